"""Play a policy against a lifetime, event by event. It shares no formula with the policies, so it can check them."""

from dataclasses import dataclass

import numpy as np

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values, quietly
from fitting.delay_time import DelayTime
from policies.arguments import one_life, positive
from policies.costs import Costs
from policies.dynamic import REPLACE, WAIT, DynamicPlan

_STOCK = 8  # new lives are drawn this many at a time, as most checks need none


@dataclass(frozen=True)
class Simulation:
    """Totals over the horizon, one for each run."""

    cost: Array
    planned: Array  # planned renewals
    failures: Array  # renewals forced by a failure
    repairs: Array  # patches
    uptime: Array
    ready: Array  # the time from which a mission would have succeeded
    checks: Values = 0.0  # tests and inspections


@quietly()
def simulate(
    life: Lifetime | Belief,
    costs: Costs,
    horizon: float,
    *,
    interval: float = np.inf,
    overhaul_at: float = 1,
    block: bool = False,
    late: float = 0.0,
    spend: float = 0.0,
    mission: float = 0.0,
    age: Values = 0.0,
    patches: Values = 0,
    due_in: Values | None = None,
    runs: int = 1000,
    seed: int = 0,
) -> Simulation:
    """Run one position `runs` times, from `age`. Under a `Belief`, each run draws one lifetime as its truth.

    The part is renewed at age `interval` plus an exponential delay of mean `late`, or at failure number `overhaul_at`,
    and earlier failures are patched. With `block`, a failure does not put off the planned renewal.
    """
    rng, draws = np.random.default_rng(seed), one_life(life, costs, interval).draws
    horizon, interval = positive("horizon", horizon), positive("interval", interval)
    truth = draws[rng.integers(len(draws.scale), size=runs), np.zeros(runs, dtype=int)]
    clock, cost, planned, failures, repairs, uptime, ready = np.zeros((7, runs))
    age, patches = age + np.zeros(runs), patches + np.zeros(runs)
    due = (np.maximum(interval - age, 0) if due_in is None else due_in) + rng.exponential(late, runs)
    while (clock < horizon).any():
        to_failure = np.maximum(truth.age_at(truth.cumulative_hazard(age) + rng.exponential(size=runs)) - age, 0)
        left = np.maximum(horizon - clock, 0)
        ran = np.minimum(np.minimum(to_failure, due), left)
        uptime += ran
        ready += np.clip(to_failure - mission, 0, ran)
        exchanged = (ran < left) & (due <= to_failure)
        broke = (ran < left) & ~exchanged
        forced = broke & (patches + 1 >= overhaul_at)
        patched = broke & ~forced
        kinds = [exchanged, forced, patched]
        stopped = np.select(kinds, [costs.planned_time, costs.failure_time, costs.repair_time])
        cost += (
            np.select(kinds, [costs.planned, costs.failure, costs.repair]) + stopped * costs.downtime_cost + spend * ran
        )
        clock = np.where(ran < left, clock + ran + stopped, horizon)
        planned, failures, repairs = planned + exchanged, failures + forced, repairs + patched
        age, patches = np.where(patched, age + ran, 0), np.where(patched, patches + 1, 0)
        due = np.where(exchanged | (forced & (not block)), interval + rng.exponential(late, runs), due - ran)
    return Simulation(cost, planned, failures, repairs, uptime, ready)


