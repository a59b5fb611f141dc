"""The lognormal lifetime."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from fitting.arrays import Values, quietly
from fitting.family import TwoParameter


@dataclass(frozen=True, eq=False)
class Lognormal(TwoParameter):
    """ln(age) is normal with deviation `shape`, and `scale` is the median. The hazard rises, then falls."""

    family = "lognormal"
    prior_share = 0.2
    shape: Values
    scale: Values

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        # The same median, and the same ratio between the quartiles.
        return cls(1.166 / steepness, centre * np.log(2) ** (1 / steepness))

    @quietly()
    def _z(self, age: Values) -> Values:
        return np.log(age / self.scale) / self.shape

    def cumulative_hazard(self, age: Values) -> Values:
        return -log_ndtr(-self._z(age))

    @quietly()
    def log_density(self, age: Values) -> Values:
        value = -(self._z(age) ** 2) / 2 - np.log(age * self.shape * np.sqrt(2 * np.pi))
        return np.where(np.equal(age, 0), -np.inf, value)[()]

    @quietly()
    def uptime(self, age: Values) -> Values:
        z = self._z(age)
        return np.where(np.isinf(age), 0, age * ndtr(-z)) + self.mean() * ndtr(z - self.shape)

    @quietly()
    def mean(self) -> Values:
        return self.scale * np.exp(self.shape**2 / 2)

    @quietly()
    def sd(self) -> Values:
        return self.mean() * np.sqrt(np.expm1(self.shape**2))

    @quietly()
    def age_at(self, cumulative_hazard: Values) -> Values:
        return self.scale * np.exp(-self.shape * ndtri_exp(-cumulative_hazard))
