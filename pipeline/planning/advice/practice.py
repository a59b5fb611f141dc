"""Each cohort's practice today: from the maintenance system's plans, from parts.csv, or else from the log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.kaplan_meier import kaplan_meier
from pipeline.errors import listed
from pipeline.planning.advice.choice import FEWEST_FAILURES
from pipeline.planning.advice.grouping import Studies, usual_policies
from pipeline.planning.parts.cohorts import Cohorts
from pipeline.planning.parts.inputs import YEAR, Chunk, batch_of
from pipeline.planning.policies.registry import POLICIES

_RECENT_JOBS, _RECENT_DAYS = 15, 2 * YEAR  # practice changes, so only the longer of these is read
# The ratio of the quartiles of age at planned work is about 1.2 on a ragged timetable, 2 if any age up to some
# longest is as likely, and 4.8 at random.
_TIMETABLE, _IRREGULAR = 1.35, 1.8
_KEPT_UP = 2  # intervals since a position's last planned job
_MANY_JOBS = 10  # so many give an interval even where they keep to no timetable


def _planned_ages(chunk: Chunk, member: pd.Series, size: int) -> tuple[Array, Array]:
    """The age by which planned work takes half of the parts that have not failed, or NaN if it never does.

    This is Kaplan-Meier with the roles swapped: failures censor. The odd planned job then makes no practice.
    With it comes the ratio of the upper to the lower quartile of the ages at planned work.
    """
    spells = chunk.spells.assign(p=member[chunk.spells.position].to_numpy())
    latest = (
        spells[spells.planned]
        .sort_values("end")
        .groupby("p")
        .tail(_RECENT_JOBS)
        .groupby("p")
        .end.agg(["min", "max", "size"])
    )
    since = np.minimum(latest["min"], latest["max"] - _RECENT_DAYS)[latest["size"] >= FEWEST_FAILURES]
    recent = spells[spells.end >= spells.p.map(since)]
    steps = kaplan_meier(batch_of(recent.assign(failed=recent.planned, last_good_age=np.nan), size))
    lived = np.full(size, np.nan)
    np.fmin.at(lived, steps.group, np.where(steps.survival <= 0.5 + 1e-9, steps.age, np.nan))
    ages = recent[recent.planned].groupby("p").age
    return lived, (ages.quantile(0.75) / ages.quantile(0.25)).reindex(range(size)).to_numpy(float)


def _renewing(chunk: Chunk) -> "pd.Series[bool]":
    """The planned orders that are taken at their word."""
    return (chunk.work.kind == "replacement") & (chunk.work.read_as == "")


def _block_intervals(chunk: Chunk, member: pd.Series, size: int) -> Array:
    """The usual time between a position's planned jobs, for like parts that are changed together whatever failed."""
    planned = chunk.work[(chunk.work.kind == "replacement") & (chunk.inputs.quantity.to_numpy()[chunk.work.p] > 1)]
    gaps = (planned.groupby("position").day.diff() * chunk.inputs.usage.to_numpy()[planned.p]).groupby(
        member[planned.position].to_numpy()
    )
    return gaps.median().where(gaps.count() >= FEWEST_FAILURES).reindex(range(size)).to_numpy()


def with_practice(cohorts: Cohorts, chunk: Chunk, studies: Studies) -> Cohorts:
    """Divided where plans or decisions differ between positions, and with these further inputs.

    current_interval   NaN for no PM. `no_pm_today` says that this is known, and `today_inferred` that the log gave it
    lived_interval     the interval that the log has seen lived, from which a step is taken
    renews_on_plan     the log's `planned_jobs` are a habit, but too few and too ragged to give an interval
    irregular          the log's planned work, from which today's interval is inferred, keeps to no age
    decided_interval, decided_policy, decided_row    the planner's decision, or NaN
    """
    positions, before = chunk.positions, cohorts.inputs
    middle, spread = _planned_ages(chunk, cohorts.member, len(before))
    jobs = np.bincount(cohorts.member[chunk.work.position[_renewing(chunk)]], minlength=len(before))
    # What was done only on machines that have since retired is no practice today.
    current = chunk.work.position[_renewing(chunk) & positions.active[chunk.work.position].to_numpy()]
    jobs *= before.index.isin(cohorts.member[current])
    shown = (jobs > 0) & ((spread < _TIMETABLE) | (jobs >= _MANY_JOBS))
    lived = np.where(shown, middle, np.nan)
    lived = np.where(before.quantity > 1, _block_intervals(chunk, cohorts.member, len(before)), lived)
    before = before.assign(irregular=(spread > _IRREGULAR) & ~(before.quantity > 1), planned_jobs=jobs)
    renewed = np.array([policy.by_age for policy in POLICIES])[usual_policies(before, studies)]
    # With no costs nothing can be compared with it, and a guess alone should put no job on the calendar.
    wanted = before.priced | (before.objective != "cost") | (before.safety == 1)
    lived = np.where(renewed & wanted, lived, np.nan)
    # A position with no plan, of a part that has plans elsewhere, has no PM unless parts.csv says so.
    planned = positions.planned_interval.notna().groupby(positions.p).transform("any") & ~positions.has_plan
    unplanned = planned & chunk.inputs.current_interval.isna().to_numpy()[positions.p]
    unplanned &= renewed[cohorts.member] | (positions.inspections == 0)  # checks in the log are today's, plan or none
    # The list may be partial, so a position that the log shows being renewed on time keeps that practice.
    unplanned &= ~((chunk.as_of - positions.last_planned) * positions.usage < _KEPT_UP * lived[cohorts.member])
    traits = positions[["decided_interval", "decided_policy", "decided_row"]].assign(
        current_interval=positions.planned_interval.mask(unplanned, np.inf).mask(
            before.plans_are_other_work.to_numpy(bool)[cohorts.member]
        )
    )
    blank = {"decided_interval": np.nan, "decided_policy": None, "decided_row": np.nan}
    divided = replace(cohorts, inputs=before.assign(lived=lived, whole=before.index, **blank)).divided(
        traits, positions.active
    )

    inputs = divided.inputs
    inferred = inputs.current_interval.isna() & inputs.lived.notna()
    today = inputs.current_interval.fillna(inputs.lived.map(lambda age: float(f"{age:.3g}")))
    often = (inputs.planned_jobs >= FEWEST_FAILURES) & (inputs.planned_jobs >= inputs.seen_failures / 3)
    label = inputs.cohort.copy()
    for c in inputs.index[inputs.whole.duplicated(keep=False)]:
        label[c] = listed(positions.asset[positions.active & (divided.member == c)].unique(), 3)
    inputs = inputs.assign(
        cohort=label,
        current_interval=today.where(np.isfinite(today)),
        no_pm_today=np.isinf(today),
        today_inferred=inferred,
        renews_on_plan=today.isna() & often & renewed[inputs.whole],
        irregular=inputs.irregular & inferred,
        lived_interval=inputs.lived.fillna(np.fmin(today, inputs.seen_to.where(renewed[inputs.whole]))),
    )
    return replace(divided, inputs=inputs.drop(columns=["lived", "whole"]))
