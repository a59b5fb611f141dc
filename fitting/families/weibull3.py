"""The three-parameter Weibull, and the estimate of its failure-free time r.

The likelihood grows without bound as r nears the first failure, so its supremum is useless. The estimate is the
interior maximum of the profile likelihood. Where the profile only rises, r is put one spacing below the first
failure, which is where the maximum product of spacings puts it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from fitting.arrays import Array, Values, inverse_cdf, lattice, pick, quietly, ranks_within, read_off
from fitting.estimation import Solution
from fitting.families.weibull import Weibull, fit_weibull
from fitting.family import Family
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import slice_likelihood
from fitting.profile import DROP
from fitting.spells import Batch

# Trial values of ln(gap), where r = first failure · (1 - gap).
_LOG_GAPS = np.log([1, 0.85, 0.7, 0.55, 0.4, 0.28, 0.18, 0.1, 0.05, 0.02, 0.007, 0.002, 4e-4, 5e-5])
_FEWEST_TO_ESTIMATE = 5
_FEWEST_TO_ADOPT = 10
_GAIN_TO_ADOPT = 2.706  # in log-likelihood: a one-sided test at 1%
_LOCATIONS = 7  # among the draws. Each costs a pass over the spells


@dataclass(frozen=True, eq=False)
class Weibull3(Family):
    """A Weibull life that starts after the failure-free time `location`."""

    family = "weibull3"
    times = ("scale", "location")
    unsupported = "a failure-free time is not supported"
    shape: Values
    scale: Values
    location: Values

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any(self.location < 0):
            raise ValueError("The location of a weibull3 lifetime cannot be negative.")

    @classmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        return cls(steepness, centre, 0.0)

    @classmethod
    def estimate(cls, batch: Batch, weibull: Solution) -> Solution:
        return _fit_location(batch, weibull)

    @classmethod
    @quietly()
    def draws(cls, batch: Batch, solution: Solution, count: int) -> Lifetime:
        """Locations spread over their interval, each with the Weibull posterior that goes with it."""
        first, fitted = batch.first_failure, solution.life.parameters["location"]
        low, high = solution.ranges["location"]
        steep, level, where = lattice(count, 3)
        draws = LifetimeArray.blank((count, batch.size))
        for i in range(_LOCATIONS):
            z = ndtri((i + 0.5) / _LOCATIONS) / ndtri(0.95)
            location = np.clip(fitted + z * (high - fitted if z > 0 else fitted - low), 0, first * (1 - 1e-5))
            slices = slice_likelihood(batch.retimed(shift=-location[batch.group]), ["weibull"])["weibull"].refined()
            mine = (where * _LOCATIONS).astype(int) == i
            rows = inverse_cdf(np.exp(slices.log_evidence - slices.log_evidence.max(axis=0)), steep[mine])
            after = slices.lives(Weibull, rows, level[mine, None])
            draws = draws.with_members(mine, cls(after.shape, after.scale, location))
        return draws

    @property
    def _after(self) -> Weibull:
        return Weibull(self.shape, self.scale)

    def cumulative_hazard(self, age: Values) -> Values:
        return self._after.cumulative_hazard(np.maximum(age - self.location, 0))

    def log_density(self, age: Values) -> Values:
        return np.where(age >= self.location, self._after.log_density(np.abs(age - self.location)), -np.inf)[()]

    def uptime(self, age: Values) -> Values:
        return np.minimum(age, self.location) + self._after.uptime(np.maximum(age - self.location, 0))

    def age_at(self, cumulative_hazard: Values) -> Values:
        return self.location + self._after.age_at(cumulative_hazard)


def _first_failures(batch: Batch) -> tuple[Array, Array]:
    """Each part's first failure age, and the mean spacing of its first three."""
    group, age = np.unique(np.stack([batch.group, batch.age])[:, batch.failed], axis=1)
    group = group.astype(int)
    early = ranks_within(group) < 3
    first, last = np.full(batch.size, np.inf), np.zeros(batch.size)
    np.minimum.at(first, group, age)
    np.maximum.at(last, group[early], age[early])
    return first, (last - first) / np.maximum(np.bincount(group[early], minlength=batch.size) - 1, 1)


