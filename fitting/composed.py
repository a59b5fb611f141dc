"""Lifetimes made of lifetimes. A scaled life needs no class: every lifetime can be `stretched`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.lifetime import Lifetime

# Cumulative hazards of each component. Between the ages at which they are reached, both components are smooth.
_KNOT_LEVELS = np.array([1e-9, 1e-6, 1e-3, 0.02, 0.15, 0.6, 1.5, 3.5, 7, 14, 36])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_TINY = 1e-150  # an age whose square, and whose inverse squared, are still numbers


class _Pair(Lifetime):
    """Two lifetimes of any kind, which broadcast against each other."""

    first: Lifetime
    second: Lifetime

    def __post_init__(self) -> None:
        given = self.parameters
        sizes = (np.shape(value.scale if isinstance(value, Lifetime) else value) for value in given.values())
        size = np.broadcast_shapes(*sizes)
        for name, value in given.items():
            if isinstance(value, Lifetime):
                object.__setattr__(self, name, value.broadcast(size))
            else:
                self._keep(name, np.broadcast_to(value, size))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(value[index] for value in self.parameters.values()))

    def stretched(self, factor: Values) -> Self:
        return replace(self, first=self.first.stretched(factor), second=self.second.stretched(factor))  # type: ignore[type-var]

    @cached_property
    @quietly()
    def _knots(self) -> Array:
        levels = _KNOT_LEVELS.reshape(-1, *[1] * np.ndim(self.scale))
        ages = np.concatenate([self.first.age_at(levels), self.second.age_at(levels)])
        return np.sort(np.clip(ages, _TINY, 1 / _TINY), axis=0)

    @cached_property
    def _knot_levels(self) -> Array:
        return self.cumulative_hazard(self._knots)

    def _at(self, table: Array, row: Array) -> Array:
        """Each member's entries of `table`, which is (rows, *members), at `row`, which is (..., *members)."""
        size = np.size(self.scale)
        return table.ravel()[row * size + np.arange(size).reshape(np.shape(self.scale))]

    @quietly()
    def _bracket(self, level: Array) -> tuple[Array, Array, Array]:
        passed = _count_below(self._knot_levels, level)
        row = np.clip(passed, 1, len(self._knots) - 1)
        (low, high), (below, above) = (
            np.log([self._at(table, row - 1), self._at(table, row)]) for table in (self._knots, self._knot_levels)
        )
        guess = low + (high - low) * (np.log(level) - below) / (above - below)
        outer_low, _, outer_high = super()._bracket(level)
        low, high = (
            np.where(passed < row, np.fmin(outer_low, low - 40), np.where(passed > row, high, low)),
            np.where(passed > row, np.fmax(outer_high, high + 40), np.where(passed < row, low, high)),
        )
        return low, np.where((guess >= low) & (guess <= high), guess, (low + high) / 2), high


def _count_below(table: Array, values: Values) -> Array:
    """How many rows of `table`, which is (rows, *members), lie below each of `values`, which is (..., *members)."""
    count = np.zeros(np.broadcast_shapes(table.shape[1:], np.shape(values)), dtype=np.uint8)
    for row in table:
        count += row < values
    return count.astype(np.intp)


@dataclass(frozen=True, eq=False)
class Mixture(_Pair):
    """A `share` of the parts have the `first` life, and the rest the `second`: S = share·S₁ + (1 - share)·S₂."""

    family = "mixture"
    share: Values
    first: Lifetime
    second: Lifetime

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any((self.share < 0) | (self.share > 1)):
            raise ValueError("The share of a mixture must lie between 0 and 1.")

    @cached_property
    def scale(self) -> Values:
        return self._blend(self.first.scale, self.second.scale)

    def _blend(self, first: Values, second: Values) -> Values:
        return self.share * first + (1 - self.share) * second

    @quietly()
    def _log_blend(self, first: Values, second: Values) -> Values:
        return np.logaddexp(np.log(self.share) + first, np.log1p(-self.share) + second)

    @quietly()
    def cumulative_hazard(self, age: Values) -> Values:
        first, second = self.first.cumulative_hazard(age), self.second.cumulative_hazard(age)
        failed = -self._blend(np.expm1(-first), np.expm1(-second))
        # Each form keeps its digits in its own tail.
        return np.where(failed < 0.5, -np.log1p(-failed), -self._log_blend(-first, -second))[()]

    def failure_chance(self, age: Values) -> Values:
        return self._blend(self.first.failure_chance(age), self.second.failure_chance(age))

    def log_density(self, age: Values) -> Values:
        return self._log_blend(self.first.log_density(age), self.second.log_density(age))

    def uptime(self, age: Values) -> Values:
        return self._blend(self.first.uptime(age), self.second.uptime(age))

    def discounted_uptime(self, age: Values, rate: Values) -> Values:
        return self._blend(self.first.discounted_uptime(age, rate), self.second.discounted_uptime(age, rate))

    def mean(self) -> Values:
        return self._blend(self.first.mean(), self.second.mean())

    def sd(self) -> Values:
        between = self.share * (1 - self.share) * (self.first.mean() - self.second.mean()) ** 2
        return np.sqrt(self._blend(self.first.sd() ** 2, self.second.sd() ** 2) + between)


@dataclass(frozen=True, eq=False)
class Competing(_Pair):
    """A part that fails by whichever of two modes comes first: S = S₁·S₂. For more modes, nest them."""

    family = "competing"
    first: Lifetime
    second: Lifetime

    @cached_property
    def scale(self) -> Values:
        return np.minimum(self.first.scale, self.second.scale)

    def cumulative_hazard(self, age: Values) -> Values:
        return self.first.cumulative_hazard(age) + self.second.cumulative_hazard(age)

    @quietly()
    def log_density(self, age: Values) -> Values:
        return np.logaddexp(
            self.first.log_density(age) - self.second.cumulative_hazard(age),
            self.second.log_density(age) - self.first.cumulative_hazard(age),
        )

    def _between(self, start: Array, end: Array, power: int = 1) -> Array:
        """∫ S d(age^power) within one panel, by Gauss's rule in log age, scaled to be exact where S is level."""
        span = np.log(end) - np.log(start)
        total = weights = 0.0
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            share = np.exp(span * (node - 1) / 2)  # of `end`
            weight = weight * share**power
            total, weights = total + weight * self.survival(share * end), weights + weight
        return (end**power - start**power) * total / weights

    @cached_property
    @quietly()
    def _knot_uptimes(self) -> Array:
        return np.cumsum([self._knots[0], *self._between(self._knots[:-1], self._knots[1:])], axis=0)

    @quietly()
    def uptime(self, age: Values) -> Values:
        inside = np.clip(age, self._knots[0], self._knots[-1])
        row = _count_below(self._knots[1:], inside)
        whole = self._at(self._knot_uptimes, row) + self._between(self._at(self._knots, row), inside)
        return np.minimum(whole, age)

    def mean(self) -> Values:
        return self._knot_uptimes[-1]

    @quietly()
    def sd(self) -> Values:
        square = self._knots[0] ** 2 + self._between(self._knots[:-1], self._knots[1:], 2).sum(axis=0)
        return np.sqrt(square - self.mean() ** 2)
