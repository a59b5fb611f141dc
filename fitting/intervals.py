"""90% intervals on each fit's parameters, mean life and B10 life.

They are posterior quantiles under the reference prior. For the Weibull and the lognormal it is flat in log shape and
log scale, and without censoring these are then exact confidence intervals at any sample size, which Wald's are not.
Censoring and late entry change the reference prior, and `_design_weights` follows that.
"""

from functools import cache

import numpy as np

from fitting.arrays import Array, inverse_cdf, lattice, quietly
from fitting.belief import Evidence
from fitting.families import Exponential, Weibull
from fitting.family import TwoParameter, flexible, two_parameter
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import LOG_STEEPNESS, NODES, RANDOM, Slices, refine
from fitting.spells import Batch
from fitting.weibull_profile import WeibullProfile

QUANTITIES = ("shape", "scale", "mean_life", "b10_life")
_DRAWS = 144


def quantities(life: LifetimeArray) -> Array:
    """The values of `QUANTITIES`, along a new first axis."""
    return np.array([life.shape, life.scale, life.mean(), life.quantile(0.1)])


def central_range(values: Array, axis: int = 0) -> Array:
    """The 5% and 95% points of equally likely, stratified draws."""
    return np.quantile(values, (0.05, 0.95), axis=axis, method="hazen")


@cache
def _reference_prior(family: type[TwoParameter]) -> Array:
    """The root of the information on log steepness that is left once the scale is fitted, on the steepness grid."""
    member, steepness = family.like_weibull, np.exp(LOG_STEEPNESS)
    ages = member(steepness, 1.0).quantile(lattice(200, 1).T)
    own = member(steepness, 1.0).log_density(ages)
    by_shape, by_scale = (
        life.log_density(ages) - own for life in (member(steepness * 1.00001, 1.0), member(steepness, 1.00001))
    )
    left = (by_shape**2).sum(axis=0) - (by_shape * by_scale).sum(axis=0) ** 2 / (by_scale**2).sum(axis=0)
    return np.nan_to_num(np.sqrt(left))


def _design_weights(batch: Batch, shape: Array) -> Array:
    """The factor on the prior of whole lives, as (steepnesses, parts). `shape` is each part's Weibull shape.

    Where whole lives are seen, the data fix a scale, and the prior is flat in its log. Where few are, they fix a rate,
    and a prior flat in the log rate has one more factor of the steepness. Late entry also leaves little information
    on a low steepness, whose likelihood then never falls away: the root of that information holds it down.
    """
    seen = 1 - (batch.entry / batch.age) ** np.nan_to_num(shape, nan=1)[batch.group]
    weights = np.exp(LOG_STEEPNESS[:, None] * (1 - batch.total(seen * batch.failed) / batch.total()))
    if (late := batch.total(batch.entry > 0) > 0).any():
        profile = WeibullProfile(batch.take(late))
        information = np.array([profile.information(np.full(late.sum(), node)) for node in np.exp(NODES)])
        weights[:, late] *= np.exp(np.nan_to_num(refine(np.log(np.clip(information, 1e-12, 1)) / 2, 2)))
    return weights


@quietly()
def fit_intervals(evidence: Evidence, slices: dict[str, Slices]) -> dict[str, Array]:
    """For each family an array (low and high, quantities, parts). A flexible family has them only where chosen."""
    fits, (steep, level) = evidence.fits, lattice(_DRAWS, 2)
    design = _design_weights(evidence.batch, LifetimeArray.of(fits.by_family["weibull"].life).shape)
    found = {}
    for name, fit in fits.by_family.items():
        if name in flexible():
            draws, known = evidence.flexible, fits.chosen == name
        elif name == "exponential":
            rows = np.full((_DRAWS, len(fits.chosen)), float(RANDOM))
            draws, known = (
                LifetimeArray.of(Exponential(slices["weibull"].lives(Weibull, rows, level[:, None]).scale)),
                True,
            )
        else:
            mass = np.exp(slices[name].log_evidence - slices[name].log_evidence.max(axis=0))
            mass *= _reference_prior(two_parameter()[name])[:, None] * design
            draws = LifetimeArray.of(
                slices[name].lives(two_parameter()[name], inverse_cdf(mass, steep), level[:, None])
            )
            known = mass[-1] < 0.1 * mass.max(axis=0)  # or the life is too tight for the grid
        low, high = central_range(quantities(draws), axis=1)
        estimate = quantities(LifetimeArray.of(fit.life))
        found[name] = np.where(known, [np.minimum(low, estimate), np.maximum(high, estimate)], np.nan)
    return found
