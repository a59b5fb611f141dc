"""How every policy is priced, and what it answers."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fitting.arrays import Array, Values
from policies.costs import Costs, Limits

Objective = Literal["cost", "availability", "interval_reliability"]

_BREACH = 1e100  # above any cost: a plan outside its limits ranks by how far outside it is


@dataclass(frozen=True)
class Outcome:
    """A policy's long-run result. Arrays end in the axes (draws, parts)."""

    cost_rate: Array
    availability: Array
    failure_chance: Values  # of failing before the PM
    failure_rate: Array
    interval_reliability: Values = np.nan

    @classmethod
    def of_cycle(
        cls, costs: Costs, running: Array, planned: Values, failures: Values, repairs: Values, failure_chance: Values
    ) -> "Outcome":
        """The expected cost of a cycle over its expected length, downtime included in both."""
        length = running + costs.stopped(planned, failures, repairs)
        rate = costs.of(planned, failures, repairs) / length
        availability = np.broadcast_to(
            np.fmin(running / length, 1), np.broadcast(running, failures, repairs, length).shape
        )
        return cls(
            np.broadcast_to(rate, availability.shape), availability, failure_chance, (failures + repairs) / length
        )

    def loss(self, objective: Objective) -> Array:
        """What the objective minimises."""
        return self.cost_rate if objective == "cost" else 1 - getattr(self, objective)

    def expected(self, values: Values) -> Array:
        """The mean of `values` over the draws."""
        return np.broadcast_to(values, self.availability.shape).mean(axis=-2)

    def breach(self, interval: Values, limits: Limits) -> Values:
        if not np.any(limits.any):
            return 0.0
        return limits.breach(interval, self.expected(self.availability), self.expected(self.failure_chance))

    def score(self, interval: Values, objective: Objective, limits: Limits) -> Array:
        """The expected loss, or a far larger number outside the limits."""
        return ranked(self.expected(self.loss(objective)), self.breach(interval, limits))


def ranked(loss: Array, breach: Values) -> Array:
    """One number to sort plans by: those within the limits by loss, then the rest by their breach."""
    return np.where(breach > 0, _BREACH * (1 + breach), np.nan_to_num(loss, nan=_BREACH / 2, posinf=_BREACH / 2))


@dataclass(frozen=True)
class Detail:
    """The workings behind a plan, by which plans are compared under doubt."""

    outcome: Outcome  # at the plan, for each draw
    breach: Array
    best_loss: Array  # each draw's least loss, had that draw been known to be true
    ages: Array  # (points, parts), or no points if there was no search
    curve: Array  # the expected loss at those ages


@dataclass(frozen=True)
class Plan:
    """A policy at its best, or at a given interval. Rates are for one position and one unit of the lifetime's time.

    `interval` is infinite for "never". `flat_range` holds the intervals within 2% of the best. Under a `Belief`,
    the values are expectations, and `interval_range` holds the true best interval with 90% chance, if there is one.
    Where `interval` is the time between tests or inspections, `replace_at` is the age at which the part is replaced.
    """

    interval: Values
    cost_rate: Values
    availability: Values
    failure_chance: Values
    interval_reliability: Values
    meets_limits: Values
    interval_range: Values
    flat_range: Values
    overhaul_at: Values
    spend: Values
    detail: Detail = field(repr=False)
    replace_at: Values = np.nan

    @classmethod
    def of(cls, outcome: Outcome, interval: Values, objective: Objective, limits: Limits) -> "Plan":
        """The plan for an outcome of shape (draws, parts)."""
        blank = np.full(outcome.availability.shape[-1], np.nan)
        interval, breach = interval + np.zeros_like(blank), outcome.breach(interval, limits) + np.zeros_like(blank)
        values = (outcome.cost_rate, outcome.availability, outcome.failure_chance, outcome.interval_reliability)
        cost_rate, availability, chance, reliability = map(outcome.expected, values)
        ranges, no_curve = np.stack([blank, blank]), np.empty((0, len(blank)))
        detail = Detail(outcome, breach, outcome.loss(objective), no_curve, no_curve)
        results = (cost_rate, availability, chance, reliability, breach == 0)
        return cls(interval, *results, ranges, ranges, blank, blank, detail, blank)

    def squeezed(self, single: bool) -> "Plan":
        """With plain numbers, if the question was about a single part."""
        public = {name: value for name, value in vars(self).items() if name != "detail"}
        return replace(self, **{name: value[..., 0].tolist() for name, value in public.items()}) if single else self
