"""Failure finding: test a part every T, as its failure shows in no other way, and renew it if it has failed.

A test only checks, so a life has N = Σ S(kT) tests and lasts T·N, of which T·N - μ is spent failed. The cost rate is
[c_i·N + c_r + c_d·(T·N - μ)] / (T·N), for a test c_i, a repair c_r and a unit of time spent failed c_d.

Replacement at an age A ends the sum there, after a last test, and puts L(A) for μ. A test that renews is a replacement
at A = T which costs nothing more.
"""

from dataclasses import replace

import numpy as np

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values, quietly
from policies.arguments import belief_for, check_objective, positive
from policies.checks import checked_cycle, checks_before, exact_steps, intervals_to_try, survivors
from policies.costs import NO_LIMITS, Costs, Limits
from policies.plan import Outcome, Plan
from policies.search import FLAT, Pricing, best_interval, solve

# Replacement at every so many tests. The cost is flat in that count, so these lose under 1% against all of them.
_COUNTS = np.array([np.inf, 1, 2, 3, 4, 6, 8, 12, 18, 26, 40, 60, 100, 200, 500])
_DRAWS = 13  # enough to rank the counts, which are then priced on all the draws


def _outcome(belief: Belief, costs: Costs, interval: Array, end: Array) -> Outcome:
    """Tests every `interval`, and replacement at the age `end`. With neither, the part stays failed for good."""
    life, whole = belief.draws, checks_before(interval, end)
    passed = survivors(life, interval, whole, exact_steps(belief))
    if np.isinf(end).all():
        tests, length, running, failures = passed, interval * passed, life.mean(), np.ones_like(passed)
    else:
        last = np.where(whole > 0, whole * interval, 0)  # the age at the last test before the replacement
        reached = life.survival(last)
        length = np.where(whole > 0, interval * passed, 0) + np.where(np.isinf(end), 0, (end - last) * reached)
        tests, running, failures = passed + reached, life.uptime(end), life.failure_chance(end)
    found = checked_cycle(
        costs, length, np.maximum(length - running, 0), tests, 1 - failures, failures, failures / tests
    )
    never, none = np.isinf(interval) & np.isinf(end), 0 * life.scale
    at_rest = {"cost_rate": costs.hidden + none, "availability": none, "failure_chance": 1, "failure_rate": none}
    return replace(found, **{name: np.where(never, value, getattr(found, name)) for name, value in at_rest.items()})


def _at_every(belief: Belief, costs: Costs, count: Values, end: Values = np.nan) -> Pricing:
    """Replacement at every `count`-th test, or where that is NaN, at the age `end`."""
    return lambda interval: _outcome(belief, costs, interval, np.where(np.isnan(count), end, interval * count))


def _may_wear(belief: Belief) -> Array:
    """Whether any draw's hazard rises anywhere. If none does, replacing cannot pay, and need not be searched for."""
    hazards = belief.draws.hazard(belief.draws.mean() * np.geomspace(0.05, 3, 8)[:, None, None])
    return ~(hazards[1:] <= hazards[:-1] * (1 + 1e-6)).all(axis=(0, 1))


def _best_count(belief: Belief, costs: Costs, interval: Array | None, limits: Limits) -> Array:
    """At which test to replace each part. Never, unless that saves more than `FLAT` or is needed for a limit."""
    few, ages, scores = belief.thinned(_DRAWS), intervals_to_try(belief), []
    for count in _COUNTS:
        pricing = _at_every(few, costs, count)
        best = (
            best_interval(few, pricing, ages, pricing(ages[:, None]), "cost", limits) if interval is None else interval
        )
        scores.append(pricing(best[None]).score(best, "cost", limits))
    return np.where(np.min(scores, axis=0) < (1 - FLAT) * scores[0], _COUNTS[np.argmin(scores, axis=0)], np.inf)


@quietly()
def failure_finding(
    life: Lifetime | Belief,
    costs: Costs,
    *,
    interval: Values | None = None,
    replace_at: Values = np.nan,
    renews: Values = False,
    limits: Limits = NO_LIMITS,
) -> Plan:
    """The best time between tests of a part whose failure is hidden, or the price of a given `interval`.

    It needs the costs `inspection` and `failure`, and either the cost `hidden` or a limit. With only a limit, the best
    interval is the longest that meets it. A test only checks, unless it `renews`.

    `replace_at` is an age at which the part is replaced as well, or infinity for none. If it is not given and `costs`
    has `planned`, the best is found with the interval. The plan's `failure_chance` is that a test finds it failed.
    """
    check_objective("cost", costs, "inspection", "failure")
    belief = belief_for(life, costs, limits, interval, replace_at, renews)
    if interval is None and not np.all((costs.hidden > 0) | limits.any):
        raise ValueError("Testing needs a reason: give `hidden` in its `Costs`, or `min_availability` in its `Limits`.")
    end = positive("replace_at", replace_at) + np.zeros(np.shape(belief.draws.scale)[1])
    if np.any(np.isfinite(end) & renews):
        raise ValueError("A test that `renews` is a replacement already. Leave out `replace_at`.")
    if np.any(np.isfinite(end) & np.isnan(costs.planned)):
        raise ValueError("`replace_at` needs `planned` in its `Costs`.")
    count = np.where(renews, 1, np.where(np.isnan(end), np.inf, np.nan))  # NaN where the age is given
    if (weighed := np.isinf(count) & ~np.isnan(costs.planned) & _may_wear(belief)).any():
        given = None if interval is None else (positive("interval", interval) + np.zeros_like(end))[weighed]
        count[weighed] = _best_count(belief.take(weighed), costs[weighed], given, limits[weighed])
    costs = replace(costs, **{name: np.where(renews, 0, getattr(costs, name)) for name in ("planned", "planned_time")})
    plan = solve(belief, _at_every(belief, costs, count, end), intervals_to_try(belief), interval, "cost", limits)
    end = np.where(renews, np.inf, np.where(np.isnan(count), end, plan.interval * count))
    return replace(plan, replace_at=end).squeezed(belief.single)
