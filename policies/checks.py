"""What the two policies that look at a part share: the intervals to try, and the count of checks in a life."""

from dataclasses import replace

import numpy as np

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values
from policies.costs import Costs
from policies.plan import Outcome

_SHARES = np.geomspace(1e-5, 3, 30)[:, None]  # of the mean life. The least gives five nines of availability
_BLOCK = 200_000  # numbers in one array


def intervals_to_try(belief: Belief) -> Array:
    """(points, parts)."""
    return _SHARES * np.median(belief.draws.mean(), axis=0)


def exact_steps(belief: Belief) -> int:
    """The intervals that are summed one by one, before a smooth formula takes over.

    The formula needs an interval shorter than the life's deviation, or most of the life to be over: that holds up to
    a Weibull shape of about this number. Under doubt, the ripples that it misses cancel among the draws.
    """
    return 40 if belief.certain else 8


def checks_before(interval: Array, end: Values) -> Array:
    """How many multiples of `interval` lie before the age `end`. One that falls on it does not count."""
    return np.where(np.isinf(interval), 0, np.maximum(np.ceil(end / interval - 1e-9) - 1, 0))


def steps(count: Array, exact: int, life: Lifetime) -> list[Array]:
    """0, 1, 2... up to the largest `count` or to `exact`, along a new first axis, in blocks that bound the memory."""
    most, size = int(min(exact, np.nanmax(count, initial=0))), np.broadcast(count, life.scale)
    numbers, block = np.arange(most).reshape(-1, *[1] * size.ndim), max(_BLOCK // max(size.size, 1), 1)
    return [numbers[first : first + block] for first in range(0, most, block)]


def survivors(life: Lifetime, interval: Array, count: Array, exact: int) -> Array:
    """The sum of S(k·interval) for k from 0 to `count` - 1. Euler and Maclaurin's formula adds those past `exact`."""
    total = np.zeros(np.broadcast(count, life.scale).shape)
    for k in steps(count, exact, life):
        total += np.where(k < count, life.survival(k * interval), 0).sum(axis=0)
    if not (count > exact).any():
        return total

    def onward(age: Array) -> Array:
        """The sum from `age` on, less a constant."""
        density = np.nan_to_num(np.exp(life.log_density(age)))
        return life.survival(age) / 2 + interval * density / 12 - life.uptime(age) / interval

    beyond = -life.mean() / interval if np.isinf(count[count > exact]).all() else onward(count * interval)
    return total + np.where(count > exact, onward(exact * interval) - beyond, 0)


def checked_cycle(
    costs: Costs, length: Array, hidden: Values, checks: Array, planned: Array, failures: Array, chance: Array
) -> Outcome:
    """The outcome of a cycle that lasts `length` without its stops, of which the time `hidden` is spent failed."""
    outcome = Outcome.of_cycle(costs, length, planned, failures, 0.0, chance)
    running = outcome.availability
    return replace(
        outcome,
        cost_rate=outcome.cost_rate + running * (costs.inspection * checks + costs.hidden * hidden) / length,
        availability=running * (1 - hidden / length),
    )
