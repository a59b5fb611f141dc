"""`report.html`: one file that works offline."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.lifetimes.checks import repair_remark
from pipeline.planning.policies.registry import POLICIES
from pipeline.planning.result import Result
from pipeline.planning.work.causes import WINDOW_DAYS
from pipeline.records.dates import iso
from pipeline.reports.crews import file_stem, monday, weekday
from pipeline.reports.published import significant
from pipeline.reports.rendering import render

STATUS = {
    "change": "Change",
    "keep": "Keep",
    "needs_costs": "Needs costs",
    "too_little_data": "Too little data",
    "problem": "Fix the input",
}
_SOON = 14  # days
_MOST_LISTED = 300


def total_saving(parts: pd.DataFrame) -> tuple[float, float, float]:
    """The plant's saving a year, with a 90% range that takes the parts' errors as independent."""
    own = parts[parts.status == "change"]
    total = own.plant_saving_per_year.sum()
    below, above = (
        np.sqrt(((own[end] * own.positions - own.plant_saving_per_year) ** 2).sum())
        for end in ("saving_low", "saving_high")
    )
    return total, total - below, total + above


def _rows(table: pd.DataFrame, most: int = _MOST_LISTED) -> dict[str, Any]:
    return {"rows": list(table.head(most).itertuples()), "count": len(table), "more": max(len(table) - most, 0)}


def _loads(calendar: Calendar) -> list[dict[str, Any]]:
    loads = []
    for crew, days in calendar.crew_days.groupby("crew"):
        weeks = days.groupby(monday(days.date))[["hours", "available"]].sum()
        weeks = weeks.reindex(range(weeks.index[0], weeks.index[-1] + 1, 7), fill_value=0)  # closed weeks too
        limit = [None if np.isinf(hours) else hours for hours in weeks.available]
        if weeks.hours.any():
            loads.append(
                {"crew": crew, "x": list(map(iso, weeks.index)), "hours": weeks.hours.round(1).tolist(), "limit": limit}
            )
    return loads


def write_report(
    result: Result, calendar: Calendar, tables: Any, headline: str, warnings: list[Alert], path: Path
) -> None:
    changes = tables["changes"] if isinstance(tables, dict) else tables
    plant, parts = result.plant, result.parts.assign(**result.inputs[["current_interval", "in_money"]])
    parts = parts.assign(number=parts.index, rank=parts.status.map({name: i for i, name in enumerate(STATUS)}))
    parts = parts.sort_values(["rank", "plant_saving_per_year"], ascending=[True, False], kind="stable")
    changing = parts[parts.status == "change"]
    gains = changing.plant_saving_per_year.clip(lower=0)
    soon = calendar.jobs[calendar.jobs.date < plant.as_of + _SOON]
    money = ["planned_cost", "unplanned_cost", "downtime_cost"]
    months, yearly = (
        result.forecast.groupby("month")[money].sum(),
        result.forecast.groupby("part")[["planned", "failures", *money]].sum(min_count=1),
    )
    spares = result.spares.drop(columns=["planned", "failures"]).join(yearly, on="part")
    spares["cost"] = spares[money[:2]].sum(axis=1, skipna=False)
    notes = pd.concat([result.surges, result.findings]).groupby("part").finding.agg(list)
    repairs = {row.Index: repair_remark(row) for row in result.checks[result.checks.trend.notna()].itertuples()}
    pages = [
        page
        | {
            "name": part.part,
            "reason": part.reason,
            "notes": notes.get(part.part, []),
            "remarks": list(filter(None, [note, repairs.get(part.Index)])),
        }
        for page, part, note in zip(result.pages, result.parts.itertuples(), result.inputs.note, strict=True)
    ]
    text = render(
        "report.html",
        plant=plant,
        currency=plant.settings.currency,
        headline=headline,
        changes=_rows(changes),
        parts=list(parts.itertuples()),
        counts=parts.status.value_counts().to_dict(),
        status=STATUS,
        changing=_rows(changing, 6),
        saving=total_saving(parts),
        sureness=(gains * changing.chance_of_saving).sum() / gains.sum() if gains.sum() else np.nan,
        assumed=bool(((changing.costs_assumed == 1) & (gains > 0)).any()),
        against_nothing=int(changing.hides_todays_pm.sum()),
        soon=_rows(soon),
        soon_hours=soon.hours.sum(),
        overdue=int((calendar.jobs.due < plant.as_of).sum()),
        unplaced=_rows(calendar.unplaced),
        unplaced_hours=calendar.unplaced.hours.sum(),
        orders=_rows(calendar.standing_orders),
        crews={crew: file_stem(crew) for crew in calendar.crew_days.crew.unique()},
        spares=_rows(spares[spares.stock > 0].sort_values("cost", ascending=False, kind="stable")),
        budget=months.sum(),
        unpriced=int((~parts.in_money).sum()),
        worth=_rows(parts[parts.value_of_data >= 1].sort_values("value_of_data", ascending=False, kind="stable"), 8),
        causes=[(machine, _rows(own, 12)) for machine, own in result.causes.groupby("machine")][:24],
        window=WINDOW_DAYS,
        warnings=warnings,
        rejected=_rows(plant.ledger.rejected, 100),
        weekday=weekday,
        data={
            "parts": pages,
            "policies": {policy.name: policy.label for policy in POLICIES},
            "loads": _loads(calendar),
            "budget": {"x": months.index.tolist(), "y": significant(months.T, 4).tolist()},
        },
    )
    path.write_text(text, encoding="utf-8")
