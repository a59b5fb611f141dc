"""Lives in two stages (Christer's delay time): a defect becomes visible, and the part fails after a delay.

The onset has the density g and the survival S_g. The delay is exponential with mean d, and an inspection sees a defect
with chance r. For a spell that passed inspections at t_1 ... t_m and ends at t, with t_0 = 0 and t_{m+1} = t,

    J = Σ_j (1 - r)^(m - j) ∫ from t_j to t_{j+1} of g(u)·exp(-(t - u)/d) du

is the chance that it carries a defect that nobody has seen. Its likelihood (Baker and Wang, 1991) is J/d if it failed,
r·J if the defect was found, and S_g(t) + J if it still runs.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.lifetime import Lifetime

_NODES = 16  # of Gauss's rule over the delay: five digits, unless the onset is very steep beside the delay
_ALL_BEGUN = 20.0  # the onset's cumulative hazard beyond which no defect is still to come


@cache
def _gauss(nodes: int) -> list[tuple[float, float]]:
    """Gauss's points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return list(zip((points + 1) / 2, weights / 2, strict=True))


@dataclass(frozen=True, eq=False)
class DelayTime(Lifetime):
    """A defect shows at an age that follows `onset`, and fails after an exponential delay of mean `delay`.

    As a lifetime it is the age at failure of a part that is never inspected, so every policy can price it.
    """

    family = "delay_time"
    onset: Lifetime
    delay: Values

    def __post_init__(self) -> None:
        if not isinstance(self.onset, Lifetime):
            raise TypeError(f"`onset` is a lifetime, such as Weibull(2, 100), not {type(self.onset).__name__}.")
        if np.any(np.asarray(self.delay) <= 0):
            raise ValueError(f"The delay must be above 0, not {np.nanmin(self.delay):g}.")
        size = np.broadcast_shapes(np.shape(self.onset.scale), np.shape(self.delay))
        object.__setattr__(self, "onset", self.onset.broadcast(size))
        self._keep("delay", np.broadcast_to(self.delay, size))
        self._keep("scale", self.onset.scale)

    def stretched(self, factor: Values) -> Self:
        return type(self)(self.onset.stretched(factor), self.delay * factor)

    @cached_property
    def _all_begun(self) -> Array:
        return self.onset.age_at(_ALL_BEGUN)

    @quietly()
    def fates(self, start: Values, end: Values, nodes: int = _NODES) -> tuple[Array, Array]:
        """The chances that the defect shows between the ages `start` and `end`, and by then has failed, or has not.

        Each is a mean over the delay x of a difference of S_g, so a density that is infinite at 0 does no harm. The
        rule runs over 1 - exp(-x/3d), in which the delay's density is a parabola.
        """
        last = np.clip(self._all_begun, start, np.maximum(end, start))
        reach = -np.expm1((start - last) / (3 * self.delay))
        first_left, last_left = self.onset.survival(start), self.onset.survival(last)
        failed, waiting = 0.0, (1 - reach) ** 3 * (first_left - last_left)
        for point, weight in _gauss(nodes):
            left = self.onset.survival(np.maximum(last + 3 * self.delay * np.log1p(-reach * point), start))
            share = 3 * reach * weight * (1 - reach * point) ** 2
            failed, waiting = failed + share * (first_left - left), waiting + share * (left - last_left)
        since = (last - np.maximum(end, start)) / self.delay
        return failed - waiting * np.expm1(since), waiting * np.exp(since)

    @quietly()
    def cumulative_hazard(self, age: Values) -> Values:
        failed, waiting = self.fates(0.0, age)
        return np.where(failed < 0.5, -np.log1p(-failed), -np.log(self.onset.survival(age) + waiting))[()]

    @quietly()
    def log_density(self, age: Values) -> Values:
        return np.log(self.fates(0.0, age)[1] / self.delay)

    def uptime(self, age: Values) -> Values:
        """A defect fails at the rate 1/d, so the time spent with one is d times the chance of failing."""
        return self.onset.uptime(age) + self.delay * self.fates(0.0, age)[0]

    def mean(self) -> Values:
        return self.onset.mean() + self.delay

    def sd(self) -> Values:
        return np.hypot(self.onset.sd(), self.delay)
