"""From the last plan, the open orders and the planner's decisions to what is settled about each job."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.planning.calendar.commitments import Commitments
from pipeline.planning.calendar.identity import retimed
from pipeline.planning.calendar.memory import Memory
from pipeline.records.plant import Plant

ON_JOBS = ("pin", "not_before", "skip", "done")
_JOB_ID = r"^(J[0-9A-F]{10})-([1-9][0-9]{0,8})$"


@dataclass(frozen=True)
class Settled:
    commitments: Commitments
    decisions: pd.DataFrame
    """The decisions on jobs, with the `part` and `asset` of each, and its `standing`: `followed` as far as the
    scheduler can, `replaced` by a later one, `expired`, `unknown`, `closed`, or dated in the `past` or `future`."""
    orders: dict[str, str]  # the open order of each job that has one


def _standing(plant: Plant, tasks: pd.DataFrame, started: pd.DataFrame) -> pd.DataFrame:
    rows = plant.decisions[plant.decisions.decision.isin(ON_JOBS)].astype({"job": object, "decision": object})
    rows = rows.assign(job=pd.Series([job.strip().upper() for job in rows.job], rows.index, object))
    key, number = (column for _, column in rows.job.str.extract(_JOB_ID).items())
    own = tasks.set_index("key").reindex(key).set_axis(rows.index)
    done, dated = rows.decision == "done", rows.decision.isin(["pin", "not_before"])
    at_work = rows.job.isin(started.job)
    faults = {
        "unknown": own.number.isna(),
        "closed": number.astype(float) < own.number,
        "expired": rows.until < plant.as_of,
        "future": done & (rows.date > plant.as_of),
    }
    standing = pd.Series(np.select(list(faults.values()), list(faults), "followed"), rows.index, object)
    live = rows[standing == "followed"]
    standing[live.index[live.job.duplicated(keep="last")]] = "replaced"
    past = (standing == "followed") & dated & (rows.date < plant.as_of)
    standing[past] = np.where((rows.decision == "pin") & ~at_work, "past", "expired")[past]
    return rows.assign(standing=standing, key=key, part=own.part.fillna(""), asset=own.asset.fillna(""))


def _open_orders(plant: Plant, tasks: pd.DataFrame, aside: set[str]) -> pd.DataFrame:
    """`job`, `order` and `date`: the newest open order that would close each task's next job."""
    orders = plant.open_orders.loc[
        plant.open_orders.position >= 0, ["position", "order", "kind", "date", "source", "row"]
    ]
    both = orders.merge(tasks[["position", "key", "number", "closed_by", "logged_day"]], on="position")
    found = {}
    for row in both[~(both.date <= both.logged_day)].sort_values("date", na_position="first").itertuples():
        if row.kind in row.closed_by.split():
            number = int(row.number)
            if f"{row.key}-{number}" not in aside:
                found[f"{row.key}-{number}"] = row.order or f"in {row.source}, row {row.row}", row.date
    return pd.DataFrame([(job, *order) for job, order in found.items()], columns=["job", "order", "date"])


def _waits(plant: Plant, orders: pd.DataFrame, last: pd.DataFrame) -> dict[str, int]:
    """The wait runs from the order's date or the day the job last went out. A date that has yet to come stays."""
    as_of, own = plant.as_of, last.set_index("job").reindex(orders.job).set_axis(orders.index)
    sent = own.sent.mask(own.end_date < as_of, own.end_date)
    until = np.fmax(sent, orders.date.where(orders.date <= as_of)) + plant.settings.calendar.open_order_days
    until = until.mask(until > own.date.where(own.date >= as_of), own.date)
    return {job: int(day) - as_of for job, day in zip(orders.job, until, strict=True) if day > as_of}


def settled(plant: Plant, tasks: pd.DataFrame, memory: Memory) -> Settled:
    as_of, last = plant.as_of, memory.jobs
    numbers = last.key.map(tasks.set_index("key").number)
    last = last[last.number >= numbers]
    started = last[(last.date < as_of) & (last.end_date >= as_of)]
    rows = _standing(plant, tasks, started)
    followed = rows[rows.standing == "followed"]

    def days(frame: pd.DataFrame, column: str = "date") -> dict[str, int]:
        return dict(zip(frame.job, (frame[column] - as_of).astype(int).tolist(), strict=True))

    pins, not_before, skips, done = (followed[followed.decision == name] for name in ON_JOBS)
    had = days(last.assign(date=last.date.clip(lower=as_of))) | days(memory.aside[memory.aside.decision == "skip"])
    touched = {*tasks.key[~tasks.untouched], *done.key[~done.job.isin(memory.aside.job)]}
    firm = last[~last.key.isin(touched) & last.date.between(as_of, as_of + plant.settings.calendar.frozen_days)]
    orders = _open_orders(plant, tasks, set(done.job))
    # No one date may gain enough to move, and a run of them would then keep the old interval for the whole horizon.
    outdated = last.key.isin(retimed(tasks, memory.tasks)) & ~last.job.isin([*firm.job, *started.job])
    commitments = Commitments(
        last_days=days(last[(last.end_date >= as_of) & ~outdated]),
        frozen=set(firm.job),
        tolerated=dict(zip(last.job, last.margin_used.fillna(np.inf), strict=True)),
        started=days(started, "end_date"),
        waits=_waits(plant, orders, last),
        pins={job: day for job, day in days(pins).items() if day <= plant.settings.calendar.horizon_days},
        not_before=days(not_before) | days(pins[pins.date > as_of + plant.settings.calendar.horizon_days]),
        skips={job: had.get(job) for job in skips.job},
        done=days(done),
    )
    return Settled(commitments, rows, dict(zip(orders.job, orders.order, strict=True)))
