"""The Hermite (Gram-Charlier) series of Spiropoulos, truncated at 0.

With z = age/scale - shape, f = φ(z)/scale · [1 + skewness/6·He3(z) + excess_kurtosis/24·He4(z)].
The bracket is a density only inside a small convex region of the two moments, which this module enforces.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import erfcx, ndtr

from fitting.arrays import Array, Values, quietly
from fitting.estimation import LOG_LIMIT, Solution, climb
from fitting.families.weibull import Weibull
from fitting.family import Family, starting_point
from fitting.spells import Batch

_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


def valid_moments(height: Values, lean: Values) -> tuple[Values, Values]:
    """Map any two angles smoothly onto the valid (skewness, excess kurtosis).

    The region's edge is where the bracket has a double root z; here 1/z = sin(height)/√3.
    The result stays just inside, so that the density is never 0.
    """
    v = np.sin(height) / np.sqrt(3)
    shrunk = 0.999 / (1 - 3 * v**2 + 9 * v**4 + 9 * v**6)
    return np.sin(lean) * 24 * (v**3 - 3 * v**5) * shrunk, 72 * (v**4 - v**6) * shrunk


_EDGE_SKEWNESS, _EDGE_KURTOSIS = valid_moments(np.linspace(0, np.pi / 2, 2001), np.pi / 2)


def _is_valid(skewness: Values, kurtosis: Values) -> Values:
    widest = np.interp(kurtosis, _EDGE_KURTOSIS, _EDGE_SKEWNESS, left=-1, right=-1)
    return ~(np.abs(skewness) > widest + 1e-5)


def nearest_valid(skewness: float, excess_kurtosis: float) -> tuple[float, float]:
    """The valid moments that are closest to the stated ones."""
    if _is_valid(skewness, excess_kurtosis):
        return skewness, excess_kurtosis
    nearest = np.argmin(np.hypot(_EDGE_SKEWNESS - abs(skewness), _EDGE_KURTOSIS - excess_kurtosis))
    return float(np.copysign(_EDGE_SKEWNESS[nearest], skewness)), float(_EDGE_KURTOSIS[nearest])


@dataclass(frozen=True, eq=False)
class Hermite(Family):
    """A normal life of mean shape·scale and deviation `scale`, bent by a skewness and an excess kurtosis."""

    family = "hermite"
    positive = ("scale",)
    fewest_failures = 8
    shape: Values
    scale: Values
    skewness: Values = 0.0
    excess_kurtosis: Values = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        # An edge point is an average of valid points only up to rounding, so test a hair inside it.
        if not np.all(_is_valid(self.skewness * 0.9999, self.excess_kurtosis * 0.9999)):
            raise ValueError("These moments give a negative density. Hermite.from_moments finds the nearest valid.")
        self._keep("_cut", self._untruncated(-self.shape))

    @classmethod
    def from_moments(cls, mean: float, sd: float, skewness: float = 0.0, excess_kurtosis: float = 0.0) -> Self:
        """The series with these moments before truncation, the last two moved to the nearest valid ones."""
        return cls(mean / sd, sd, *nearest_valid(skewness, excess_kurtosis))

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        life = Weibull(steepness, centre)
        return cls(life.mean() / life.sd(), life.sd())

    @classmethod
    def chart(cls, point: Array) -> Self:
        """Coordinates: asinh(mean/deviation), ln √(mean² + deviation²), and two angles for the moments."""
        return cls(np.sinh(point[0]), np.exp(point[1]) / np.cosh(point[0]), *valid_moments(point[2], point[3]))

    @classmethod
    @quietly()
    def estimate(cls, batch: Batch, weibull: Solution) -> Solution:
        """The maximum inside the valid region."""
        shape, scale = np.exp(starting_point(batch, weibull))
        guess = Weibull(np.clip(shape, 0.9, 100), scale)
        mean, sd = guess.mean(), guess.sd()
        lean = np.clip((3.6 - guess.shape) / guess.shape, -0.9, 0.9)  # a Weibull is symmetric at 3.6
        start = np.array([np.arcsinh(mean / sd), np.log(np.hypot(mean, sd)), np.full(batch.size, 0.7), lean])
        # The angles flatten out at the region's edge, so the gain alone says when to stop.
        stopping = {"tolerance": 2e-3, "settled": np.inf, "iterations": 30}
        top = climb(batch, cls.chart, start, (-2, -LOG_LIMIT, -99, -99), (7, LOG_LIMIT, 99, 99), **stopping)
        inside = np.isfinite(top.value) & (top.point[0] > -1.9) & (top.point[0] < 6.9)
        return Solution.at(cls.chart, replace(top, found=inside))

    def _z(self, age: Values) -> Values:
        return np.minimum(age / self.scale - self.shape, 1e30)

    @quietly()
    def _untruncated(self, z: Values) -> Values:
        """-ln S, from whichever tail is the smaller, so that both keep their digits."""
        square = z * z
        bend = self.skewness / 6 * (square - 1) + self.excess_kurtosis / 24 * z * (square - 3)
        mills = np.sqrt(np.pi / 2) * erfcx(np.abs(z) / np.sqrt(2))
        log_tail = np.log(mills + np.where(z < 0, -bend, bend)) - square / 2 - _LOG_ROOT_TAU
        return -np.where(z < 0, np.log1p(-np.exp(log_tail)), log_tail)

    def cumulative_hazard(self, age: Values) -> Values:
        return np.maximum(self._untruncated(self._z(age)) - vars(self)["_cut"], 0)

    @quietly()
    def log_density(self, age: Values) -> Values:
        z = self._z(age)
        square = z * z
        bracket = 1 + self.skewness / 6 * z * (square - 3) + self.excess_kurtosis / 24 * (square * (square - 6) + 3)
        return np.log(bracket / self.scale) - square / 2 - _LOG_ROOT_TAU + vars(self)["_cut"]

    def uptime(self, age: Values) -> Values:
        def beyond(z: Values) -> Values:
            bend = 1 + self.skewness / 6 * z + self.excess_kurtosis / 24 * (z * z - 1)
            return np.exp(-z * z / 2 - _LOG_ROOT_TAU) * bend - z * ndtr(-z)

        return self.scale * (beyond(-self.shape) - beyond(self._z(age))) * np.exp(vars(self)["_cut"])
