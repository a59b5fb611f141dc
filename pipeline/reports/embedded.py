"""The data in the report, from which its script draws. Each piece is parsed when a view first needs it."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.frames import joined
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.lifetimes.checks import repair_remark
from pipeline.planning.policies.current import CURRENT
from pipeline.planning.policies.registry import POLICIES
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE
from pipeline.planning.result import Result
from pipeline.records.dates import iso
from pipeline.reports.crews import monday
from pipeline.reports.csv_files import significant
from pipeline.reports.evidence import MOST_ORDERS, order_history
from pipeline.reports.meeting import job_rows
from pipeline.reports.packing import packed
from pipeline.reports.published import next_due
from pipeline.reports.rendering import usual

_PART = "part status reason rounding_cost replace_at costs_assumed depends_on_assumed_costs"
_JOB = "job date end_date due limit asset part slot action crew hours note overdue past_limit"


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


def _budget(forecast: pd.DataFrame) -> dict[str, Any]:
    months = forecast.groupby("month")[["planned_cost", "unplanned_cost", "downtime_cost"]].sum()
    return {"x": months.index.tolist(), "y": significant(months.T, 4).tolist()}


def _parts(result: Result) -> pd.DataFrame:
    """`checks` says that the interval is that of a test or an inspection, and no age."""
    parts, tasks = result.parts, result.tasks
    repairs = {row.Index: repair_remark(row) for row in result.checks[result.checks.trend.notna()].itertuples()}
    return parts[_PART.split()].assign(
        reading=result.inputs.reading,
        rounded=[
            usual(interval, unit) if np.isfinite(interval) and interval != best else ""
            for interval, best, unit in zip(parts.rounded_interval, parts.interval, parts.unit, strict=True)
        ],
        remark=result.inputs.note,
        repairs=pd.Series(repairs, dtype=object),
        in_money=result.inputs.in_money,
        checks=parts.part.isin(tasks.part[(tasks.task == "") & tasks.action.isin(["test", "inspect"])]),
    )


def _positions(result: Result, calendar: Calendar) -> pd.DataFrame:
    positions = result.plant.positions[["asset", "part", "slot", "start", "end", "active", "age", "born_known"]]
    main = result.tasks[result.tasks.task == ""].set_index("position")
    return positions.assign(
        unit=result.parts.unit.to_numpy()[result.plant.positions.p],
        **main[["action", "interval"]],
        due=next_due(result, calendar),
    )


def _assets(result: Result, worst: pd.DataFrame) -> pd.DataFrame:
    """Those with an order, worst first, and then those with none."""
    rest = result.plant.assets[~result.plant.assets.index.isin(worst.asset)]
    others = pd.DataFrame(
        {
            "asset": rest.index,
            "asset_name": rest["name"],
            "type": rest.type,
            "in_service": (~(rest.retired <= result.plant.as_of)).astype(int),
        }
    )
    return joined([worst.drop(columns="last_failure"), others])


def embedded(result: Result, calendar: Calendar, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    plant, history = result.plant, order_history(result)
    frames = {
        "parts": _parts(result),
        "assets": _assets(result, tables["worst_assets"]),
        "positions": _positions(result, calendar),
        "orders": history,
        "jobs": job_rows(calendar, plant.as_of)[_JOB.split()],
        "unplaced": calendar.unplaced[["job", "due", "asset", "part", "slot", "action", "reason"]],
        "crew_days": calendar.crew_days,
        "decided": result.decided.drop(columns=["source", "row"]),
        "warnings": tables["warnings"],
        "modes": tables["modes"],
    }
    overview = {
        "name": plant.name,
        "as_of": plant.as_of,
        "horizon": plant.settings.calendar.horizon_days,
        "currency": plant.settings.currency,
        "orders_cut": len(history) == MOST_ORDERS,
        "policies": {policy.name: policy.label for policy in POLICIES},
        "no_pm": RUN_TO_FAILURE.name,
        "todays_pm": CURRENT.name,
        "loads": _loads(calendar),
        "budget": _budget(result.forecast),
    }
    return {"plant": overview, "pages": result.pages} | {name: packed(frame) for name, frame in frames.items()}
