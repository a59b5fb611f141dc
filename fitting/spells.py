"""Observations of parts in service, and their likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.lifetime import Lifetime


@dataclass(frozen=True, eq=False)
class Spells:
    """Parts watched from age `entry` to `age`, where each `failed` or survived.

    `count` repeats a spell. `last_good` is the last age at which a part found failed was seen working, or NaN.
    `part` labels the spells of several parts, which are then fitted apart, in sorted order of their labels.
    A patched part starts its next spell with `entry` at the age of the repair. A second failure at that age has
    `entry` equal to `age`. Timedeltas become days.
    """

    age: Values
    failed: Values = True
    entry: Values = 0.0
    count: Values = 1.0
    last_good: Values = np.nan
    part: Values = None

    def __post_init__(self) -> None:
        size = np.atleast_1d(self.age).shape
        if self.part is not None and any(label is None or label != label for label in np.ravel(self.part).tolist()):
            raise ValueError("`part` has a missing label.")
        for name in ("age", "failed", "entry", "count", "last_good", "part"):
            if getattr(self, name) is None:
                continue
            values = np.asarray(getattr(self, name))
            if name != "part":
                if values.dtype.kind == "M":
                    raise ValueError(f"`{name}` holds dates. Give ages, such as end - start.")
                values = values / np.timedelta64(1, "D") if values.dtype.kind == "m" else values.astype(float)
            if values.shape not in ((), size) or len(size) != 1:
                raise ValueError(f"`{name}` must be one value, or one for each of the {size[0]} ages.")
            object.__setattr__(self, name, np.broadcast_to(values, size))
        tied = (self.entry == self.age) & (self.failed == 1)
        rules = {
            "`age` must be a number above 0": np.isfinite(self.age) & (self.age > 0),
            "`failed` must be 1 or 0": np.isin(self.failed, (0, 1)),
            "`entry` must be at least 0 and below `age`, or equal to it for a second failure at one age": (
                self.entry >= 0
            )
            & ((self.entry < self.age) | tied),
            "`count` must be above 0": self.count > 0,
            "`last_good` must lie between `entry` and `age`": ~(self.last_good > self.age)
            & ~(self.last_good < self.entry),
        }
        for rule, holds in rules.items():
            if not holds.all():
                raise ValueError(f"Spell {np.argmin(holds)}: {rule}.")

    @property
    def parts(self) -> Array:
        """The parts' labels, in the order of every answer about them."""
        return np.unique([] if self.part is None else self.part)

    def batch(self) -> "Batch":
        labels = np.zeros(len(self.age)) if self.part is None else self.part
        names, group = np.unique(labels, return_inverse=True)
        return Batch(max(len(names), 1), group, self.entry, self.age, self.failed == 1, self.count, self.last_good)


def batch_from(spells: Spells) -> "Batch":
    if not isinstance(spells, Spells):
        raise TypeError(f"Give Spells(age=..., failed=...), not {type(spells).__name__}.")
    return spells.batch()


class _Term(NamedTuple):
    group: Array
    age: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Batch:
    """The spells of `size` parts, where `group` numbers each spell's part. All estimation works on these."""

    size: int
    group: Array
    entry: Array
    age: Array
    failed: Array
    count: Array
    last_good: Array

    def total(self, values: Values = 1.0) -> Array:
        """Each part's sum of `values` over its spells, counts included."""
        return np.bincount(self.group, self.count * values, self.size).astype(float)

    def largest(self, values: Array) -> Array:
        """Each part's largest of `values`, or -inf for a part with no spells."""
        found = np.full(self.size, -np.inf)
        np.maximum.at(found, self.group, values)
        return found

    @cached_property
    def failures(self) -> Array:
        return self.total(self.failed)

    @cached_property
    def oldest(self) -> Array:
        return self.largest(self.age)

    @cached_property
    def inspected(self) -> Array:
        """Which spells are failures known only to lie between `last_good` and `age`."""
        return self.failed & (self.last_good < self.age)

    @cached_property
    def likely_age(self) -> Array:
        """`age`, with a failure found at an inspection put midway. For starting values and screening."""
        return np.where(self.inspected, (self.last_good + self.age) / 2, self.age)

    @cached_property
    def alive_at(self) -> Array:
        """The last age at which each spell's part is known to have worked."""
        return np.where(self.inspected, self.last_good, self.age)

    @cached_property
    def first_failure(self) -> Array:
        """The age by which each part is first known to have failed, or infinity."""
        return -self.largest(np.where(self.failed, -self.age, -np.inf))

    def repeated(self, times: int) -> "Batch":
        """All the parts, `times` times over, so that several trials can be worked on as if they were parts."""
        columns = (np.tile(x, times) for x in (self.entry, self.age, self.failed, self.count, self.last_good))
        return Batch(times * self.size, (self.group + self.size * np.arange(times)[:, None]).ravel(), *columns)

    def rows_of(self, parts: Array) -> Array:
        """Which spells belong to the parts marked in `parts`."""
        return parts[self.group]

    def take(self, parts: Array) -> "Batch":
        """The parts marked in `parts`, numbered afresh."""
        if parts.all():
            return self
        rows = np.flatnonzero(self.rows_of(parts))
        columns = (column[rows] for column in (self.entry, self.age, self.failed, self.count, self.last_good))
        return Batch(int(parts.sum()), (np.cumsum(parts) - 1)[self.group[rows]], *columns)

    def retimed(self, factor: Values = 1.0, shift: Values = 0.0) -> "Batch":
        """The same spells on the clock age·factor + shift, which stops at 0."""
        entry, age, last_good = (np.maximum(t * factor + shift, 0) for t in (self.entry, self.age, self.last_good))
        return replace(self, entry=entry, age=age, last_good=last_good)

    @cached_property
    def _terms(self) -> tuple[_Term, _Term]:
        """The ages at which the likelihood needs the density, and those at which it needs H, with their signs."""
        seen, late = self.failed & ~self.inspected, self.entry > 0
        return _Term(self.group[seen], self.age[seen], self.count[seen]), _Term(
            np.concatenate([self.group[~seen], self.group[late]]),
            np.concatenate([self.alive_at[~seen], self.entry[late]]),
            np.concatenate([-self.count[~seen], self.count[late]]),
        )

    @quietly()
    def log_likelihood(self, life: Lifetime) -> Array:
        """Each part's sum of failed·ln h(age) - H(age) + H(entry), under its own member of `life`.

        A failure found at an inspection contributes ln[S(last_good) - S(age)] + H(entry).
        """
        seen, alive = self._terms
        total = np.zeros(self.size)
        total += np.bincount(seen.group, seen.weight * life[seen.group].log_density(seen.age), self.size)
        total += np.bincount(alive.group, alive.weight * life[alive.group].cumulative_hazard(alive.age), self.size)
        if (found := self.inspected).any():
            own = life[self.group[found]]
            gap = own.cumulative_hazard(self.age[found]) - own.cumulative_hazard(self.last_good[found])
            chance = np.maximum(-np.expm1(-gap), 1e-300)
            total += np.bincount(self.group[found], self.count[found] * np.log(chance), self.size)
        return total

    def expected_failures(self, life: Lifetime) -> Array:
        """Each spell's H(age) - H(entry), under its part's member of `life`."""
        own = life[self.group]
        return own.cumulative_hazard(self.likely_age) - own.cumulative_hazard(self.entry)
