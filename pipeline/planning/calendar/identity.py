"""Which job is which: each task's key, and the jobs that the log has closed since the last plan."""

import hashlib
import json

import numpy as np
import pandas as pd

from pipeline.planning.calendar.memory import PLACE, columns, rows_of, table, taken
from pipeline.records.plant import Plant

_DAYS = 2**20  # more than the days between any two dates, so that a position and a day make one sortable number
_RECENT = 31  # days by which an order may be booked late and still be told from a corrected one
_UNPLANNED = ("failure", "finding")
DRIFT = 0.05  # a smaller change in an interval or a fit is that of one more day's survival
CLOSED = columns("job kind", "date")


def task_key(asset: str, part: str, slot: str, task: str = "") -> str:
    """The start of its job ids. It begins with a letter, so that Excel never takes it for a number."""
    names = [asset, part, slot, task] if task else [asset, part, slot]
    return "J" + hashlib.sha256(json.dumps(names).encode()).hexdigest()[:10].upper()


def retimed(tasks: pd.DataFrame, last: pd.DataFrame) -> set[str]:
    """The keys of the tasks whose interval has changed since the `last` plan, by more than a night's drift."""
    both = tasks[["key", "every", "script"]].merge(last[["key", "every"]], on="key", suffixes=("", "_was"))
    both = both[(both.script == "") & np.isfinite(both.every) & both.every_was.notna()]
    return set(both.key[~np.isclose(both.every, both.every_was, rtol=DRIFT)])


def keys_of(tasks: pd.DataFrame, last: pd.DataFrame) -> list[str]:
    """A task keeps the key that it had, under whatever name. A new one gets a key that no other has."""
    names = [*PLACE, "task"]
    keys = taken(last[["key"]], rows_of(last, tasks, names), tasks.index).key.tolist()
    used = set(last.key[last.part != ""])
    for i, (asset, part, slot, task) in enumerate(zip(*(tasks[name].tolist() for name in names), strict=True)):
        if not isinstance(keys[i], str):
            keys[i] = task_key(asset, part, slot, task)
            while keys[i] in used:
                keys[i] = task_key(asset, part, slot, keys[i])
    return keys


class _Orders:
    """The log's orders of some kinds, one for each position and day."""

    def __init__(self, plant: Plant, closed_by: str) -> None:
        work = plant.work[plant.work.kind.isin(closed_by.split())]
        self.codes, firsts = np.unique(self._code(work.position, work.day), return_index=True)
        self.days, self.kinds = np.r_[work.day.to_numpy(float)[firsts], np.nan], work.kind.to_numpy()[firsts]

    @staticmethod
    def _code(position: pd.Series, day: pd.Series | float) -> np.ndarray:
        return np.asarray(position * _DAYS + np.nan_to_num(day, nan=-_DAYS // 2) + _DAYS // 2, dtype=np.int64)

    def after(self, position: pd.Series, day: pd.Series | float) -> np.ndarray:
        """Where each position's orders after `day` begin."""
        return self.codes.searchsorted(self._code(position, day), "right")

    def of(self, position: pd.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each position's orders begin and end, and the day of its newest."""
        begin, end = self.after(position, np.nan), self.after(position + 1, np.nan)
        return begin, end, self.days[np.where(end > begin, end - 1, -1)]


def logged(plant: Plant, tasks: pd.DataFrame) -> pd.DataFrame:
    """How many orders in the log close each task's jobs, and the day of the newest."""
    found = pd.DataFrame(np.nan, tasks.index, ["logged", "logged_day"])
    for closed_by, own in tasks.groupby("closed_by"):
        begin, end, newest = _Orders(plant, closed_by).of(own.position)
        found.loc[own.index] = np.c_[end - begin, newest]
    return found


def _new_orders(orders: _Orders, last: pd.DataFrame, since: int) -> np.ndarray:
    """How many of each task's orders are new since the last plan, or -1 where its newest has been taken back.

    A corrected date leaves the count as it was. So does an export that drops an old order as it gains a new one, and
    that is told apart by the new order being recent and, where the old newest is the one gone, far from it.
    """
    begin, end, newest = orders.of(last.position)
    cut = orders.after(last.position, last.logged_day)
    later, grown = end - cut, (end - begin) - last.logged
    still_there = (cut > begin) & (orders.days[cut - 1] == last.logged_day)
    far = ~(newest - last.logged_day <= last.every.fillna(0) / 2)
    rolled = np.where(still_there, newest >= since - _RECENT, far & (newest >= since))
    return np.select(
        [grown > 0, grown.isna(), later > 0, (grown < 0) & ~still_there & (end > begin)],
        [np.minimum(later, grown), later * (still_there | far), later * rolled, -1],
    ).astype(int)


def closings(
    plant: Plant, last: pd.DataFrame, aside: pd.DataFrame, due: pd.Series, since: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each task of the `last` plan, its `number` now and the `day` and `kind` of the newest order that closed a
    job; and the `job`, `kind` and `date` of each closing. `due` is tonight's, or NaN where there is no new rule."""
    found = last[["number"]].assign(day=np.nan, kind="")
    decided = dict(zip(aside.job, zip(aside.decision, aside.date, strict=True), strict=True))
    closed = []
    for closed_by, own in last[last.position >= 0].groupby("closed_by"):
        orders = _Orders(plant, closed_by)
        new, (_, end, newest) = _new_orders(orders, own, since), orders.of(own.position)
        # On fixed dates, an odd order between two of them closes nothing.
        halfway = np.where(due[own.index].isna(), newest + own.every, due[own.index]) - own.due > own.every / 2
        new = np.where((own.fixed_dates == 1) & own.due.notna(), np.minimum(new, halfway), new)
        found.loc[own.index[new < 0], "number"] = (own.number[new < 0] - 1).clip(lower=1)
        updates = []
        for task, count, stop in zip(own[new > 0].itertuples(), new[new > 0], end[new > 0], strict=True):
            number = int(task.number)
            for day, kind in zip(orders.days[stop - count : stop], orders.kinds[stop - count : stop], strict=True):
                while _is_for_a_later_job(decided.get(f"{task.key}-{number}"), day, kind, task.every):
                    number += 1
                closed.append((f"{task.key}-{number}", kind, day))
                number += 1
            updates.append((number, day, kind))
        if updates:
            found.loc[own.index[new > 0]] = pd.DataFrame(updates, own.index[new > 0], found.columns)
    return found, table(CLOSED, pd.DataFrame(closed, columns=list(CLOSED)))


def _is_for_a_later_job(decided: tuple[str, float] | None, day: float, kind: str, every: float) -> bool:
    """Whether an order is too late to be the booking of a job that was marked done, or skipped."""
    if decided is None:
        return False
    decision, date = decided
    return day > date + every / 2 or (decision == "done" and kind in _UNPLANNED and day > date)