@quietly()
def simulate_checks(
    life: Lifetime | Belief,
    costs: Costs,
    horizon: float,
    *,
    interval: float,
    hidden: bool = False,
    renews: bool = False,
    detection: float = 1.0,
    replace_at: float = np.inf,
    late: float = 0.0,
    age: Values = 0.0,
    since: Values = 0.0,
    due_in: Values | None = None,
    runs: int = 1000,
    seed: int = 0,
) -> Simulation:
    """Run one position `runs` times, with a check every `interval` and replacement at the age `replace_at`.

    If its failure is `hidden` the checks are tests, which may be ones that `renews` it. Otherwise they are inspections
    of a `DelayTime` life, and `planned` counts the findings too. It starts at `age`, and was sound the time `since`
    before. A failure counts when it comes to light. Each check is late by an exponential delay of mean `late`.
    """
    rng, draws = np.random.default_rng(seed), one_life(life, costs, interval, replace_at).draws
    horizon, interval = positive("horizon", horizon), positive("interval", interval)
    truth, delay = draws[rng.integers(len(draws.scale), size=runs), np.zeros(runs, dtype=int)], 0.0
    if not hidden:
        if not isinstance(truth, DelayTime):
            raise TypeError("Inspection needs a DelayTime life. For tests of a hidden failure, give hidden=True.")
        delay, truth = truth.delay, truth.onset

    def lives(sound_at: Values, count: int) -> Array:
        """The ages at which it shows a defect, and at which it fails: (2, count, runs)."""
        shows = truth.age_at(truth.cumulative_hazard(sound_at) + rng.exponential(size=(count, runs)))
        return np.stack([shows, shows + delay * rng.exponential(size=(count, runs))])

    clock, cost, planned, failures, checks, uptime = np.zeros((6, runs))
    age = age + np.zeros(runs)
    shows, fails = lives(np.maximum(age - since, 0), 1)[:, 0]
    for _ in range(0 if hidden else 50):  # an evident failure would be in the log, so draw those runs again
        if not (gone := fails <= age).any():
            break
        shows, fails = np.where(gone, lives(np.maximum(age - since, 0), 1)[:, 0], (shows, fails))
    stock, used = lives(0.0, _STOCK), np.zeros(runs, dtype=int)
    check_at = age + (np.maximum(interval - since, 0) if due_in is None else due_in) + rng.exponential(late, runs)
    while (clock < horizon).any():
        visit_at, left = np.minimum(check_at, replace_at), np.maximum(horizon - clock, 0)
        ran = np.clip((visit_at if hidden else np.minimum(visit_at, fails)) - age, 0, left)
        worked, age, happens = np.clip(fails - age, 0, ran), age + ran, ran < left
        broke = happens & (fails <= (age if hidden else visit_at))
        too_old = visit_at >= replace_at * (1 - 1e-9)
        checked = happens & (hidden | ~broke & ~too_old)
        seen = checked & (shows <= age) & (rng.random(runs) < detection)
        exchanged = happens & ~broke & (too_old | seen)
        stopped = np.select([exchanged, broke], [costs.planned_time, costs.failure_time])
        cost += np.select([exchanged, broke], [costs.planned, costs.failure]) + stopped * costs.downtime_cost
        cost += np.where(checked, costs.inspection, 0) + (ran - worked) * costs.hidden * hidden
        clock = np.where(happens, clock + ran + stopped, horizon)
        planned, failures, checks, uptime = planned + exchanged, failures + broke, checks + checked, uptime + worked
        new = exchanged | broke | (checked & renews)
        if used.max() == stock.shape[1]:
            stock, used = lives(0.0, _STOCK), 0 * used
        shows, fails = np.where(new, stock[:, used, np.arange(runs)], (shows, fails))
        used += new
        age = np.where(new, 0, age)
        check_at = age + interval + rng.exponential(late, runs)
    return Simulation(cost, planned, failures, 0 * cost, uptime, uptime, checks)


def simulate_dynamic(
    plan: DynamicPlan,
    payoff: float,
    periods: int,
    *,
    age: Values = 0,
    since: Values = 0,
    runs: int = 1000,
    seed: int = 0,
) -> Simulation:
    """Follow a decision map for `periods`, from working units. Services of a working unit count only as cost."""
    rng = np.random.default_rng(seed)
    zeros = np.zeros(runs, dtype=int)
    states = [(age + zeros, since + zeros, zeros) for _ in plan.units]
    cost, planned, failures, repairs, uptime = np.zeros((5, runs))
    for _ in range(periods):
        working = sum(state[2] for state in states) == 0
        uptime += working
        cost += payoff * ~working
        for i, (unit, action) in enumerate(zip(plan.units, plan.actions(*states), strict=True)):
            own_age, own_since, failed = states[i]
            cost += unit.cost(action, failed)
            planned += (action == REPLACE) & (failed == 0)
            failures += (action == REPLACE) & (failed == 1)
            repairs += (action != REPLACE) & (action != WAIT) & (failed == 1)
            own_age = np.where(action == REPLACE, 0, np.minimum(own_age + 1, unit.oldest))
            own_since = np.where(action == WAIT, np.minimum(own_since + 1, unit.oldest), 0)
            fails = rng.random(runs) < unit.failure_chance(own_age, own_since)
            states[i] = (own_age, own_since, (fails | ((failed == 1) & (action == WAIT))).astype(int))
    return Simulation(cost, planned, failures, repairs, uptime, uptime)
