"""One shape of life at several scales: for each type of asset, or before and after a change."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fitting.arrays import Array, quietly
from fitting.readings.grid import CELL, LOG_SCALE, Ages, Weighed, log_likelihood, plain_lives, relative
from fitting.readings.log import Log, Opening
from fitting.readings.reading import Reading

_TYPE_SPREAD = 0.6  # of a type's log scale about the part's: two types usually differ by half to threefold
_CHANGE, _CHANGE_SPREAD = 0.8, 0.3  # in log scale: a change worth the name is 1.4 to 3.6 times


@cache
def _kernel(shift: float, spread: float) -> Array:
    """(steepnesses, from, to): the normal density of a step in log scale, times the width of its first cell."""
    z = (LOG_SCALE[:, None, :] - LOG_SCALE[:, :, None] - shift) / spread
    density = np.exp(-np.minimum(z**2 / 2, 20)) / (spread * np.sqrt(2 * np.pi))
    return (density * CELL[:, :, None]).astype(np.float32)


def _blurred(log_values: Array, kernel: Array) -> Array:
    """The log of ∫ values(from)·density(to - from), for values of shape (rows, families, steepnesses, stretches)."""
    mass, top = relative(log_values)
    by_steepness = mass.reshape(-1, *LOG_SCALE.shape).swapaxes(0, 1)
    blurred = (by_steepness @ kernel).swapaxes(0, 1).reshape(mass.shape)
    return np.log(blurred) + top.astype(np.float32)[:, None, None, None]


@dataclass(frozen=True)
class TypesDiffer(Reading):
    """Each type's log scale is drawn about the part's."""

    cause = "types_differ"

    def groups(self, log: Log) -> tuple[Array, Array, Array]:
        """The part and the type of each group, and each stretch's group."""
        types = log.rows.type.max(initial=0) + 1
        keys, group = np.unique(log.rows.part * types + log.rows.type, return_inverse=True)
        return keys // types, keys % types, group

    def applies(self, log: Log) -> Array:
        return np.bincount(self.groups(log)[0], minlength=log.size) > 1

    @quietly()
    def _likelihoods(self, ages: Ages) -> tuple[Array, Array, Array, Array]:
        """Each group's part, its likelihood of its own scale and of the part's, and each part's of its own."""
        part, _, group = self.groups(ages.log)
        own = log_likelihood(ages.weights(group, len(part)), plain_lives)
        shared = _blurred(own, _kernel(0, _TYPE_SPREAD))
        return part, own, shared, np.add.reduceat(shared, np.searchsorted(part, np.arange(ages.log.size)))

    def weigh(self, ages: Ages) -> Weighed:
        return Weighed.of(self._likelihoods(ages)[3], ages.anchor, ages.constant)

    @quietly()
    def weigh_groups(self, ages: Ages) -> Weighed:
        """Each group's scale, which leans on the other types'."""
        part, own, shared, whole = self._likelihoods(ages)
        others = _blurred(whole[part] - shared, _kernel(0, _TYPE_SPREAD))
        return Weighed.of(own + others, ages.anchor[part], ages.constant[part])


@dataclass(frozen=True)
class LifeChanged(Reading):
    """Parts fitted after the date `day` last `longer`, or less long. The plan is for those."""

    cause = "life_changed"
    probes = 1
    day: float
    longer: bool

    @property
    def kin(self) -> object:
        return self.cause, self.longer

    def after(self, log: Log) -> Array:
        """The stretches of parts that were fitted since."""
        origin = log.rows.origin
        return (log.rows.day[origin] >= self.day) & (log.rows.opening[origin] != Opening.UNSEEN)

    def applies(self, log: Log) -> Array:
        """The log must have failures from before the date. A list of each part's last spell has the young ones last."""
        rows = log.rows
        earlier = rows.failed & (rows.day + rows.end - rows.since < self.day)
        return (log.total(self.after(log)) > 0) & (log.total(earlier) > 0)

    @quietly()
    def weigh(self, ages: Ages) -> Weighed:
        log = ages.log
        both = log_likelihood(ages.weights(log.rows.part + log.size * self.after(log), 2 * log.size), plain_lives)
        before = _blurred(both[: log.size], _kernel(_CHANGE if self.longer else -_CHANGE, _CHANGE_SPREAD))
        return Weighed.of(before + both[log.size :], ages.anchor, ages.constant)
