"""Tests of each fit against its own spells. Each gives p-values, for the caller to correct for their number."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, chdtrc, expit, xlogy

from fitting.arrays import Array, cumsum_within, quietly
from fitting.composed import Mixture
from fitting.estimation import climb
from fitting.families import Weibull
from fitting.lifetime import Lifetime
from fitting.spells import Batch
from fitting.weibull_profile import WeibullProfile

FEWEST_FAILURES = 15
"""Below this, no test of fit has any power."""
_MOST_BANDS = 10
_IN_A_BAND = 5  # failures, the fewest for which the deviance is about χ²


@quietly()
def p_fits(batch: Batch, life: Lifetime) -> Array:
    """Compare the failures seen and expected in bands of age that hold equal numbers of failures."""
    own = life[batch.group]
    entered, left = own.cumulative_hazard(batch.entry), own.cumulative_hazard(batch.likely_age)
    bands = np.clip(batch.failures // _IN_A_BAND, 3, _MOST_BANDS)
    order = np.lexsort((left, batch.group))
    share = np.empty(len(order))
    share[order] = cumsum_within((batch.count * batch.failed)[order], batch.group[order])
    band = np.ceil(share / batch.failures[batch.group] * bands[batch.group] - 1e-9)

    deviance, lower, used = np.zeros(batch.size), np.zeros(len(order)), np.zeros(batch.size)
    for i in range(1, _MOST_BANDS + 1):
        edge = np.where(i >= bands, np.inf, batch.largest(np.where(batch.failed & (band <= i), left, 0)))
        upper = edge[batch.group]
        seen = batch.total(batch.failed & (left > lower) & (left <= upper))
        expected = batch.total(np.maximum(np.minimum(left, upper) - np.maximum(entered, lower), 0))
        deviance += np.where(expected > 0, 2 * (xlogy(seen, seen / expected) - seen + expected), 0)
        lower, used = upper, used + (expected > 0)
    testable = (batch.failures >= FEWEST_FAILURES) & (batch.total(batch.inspected) == 0) & (used > 2)
    return np.where(testable, chdtrc(used - 1, deviance), np.nan)


@quietly()
def trend_score(batch: Batch, during: Array, at_end: Array) -> Array:
    """The score test, in standard errors, for failures that rise with a quantity beyond what a Weibull explains.

    `during` is the quantity's mean over each spell, and `at_end` its value when the spell ends.
    """
    shape, scale, _ = WeibullProfile(batch).best()
    expected = batch.expected_failures(Weibull(shape, np.where(scale > 0, scale, np.nan)))
    mean = (batch.total(during * expected) / batch.total(expected))[batch.group]
    spread = (during - mean) ** 2 + (at_end - during) ** 2 / 3
    return batch.total((at_end - mean) * batch.failed) / np.sqrt(batch.total(spread * expected))


def _two_populations(point: Array) -> Lifetime:
    """Coordinates: the log-odds of the first, and the logarithms of each one's Weibull shape and scale."""
    return Mixture(expit(point[0]), Weibull.chart(point[1:3]), Weibull.chart(point[3:]))


@quietly()
def p_one_mode(batch: Batch, log_likelihood: Array) -> Array:
    """Test each part's best single family, of this `log_likelihood`, against a blend of early and late failures."""
    log_age = np.log(batch.likely_age)
    middle = batch.total(log_age * batch.failed) / batch.failures
    early = batch.failed & (log_age < middle[batch.group])
    centres = [batch.total(log_age * side) / batch.total(side) for side in (early, batch.failed & ~early)]
    lean = np.log(batch.total(early) / batch.total(~early))
    start = np.nan_to_num([lean, np.full(batch.size, 0.3), centres[0], np.ones(batch.size), centres[1] + 0.2])
    low, high = (-5, -1.5, -200, -1.5, -200), (5, 3, 200, 3, 200)  # a steeper mode would be a few tied ages
    stopping = {"tolerance": 0.01, "settled": np.inf, "iterations": 20}
    top = climb(batch, _two_populations, start, low, high, **stopping)
    # A blend has three more parameters, and its likelihood ratio runs somewhat above χ² with three degrees.
    return chdtrc(4, 2 * np.maximum(top.value - log_likelihood, 0))


@dataclass(frozen=True)
class Comparison:
    """One row for each part and member of its pool, such as an asset or a type."""

    group: Array
    member: Array
    seen: Array
    expected: Array  # at the rate of the rest of the pool
    p_value: Array  # two-sided


@quietly()
def compare_members(batch: Batch, expected: Array, member: Array) -> Comparison:
    """Compare each member's failures with its share of the spells' `expected` failures, by the binomial test."""
    members = member.max(initial=0) + 1
    keys, cell = np.unique(batch.group * members + member, return_inverse=True)
    group = keys // members
    seen = np.bincount(cell, batch.count * batch.failed)
    share = np.bincount(cell, batch.count * expected) / batch.total(expected)[group]
    rest = batch.failures[group] - seen
    more = np.where(seen > 0, betainc(seen, rest + 1, share), 1)
    fewer = np.where(rest > 0, betainc(rest, seen + 1, 1 - share), 1)
    p_value = np.where(share < 1 - 1e-9, np.minimum(2 * np.minimum(more, fewer), 1), np.nan)
    return Comparison(group, keys % members, seen, rest * share / (1 - share), p_value)
