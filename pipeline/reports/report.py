"""`report.html`: one file that works offline. Each view has its template, and its script if it draws on demand."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.result import Result
from pipeline.planning.work.causes import WINDOW_DAYS
from pipeline.reports import meeting
from pipeline.reports.crews import weekday
from pipeline.reports.embedded import embedded
from pipeline.reports.rendering import render
from pipeline.reports.saving import counted, total_saving

_MOST_LISTED = 300
_MONEY = ["planned_cost", "unplanned_cost", "downtime_cost"]
Values = dict[str, Any]
"""What a view's template is given, by name."""


def _rows(table: pd.DataFrame, most: int = _MOST_LISTED) -> Values:
    return {"rows": list(table.head(most).itertuples()), "count": len(table), "more": max(len(table) - most, 0)}


def _few(names: pd.Series) -> str:
    return listed(names.unique(), 3)


def _monday(result: Result, calendar: Calendar, parts: pd.DataFrame) -> Values:
    as_of, changing = result.plant.as_of, parts[parts.status == "change"]
    jobs, gains = meeting.job_rows(calendar, as_of), parts.plant_saving_per_year[counted(parts)].clip(lower=0)
    soon = jobs[jobs.date < as_of + 2 * meeting.WEEK]
    this_week = soon.date < as_of + meeting.WEEK
    return {
        "week": _rows(soon[this_week].sort_values("past_limit", ascending=False, kind="stable")),
        "next_week": _rows(soon[~this_week], 100),
        "week_loads": list(meeting.week_loads(calendar, as_of).itertuples()),
        "next_day": jobs.date.min(),
        "soon_hours": soon.hours.sum(),
        "overdue": int(jobs.overdue.sum()),
        "waiting": _rows(meeting.waiting(result, parts), 25),
        "saving": total_saving(result, calendar),
        "sureness": (gains * parts.chance_of_saving).sum() / gains.sum() if gains.sum() else np.nan,
        "assumed": int((changing.costs_assumed == 1).sum()),
        "against_nothing": int(changing.hides_todays_pm.sum()),
    }


def _assets(worst: pd.DataFrame) -> Values:
    measures = [name for name in ("failures", "cost", "downtime_hours") if (worst[name] > 0).any()]
    ranked = {name: worst[worst[name] > 0].sort_values(name, ascending=False, kind="stable") for name in measures}
    return {
        "worst": _rows(worst, 10),
        "worst_by": {name: _rows(table, 5) for name, table in ranked.items()},
        "worsening": _rows(worst[(worst.trend == "worse") & (worst.in_service == 1)].sort_values("p_trend"), 8),
    }


def _decisions(result: Result, calendar: Calendar, tables: dict[str, pd.DataFrame]) -> Values:
    assumed = result.parts.part[result.parts.costs_assumed == 1]
    decided = result.decided.assign(cost_per_year=result.decided.cost_per_year.mask(result.decided.part.isin(assumed)))
    kept = meeting.compliance(tables["compliance"])
    on_jobs = calendar.decisions[~calendar.decisions.standing.isin(["replaced", "closed", "expired"])]
    return {
        "on_jobs": _rows(on_jobs.assign(cost=on_jobs.cost.mask(on_jobs.part.isin(assumed)))[::-1]),
        "decided": _rows(decided.sort_values("cost_per_year", ascending=False, kind="stable")),
        "decided_cost": decided.cost_per_year.sum(),
        "compliance": kept,
        "lapses": _rows(kept.parts, 50),
    }


def _plans(result: Result) -> Values:
    """A finding's `cost` is that of its part's failures and PM under the advice, on the assets that it concerns."""
    findings = result.plans.findings
    assumed = findings.part.isin(result.parts.part[result.parts.costs_assumed == 1])
    grouped = findings.assign(cost=findings.cost_per_year.astype(float).mask(assumed)).groupby(
        ["finding", "part", "text"]
    )
    own = grouped.agg(plans=("plan", _few), assets=("asset", _few)).assign(cost=grouped.cost.sum(min_count=1))
    own = own.reset_index().sort_values("cost", ascending=False, kind="stable")
    return {
        "plan_changes": _rows(result.plans.changes),
        "plan_findings": {name: _rows(table, 100) for name, table in own.groupby("finding", sort=False)},
    }


def _modes(result: Result, modes: pd.DataFrame) -> Values:
    """For all of a part's positions, the costliest first."""
    parts = result.parts.set_index("part")
    items = modes.part.map(parts.positions * result.inputs.quantity.to_numpy())
    own = modes.assign(**{name: modes[name] * items for name in modes.filter(like="per_year")})
    own["assumed"] = modes.part.map(parts.costs_assumed) == 1
    order = own.groupby("part").cost_per_year.transform("sum").sort_values(ascending=False, kind="stable").index
    return {"modes": _rows(own.loc[order], 100)}


def _spares(result: Result) -> Values:
    yearly = result.forecast.groupby("part")[["planned", "failures", "checks", *_MONEY]].sum(min_count=1)
    spares = result.spares.drop(columns=["planned", "failures"]).join(yearly, on="part")
    spares["cost"] = spares[_MONEY[:2]].sum(axis=1, skipna=False)
    return {
        "spares": _rows(spares[spares.stock > 0].sort_values("cost", ascending=False, kind="stable")),
        "budget": yearly.sum(),
        "unpriced": int((~result.inputs.in_money).sum()),
    }


def write_report(
    result: Result,
    calendar: Calendar,
    tables: dict[str, pd.DataFrame],
    headline: str,
    warnings: list[Alert],
    path: Path,
) -> None:
    """`tables` are the published ones, by the names of their files."""
    plant, parts = result.plant, meeting.by_value(result.parts.assign(quantity=result.inputs.quantity))
    worth = parts[(parts.value_of_data >= 1) & (parts.costs_assumed != 1)]
    text = render(
        "report.html",
        plant=plant,
        currency=plant.settings.currency,
        headline=headline,
        changes=_rows(tables["changes"]),
        alarms=[alert for alert in warnings if alert.severity == "alarm"],
        warnings=[alert for alert in warnings if alert.severity != "alarm"],
        parts=list(parts.itertuples()),
        counts=parts.status.value_counts().to_dict(),
        status=meeting.STATUS,
        worth=_rows(worth.sort_values("value_of_data", ascending=False, kind="stable"), 8),
        unplaced=_rows(calendar.unplaced),
        unplaced_hours=calendar.unplaced.hours.sum(),
        orders=_rows(calendar.standing_orders),
        crews=dict(calendar.memory.crews[calendar.memory.crews.crew.isin(calendar.crew_days.crew)].to_numpy()),
        causes=[(machine, _rows(own, 12)) for machine, own in list(result.causes.groupby("machine"))[:24]],
        window=WINDOW_DAYS,
        rejected=_rows(plant.ledger.rejected, 100),
        weekday=weekday,
        data=embedded(result, calendar, tables),
        **_monday(result, calendar, parts),
        **_assets(tables["worst_assets"]),
        **_decisions(result, calendar, tables),
        **_plans(result),
        **_modes(result, tables["modes"]),
        **_spares(result),
    )
    path.write_text(text, encoding="utf-8")
