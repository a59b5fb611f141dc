"""The published tables."""

import numpy as np
import pandas as pd

from pipeline.alerts import ALERT_COLUMNS, Alert, alert_rows
from pipeline.planning.advice.recommendations import POLICY_COLUMNS, RECOMMENDATION_COLUMNS
from pipeline.planning.calendar.listing import JOB_COLUMNS, Calendar
from pipeline.planning.lifetimes.mode_costs import MODE_COLUMNS
from pipeline.planning.result import Result
from pipeline.planning.work.assets import worst_assets
from pipeline.records.dates import as_dates
from pipeline.reports.cmms import plan_tables

_CHECKS = [
    "part",
    "trend",
    "p_trend",
    "restoration",
    "restoration_low",
    "restoration_high",
    "p_fit",
    "p_one_mode",
    "p_asset",
    "p_type",
    "p_renews",
]


def _dated(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return table.assign(**{name: as_dates(table[name]) for name in columns})


def _spells(result: Result) -> pd.DataFrame:
    spells = result.plant.spells.drop(columns="p").join(
        result.plant.positions[["p", "part", "asset", "slot"]], on="position"
    )
    table = spells[["part", "asset", "slot", "entry", "age", "failed"]]
    table = table.assign(
        last_good=spells.last_good_age, unit=result.parts.unit.to_numpy()[spells.p], start=spells.start, end=spells.end
    )
    return _dated(table, "start", "end")


def next_due(result: Result, calendar: Calendar) -> pd.Series:
    """The due day of each position's main task: by the last plan's rule, where the calendar still follows that."""
    due, kept = (table[table.task == ""].set_index("position").due for table in (result.tasks, calendar.kept))
    return due.mask(due.index.isin(kept.index), kept[kept.index >= 0].reindex(due.index).astype(float))


def _positions(result: Result, calendar: Calendar) -> pd.DataFrame:
    positions = result.positions
    table = positions[["asset", "part", "slot", "age"]].assign(
        unit=result.parts.unit.to_numpy()[positions.p],
        age_is_lower_bound=~positions.born_known,
        usage_per_day=positions.usage,
        policy=positions.policy,
        due=next_due(result, calendar),
        interval=positions.interval,
    )
    return _dated(table, "due").join(result.advised)


def published_tables(
    result: Result, calendar: Calendar, changes: pd.DataFrame, warnings: list[Alert]
) -> dict[str, pd.DataFrame]:
    """Each by the name of its file."""
    jobs = calendar.jobs[[*JOB_COLUMNS.split(), "limit", "order"]].replace({"limit": {np.inf: np.nan}})
    return {
        "recommendations": result.parts[RECOMMENDATION_COLUMNS],
        "calendar": _dated(jobs, "date", "due", "end_date", "limit"),
        "unplaced": _dated(calendar.unplaced, "due"),
        "standing_orders": calendar.standing_orders,
        "changes": changes,
        "decisions_in_force": _dated(result.decided, "date"),
        **plan_tables(result.plans),
        "spares": result.spares,
        "forecast": result.forecast,
        "policies": result.policies[POLICY_COLUMNS],
        "fits": result.fits,
        "modes": result.modes[MODE_COLUMNS],
        "rejected": result.plant.ledger.rejected,
        "crew_days": _dated(calendar.crew_days, "date"),
        "positions": _positions(result, calendar),
        "worst_assets": _dated(worst_assets(result.plant), "last_failure"),
        "causes": result.causes,
        "responses": result.responses,
        "checks": result.checks[_CHECKS],
        "spells": _spells(result),
        "warnings": pd.DataFrame(alert_rows(warnings), columns=ALERT_COLUMNS),
    }
