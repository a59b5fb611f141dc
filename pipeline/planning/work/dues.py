"""From a rule's task to the day on which it falls due on each position."""

import numpy as np
import pandas as pd

from fitting.arrays import Array, Values
from pipeline.planning.parts.inputs import Chunk
from pipeline.planning.policies.rules import Rule, Task

TASK_COLUMNS = {
    "position": "its label in `Plant.positions`",
    "asset": "",
    "part": "",
    "slot": "",
    "born_known": "",
    "task": '"" for the main one',
    "action": "",
    "policy": "whose rule this is, to show and not to act on",
    "interval": "the same: in the part's unit",
    "cohort": "its row of `Result.cohorts`",
    "due": "a day number, infinite for none",
    "every": "days between jobs",
    "latest": "the last day that a hard limit allows, or infinite",
    "longest": "that limit, in days between jobs",
    "fixed_dates": "the next job follows from this one's due date, not from the day on which it is done",
    "closed_by": "the kinds of event that close a job",
    "last_done": "the day of the last of them",
    "done": "how many there have been",
    "script": "(gap in days, action) for each job, where they differ; else None",
    "hours": "of work; NaN for the plant's usual",
    "price": "of one job; NaN if unknown",
    "in_money": "its price is money, and no assumed ratio",
    "downtime_loss": "the part of the price that sharing a stop saves",
    "needs_shutdown": "",
    "crew": 'the part\'s, or ""',
    "curve": "its row of the costs of moving a job",
    "wait_cap": "with `wait_rate` for each day, the most that leaving a job out can cost; NaN for no cap",
    "wait_rate": "",
    "patches": "failures since the last renewal",
    "standing_order": 'what to do at the next failure, or ""',
    "in_doubt": "a fault in the part's inputs leaves it without advice",
}
"""Of the table of tasks: a row for each position in service and task of its rule. The calendar needs nothing else."""
_ROUND = 0.25  # of the interval: how long a crew may take over one round of a block
_SLACK = 1e-6  # days, so that rounding never costs a whole one


def _last_block(closing: pd.DataFrame, size: int, every: float) -> float:
    """The day of the last round in which most of `size` positions were done, or NaN. `closing` is sorted by day."""
    days, positions = closing.day.to_numpy(), closing.position.to_numpy()
    for last in np.unique(days)[::-1]:
        own = slice(days.searchsorted(last - _ROUND * every), days.searchsorted(last, "right"))
        if 2 * len(done := np.unique(positions[own], return_index=True)[1]) > size:
            return np.sort(days[own][done])[size // 2]  # an odd job after it must not move the round
    return np.nan


def _block_dates(positions: pd.DataFrame, closing: pd.DataFrame, last_done: pd.Series, every: Array) -> Array:
    """A part's positions stay together: their dates run on from its last round. Those that missed it are overdue."""
    rounds, usual = (
        positions.start.groupby(positions.r).min(),
        pd.Series(every).groupby(positions.r.to_numpy()).median(),
    )
    held, sizes = np.zeros(len(positions), bool), positions.r.value_counts()
    for r, own in closing.sort_values("day").groupby(positions.r[closing.sort_values("day").position].to_numpy()):
        if np.isfinite(usual[r]) and not np.isnan(day := _last_block(own, sizes[r], usual[r])):
            rounds[r], held[positions.r == r] = day, True
    last = rounds[positions.r].to_numpy()
    # A job within half an interval of a date counts for that date.
    ahead = np.floor(np.nan_to_num((last_done.to_numpy() - last) / every + 0.5)).clip(0) + 1
    return np.where(held & (positions.born < last - every / 2), last, last + ahead * every)


def dues(rule: Rule, task: Task, positions: pd.DataFrame, hard_age: Array, chunk: Chunk) -> pd.DataFrame:
    """The columns of the table of tasks that follow from the task. `hard_age` is for each part of the rule."""

    def each(values: Values | str) -> Array:
        return np.broadcast_to(values, len(rule.inputs))[positions.r]

    as_of, usage, age = chunk.as_of, positions.usage.fillna(1).to_numpy(), positions.age.to_numpy()
    longest = each(np.minimum(task.longest, hard_age if task.keeps_limit else np.inf))
    interval, together = np.minimum(each(task.every), longest), each(task.together)
    closing = chunk.work[chunk.work.kind.isin(task.closed_by) & chunk.work.position.isin(positions.index)]
    closed = closing.groupby("position").day.agg(["max", "size"]).reindex(positions.index)
    known = positions.born_known
    if task.clock == "age":
        last_done, done = positions.born, positions.renewals
        due = as_of + (interval - age) / usage
    else:
        last_done, done = closed["max"], closed["size"].fillna(0)
        since = last_done.fillna(positions.start).to_numpy()
        due, age = since + interval / usage, np.where(together, age, (as_of - since) * usage)
        known = np.where(together, known, last_done.notna() | (known & (positions.born == positions.start)))
        if together.any():
            own = closing[closing.position.isin(positions.index[together])]
            due[together] = _block_dates(positions[together], own, last_done[together], (interval / usage)[together])
    latest = np.floor(as_of + (longest - age) / usage + _SLACK)
    table = positions[["asset", "part", "slot", "patches"]].assign(
        born_known=known,
        position=positions.index,
        task=task.name,
        due=np.minimum(np.floor(due + _SLACK), latest),
        every=interval / usage,
        latest=latest,
        longest=longest / usage,
        fixed_dates=together,
        closed_by=[task.closed_by] * len(positions),
        last_done=last_done,
        done=done,
        script=None,
        **{name: each(getattr(task, name)) for name in ("action", "hours", "price", "downtime_loss", "needs_shutdown")},
    )
    if (scripts := rule.scripts(task, positions, as_of, chunk.settings.calendar.horizon_days)) is not None:
        gap = np.array([script[0][0] if script else np.inf for script in scripts.script])
        done = positions.renewals + positions.services
        table = table.assign(**scripts, due=np.floor(scripts.last_done + gap), every=gap, done=done)
    return table
