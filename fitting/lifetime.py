"""The one interface through which everything else sees a lifetime."""

import copy
from abc import ABC, abstractmethod
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, gammaln

from fitting.arrays import Array, Values, quietly

# Nodes for means over the k-th failure's cumulative hazard, which is gamma(k). They are even in ln H near 0
# and in √H beyond, where every gamma(k) has the same width, so one trapezoid rule serves each k up to 100.
_STEP = 0.4
_X = np.arange(-11, 14, _STEP)
_LEVELS = np.logaddexp(0, _X) ** 2
_WIDTHS = 2 * np.sqrt(_LEVELS) * expit(_X) * _STEP

_PANELS = (1e-9, 1e-3, 0.02, 0.15, 0.6, 1.5, 3.5, 7, 14, 30)  # cumulative hazards
_GAUSS = np.polynomial.legendre.leggauss(6)

_REACH = 40.0  # in log age, either side of the scale
_ROUNDS = 100  # halving alone would take 50
_LOST = 1e8  # a cumulative hazard beyond which ln f + H has too few digits to give a slope


def _weights_at_failure(k: Array) -> Array:
    weights = np.exp((k[:, None] - 1) * np.log(_LEVELS) - _LEVELS - gammaln(k[:, None])) * _WIDTHS
    return weights / weights.sum(axis=1, keepdims=True)


