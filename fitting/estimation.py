"""Maximum likelihood over any coordinates, and draws about the maximum, for every part of a batch at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import ndtri

from fitting.arrays import Array, Values, inverse_cdf, lattice, quietly
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.optimiser import Maximum, Objective, derivatives, maximise
from fitting.spells import Batch

Chart = Callable[[Array], Lifetime]
"""From unconstrained coordinates of shape (dimensions, ..., parts) to lifetimes of shape (..., parts)."""

LOG_LIMIT = 200.0
"""A bound on the logarithm of a time, which keeps its square finite."""

_PROPOSALS = 377  # a Fibonacci number, with which the lattice is most even
_WIDER = 1.2  # than the normal approximation, so that the proposals reach the likelihood's tails
_LEAST_CURVATURE = 4.0  # a flat direction is explored this far and no farther: a deviation of 1/2


@dataclass(frozen=True)
class Solution:
    """One family's maximum for each part."""

    life: Lifetime
    log_likelihood: Array  # NaN where there is no maximum
    point: Array  # (dimensions, parts): the coordinates of `life`, for further searches
    ranges: dict[str, Array] = field(default_factory=dict)  # (2, parts): 90% intervals that the fit itself found
    supported: Values = True  # False where the family must not be chosen, whatever its AICc

    @classmethod
    def at(cls, chart: Chart, top: Maximum) -> Self:
        return cls(chart(top.point), np.where(top.found, top.value, np.nan), top.point)

    def take(self, parts: Array) -> Self:
        """The parts marked in `parts`."""
        ranges = {name: ends[:, parts] for name, ends in self.ranges.items()}
        supported = np.broadcast_to(self.supported, parts.shape)[parts]
        return type(self)(self.life[parts], self.log_likelihood[parts], self.point[:, parts], ranges, supported)

    def spread(self, tried: Array) -> Self:
        """This solution for the `tried` parts, with a place for every part. It is blank where there is no maximum."""
        good = np.isfinite(self.log_likelihood)
        found = np.flatnonzero(tried)[good]

        def placed(values: Array) -> Array:
            whole = np.full((*values.shape[:-1], len(tried)), np.nan)
            whole[..., found] = values[..., good]
            return whole

        life = LifetimeArray.blank(len(tried)).with_members(found, self.life[good])
        ranges = {name: placed(ends) for name, ends in self.ranges.items()}
        supported = placed(np.broadcast_to(self.supported, good.shape)) == 1
        return type(self)(life, placed(self.log_likelihood), placed(self.point), ranges, supported)


def climb(batch: Batch, chart: Chart, start: Array, low: Values, high: Values, **stopping: Values) -> Maximum:
    """Maximise each part's likelihood over the coordinates of `chart`."""

    def objective_for(parts: Array) -> Objective:
        own = batch.take(parts)
        return lambda point: own.log_likelihood(chart(point))

    return maximise(objective_for, start, low, high, **stopping)


@quietly()
def resample(log_mass: Objective, point: Array, count: int) -> Array:
    """(dimensions, count, parts): equally likely coordinates under `log_mass`, whose top is at `point`.

    A lattice over the normal approximation at the top is resampled by the true mass.
    """
    sizes, axes = np.linalg.eigh(derivatives(log_mass, point, log_mass(point))[1])
    z = ndtri(lattice(_PROPOSALS, len(point)))
    reach = axes * _WIDER / np.sqrt(np.maximum(sizes, _LEAST_CURVATURE))[:, None, :]  # (parts, dimensions, axes)
    points = point[:, None] + np.einsum("nij,jk->ikn", reach, z)  # (dimensions, proposals, parts)
    log_weight = np.array([log_mass(at) for at in points.swapaxes(0, 1)]) + (z**2).sum(axis=0)[:, None] / 2
    log_weight = np.nan_to_num(log_weight, nan=-np.inf)
    rows = inverse_cdf(np.exp(log_weight - log_weight.max(axis=0)), lattice(count, 1)[0])
    return points[:, np.rint(rows).astype(int), np.arange(point.shape[1])]
