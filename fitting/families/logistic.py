"""The logistic truncated at 0 (Roll & Naor): S = b·e^-u / (1 + (b - 1)·e^-u). It is not the log-logistic."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fitting.arrays import Values, quietly
from fitting.family import TwoParameter


def _log1p_expm1(x: Values, factor: Values) -> Values:
    """ln(1 + factor·(e^x - 1)), for any x and any factor."""
    reach = np.minimum(x, 700)
    direct = np.log1p(factor * np.expm1(reach))
    return np.where(np.isfinite(direct) & (x == reach), direct, np.logaddexp(0, x + np.log(factor)))[()]


@dataclass(frozen=True, eq=False)
class Logistic(TwoParameter):
    """A symmetric life about scale·ln(shape). The hazard levels off at 1/scale."""

    family = "logistic"
    prior_share = 0.1
    shape: Values
    scale: Values

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        shape = steepness**2 * np.exp(1.3 * (steepness - 1))  # 1 at 1, and about the same spread when steep
        return cls(shape, centre / np.log1p((np.e - 1) * shape))

    @quietly()
    def cumulative_hazard(self, age: Values) -> Values:
        return _log1p_expm1(age / self.scale, 1 / self.shape)

    def log_density(self, age: Values) -> Values:
        return age / self.scale - np.log(self.shape) - np.log(self.scale) - 2 * self.cumulative_hazard(age)

    @quietly()
    def uptime(self, age: Values) -> Values:
        # L = scale·b/(b - 1)·ln[b / (1 + (b - 1)·e^-u)], written to keep its digits at b = 1 and at small u.
        u, excess = age / self.scale, self.shape - 1
        ratio = -np.expm1(-u) / (1 + excess * np.exp(-u))
        return self.scale * self.shape * np.where(excess == 0, ratio, np.log1p(excess * ratio) / excess)

    @quietly()
    def age_at(self, cumulative_hazard: Values) -> Values:
        return self.scale * _log1p_expm1(cumulative_hazard, self.shape)
