"""The Weibull, S = exp(-u^shape), and its special case the exponential."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gamma, gammainc, xlogy

from fitting.arrays import Values, quietly
from fitting.estimation import LOG_LIMIT, Solution, climb
from fitting.family import Family, TwoParameter
from fitting.spells import Batch
from fitting.weibull_profile import STEEPNESS_RANGE, WeibullProfile


@dataclass(frozen=True, eq=False)
class Exponential(Family):
    """Failure at random: S = exp(-age/scale)."""

    family = "exponential"
    scale: Values

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        return cls(centre)

    @classmethod
    @quietly()
    def estimate(cls, batch: Batch, weibull: Solution) -> Solution:
        start = np.log(batch.total(batch.likely_age - batch.entry) / batch.failures)[None]
        return Solution.at(cls.chart, climb(batch, cls.chart, start, -LOG_LIMIT, LOG_LIMIT))

    def cumulative_hazard(self, age: Values) -> Values:
        return age / self.scale

    def log_density(self, age: Values) -> Values:
        return -np.log(self.scale) - age / self.scale

    def uptime(self, age: Values) -> Values:
        return self.scale * self.failure_chance(age)

    def age_at(self, cumulative_hazard: Values) -> Values:
        return cumulative_hazard * self.scale


@dataclass(frozen=True, eq=False)
class Weibull(TwoParameter):
    """S = exp(-(age/scale)^shape). A shape above 1 is wear-out, and below 1 early failure."""

    family = "weibull"
    prior_share = 0.5
    shape: Values
    scale: Values

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        return cls(steepness, centre)

    @classmethod
    def estimate(cls, batch: Batch, weibull: Solution) -> Solution:
        return weibull

    @quietly()
    def cumulative_hazard(self, age: Values) -> Values:
        return (age / self.scale) ** self.shape

    @quietly()
    def log_density(self, age: Values) -> Values:
        return np.log(self.shape / self.scale) + xlogy(self.shape - 1, age / self.scale) - self.cumulative_hazard(age)

    def uptime(self, age: Values) -> Values:
        level = self.cumulative_hazard(age)
        return np.where(level < 1e-15, age, self.mean() * gammainc(1 / self.shape, level))[()]

    def mean(self) -> Values:
        return self.scale * gamma(1 + 1 / self.shape)

    def age_at(self, cumulative_hazard: Values) -> Values:
        return self.scale * cumulative_hazard ** (1 / self.shape)


@quietly()
def fit_weibull(batch: Batch, start: Values = 1.5) -> Solution:
    """Maximum likelihood for parts that each have a failure, from the shape `start`."""
    shape, scale, value = WeibullProfile(batch).best(start)
    point = np.clip(np.log([shape, scale]), -LOG_LIMIT, LOG_LIMIT)
    least, most = STEEPNESS_RANGE
    value = np.where((shape > least * 1.001) & (shape < most * 0.999), value, np.nan)
    if (rough := batch.total(batch.inspected) > 0).any():
        exact = Weibull.climb_from(batch.take(rough), np.minimum(point[:, rough], [[2.0], [LOG_LIMIT]]))
        point[:, rough], value[rough] = exact.point, exact.log_likelihood
    return Solution(Weibull.chart(point), value, point)
