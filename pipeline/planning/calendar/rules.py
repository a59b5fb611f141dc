"""The rule that each position is planned by: tonight's, or the last plan's where an input is in doubt or a limit lost.

A rule is in doubt when its part or asset has more faults than when the rule was made. So an old fault that nobody
mends freezes nothing.
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import Array
from pipeline.planning.calendar import identity
from pipeline.planning.calendar.jobs import SERVICE
from pipeline.planning.calendar.memory import PLACE, TABLES, Memory, rows_of, taken
from pipeline.planning.work.moving import SHIFTS
from pipeline.records.plant import Plant

_NEVER = ["due", "every", "latest", "longest", "retires"]
_LIMITS = {"max_interval": np.inf, "max_failure_chance": 1.0, "min_availability": 0.0}  # and what none amounts to
_LOOSER = np.array([1, 1, -1])  # the way in which each loosens
_PLAIN_CURVE = 0.5  # of a job's price, for a move of one interval: for a stored rule that has no curve


@dataclass(frozen=True)
class Rules:
    tasks: pd.DataFrame
    """The columns of `Memory.tasks`, with infinity for never, and: `position` (-1 if the log no longer has it),
    whether it is `kept` from the last plan, its `limit_lost`, its `limit_moved` by a corrected date, and whether it is
    `untouched` by any new order."""
    curves: Array
    closed: pd.DataFrame  # `job`, `kind` and `date` of each job that the log has closed since the last plan
    ended: pd.DataFrame  # the last plan's tasks with a limit, whose position has left service


def _doubts(doubts: pd.DataFrame, tasks: pd.DataFrame) -> pd.Series:
    counts = doubts.astype({"part": object, "asset": object}).groupby(["part", "asset"]).size().to_dict()
    found = [
        sum(counts.get(key, 0) for key in ((part, asset), (part, ""), ("", asset), ("", "")))
        for part, asset in (zip(tasks.part, tasks.asset, strict=True) if counts else ())
    ]
    return pd.Series(found if counts else 0, tasks.index, float)


def _tonights(plant: Plant, tasks: pd.DataFrame, doubts: pd.DataFrame, last: pd.DataFrame) -> pd.DataFrame:
    """`Result.tasks`, in the form in which they are remembered."""
    tasks = tasks.reset_index(drop=True).astype(dict.fromkeys(PLACE, object))
    stated = plant.parts[["unit", *_LIMITS]].reindex(tasks.part).set_axis(tasks.index)
    kinds = {kinds: " ".join(sorted(kinds)) for kinds in set(tasks.closed_by)}
    return tasks.assign(
        **stated,
        key=pd.Series(identity.keys_of(tasks, last), dtype=object),
        closed_by=pd.Series([kinds[own] for own in tasks.closed_by], dtype=object),
        script=pd.Series([json.dumps(own, default=float) if own else "" for own in tasks.script], dtype=object),
        retires=plant.assets.retired.reindex(tasks.asset).to_numpy(float),
        limit_seen=float(plant.as_of),
        doubts=_doubts(doubts, tasks),
        number=tasks.done + 1.0,
    ).fillna(dict.fromkeys(_NEVER, np.inf))


def _left_service(plant: Plant, last: pd.DataFrame) -> pd.Series:
    """Its asset has retired, or its part was taken out."""
    own = taken(plant.positions[["active", "start"]], last.position.to_numpy(), last.index)
    retired = plant.assets.retired.reindex(last.asset).to_numpy(float) <= plant.as_of
    return retired | (own.active.eq(False) & (own.start <= plant.as_of))


def _lifted(plant: Plant, last: pd.DataFrame) -> pd.Series:
    """The user's word covers only limits that were in the inputs no later than its date, so it never covers a new."""
    lifted = pd.Series(False, last.index)
    for word in plant.settings.calendar.lifted_limits:
        day = (np.datetime64(word.date) - np.datetime64(0, "D")).astype(int)
        named = (last.part == word.part) & (last.asset.isin(word.assets) | (not word.assets))
        lifted |= named & (last.limit_seen <= day) & (day <= plant.as_of)
    return lifted


