"""Inspection (Christer's delay-time model): look for a defect every T, and renew the part if one is found.

A life pays for its inspections, and then for a planned renewal if the defect is found, or for a failure if it is not.
The delay is exponential, so an unseen defect fails within an interval with the chance 1 - q, where q = exp(-T/d),
however old it is. One number is therefore carried from each inspection to the next: the chance of an unseen defect.
"""

from dataclasses import replace

import numpy as np

from fitting import Belief
from fitting.arrays import Array, Values, quietly
from fitting.delay_time import DelayTime
from policies.arguments import belief_for, check_objective, positive
from policies.checks import checked_cycle, checks_before, exact_steps, intervals_to_try, steps, survivors
from policies.costs import NO_LIMITS, Costs, Limits
from policies.plan import Outcome, Plan
from policies.search import solve

_NODES = 5  # over the delay within one interval, under doubt: three digits. A known life gets four times as many


def _smooth_stretch(
    life: DelayTime, interval: Array, first: Array, last: Array, carried: Array, detection: Values
) -> tuple[Array, Array, Array]:
    """Inspections from the age `first` to `last`, so close that the onset's density is straight between two.

    It gives the failures, the inspections that meet a defect, and the unseen defects after the last inspection.
    """
    ratio, left = interval / life.delay, life.onset.survival
    fails = -np.expm1(-ratio)  # within one interval
    slips = (1 - detection) * (1 - fails)  # through one inspection and the next interval
    lasts = fails / ratio  # a new defect, until the first inspection after it
    # The new defects that fail are the earlier ones in each interval: by this much, on average.
    earlier = interval * np.clip((0.5 - 1 / ratio + 1 / np.expm1(ratio)) * lasts / (1 - lasts), 0, 1 / 6)
    failed = (1 - lasts) * (left(first - earlier) - left(last - earlier))
    memory = life.delay * fails / (1 - slips)  # the time's worth of onsets that an inspection meets
    unseen = (1 - detection) * np.nan_to_num(left(np.maximum(last - 2 * memory, 0)) - left(last)) / 2
    met = np.maximum(left(first) - left(last) - failed + (1 - fails) * (carried - unseen), 0) / (1 - slips)
    return failed + fails * (carried + (1 - detection) * met - unseen), met, unseen


def _outcome(belief: Belief, costs: Costs, interval: Array, end: Values, detection: Values) -> Outcome:
    """Inspections every `interval`, and replacement at the age `end`."""
    life, exact, nodes = belief.draws, exact_steps(belief), _NODES * (4 if belief.certain else 1)
    assert isinstance(life, DelayTime)
    count, fails = checks_before(interval, end), -np.expm1(-interval / life.delay)
    interval = np.where(count > 0, interval, 0)
    failures = met = carried = np.zeros_like(fails)
    for k in steps(count, exact, life):
        for within, failed, new in zip(k < count, *life.fates(k * interval, (k + 1) * interval, nodes), strict=True):
            waiting = new + (1 - fails) * carried
            failures, met = failures + within * (failed + fails * carried), met + within * waiting
            carried = np.where(within, (1 - detection) * waiting, carried)
    last = count * interval
    if (far := count > exact).any():
        failed, waiting, unseen = _smooth_stretch(life, interval, exact * interval, last, carried, detection)
        failures, met = failures + np.where(far, failed, 0), met + np.where(far, waiting, 0)
        carried = np.where(far, unseen, carried)
    if np.isinf(end).all():
        failures, sound = np.where(count > 0, failures, 1), life.onset.mean()
    else:
        failed = life.fates(last, end)[0] - carried * np.expm1((last - end) / life.delay)
        failures, sound = failures + np.where(np.isinf(last), 0, failed), life.onset.uptime(end)
    checks = survivors(life.onset, interval, count + 1, exact) - 1 + met
    failures = np.clip(failures, 0, 1)
    return checked_cycle(costs, sound + life.delay * failures, 0.0, checks, 1 - failures, failures, failures)


@quietly()
def inspection(
    life: DelayTime | Belief,
    costs: Costs,
    *,
    detection: Values = 1.0,
    interval: Values | None = None,
    replace_at: Values = np.inf,
    limits: Limits = NO_LIMITS,
) -> Plan:
    """The best time between inspections, or the price of a given `interval`. Infinity is no inspection.

    It needs the costs `inspection`, `planned` for the renewal after a finding, and `failure`. `detection` is the chance
    that an inspection sees a defect, and `replace_at` an age at which the part is replaced whatever was seen.
    The plan's `failure_chance` is that a life ends in failure.
    """
    check_objective("cost", costs, "inspection", "planned", "failure")
    belief = belief_for(life, costs, limits, interval, detection, replace_at)
    if not isinstance(belief.draws, DelayTime):
        raise TypeError("Inspection needs a life in two stages: DelayTime(onset, delay), or believe_inspected(...).")
    detection, end = positive("detection", detection), positive("replace_at", replace_at)
    if np.any(detection > 1):
        raise ValueError("`detection` is a share: write 70% as 0.7.")
    plan = solve(
        belief,
        lambda every: _outcome(belief, costs, every, end, detection),
        intervals_to_try(belief),
        interval,
        "cost",
        limits,
    )
    return replace(plan, replace_at=end + np.zeros_like(plan.interval)).squeezed(belief.single)