def _vertex(x: Array, y: Array) -> Array:
    """The top of the parabola through three points of each column, kept between the outer two."""
    left, right = (y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1])
    top = (x[0] + x[1]) / 2 + left / (left - right) * (x[2] - x[0]) / 2
    return np.where(np.isfinite(top), np.clip(top, x.min(axis=0), x.max(axis=0)), x[1])


def _crossing(ratio: Array, inside: Array, step: int) -> Array:
    """The fractional row at which `ratio` passes 1, going outwards from the row `inside`."""
    outside = np.clip(inside + step, 0, len(ratio) - 1)
    share = (1 - pick(ratio, inside)) / (pick(ratio, outside) - pick(ratio, inside))
    return inside + (outside - inside) * np.clip(np.nan_to_num(share), 0, 1)


@quietly()
def _fit_location(batch: Batch, weibull: Solution) -> Solution:
    first, spacing = _first_failures(batch)

    def fit_at(log_gap: Array, start: Array) -> Solution:
        return fit_weibull(batch.retimed(shift=(first * np.expm1(log_gap))[batch.group]), start)

    trials = [weibull]
    for log_gap in _LOG_GAPS[1:]:
        trials.append(fit_at(np.full(batch.size, log_gap), np.exp(trials[-1].point[0])))
    profile = np.nan_to_num([trial.log_likelihood for trial in trials], nan=-np.inf)
    shapes = np.exp([trial.point[0] for trial in trials])
    gaps = np.broadcast_to(_LOG_GAPS[:, None], profile.shape)

    # The last trial is no peak, because the profile may be climbing to infinity there, unless inspections bound it.
    bounded = batch.total(batch.inspected) == batch.failures
    padded = np.vstack([np.full(batch.size, -np.inf), profile, np.where(bounded, -np.inf, np.inf)])
    peaks = (profile > padded[:-2]) & (profile >= padded[2:])
    interior, row = peaks.any(axis=0), np.where(peaks, profile, -np.inf).argmax(axis=0)
    around = np.clip(row, 1, len(profile) - 2) + np.array([[-1], [0], [1]])
    log_gap = _vertex(*(np.take_along_axis(table, around, axis=0) for table in (gaps, profile)))
    for reach in (0.05, 0.005):
        nearby = np.minimum(log_gap, -reach) + np.array([[-reach], [0], [reach]])
        log_gap = _vertex(nearby, np.array([fit_at(x, pick(shapes, row)).log_likelihood for x in nearby]))
    log_gap = np.where(interior, log_gap, np.clip(np.log(spacing / first), _LOG_GAPS[-1], 0))

    best = fit_at(log_gap, pick(shapes, row))
    gain = best.log_likelihood - weibull.log_likelihood
    supported = (gain > _GAIN_TO_ADOPT) & (batch.failures >= _FEWEST_TO_ADOPT)
    keep = supported | (interior & (gain > 0) & (batch.failures >= _FEWEST_TO_ESTIMATE))
    point = np.where(keep, np.vstack([best.point, log_gap]), np.vstack([weibull.point, np.zeros(batch.size)]))
    value = np.where(keep, best.log_likelihood, weibull.log_likelihood)
    life = Weibull3(np.exp(point[0]), np.exp(point[1]), np.abs(first * np.expm1(point[2])))

    # Twice the drop in log-likelihood is χ² with one degree of freedom for steep shapes, and with two at shape 1.
    allowed = np.interp(life.shape, [1, 2.5], [2.303, DROP]) * (1 + 3 / batch.failures)
    ratio = np.sqrt(np.maximum(value - profile, 0) / allowed)
    within = ratio <= 1
    rows = np.stack(
        [_crossing(ratio, within.argmax(axis=0), -1), _crossing(ratio, len(ratio) - 1 - within[::-1].argmax(axis=0), 1)]
    )
    low, high = np.where(within.any(axis=0), np.abs(first * np.expm1(read_off(gaps, rows))), life.location)
    ends = np.array([np.minimum(low, life.location), np.maximum(high, life.location)])
    return Solution(life, value, point, {"location": ends}, supported)
