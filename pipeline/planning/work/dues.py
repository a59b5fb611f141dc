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
_SLACK = 1e-6  # days, so that rounding never costs a whole one


def _block_dates(positions: pd.DataFrame, every: Array) -> Array:
    """Block dates run on from the part's last planned renewal anywhere, so that its positions stay together."""
    last = positions.last_planned.groupby(positions.r).transform("max")
    missed = positions.born < last - every / 2
    return np.where(missed, last, last.fillna(positions.start.groupby(positions.r).transform("min")) + every)


def dues(rule: Rule, task: Task, positions: pd.DataFrame, hard_age: Array, chunk: Chunk) -> pd.DataFrame:
    """The columns of the table of tasks that follow from the task. `hard_age` is for each part of the rule."""

    def each(values: Values | str) -> Array:
        return np.broadcast_to(values, len(rule.inputs))[positions.r]

    as_of, usage, age = chunk.as_of, positions.usage.fillna(1).to_numpy(), positions.age.to_numpy()
    longest = each(np.minimum(task.longest, hard_age if task.keeps_limit else np.inf))
    interval = each(task.every)
    closing = chunk.work[chunk.work.kind.isin(task.closed_by) & chunk.work.position.isin(positions.index)]
    closed = closing.groupby("position").day.agg(["max", "size"]).reindex(positions.index)
    if task.clock == "age":
        last_done, done = positions.born, positions.renewals
        due = as_of + (interval - age) / usage
    else:
        last_done, done = closed["max"], closed["size"].fillna(0)
        since = np.fmax(last_done, positions.born if "install" in task.closed_by else positions.start)
        due = _block_dates(positions, interval / usage) if task.together else since + interval / usage
        age = age if task.together else ((as_of - since) * usage).to_numpy()
    table = positions[["asset", "part", "slot", "born_known", "patches"]].assign(
        position=positions.index,
        task=task.name,
        due=np.floor(due + _SLACK),
        every=interval / usage,
        latest=np.floor(as_of + (longest - age) / usage + _SLACK),
        longest=longest / usage,
        fixed_dates=task.together,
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
