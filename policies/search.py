"""The global search for an interval, which every policy with one shares.

A grid finds the right valley even where the hazard rises and falls, and halving then closes in on its floor.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fitting import Belief
from fitting.arrays import Array, Values, pick, quietly, read_off
from fitting.optimiser import zoom
from policies.arguments import positive
from policies.costs import Limits
from policies.plan import Detail, Objective, Outcome, Plan

Pricing = Callable[[Array], Outcome]
"""From intervals of shape (..., 1, parts), infinite for "never", to outcomes of shape (..., draws, parts)."""

FLAT = 0.02
"""Intervals whose loss is within this share of the best count as equally good."""
_PAYS = 0.01  # a draw has a best interval only if PM gains this share in it


def halvings(belief: Belief, limits: Limits) -> int:
    """A known life is solved to seven digits. Under doubt, three are more than the data hold."""
    return 25 if belief.certain else 12 if np.any(limits.any) else 4


def _score(pricing: Pricing, objective: Objective, limits: Limits) -> Callable[[Array], Array]:
    return lambda ages: pricing(ages[..., None, :]).score(ages, objective, limits)


@quietly()
def best_interval(
    belief: Belief, pricing: Pricing, ages: Array, grid: Outcome, objective: Objective, limits: Limits
) -> Array:
    """The interval of least expected loss within the limits, or else the one that is nearest to meeting them."""
    score = _score(pricing, objective, limits)
    row = grid.score(ages, objective, limits).argmin(axis=0)
    padded = np.vstack([ages[:1] / 2, ages, ages[-1:]])
    found = zoom(score, pick(padded, row), pick(ages, row), pick(padded, row + 2), halvings(belief, limits))
    rivals = np.stack([np.full_like(found, np.inf), limits.max_interval + 0 * found, found])
    return pick(rivals, (score(rivals) * [[1 - 1e-10], [1 - 1e-11], [1]]).argmin(axis=0))


def _flat_range(score: Callable[[Array], Array], ages: Array, curve: Array, best: Array, steps: int) -> Array:
    """Where the expected loss passes `FLAT` above its value at `best`, on either side."""
    least = score(best[None])[0]
    dear = curve > least * (1 + FLAT)
    below, above = dear & (ages < best), dear & (ages > best)
    outer = np.stack([np.where(below, ages, 0).max(axis=0), np.where(above, ages, np.inf).min(axis=0)])
    inner = np.stack(
        [
            np.minimum(np.where(ages > outer[0], ages, np.inf).min(axis=0), best),
            np.maximum(np.where(ages < outer[1], ages, 0).max(axis=0), best),
        ]
    )
    for _ in range(steps):  # halving, as a limit makes the score jump, and a few digits are all that is shown
        middle = (inner + outer) / 2
        within = score(middle) <= least * (1 + FLAT)
        inner, outer = np.where(within, middle, inner), np.where(within, outer, middle)
    return np.where(np.isfinite(best), (inner + outer) / 2, np.nan)


def _range_of_best(ages: Array, scores: Array, never: Array) -> Array:
    """The 5% and 95% points of the draws' own best intervals, among the draws in which PM pays."""
    row = np.clip(scores.argmin(axis=0), 1, len(ages) - 2)
    left, here, right = (pick(scores, row + i) for i in (-1, 0, 1))
    offset = np.clip(np.nan_to_num((left - right) / (2 * (left + right - 2 * here))), -1, 1)
    pays = scores.min(axis=0) < never * (1 - _PAYS)
    own = np.sort(np.where(pays, read_off(np.log(ages), row + offset), np.inf), axis=0)
    last = np.maximum(pays.sum(axis=0) - 1, 0)
    own = np.minimum(own, pick(own, last))
    return np.exp(read_off(own, np.clip(np.array([[0.05], [0.95]]) * (last + 1) - 0.5, 0, last)))


@quietly()
def solve(
    belief: Belief, pricing: Pricing, ages: Array, interval: Values | None, objective: Objective, limits: Limits
) -> Plan:
    """The plan at `interval`, or with none given, at the best of `ages` and what lies between them."""
    if interval is not None:
        interval = positive("interval", interval) + np.zeros(np.shape(belief.draws.scale)[1])
        return Plan.of(pricing(interval[None]), interval, objective, limits)

    grid = pricing(ages[:, None])
    best = best_interval(belief, pricing, ages, grid, objective, limits)
    plan = Plan.of(pricing(best[None]), best, objective, limits)
    losses = np.nan_to_num(grid.loss(objective), nan=np.inf)
    never = pricing(np.full((1, len(best)), np.inf)).loss(objective)
    flat = _flat_range(
        _score(pricing, objective, limits), ages, grid.score(ages, objective, limits), best, 12 if belief.certain else 3
    )
    low = high = best
    if not belief.certain:
        if np.any(limits.any):
            outside = limits.breach(ages[:, None], grid.availability, grid.failure_chance) > 0
            losses = np.where(outside, np.inf, losses)
            never = np.where((limits.max_failure_chance < 1) | np.isfinite(limits.max_interval), np.inf, never)
        low, high = _range_of_best(ages, losses, never)
    sure = np.where(
        np.isfinite(best), [np.fmin(low, best), np.minimum(np.fmax(high, best), limits.max_interval)], np.nan
    )
    best_loss = np.fmin(np.minimum(losses.min(axis=0), never), plan.detail.best_loss)
    detail = Detail(plan.detail.outcome, plan.detail.breach, best_loss, ages, grid.expected(grid.loss(objective)))
    best = np.where(np.isnan(belief.draws.scale[0]), np.nan, best)  # a part with no lifetime
    return replace(plan, interval=best, interval_range=sure, flat_range=flat, detail=detail)
