"""90% intervals on each fit's parameters, mean life and B10 life.

They are posterior quantiles under the reference prior. For the Weibull and the lognormal it is flat in log shape and
log scale, and without censoring these are then exact confidence intervals at any sample size, which Wald's are not.
Censoring and late entry change the reference prior, and `design_weights` follows that. The posterior is read off a
grid, so it is checked against the likelihood itself, and where it fails the profile likelihood's interval is given.
"""

from functools import cache

import numpy as np
from scipy.special import gammainccinv

from fitting.arrays import Array, inverse_cdf, lattice, quietly
from fitting.estimation import Solution
from fitting.families import Exponential
from fitting.family import FAMILIES, TwoParameter, two_parameter
from fitting.lifetime import Lifetime
from fitting.marginal import LOG_STEEPNESS, NODES, Slices, refine
from fitting.optimiser import derivatives
from fitting.profile import DROP, likelihood_edge
from fitting.spells import Batch
from fitting.weibull_profile import WeibullProfile

Ranges = dict[str, Array]
"""For each parameter, `mean_life` and `b10_life`: (low and high, parts). NaN where there is none."""

_DRAWS = 144
_ENDS = np.array([0.05, 0.95])
# An end of the steepness's interval lies 1.645 deviations from the maximum. It may be off by the first of these, and by
# the second over the root of the failures: twice the shift with which the posterior corrects the estimate's bias.
_SLACK = (0.1, 1.8)


def quantities(life: Lifetime, family: str) -> dict[str, Array]:
    """What has an interval, by name."""
    given, absent = life.parameters, np.full(np.shape(life.scale), np.nan)
    parameters = {name: given.get(name, absent) for name in FAMILIES[family].fields()}
    return parameters | {"mean_life": life.mean(), "b10_life": life.quantile(0.1)}


def central_range(values: Array, axis: int = 0) -> Array:
    """The 5% and 95% points of equally likely, stratified draws."""
    return np.quantile(values, _ENDS, axis=axis, method="hazen")


@cache
def _reference_prior(family: type[TwoParameter]) -> Array:
    """The root of the information on log steepness that is left once the scale is fitted, on the steepness grid."""
    coarse = LOG_STEEPNESS[::8]  # it is smooth, and a gamma's quantiles are slow
    member, steepness = family.like_weibull, np.exp(coarse)
    ages = member(steepness, 1.0).quantile(lattice(200, 1).T)
    own = member(steepness, 1.0).log_density(ages)
    by_shape, by_scale = (
        life.log_density(ages) - own for life in (member(steepness * 1.00001, 1.0), member(steepness, 1.00001))
    )
    left = (by_shape**2).sum(axis=0) - (by_shape * by_scale).sum(axis=0) ** 2 / (by_scale**2).sum(axis=0)
    return np.interp(LOG_STEEPNESS, coarse, np.nan_to_num(np.sqrt(left)))


@quietly()
def design_weights(batch: Batch, shape: Array) -> Array:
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


def _holds_estimate(ends: Array, estimate: Array) -> Array:
    return (ends[0] < estimate) & (estimate < ends[1])


@quietly()
def exponential_ranges(batch: Batch, solution: Solution) -> Ranges:
    """The rate's posterior is a gamma. Its shape is the likelihood's curvature: the failures, if seen at once."""
    bend = derivatives(lambda at: batch.log_likelihood(Exponential.chart(at)), solution.point, solution.log_likelihood)[
        1
    ]
    worth = np.where(batch.total(batch.inspected) > 0, bend[:, 0, 0], batch.failures)
    return quantities(Exponential(solution.life.scale * worth / gammainccinv(worth, _ENDS[:, None])), "exponential")


@quietly()
def two_parameter_ranges(batch: Batch, name: str, solution: Solution, slices: Slices, design: Array) -> Ranges:
    """`slices` are on the fine grid, and `design` is from `design_weights`."""
    family, (steep, level) = two_parameter()[name], lattice(_DRAWS, 2)
    mass = np.exp(slices.log_evidence - slices.log_evidence.max(axis=0)) * _reference_prior(family)[:, None] * design
    draws = quantities(slices.lives(family, inverse_cdf(mass, steep), level[:, None]), name)
    ranges = {quantity: central_range(values) for quantity, values in draws.items()}

    ends = slices.lives(family, inverse_cdf(mass, _ENDS), np.full((2, 1), 0.5))
    fall = solution.log_likelihood - [batch.log_likelihood(ends[side]) for side in (0, 1)]
    off = np.abs(np.sqrt(2 * np.maximum(fall, 0)) - np.sqrt(2 * DROP)).max(axis=0)
    sound = (off < _SLACK[0] + _SLACK[1] / np.sqrt(batch.failures)) & (mass[[0, -1]] < 0.1 * mass.max(axis=0)).all(
        axis=0
    )
    estimates, found = quantities(solution.life, name), np.isfinite(solution.log_likelihood)
    for quantity, estimate in estimates.items():
        sound &= _holds_estimate(ranges[quantity], estimate)
    if (redo := found & ~sound).any():
        edge = likelihood_edge(batch.take(redo), family, solution.point[:, redo])
        for quantity, values in quantities(edge, name).items():
            ranges[quantity][:, redo] = np.fmin.reduce(values), np.fmax.reduce(values)
    return _around(ranges, estimates)


@quietly()
def drawn_ranges(name: str, solution: Solution, draws: Lifetime) -> Ranges:
    """For a family that brings its own draws, which are (draws, parts). A range from its own fit comes first."""
    ranges = {quantity: central_range(values) for quantity, values in quantities(draws, name).items()}
    return _around(ranges, quantities(solution.life, name)) | solution.ranges


def _around(ranges: Ranges, estimates: dict[str, Array]) -> Ranges:
    """An interval that does not hold its own estimate is a failed approximation, and is not given."""
    return {name: np.where(_holds_estimate(ends, estimates[name]), ends, np.nan) for name, ends in ranges.items()}
