"""What the calendar remembers from one plan to the next. Dates are day numbers, and NaN stands for none or never."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

PLACE = ["asset", "part", "slot"]
Columns = Mapping[str, type]


def columns(texts: str, numbers: str = "") -> Columns:
    return dict.fromkeys(texts.split(), object) | dict.fromkeys(numbers.split(), float)


TABLES = {
    "jobs": columns(
        "job key asset part slot action crew note order",
        "date end_date due hours number revision decided margin_used sent deadline",
    ),
    "tasks": columns(
        "key asset part slot task action crew closed_by script standing_order unit",
        """number logged logged_day last_done born_known due every latest longest fixed_dates retires hours price
        downtime_loss needs_shutdown in_money wait_cap wait_rate curve patches
        max_interval max_failure_chance min_availability limit_seen doubts in_doubt""",
    ),
    "aside": columns("job decision", "date"),
    "crews": columns("crew file"),
}


@dataclass(frozen=True)
class Memory:
    jobs: pd.DataFrame
    """The calendar. `revision` rises when a job changes, and `decided` says that it is pinned or deferred.
    `margin_used` is the days by which it ends inside its limit's margin, `sent` the last day for which it was planned
    and not logged, and `deadline` the last day that counts as on time."""
    tasks: pd.DataFrame
    """Each position's rule, as in `Result.tasks`, with `closed_by` and `script` as text. `number` is that of its
    first job that the log has not closed, and the log had `logged` closing orders, the newest on `logged_day`.
    The part's limits were last in the inputs on `limit_seen`. `doubts` counts the faults in its
    input when the rule was made."""
    aside: pd.DataFrame
    """Jobs that a decision has taken off the calendar, and the day on which each was done or would have been."""
    crews: pd.DataFrame
    """The name of each crew's files."""
    curves: np.ndarray
    """(curves, SHIFTS): the cost of moving a job, for the `curve` of each task."""


def table(kinds: Columns, values: Any) -> pd.DataFrame:
    """These columns of `values`, with NaN for whatever is not finite."""

    def column(name: str, kind: type) -> np.ndarray:
        array: np.ndarray = np.asarray(values[name], dtype=kind)
        return np.where(np.isfinite(array), array, np.nan) if kind is float else array

    return pd.DataFrame({name: column(name, kind) for name, kind in kinds.items()})


def empty(kinds: Columns) -> pd.DataFrame:
    return table(kinds, dict.fromkeys(kinds, ()))


def no_memory() -> Memory:
    return Memory(**{name: empty(kinds) for name, kinds in TABLES.items()}, curves=np.zeros((0, 0)))


def rows_of(among: pd.DataFrame, wanted: pd.DataFrame, names: list[str]) -> np.ndarray:
    """For each row of `wanted`, the first row of `among` that agrees with it in these columns, or -1."""

    def keys(frame: pd.DataFrame) -> list[tuple[object, ...]]:
        return list(zip(*(frame[name].tolist() for name in names), strict=True))

    rows = dict(zip(reversed(keys(among)), range(len(among) - 1, -1, -1), strict=True))
    return np.array([rows.get(key, -1) for key in keys(wanted)] if rows else np.full(len(wanted), -1), dtype=int)


def taken(frame: pd.DataFrame, rows: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """These rows of `frame` under a new index, with an empty row for -1."""
    return frame.reset_index(drop=True).reindex(rows).set_axis(index)
