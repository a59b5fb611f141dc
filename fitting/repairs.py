"""Checks on patched parts: is there a trend, how much does a repair restore, and do renewals renew?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fitting.arrays import Array, pick, quietly
from fitting.spells import Batch
from fitting.weibull_profile import WeibullProfile

# The share of age that stays. The likelihood changes fastest near 0, so the trials are closest there.
_KEPT = np.linspace(0, 1, 21) ** 2
_DROP = 1.353  # in log-likelihood, for a 90% interval


@quietly()
def laplace_trend(batch: Batch) -> Array:
    """Laplace's statistic: standard normal at a constant rate, and positive when failures crowd the later ages."""
    exposure, first, second = (batch.total(batch.likely_age**n - batch.entry**n) / n for n in (1, 2, 3))
    mean = first / exposure
    spread = np.sqrt((second / exposure - mean**2) / batch.failures)
    return (batch.total(batch.likely_age * batch.failed) / batch.failures - mean) / spread


@dataclass(frozen=True)
class Restoration:
    """The share of its age that a repair takes off a part: 0 is as bad as old, and 1 as good as new."""

    estimate: Array
    low: Array  # the 90% interval
    high: Array
    p_minimal: Array  # the p-value of "a repair restores nothing"


def _one_sided_p(gain: Array) -> Array:
    return ndtr(-np.sqrt(2 * np.maximum(np.nan_to_num(gain), 0)))


def _profile(batch: Batch, shifts: list[Array]) -> Array:
    """(shifts, parts): the best Weibull log-likelihood with the spells' ages moved by each of `shifts`."""
    shape, values = np.full(batch.size, 1.5), []
    for shift in shifts:
        shape, _, value = WeibullProfile(batch.retimed(shift=shift)).best(shape, tolerance=1e-3)
        values.append(value)
    return np.nan_to_num(values, nan=-np.inf)


@quietly()
def fit_restoration(batch: Batch, repaired_at: Array) -> Restoration:
    """Kijima's first virtual-age model with a Weibull life. `repaired_at` is each spell's age at its last repair."""
    profile = _profile(batch, [-(1 - kept) * repaired_at for kept in _KEPT])
    position = np.linspace(0, len(_KEPT) - 1, 201)
    row = np.clip(np.rint(position), 1, len(_KEPT) - 2).astype(int)
    x = (position - row)[:, None]
    smooth = profile[row] * (1 - x**2) + profile[row + 1] * x * (x + 1) / 2 + profile[row - 1] * x * (x - 1) / 2
    # `smooth` is a parabola through each three trials: (positions, parts).
    restored = np.broadcast_to(1 - (position[:, None] / position[-1]) ** 2, smooth.shape)
    # At a constant rate every share fits alike, so none is ruled out until that is.
    constant = WeibullProfile(batch).at(np.ones(batch.size))[1]
    p_constant = np.exp(np.minimum(constant - profile.max(axis=0), 0))  # χ² with two degrees
    within = (smooth >= smooth.max(axis=0) - _DROP) | (p_constant > 0.1)
    return Restoration(
        pick(restored, smooth.argmax(axis=0)),
        np.where(within, restored, 1).min(axis=0),
        np.where(within, restored, 0).max(axis=0),
        np.fmax(_one_sided_p(profile.max(axis=0) - profile[-1]), p_constant),
    )


@quietly()
def p_renewals_renew(batch: Batch, carried: Array) -> Array:
    """The p-value of "a renewal makes the part new", against ageing that goes on through renewals.

    `carried` is how long each spell's position had run, in the log, when this part was fitted.
    """
    renewed = _profile(batch, [np.zeros_like(carried)])[0]
    shape, _, unrenewed = WeibullProfile(batch.retimed(shift=carried)).best(tolerance=1e-3)
    return _one_sided_p(np.where(shape > 1, unrenewed - renewed, 0))
