"""Interval reliability (Mine & Nakagawa): the chance of being up at some moment, and staying up for a mission.

PM is at age T and waits while a mission of length x runs. In the long run,
R = [L(T + x) - L(x)] / [L(T) + d1·F(T) + d2·S(T)], where repair and PM take d1 and d2.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values, pick, quietly
from policies.age import age_outcome
from policies.arguments import belief_for, check_objective, positive
from policies.costs import NO_LIMITS, Costs, Limits
from policies.plan import Objective, Outcome, Plan
from policies.renewal import delayed, reached, repeated
from policies.search import solve

_SUMMED = 200  # cycles that are summed one by one; Euler and Maclaurin's formula does the rest
_CELLS = 8192


def _cycles_run(life: Lifetime) -> Callable[[Array], Array]:
    """The counterpart of `uptime` in whole cycles: the sum of S(j) for j below n."""
    steps = np.arange(_SUMMED + 1.0).reshape(-1, *[1] * np.ndim(life.scale))
    survival = life.survival(steps)
    sums = np.cumsum(survival, axis=0) - survival

    def run(cycles: Array) -> Array:
        summed = np.minimum(cycles, _SUMMED)
        rest = life.uptime(cycles) - life.uptime(summed) + (life.survival(summed) - life.survival(cycles)) / 2
        rows = np.broadcast_to(np.nan_to_num(summed), rest.shape).reshape(-1, *sums.shape[1:]).astype(int)
        return np.take_along_axis(sums, rows, axis=0).reshape(rest.shape) + rest

    return run


def _on_demand(life: Lifetime, costs: Costs, age: Array, length: Values, rate: Values) -> Array:
    """The paper's (8): the demand comes after an exponential wait, and repair and PM times are exponential."""
    served = life.discounted_uptime(age + length, rate) - life.discounted_uptime(length, rate)
    planned = np.exp(-rate * age) * life.survival(age)
    failed = 1 - planned - rate * life.discounted_uptime(age, rate)
    again = failed / (1 + rate * costs.failure_time) + planned / (1 + rate * costs.planned_time)
    return rate * np.exp(rate * length) * served / (1 - again)


@quietly()
def mission(
    life: Lifetime | Belief,
    costs: Costs,
    length: Values,
    *,
    interval: Values | None = None,
    demand_wait: Values | None = None,
    loss_rate: Values | None = None,
    discrete: bool = False,
    limits: Limits = NO_LIMITS,
) -> Plan:
    """The PM age that makes a mission of this `length` likeliest to succeed, or the result of a given `interval`.

    `demand_wait` is the mean wait for a demand, starting from new; without it, the demand comes in the long run.
    With `loss_rate`, the cost of a failed mission times the rate of demands, the objective is the whole cost.
    With `discrete`, ages and the length are whole cycles.
    """
    objective: Objective = "interval_reliability" if loss_rate is None else "cost"
    check_objective(objective, costs, "planned", "failure")
    belief = belief_for(life, costs, limits, interval, length, demand_wait, loss_rate)
    length = positive("length", length, or_zero=True)
    demand_rate = None if demand_wait is None else 1 / positive("demand_wait", demand_wait)
    draws = belief.draws
    run = _cycles_run(draws) if discrete else draws.uptime
    before = run(length + np.zeros(np.shape(draws.scale)))

    def pricing(age: Array) -> Outcome:
        if discrete:
            age = np.maximum(np.rint(age), 1)
            chance = draws.failure_chance(age)
            outcome = Outcome.of_cycle(costs, run(age), 1 - chance, chance, 0.0, chance)
        else:
            outcome = age_outcome(draws, costs, age)
        if demand_rate is None:
            reliability = (run(age + length) - before) / run(age) * outcome.availability
        else:
            reliability = _on_demand(draws, costs, age, length, demand_rate)
        lost = 0.0 if loss_rate is None else loss_rate * (1 - reliability)
        return replace(outcome, interval_reliability=reliability, cost_rate=outcome.cost_rate + lost)

    ages = np.maximum(np.rint(belief.ages), 1) if discrete else belief.ages
    plan = solve(belief, pricing, ages, interval, objective, limits)
    if discrete:
        plan = replace(plan, interval=np.rint(plan.interval), interval_range=np.rint(plan.interval_range))
    return plan.squeezed(belief.single)


@quietly()
def interval_bound(life: Lifetime, length: Values, downtime: Values, discrete: bool = False) -> Array:
    """The paper's upper bound on the best age, for equal repair and PM times. Infinite where PM cannot help.

    It is the age at which the chance of failing within a mission reaches θ = (L(x) + d) / (μ + d).
    """
    belief = Belief.of(life)
    draws, zero = belief.draws, np.zeros(np.shape(belief.draws.scale))
    run = _cycles_run(draws) if discrete else draws.uptime
    needed = -np.log1p(-(run(length + zero) + downtime) / (run(np.inf + zero) + downtime))[0]

    def past(age: Array) -> Array:
        return draws.cumulative_hazard(age + length) - draws.cumulative_hazard(age) > needed * (1 + 1e-9)

    ages = np.vstack([zero, belief.ages, belief.ages[-1] * np.geomspace(2, 1e3, 8)[:, None]])
    beyond = past(ages[:, None])[:, 0]
    row = np.maximum(beyond.argmax(axis=0), 1)
    low, high = pick(ages, row - 1), pick(ages, row)
    for _ in range(30):  # to nine digits. Halving takes half the time of scipy's `find_root` here
        over = past(middle := (low + high) / 2)[0]
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(beyond.any(axis=0), np.ceil(high) if discrete else high, np.inf)


@quietly()
def mission_at(life: Lifetime, costs: Costs, length: float, interval: float, time: float) -> tuple[float, float]:
    """R(x, T) and the interval availability for a mission that starts at `time`, by the paper's (1) and (16).

    The unit is new at time 0, and repair and PM times are exponential.
    """
    cell = (time + length) / (_CELLS - 1)
    middles = (np.arange(_CELLS) + 0.5) * cell

    def finished(mean_time: float) -> Array:
        """The chance that a stop is over, averaged over each cell so that a short stop keeps its mean."""
        return 1 - np.nan_to_num(
            mean_time / cell * np.exp((cell / 2 - middles) / mean_time) * -np.expm1(-cell / mean_time)
        )

    failed = life.failure_chance(np.minimum(middles, interval))
    serviced = life.survival(interval) * reached(middles, interval, cell)
    back = delayed(failed, finished(costs.failure_time)) + delayed(serviced, finished(costs.planned_time))
    restarts = repeated(back, back)

    def reliability(x: float, at: Array) -> Array:
        later = delayed(life.survival(middles + x) * (1 - reached(middles, interval, cell)), restarts)
        return life.survival(at + x) * (at < interval) + np.interp(at, middles, later)

    during = time + length * (np.arange(500) + 0.5) / 500
    return float(reliability(length, np.array(time))), float(reliability(0, during).mean())
