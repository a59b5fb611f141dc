"""Maintain or replace, by dynamic programming (Vieira).

A unit's state is (age, periods since service, failed). Each period the system earns `payoff` if every unit works,
and each unit is left alone, serviced or replaced. It moves to (age + 1, since + 1), (age + 1, 0) or (0, 0), and fails
on the way with the chance of that next state. A failed unit that is left alone stays failed. The policy maximises

    V(s) = max over actions a of [payoff(s) - cost(s, a) + discount · Σ P(s' | s, a) · V(s')].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
import scipy  # its submodules load on first use, which spares every command that has no use for them

from fitting.arrays import Array, Values

WAIT, SERVICE, REPLACE = range(3)
MOST_CHOICES = 3_000_000
"""The most (state, joint action) pairs that are solved."""


class TooManyStates(ValueError):
    """The units have too many joint states to solve."""


@dataclass(frozen=True)
class Unit:
    """`failure_chance(age, since_service)` takes arrays of periods. Both stop counting at `oldest`.

    `repair_cost` is a service of a failed unit, and `failure_cost` its replacement. They default to the planned costs.
    """

    failure_chance: Callable[[Array, Array], Array]
    service_cost: float
    planned_cost: float
    oldest: int = 120
    repair_cost: float | None = None
    failure_cost: float | None = None

    @property
    def states(self) -> int:
        return (self.oldest + 1) * (self.oldest + 2)

    def index(self, age: Values, since: Values, failed: Values) -> Values:
        age = np.minimum(age, self.oldest)
        return age * (age + 1) + 2 * np.minimum(since, age) + failed

    def cost(self, action: Values, failed: Values) -> Values:
        mend = self.service_cost if self.repair_cost is None else self.repair_cost
        forced = self.planned_cost if self.failure_cost is None else self.failure_cost
        return np.array([[0, 0], [self.service_cost, mend], [self.planned_cost, forced]])[action, failed]

    def transitions(self, action: int) -> "scipy.sparse.csr_array":
        age, since = (np.repeat(x, 2) for x in np.tril_indices(self.oldest + 1))
        state = np.arange(self.states)
        age = np.minimum(age + 1, self.oldest) * (action != REPLACE)
        since = np.minimum(since + 1, self.oldest) * (action == WAIT)
        chance = np.where((state % 2 == 1) & (action == WAIT), 1, np.clip(self.failure_chance(age, since), 0, 1))
        targets = np.concatenate([self.index(age, since, 0), self.index(age, since, 1)])
        return scipy.sparse.csr_array(
            (np.concatenate([1 - chance, chance]), (np.tile(state, 2), targets)), (self.states,) * 2
        )


@dataclass(frozen=True)
class DynamicPlan:
    """A solved policy. A state is (age, since_service, failed), and the methods take one for each unit.

    `cost_rate` is the long-run cost of a period: the work done, and the payoff lost while a unit is failed.
    """

    units: tuple[Unit, ...]
    cost_rate: float
    availability: float
    _values: Array
    _choices: Array
    _moves: "scipy.sparse.csr_array"
    _work: Array  # (planned replacements, forced ones, mends, services) in each state
    _occupancy: Array

    def _index(self, states: Sequence[tuple[Values, Values, Values]]) -> Values:
        own = [unit.index(*state) for unit, state in zip(self.units, states, strict=True)]
        return np.ravel_multi_index(own, [unit.states for unit in self.units])

    def value(self, *states: tuple[Values, Values, Values]) -> Values:
        """The expected discounted payoff from these states."""
        return self._values[self._index(states)]

    def actions(self, *states: tuple[Values, Values, Values]) -> tuple[Values, ...]:
        """What to do with each unit: 0 wait, 1 service, 2 replace."""
        return np.unravel_index(self._choices[self._index(states)], (3,) * len(self.units))

    @property
    def work_rates(self) -> Array:
        """The planned replacements, forced ones, mends and services of a period, in the long run."""
        return self._work @ self._occupancy

    def cost_rate_in(self, process: "Process") -> float:
        """What following this plan costs a period if the truth is another process with the same states."""
        return process.long_run(self._choices)[0]

    def expected_work(self, age: Array, since: Array, periods: int) -> Array:
        """(periods + 1, 4): the cumulative work, as in `work_rates`, of systems that start working at these states."""
        start = self._index([(age, since, 0)] * len(self.units))
        share, work = np.bincount(start, minlength=len(self._values)).astype(float), [np.zeros(4)]
        for _ in range(periods):
            work.append(self._work @ share)
            share = share @ self._moves
        return np.cumsum(work, axis=0)


class Process:
    """The decision process of units in series.

    A preventive plan must replace a unit whose age is `longest` periods, or its `oldest` if that comes first.
    """

    def __init__(self, units: Sequence[Unit], payoff: float | None, longest: int | None = None) -> None:
        self.units = tuple(units)
        sizes = [unit.states for unit in units]
        states = int(np.prod(sizes, dtype=float))
        if states * 3 ** len(units) > MOST_CHOICES:
            raise TooManyStates(
                f"{len(units)} unit(s) have {states:,} states and {3 ** len(units)} choices in each, and at most "
                f"{MOST_CHOICES:,} pairs can be solved. Use a longer period with a lower `oldest`, or fewer units."
            )
        index = np.array(np.unravel_index(np.arange(states), sizes))  # (units, states)
        self.failed = index % 2
        first_due = sizes if longest is None else [unit.index(longest, 0, 0) for unit in units]
        self.due = index >= np.array(first_due)[:, None]  # a unit's states are in order of age
        self.joint = np.array(list(product(range(3), repeat=len(units))))
        self.working = ~self.failed.any(axis=0)
        self.payoff = payoff or 0.0
        spent: Values = sum(unit.cost(self.joint[:, i, None], self.failed[i]) for i, unit in enumerate(units))
        self.reward = self.payoff * self.working - spent
        if payoff is None:  # with nothing to earn, leaving a failure unmended would be free
            self.reward[(self.joint == WAIT) @ self.failed > 0] = -np.inf
        own = [[unit.transitions(action) for action in range(3)] for unit in units]
        self.moves = scipy.sparse.vstack(
            [reduce(scipy.sparse.kron, matrices) for matrices in product(*own)], format="csr"
        )

    def solve(self, discount: float, preventive: bool, sweeps: int | None) -> DynamicPlan:
        barred = (self.joint != REPLACE) @ self.due if preventive else (self.joint != WAIT) @ (1 - self.failed) > 0
        reward = np.where(barred, -np.inf, self.reward)
        values, states = np.zeros(reward.shape[1]), np.arange(reward.shape[1])
        for _ in range(sweeps or 10_000):
            worth = reward + discount * (self.moves @ values).reshape(reward.shape)
            choices, change = worth.argmax(axis=0), worth.max(axis=0) - values
            values = values + change
            if sweeps:
                continue
            if np.ptp(change) <= 1e-9 * np.abs(change).max() + 1e-12 * np.abs(values).max():
                values += discount / (1 - discount) * change.mean()  # MacQueen's bounds have met
                break
            moves, earned = self._following(choices), reward[choices, states]
            for _ in range(50):  # cheap sweeps under the present policy
                values = earned + discount * (moves @ values)
        cost_rate, occupancy = self.long_run(choices)
        action = self.joint[choices].T
        kinds = ((REPLACE, 0), (REPLACE, 1), (SERVICE, 1), (SERVICE, 0))
        work = np.array([((action == done) & (self.failed == failed)).sum(axis=0) for done, failed in kinds])
        availability = float(occupancy @ self.working)
        return DynamicPlan(
            self.units, cost_rate, availability, values, choices, self._following(choices), work, occupancy
        )

    def _following(self, choices: Array) -> "scipy.sparse.csr_array":
        return self.moves[choices * len(choices) + np.arange(len(choices))]

    def long_run(self, choices: Array) -> tuple[float, Array]:
        """The cost of a period under `choices`, and the share of periods spent in each state, starting from new."""
        moves = self._following(choices)
        moves.eliminate_zeros()
        visited = scipy.sparse.csgraph.breadth_first_order(moves, 0, return_predecessors=False)
        # Visits that fade ever so slowly are solvable even where the chain is a cycle, or has several ends.
        fading = scipy.sparse.eye_array(len(visited)) - (1 - 1e-10) * moves[visited][:, visited].T
        visits = scipy.sparse.linalg.spsolve(fading.tocsc(), np.eye(1, len(visited))[0])
        share = visits / visits.sum()
        cost = self.payoff - share @ self.reward[choices[visited], visited]
        return float(cost), np.bincount(visited, share, len(choices))


def maintain_or_replace(
    units: Unit | Sequence[Unit],
    *,
    payoff: float | None,
    discount: float,
    preventive: bool = True,
    sweeps: int | None = None,
) -> DynamicPlan:
    """Solve for one unit, or for a few in series.

    With `payoff=None` a failure must be dealt with at once, and only costs count. `preventive=False` acts only on
    failed units. `sweeps` stops after that many backward steps, which is a finite horizon.
    """
    if not 0 < discount < 1:
        raise ValueError("`discount` must lie between 0 and 1.")
    return Process([units] if isinstance(units, Unit) else units, payoff).solve(discount, preventive, sweeps)
