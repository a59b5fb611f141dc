"""Plausible parameters for the two families that have more than a shape and a scale."""

import numpy as np
from scipy.special import ndtri

from fitting.arrays import Array, inverse_cdf, lattice, quietly
from fitting.estimation import hermite_chart
from fitting.families import Weibull, Weibull3
from fitting.fits import BatchFits
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import slice_likelihood
from fitting.optimiser import derivatives
from fitting.spells import Batch

FLEXIBLE = ("weibull3", "hermite")
_LOCATIONS = 7
_PROPOSALS = 377


@quietly()
def _delayed_draws(batch: Batch, fitted: LifetimeArray, location_range: Array, count: int) -> LifetimeArray:
    """Locations spread over their interval, each with the Weibull posterior that goes with it."""
    first = -batch.largest(np.where(batch.failed, -batch.age, -np.inf))
    low, high = location_range
    steep, level, where = lattice(count, 3)
    draws = LifetimeArray.blank((count, batch.size))
    for i in range(_LOCATIONS):
        z = ndtri((i + 0.5) / _LOCATIONS) / ndtri(0.95)
        location = fitted.location + z * (high - fitted.location if z > 0 else fitted.location - low)
        location = np.clip(location, 0, first * (1 - 1e-5))
        slices = slice_likelihood(batch.retimed(shift=-location[batch.group]), ["weibull"])["weibull"].refined()
        mine = (where * _LOCATIONS).astype(int) == i
        rows = inverse_cdf(np.exp(slices.log_evidence - slices.log_evidence.max(axis=0)), steep[mine])
        after = slices.lives(Weibull, rows, level[mine, None])
        draws = draws.with_members(mine, Weibull3(after.shape, after.scale, location))
    return draws


@quietly()
def _hermite_draws(batch: Batch, point: Array, count: int) -> LifetimeArray:
    """A lattice over the normal approximation at the maximum, resampled by the true likelihood."""

    def likelihood(at: Array) -> Array:
        return batch.log_likelihood(hermite_chart(at))

    sizes, axes = np.linalg.eigh(derivatives(likelihood, point, likelihood(point))[1])
    z = ndtri(lattice(_PROPOSALS, 4))
    reach = axes * 1.2 / np.sqrt(np.maximum(sizes, 4))[:, None, :]
    points = point[:, None] + np.einsum("nij,jk->ikn", reach, z)
    log_weight = np.array([likelihood(at) for at in points.swapaxes(0, 1)]) + (z**2).sum(axis=0)[:, None] / 2
    log_weight = np.nan_to_num(log_weight, nan=-np.inf)
    rows = inverse_cdf(np.exp(log_weight - log_weight.max(axis=0)), lattice(count, 1)[0])
    return LifetimeArray.of(hermite_chart(points[:, np.rint(rows).astype(int), np.arange(batch.size)]))


def flexible_draws(batch: Batch, fits: BatchFits, count: int) -> LifetimeArray:
    """(count, parts) equally likely lifetimes for the parts whose chosen family is flexible, and blanks elsewhere."""
    draws = LifetimeArray.blank((count, batch.size))
    if (delayed := fits.chosen == "weibull3").any():
        own = _delayed_draws(batch.take(delayed), fits.best[delayed], fits.location_range[:, delayed], count)
        draws = draws.with_members(np.s_[:, delayed], own)
    if (series := fits.chosen == "hermite").any():
        own = _hermite_draws(batch.take(series), fits.hermite_point[:, series], count)
        draws = draws.with_members(np.s_[:, series], own)
    return draws
