"""The gamma lifetime, S = Q(shape, u), the regularised upper incomplete gamma function."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammainc, gammainccinv, gammaln, xlogy

from fitting.arrays import Array, Values, quietly
from fitting.family import TwoParameter


def _far_tail(shape: Array, u: Array) -> Array:
    """-ln Q by Legendre's continued fraction, for u well past the shape, where 1 - P has lost its digits."""
    fraction = u + 41 - shape
    for i in range(20, 0, -1):
        fraction = u + 2 * i - 1 - shape - i * (i - shape) / fraction
    return np.where(np.isinf(u), np.inf, u - shape * np.log(u) + gammaln(shape) + np.log(fraction))


@dataclass(frozen=True, eq=False)
class Gamma(TwoParameter):
    """Wear that builds in stages. The hazard levels off at 1/scale."""

    family = "gamma"
    prior_share = 0.2
    shape: Values
    scale: Values

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep("_log_norm", gammaln(self.shape) + np.log(self.scale))

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        shape = steepness**1.8  # about the same coefficient of variation
        return cls(shape, centre / shape)

    @quietly()
    def cumulative_hazard(self, age: Values) -> Values:
        shape, u = np.broadcast_arrays(self.shape, age / self.scale)
        level = np.asarray(-np.log1p(-gammainc(shape, u)))
        far = level > 10
        if far.any():
            level[far] = _far_tail(shape[far], u[far])
        return level[()]

    def log_density(self, age: Values) -> Values:
        u = age / self.scale
        return xlogy(self.shape - 1, u) - u - vars(self)["_log_norm"]

    @quietly()
    def uptime(self, age: Values) -> Values:
        # L = age·Q + mean·P(shape + 1), and P(shape + 1) = P - age·f/shape spares a second incomplete gamma.
        failed = gammainc(self.shape, age / self.scale)
        rest = age * (1 - failed) - self.scale * np.exp(self.log_density(age) + np.log(age))
        return self.mean() * failed + np.where(np.isinf(age) | np.equal(age, 0), 0, rest)

    def mean(self) -> Values:
        return self.shape * self.scale

    def sd(self) -> Values:
        return np.sqrt(self.shape) * self.scale

    def age_at(self, cumulative_hazard: Values) -> Values:
        reach = np.minimum(cumulative_hazard, 700)  # exp underflows beyond, where the hazard is all but level
        return self.scale * (gammainccinv(self.shape, np.exp(-reach)) + cumulative_hazard - reach)