class Lifetime(ABC):
    """A distribution of ages at failure, or an array of them: parameters broadcast against ages.

    A family is a frozen dataclass that supplies `cumulative_hazard` and `log_density`.
    It overrides the rest only where a closed form is faster.
    """

    family: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ("shape", "scale")
    times: ClassVar[tuple[str, ...]] = ("scale",)  # the parameters that are in the unit of time
    scale: Values  # the order of its ages, and the shape of the array

    def __post_init__(self) -> None:
        given = self.parameters
        for name, value in zip(given, np.broadcast_arrays(*given.values()), strict=True):
            if name in self.positive and np.any(value <= 0):
                raise ValueError(f"The {name} of a {self.family} lifetime must be above 0, not {np.nanmin(value):g}.")
            self._keep(name, value)

    def _keep(self, name: str, value: Values) -> None:
        """Store a parameter, or a constant derived from them, which indexing then carries along."""
        object.__setattr__(self, name, np.asarray(value, dtype=float)[()])

    def __getitem__(self, index: Any) -> Self:
        chosen = copy.copy(self)
        vars(chosen).update({name: value[index] for name, value in vars(self).items()})
        return chosen

    def broadcast(self, size: tuple[int, ...]) -> Self:
        """The members, repeated to fill an array of this shape."""
        own = np.shape(self.scale)
        if own == size:
            return self
        return self[np.ones(own, dtype=bool)][np.broadcast_to(np.arange(np.size(self.scale)).reshape(own), size)]

    def stretched(self, factor: Values) -> Self:
        """The same lives, `factor` times as long."""
        return replace(self, **{name: getattr(self, name) * factor for name in self.times})  # type: ignore[type-var]

    @classmethod
    def fields(cls) -> list[str]:
        """The names of the parameters."""
        return [field.name for field in fields(cls)]  # type: ignore[arg-type]

    @property
    def parameters(self) -> dict[str, Values]:
        """The parameters by name."""
        return {name: getattr(self, name) for name in self.fields()}

    @abstractmethod
    def cumulative_hazard(self, age: Values) -> Values:
        """H = -ln S: the expected failures by `age` of a part that is only ever patched."""

    @abstractmethod
    def log_density(self, age: Values) -> Values:
        """ln f."""

    def uptime(self, age: Values) -> Values:
        """L = the integral of S up to `age`: the mean running time of a part that is replaced then."""
        return self.discounted_uptime(age, 0.0)

    @property
    def _knots(self) -> Array:
        """(knots, *members): rising ages that span the life, between which it is smooth."""
        return self.age_at(np.reshape(_PANELS, (-1, *[1] * np.ndim(self.scale))))

    @quietly()
    def discounted_uptime(self, age: Values, rate: Values) -> Values:
        """The integral of S(t)·exp(-rate·t) up to `age`, by Gauss's rule between the life's own quantiles."""
        rate = np.maximum(rate, 1e-12 / self.scale)
        total = start = 0.0
        for knot in self._knots:
            end = -np.expm1(-rate * np.minimum(knot, age))
            for node, weight in zip(*_GAUSS, strict=True):
                at = -np.log1p(-(start + (end - start) * (node + 1) / 2)) / rate
                total = total + (end - start) * weight / 2 * self.survival(at)
            start = end
        return total / rate

    def survival(self, age: Values) -> Values:
        """The chance of outliving `age`."""
        return np.exp(-self.cumulative_hazard(age))

    def failure_chance(self, age: Values) -> Values:
        """The chance of failing by `age`."""
        return -np.expm1(-self.cumulative_hazard(age))

    def hazard(self, age: Values) -> Values:
        """The failure rate of a part that has reached `age`."""
        return np.exp(self.log_density(age) + self.cumulative_hazard(age))

    def _bracket(self, level: Array) -> tuple[Array, Array, Array]:
        """The logarithms of three ages: one before H reaches `level`, a guess at when it does, and one after."""
        middle = np.log(self.scale) + np.zeros_like(level)
        return middle - _REACH, middle, middle + _REACH

    @quietly()
    def age_at(self, cumulative_hazard: Values) -> Values:
        """The inverse of `cumulative_hazard`, by Newton's method on ln H against ln age, inside a shrinking bracket."""
        size = np.broadcast_shapes(np.shape(self.scale), np.shape(cumulative_hazard))
        level = np.broadcast_to(np.asarray(cumulative_hazard, dtype=float), size)
        low, x, high = (np.ravel(end) for end in self._bracket(level))
        members = self[np.ones(np.shape(self.scale), dtype=bool)]
        member = np.broadcast_to(np.arange(np.size(self.scale)).reshape(np.shape(self.scale)), size).ravel()
        found, goal = (
            np.ravel(np.maximum(level, 0) * self.scale),
            np.log(level).ravel(),
        )  # a level of 0 or infinity is done
        left = np.flatnonzero(np.isfinite(goal + x))
        low, x, high, last = low[left], x[left], high[left], np.inf
        for _ in range(_ROUNDS):
            if not left.size:
                break
            own, age = members[member[left]], np.exp(x)
            reached = own.cumulative_hazard(age)
            try:
                step = (goal[left] - np.log(reached)) * reached * np.exp(-x - own.log_density(age) - reached)
            except NotImplementedError:  # a life in whole cycles has no density, and bisection needs none
                step = np.full(len(x), np.nan)
            early = np.log(reached) < goal[left]
            low, high = np.where(early, x, low), np.where(early, high, x)
            newton = (x + step >= low) & (x + step <= high) & (np.abs(step) < last) & (reached < _LOST)
            step = np.where(newton, step, (low + high) / 2 - x)
            found[left] = np.exp(x + step)
            on = np.abs(step) > np.where(newton, 1e-7, 1e-13)  # Newton's error is the square of its step
            left, low, x, high, last = (values[on] for values in (left, low, x + step, high, np.abs(step) * 0.7))
        return found.reshape(size)[()]

    @quietly()
    def quantile(self, share: Values) -> Values:
        """The age by which `share` of the parts have failed: 0.1 gives the B10 life."""
        return self.age_at(-np.log1p(-np.asarray(share, dtype=float)))

    def mean(self) -> Values:
        """The mean life."""
        return self.uptime(np.inf)

    def sd(self) -> Values:
        """The standard deviation of life."""
        spread = (self._ages_at_levels() - self.mean()) ** 2
        return np.sqrt(np.einsum("l,l...->...", _weights_at_failure(np.ones(1))[0], spread))

    def mean_age_at_failure(self, k: Array) -> Array:
        """The mean age at each `k`-th failure under minimal repair, along a new first axis. k is at most 100."""
        return np.einsum("kl,l...->k...", _weights_at_failure(k), self._ages_at_levels())

    def _ages_at_levels(self) -> Array:
        return self.age_at(_LEVELS.reshape(-1, *[1] * np.ndim(self.scale)))

    def sample(self, size: int, seed: np.random.Generator | int | None = None) -> Array:
        """`size` random lives, along a new first axis."""
        return self.age_at(np.random.default_rng(seed).exponential(size=(size, *np.shape(self.scale))))
