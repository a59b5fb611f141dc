"""The published tables, and writing them as CSV."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.alerts import ALERT_COLUMNS, Alert, alert_rows
from pipeline.planning.advice.recommendations import POLICY_COLUMNS, RECOMMENDATION_COLUMNS
from pipeline.planning.calendar.listing import JOB_COLUMNS, Calendar
from pipeline.planning.result import Result
from pipeline.planning.work.assets import worst_assets
from pipeline.records.dates import as_dates
from pipeline.reports.cmms import plan_tables

_DIGITS = 8
_FORMULA = r"^([=+\-@\t\r])"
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


def significant(values: object, digits: int) -> np.ndarray:
    """Rounded to so many figures, with NaN for whatever is not finite."""
    numbers = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        places = np.clip(digits - 1 - np.floor(np.log10(np.abs(numbers))), -300, 300)
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        return np.where(np.isfinite(numbers), np.rint(numbers * up / down) / up * down + 0.0, np.nan)


def _cells(column: pd.Series) -> list[str | None]:
    if column.dtype.kind == "M":
        return pa.array(column).cast(pa.date32()).cast(pa.string()).to_pylist()
    if column.dtype.kind in "fiub":
        return (
            pa.array(significant(column, 15 if column.dtype.kind != "f" else _DIGITS), from_pandas=True)
            .cast(pa.string())
            .to_pylist()
        )
    # A spreadsheet would run text that starts like a formula, so it gets the apostrophe that marks text.
    return pc.replace_substring_regex(pa.array(column.astype("string")), _FORMULA, r"'\1").to_pylist()


def to_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    return text.getvalue()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_text(to_csv(table), encoding="utf-8", newline="")
