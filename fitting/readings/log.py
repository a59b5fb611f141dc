"""A log as the readings see it: each position's watch, cut into stretches at its events."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from fitting.arrays import Array, quietly

_USUAL_PM = 0.25  # of the renewals. With less, planned work hardly shapes the ages at which a log finds its parts


class Opening(IntEnum):
    """What began a stretch."""

    UNSEEN = 0  # nothing that the log shows, so the part's age is unknown
    FITTED = 1
    FAILURE = 2
    PLANNED = 3
    REPAIR = 4
    VISIT = 5  # a planned order that renewed nothing


class Start(IntEnum):
    """How old the parts were that the log found in place."""

    STEADY = 0  # as in a plant that has long been running
    NEW = 1  # as old as their assets
    OBSCURE = 2  # their first spells follow a rate of their own, and say nothing of the life


@dataclass(frozen=True, eq=False)
class Stretches:
    """In order of part, position and time. Times run from the start of the position's watch."""

    part: Array
    position: Array
    opening: Array
    since: Array  # when it opened
    start: Array  # from when a failure would have shown as an event of its own
    end: Array
    failures: Array  # how many ended it: above 1 only for like parts
    planned: Array  # a planned order ended it
    day: Array  # the date of `since`
    type: Array  # a number for its asset's type
    served: Array  # how long its asset had run when the watch began, or 0 if that is unknown
    unlisted: Array  # but for its events, nobody would know of its position

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Those of different parts."""
        whole = cls(*(np.concatenate([getattr(piece, field.name) for piece in pieces]) for field in fields(cls)))
        return whole[np.argsort(whole.part, kind="stable")]

    @cached_property
    def first(self) -> Array:
        """Which stretches begin a position."""
        return np.diff(self.position, prepend=-1) != 0

    @cached_property
    def failed(self) -> Array:
        return self.failures > 0

    def latest(self, marked: Array) -> Array:
        """For each stretch, the last one up to it that is `marked`, or else its position's first."""
        return np.maximum.accumulate(np.where(marked | self.first, np.arange(len(marked)), 0))

    @cached_property
    def origin(self) -> Array:
        """The stretch that began each stretch's life."""
        return self.latest(self.opening <= Opening.PLANNED)


@dataclass(frozen=True, eq=False)
class Log:
    """Some parts' stretches, and an entry for each part in the other arrays."""

    rows: Stretches
    step: Array  # of its dates
    interval: Array  # today's PM interval, or NaN
    quantity: Array

    @property
    def size(self) -> int:
        return len(self.step)

    def total(self, values: Array) -> Array:
        """Each part's sum of `values` over its stretches."""
        return np.bincount(self.rows.part, values, self.size).astype(float)

    def quantile(self, values: Array, among: Array, share: float = 0.5) -> Array:
        """Each part's quantile of `values` over the stretches `among`, or NaN where it has none."""
        part, values = self.rows.part[among], values[among]
        count = np.bincount(part, minlength=self.size)
        ordered = np.append(values[np.lexsort((values, part))], np.nan)
        return ordered[np.where(count > 0, np.cumsum(count) - count + (count * share).astype(int), -1)]

    def take(self, parts: Array) -> Self:
        """The parts marked in `parts`, numbered afresh."""
        if parts.all():
            return self
        rows = self.rows[np.flatnonzero(parts[self.rows.part])]
        rows = replace(rows, part=(np.cumsum(parts) - 1)[rows.part])
        return type(self)(rows, self.step[parts], self.interval[parts], self.quantity[parts])

    def with_columns(self, **columns: Array) -> Self:
        return replace(self, rows=replace(self.rows, **columns))

    @cached_property
    def failures(self) -> Array:
        return self.total(self.rows.failures)

    @cached_property
    def watched(self) -> Array:
        return self.total(self.rows.end - self.rows.start)

    @cached_property
    @quietly()
    def mean_gap(self) -> Array:
        """The time watched for each failure."""
        return self.watched / self.failures

    @cached_property
    def cycle(self) -> Array:
        """The usual age at a planned renewal, or NaN where such renewals are rare."""
        rows = self.rows
        age, known = rows.end - rows.since[rows.origin], rows.opening[rows.origin] != Opening.UNSEEN
        usual = self.quantile(age, rows.planned & known)
        usual = np.where(np.isnan(usual), np.fmax(self.interval, self.quantile(age, rows.planned, 0.9)), usual)
        planned = self.total(rows.planned)
        return np.where((planned > 1) & (planned >= _USUAL_PM * (planned + self.failures)), usual, np.nan)
