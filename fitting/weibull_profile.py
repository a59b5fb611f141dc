"""The Weibull likelihood with its scale solved for, which leaves a concave function of the shape.

With A(β) = Σ (age^β - entry^β) and r failures, scale^β = A/r. Failures found at inspections are put midway,
so for them this gives only a start.
"""

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.spells import Batch

STEEPNESS_RANGE = (0.02, 400.0)
"""Weibull shapes beyond these count as no finite estimate."""


class WeibullProfile:
    @quietly()
    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        # Ages count in units of each part's oldest, so that no power overflows at any time scale.
        unit = batch.oldest[batch.group]
        ages = batch.likely_age / unit
        watched = batch.likely_age > batch.entry
        late = watched & (batch.entry > 0)
        self._group = np.concatenate([batch.group[watched], batch.group[late]])
        self._log_age = np.log(np.concatenate([ages[watched], batch.entry[late] / unit[late]]))
        self._weight = np.concatenate([batch.count[watched], -batch.count[late]])
        self._mean_log_failure = batch.total(np.log(np.where(batch.failed, ages, 1))) / batch.failures

    def _sums(self, shape: Array, derivatives: int) -> list[Array]:
        terms = self._weight * np.exp(shape[self._group] * self._log_age)
        sums = [np.bincount(self._group, terms, self._batch.size)]
        for _ in range(derivatives):
            terms *= self._log_age
            sums.append(np.bincount(self._group, terms, self._batch.size))
        return sums

    @quietly()
    def at(self, shape: Array) -> tuple[Array, Array]:
        """Each part's best scale for `shape`, and the log-likelihood there."""
        failures, unit = self._batch.failures, self._batch.oldest
        power = self._sums(shape, 0)[0] / failures
        log_power = np.log(np.where(power > 0, power, np.nan))  # with no running time there is no scale
        value = failures * (np.log(shape / unit) + (shape - 1) * self._mean_log_failure - log_power - 1)
        return unit * np.exp(log_power / shape), value

    def _slope_and_bend(self, shape: Array) -> tuple[Array, Array]:
        """The profile's first derivative and minus its second, for each failure."""
        total, first, second = self._sums(shape, 2)
        return 1 / shape + self._mean_log_failure - first / total, 1 / shape**2 + second / total - (first / total) ** 2

    def information(self, shape: Array) -> Array:
        """What a failure tells of the log shape. It is at least 1, unless late entry hides the early ages."""
        return shape**2 * self._slope_and_bend(shape)[1]

    @quietly()
    def best_shape(self, start: Values = 1.5, tolerance: float = 1e-5) -> Array:
        """Each part's best shape, by Newton's method inside a shrinking bracket. It may end on a bound."""
        least, most = np.log(STEEPNESS_RANGE)
        x = np.log(np.nan_to_num(start, nan=1.5)) + np.zeros(self._batch.size)
        low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
        for _ in range(40):
            shape = np.exp(x)
            slope, bend = self._slope_and_bend(shape)
            low, high = np.where(slope > 0, x, low), np.where(slope < 0, x, high)
            newton = x + np.clip(np.nan_to_num(slope / (shape * np.abs(bend))), -1, 1)
            moved = np.clip(np.where((newton < low) | (newton > high), (low + high) / 2, newton), least, most)
            x, change = moved, np.abs(moved - x)
            if not (change > tolerance).any():
                break
        return np.exp(x)

    def best(self, start: Values = 1.5, tolerance: float = 1e-5) -> tuple[Array, Array, Array]:
        """Each part's best shape, scale and log-likelihood."""
        shape = self.best_shape(start, tolerance)
        return shape, *self.at(shape)
