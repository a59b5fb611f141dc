"""PM compliance: what became of the planned jobs, and the failures seen against those predicted.

Each run adds its night to the counts that the last one left, so no run reads the history.
"""

import numpy as np
import pandas as pd

from pipeline.operation.state import TABLES, State
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.calendar.memory import empty, table

EARLIER = "earlier"
_MONTHS = 13  # kept apart, so that a month can be set beside the same one a year before. Older ones are added up.
_KEYS = ["month", "part"]
_COUNTS = [name for name in TABLES["compliance"] if name not in _KEYS]


def _months(days: pd.Series | np.ndarray) -> np.ndarray:
    return np.asarray(days, dtype=np.int64).astype("M8[D]").astype("M8[M]")


def _summed(pieces: list[pd.DataFrame], as_of: int) -> pd.DataFrame:
    """One row for each month and part. Each piece has `month` as text, `part` and some counts."""
    rows = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1])
    recent = (rows.month > str(_months(np.array(as_of)) - _MONTHS)) & (rows.month != EARLIER)
    summed = rows.assign(month=rows.month.where(recent, EARLIER)).groupby(_KEYS, as_index=False).sum()
    return summed.sort_values("month", key=lambda month: month != EARLIER, kind="stable", ignore_index=True)


def _counted(parts: pd.Series, days: pd.Series, **counts: object) -> pd.DataFrame:
    return pd.DataFrame({"month": _months(days).astype(str).astype(object), "part": parts, **counts})


def _outcomes(last: pd.DataFrame, calendar: Calendar, as_of: int) -> pd.DataFrame:
    """What became of the last plan's jobs that have left the calendar."""
    aside = calendar.memory.aside.rename(columns={"decision": "kind"})
    ended = pd.concat([frame.set_index("job") for frame in (calendar.closed, aside)])
    own = ended[~ended.index.duplicated()].reindex(last.job).set_axis(last.index)
    deadline, day = last.deadline.fillna(last.end_date), own.date.where(own.kind != "skip").fillna(as_of)
    waiting = last.job.isin(calendar.jobs.job) | last.job.isin(calendar.unplaced.job)
    done, in_time = own.kind.notna() & ~own.kind.isin(["failure", "skip"]), day <= deadline
    counts = {
        "on_time": done & in_time,
        "late": done & ~in_time,
        "missed": ~done & ~in_time & (own.kind != "skip") & ~waiting & (last.date < as_of),
        "skipped": own.kind == "skip",
        "failed_first": (own.kind == "failure") & in_time,
    }
    rows = _counted(
        last.part, np.minimum(day, deadline), **{name: marks.astype(float) for name, marks in counts.items()}
    )
    return rows[np.any(list(counts.values()), axis=0)]


def _predicted(last: State, as_of: int) -> list[pd.DataFrame]:
    """The failures that the last plan expected in the days since, month by month."""
    months, days = np.unique(_months(np.arange(last.as_of, as_of) + 1), return_counts=True)
    own = last.parts[last.parts.failure_rate.notna()]
    return [
        pd.DataFrame({"month": str(month), "part": own.part, "predicted": own.failure_rate * count})
        for month, count in zip(months, days, strict=True)
    ]


def tally(last: State | None, calendar: Calendar, as_of: int) -> pd.DataFrame:
    """`State.compliance`: the last plan's counts, and tonight's."""
    if last is None:
        return empty(TABLES["compliance"])
    pieces = [last.compliance, _outcomes(last.jobs, calendar, as_of), *_predicted(last, as_of)]
    return table(TABLES["compliance"], _summed(pieces, as_of).reindex(columns=[*_KEYS, *_COUNTS], fill_value=0))


def compliance_table(now: State) -> pd.DataFrame:
    """compliance.csv. A job that is still open after its deadline is missed until it is done, and then it is late.

    Failures are counted afresh from the log, so that late bookings and corrections fall in the right month.
    """
    overdue = now.jobs[now.jobs.sent.notna() & (now.jobs.deadline < now.as_of)]
    failed = now.failures[now.failures.date > now.counted_from]
    pieces = [
        now.compliance,
        _counted(overdue.part, overdue.deadline, missed=1.0),
        _counted(failed.part, failed.date, failures=1.0),
    ]
    return _summed(pieces, now.as_of).reindex(columns=[*_KEYS, *_COUNTS[:-1], "failures", "predicted"], fill_value=0)