def _compare_limits(plant: Plant, now: pd.DataFrame, last: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """For each of the last plan's tasks: whether tonight's limits on its position are looser, and whether tighter."""
    limited = now[now.latest < np.inf].sort_values("longest", kind="stable")
    new = taken(limited, rows_of(limited, last, PLACE), last.index)
    had, has = last.longest.notna(), new.longest.notna()
    parts = plant.parts.reindex(last.part).set_axis(last.index)
    was, stated = (frame[list(_LIMITS)].fillna(_LIMITS) * _LOOSER for frame in (last, parts))
    # A floor on availability binds some policies' jobs and not others'. The other two limits bind every policy's.
    binding = last.max_interval.notna() | (last.max_failure_chance < 1) | ~last.position.isin(now.position)
    undated = (last.born_known == 1) & new.born_known.eq(False) & (new.latest > last.latest)
    looser = (stated > was).any(axis=1) | ((parts.unit != last.unit) & (new.longest > last.longest)) | undated
    return had & ((binding & last.latest.notna() & ~has) | looser), has & (stated < was).any(axis=1)


def _spread(last: pd.DataFrame, marked: pd.Series) -> pd.Series:
    """Whether any task of the same position is marked."""
    return pd.Series(rows_of(last[marked], last, PLACE) >= 0, last.index)


def _rest_of_script(text: str, closed: int, kind: str) -> str:
    """What is left after a service, or after a renewal, which starts the next cycle. The last cycle is repeated."""
    steps = json.loads(text)
    ends = [i + 1 for i, (_, action) in enumerate(steps) if action != SERVICE]
    steps += steps[ends[-2] : ends[-1]][len(steps) - ends[-1] :] if len(ends) > 1 else []
    rest = steps[closed if kind == SERVICE else next(iter(ends), 0) :]
    return json.dumps(rest or steps)


def _carried_on(kept: pd.DataFrame, closed: pd.DataFrame) -> pd.DataFrame:
    """The last plan's rules, moved on by the jobs that have been closed since."""
    kept = kept.copy()
    for label in kept.index[closed.day.notna()]:
        task, (number, day, kind) = kept.loc[label], closed.loc[label]
        count, gap = int(number - task.number), task.every
        if task.script:
            kept.loc[label, "script"] = script = _rest_of_script(task.script, count, kind)
            gap = json.loads(script)[0][0]
        due = task.due + gap * count if task.fixed_dates == 1 else day + gap
        latest = task.latest if task.script and kind == SERVICE else day + task.longest
        kept.loc[label, ["due", "latest", "last_done", "born_known"]] = np.floor(due), np.floor(latest), day, 1.0
    return kept


def _with_curves(kept: pd.DataFrame, stored: Array, move_costs: Array) -> tuple[pd.DataFrame, Array]:
    """The kept tasks, with their curves put after tonight's."""
    known = kept.curve.notna().to_numpy()
    used, rows = np.unique(kept.curve[known].to_numpy(int), return_inverse=True)
    plain = np.outer(kept.price[~known].fillna(1), _PLAIN_CURVE * np.abs(SHIFTS - 1))
    curve = np.empty(len(kept))
    curve[known], curve[~known] = rows, len(used) + np.arange(len(plain))
    curves = np.vstack([move_costs, stored[used].reshape(-1, len(SHIFTS)), plain])
    return kept.assign(curve=curve + len(move_costs)), curves


def rules_in_force(
    plant: Plant, tasks: pd.DataFrame, move_costs: Array, doubts: pd.DataFrame, memory: Memory, since: int, accept: bool
) -> Rules:
    """`since` is the last plan's date. With `accept`, the `doubts` keep no rule."""
    now = _tonights(plant, tasks, doubts, memory.tasks)
    last = memory.tasks.assign(position=rows_of(plant.positions, memory.tasks, PLACE))
    same = taken(now, pd.Index(now.key).get_indexer(last.key), last.index)

    looser, tighter = _compare_limits(plant, now, last)
    lifted = _spread(last, looser & _lifted(plant, last))
    faulty = last.part.isin(now.part[now.in_doubt == 1]) & (last.in_doubt != 1)
    doubted = faulty | ((_doubts(doubts, last) > last.doubts) & (not accept))
    # An asset's dates are tonight's, unless it is the asset that is in doubt.
    unsure = doubted & last.asset.isin(doubts.asset[doubts.part == ""])
    expected = last.retires <= plant.as_of
    gone = expected & unsure | _left_service(plant, last) & ~unsure
    ended = last[gone & last.longest.notna() & ~expected]
    last["retires"] = last.retires.where(unsure, plant.assets.retired.reindex(last.asset).to_numpy(float))
    lost = looser & ~lifted & ~gone
    has_work = _spread(last, last.due.notna() | last.latest.notna() | (last.standing_order != ""))
    keep = _spread(last, lost) | (doubted & has_work & ~lifted & ~gone & ~_spread(last, tighter))

    closed, closed_jobs = identity.closings(plant, last, memory.aside, same.due.mask(keep), since)
    closed["number"] = closed.number.where(~keep, np.maximum(closed.number, last.number))
    last = last.assign(untouched=closed.number == last.number, kept=keep, limit_lost=lost, limit_moved=False)
    # A task that the advice has dropped stays without jobs, so that its frozen dates and its numbering last.
    dropped = same.key.isna() & last.position.isin(now.position) & ~keep
    idle = last[dropped].assign(due=np.nan, latest=np.nan, longest=np.nan, script="", standing_order="")
    kept = _carried_on(last[keep], closed[keep])
    kept["standing_order"] = kept.standing_order.mask(same.patches[keep] > kept.patches, same.standing_order[keep])
    old, curves = _with_curves(
        pd.concat([kept, idle]).assign(number=closed.number[keep | dropped]), memory.curves, move_costs
    )

    now = _following(now[rows_of(kept, now, PLACE) < 0], last.assign(number=closed.number))
    wanted = [*TABLES["tasks"], "position", "kept", "limit_lost", "limit_moved", "untouched"]
    both = pd.concat([now.reindex(columns=wanted), old[wanted]] if len(old) else [now.reindex(columns=wanted)])
    both = both.reset_index(drop=True).fillna(dict.fromkeys(_NEVER, np.inf))
    # Where no order has been taken as new, a count that is in doubt or off the fixed dates must not be the next base.
    stays = both.untouched & (both.kept | (both.fixed_dates == 1)) & both.logged.notna()
    both.loc[~stays, ["logged", "logged_day"]] = identity.logged(plant, both[~stays])
    return Rules(both, curves, closed_jobs, ended)


def _following(now: pd.DataFrame, last: pd.DataFrame) -> pd.DataFrame:
    """Tonight's tasks, with the numbers and counts of those that the last plan had."""
    was = taken(last, pd.Index(last.key).get_indexer(now.key), now.index)
    untouched = was.untouched.eq(True)
    later = untouched & (now.last_done > was.last_done) & (now.latest > was.latest) & (now.latest < np.inf)
    # A part of unknown age is no younger because the export now starts later.
    unborn = later & (was.born_known == 0) & (now.born_known == 0)
    return now.assign(
        number=was.number.fillna(now.number),
        untouched=untouched,
        logged=was.logged.where(was.closed_by == now.closed_by),
        logged_day=was.logged_day,
        latest=now.latest.mask(unborn, np.floor(was.latest + now.longest - was.longest)),
        last_done=now.last_done.mask(unborn, was.last_done),
        kept=False,
        limit_lost=False,
        limit_moved=later & ~unborn,
    )
