"""Let a plant's parts vote on how its log is kept (empirical Bayes).

A part's prior is the product of three: on the reading, on how the log began, and on the shape of life. Each is
learned by expectation-maximisation from the other parts, and shrunk towards a default.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fitting.arrays import Array, quietly
from fitting.marginal import LOG_STEEPNESS
from fitting.prior import Prior, learn_prior
from fitting.readings.grid import AT_RANDOM, STEEPNESS
from fitting.readings.log import Start
from fitting.readings.reading import Reading

# Before the plant is heard. They are judgement, kept low enough that a clean part is seldom suspected.
_CAUSES = {
    "": 0.82,
    "follow_up_orders": 0.03,
    "pm_renews_nothing": 0.025,
    "unbooked_pm": 0.025,
    "failures_renew_less": 0.015,
    "early_failures": 0.02,
    "random_failures": 0.02,
    "types_differ": 0.025,
    "life_changed": 0.01,
    "several_in_one": 0.01,
}
# Setting first spells aside is a last resort, as the spells that are left are the short ones.
_STARTS = {Start.STEADY: 0.83, Start.NEW: 0.15, Start.OBSCURE: 0.02}
_CAUSE_WORTH, _DETAIL_WORTH, _START_WORTH = 8.0, 6.0, 6.0  # of the defaults, in parts
_ROUNDS, _STEPS = 4, 25
SEATS = 300
"""A poll of so many parts tells a plant's habits to a few percent."""


@cache
def _components() -> Array:
    """(a prior's shares, steepnesses): the mass of each of its bumps on the grid. Failure at random is left empty."""
    nearest = np.abs(LOG_STEEPNESS[:, None] - np.log(STEEPNESS)).argmin(axis=1)
    masses = [np.bincount(nearest, Prior(shares).steepness) for shares in np.eye(len(Prior().shares))[1:]]
    return np.array([np.zeros(len(STEEPNESS)), *(mass / mass.sum() for mass in masses)])


@cache
def _blends() -> Array:
    """(a prior's families, its shares, the grid's families·steepnesses). A gamma lies between the grid's two."""
    lognormal = {"lognormal": 1.0, "gamma": 0.5}
    places = np.eye(len(Prior().families))
    share = [sum(part * Prior(families=own).family_share(name) for name, part in lognormal.items()) for own in places]
    blends = np.array([np.hstack([(1 - own) * _components(), own * _components()]) for own in share])
    blends[:, 0, AT_RANDOM] = 1
    return blends


def _on_grid(prior: Prior) -> Array:
    return np.einsum("f,s,fsg->g", prior.families, prior.shares, _blends())


@dataclass(frozen=True)
class Poll:
    """The priors that a vote leaves. No part may persuade itself, so each voter has its own."""

    weights: Array  # (seats + 1, readings, starts). The last is for the parts with no seat
    shapes: Array  # on the grid's families·steepnesses


@dataclass(frozen=True)
class _Habits:
    """What a plant's parts have said. The counts are sums of their posteriors."""

    readings: Sequence[Reading]
    reading_counts: Array
    start_counts: Array
    start_defaults: Array

    def weights(self, by_reading: Array, by_start: Array) -> Array:
        """(parts, readings, starts), without each part's own votes."""
        return self._reading_prior(by_reading)[:, :, None] * self._start_prior(by_start)[:, None]

    def _reading_prior(self, own: Array) -> Array:
        names, cause = np.unique([reading.cause for reading in self.readings], return_inverse=True)
        same = (cause[:, None] == cause).astype(float)
        counts = np.maximum(self.reading_counts - own, 0)
        of_cause, default = counts @ same, np.array([_CAUSES[name] for name in names])[cause]
        detail = (counts + _DETAIL_WORTH / same.sum(axis=0)) / (of_cause + _DETAIL_WORTH)
        return (of_cause + _CAUSE_WORTH * default) * detail

    def _start_prior(self, own: Array) -> Array:
        return np.maximum(self.start_counts - own, 0) + _START_WORTH * self.start_defaults


def _shares(values: Array) -> Array:
    return values / values.sum(axis=tuple(range(1, values.ndim)), keepdims=True)


@quietly()
def _likelihood(log_evidence: Array) -> Array:
    """(parts, readings, starts, families·steepnesses)."""
    flat = log_evidence.reshape(*log_evidence.shape[:3], np.prod(log_evidence.shape[3:]))
    gap = flat - flat.max(axis=(1, 2, 3), keepdims=True)
    return np.where(gap > -50, np.exp(np.maximum(gap, -50)), 0)


def posterior(log_evidence: Array, poll: Poll, seats: Array) -> Array:
    """(parts, readings, starts, families·steepnesses)."""
    return _shares(_likelihood(log_evidence) * (poll.weights[seats][..., None] * poll.shapes).astype(np.float32))


@quietly()
def vote(
    log_evidence: Array, readings: Sequence[Reading], starts: Sequence[Start], seats: Array, counted: Array
) -> Poll:
    """Of the parts with these `seats`. Those not `counted` have a say only on the shape."""
    likelihood, prior = _likelihood(log_evidence), Prior()
    defaults = np.array([_STARTS[start] for start in starts])
    chances = np.zeros(likelihood.shape[:3])
    for left in range(_ROUNDS, -1, -1):
        shapes = _on_grid(prior)
        evidence = (likelihood.reshape(-1, len(shapes)) @ shapes.astype(np.float32)).reshape(chances.shape)
        for _ in range(_STEPS):
            by_reading, by_start = chances.sum(axis=2) * counted[:, None], chances.sum(axis=1)
            habits = _Habits(readings, by_reading.sum(axis=0), by_start.sum(axis=0), defaults)
            weights = habits.weights(by_reading, by_start)
            chances = _shares(evidence * weights)
        if left:
            by_shape = np.einsum("prsg,prs->pg", likelihood, _shares(weights).astype(np.float32))
            prior = learn_prior(np.einsum("pg,fsg->pfs", by_shape, _blends()))
    seated = habits.weights(np.zeros((SEATS + 1, len(readings))), np.zeros((SEATS + 1, len(starts))))
    seated[seats] = weights
    return Poll(seated, shapes)
