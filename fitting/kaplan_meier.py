"""Survival curves with no family, with late entry, for every part of a batch at once.

They are Kaplan and Meier's. Where failures were found at inspections they are Turnbull's, which shares each such
failure out among the ages at which it may have come, in proportion to the curve itself.
"""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, cumsum_within, quietly
from fitting.lifetime import Lifetime
from fitting.spells import Batch

_SETTLED = 1e-4  # failures moved to or from any step in one round
_ROUNDS = 1000
_NO_STEP = 0.02  # failures: the sharing out only ever nears 0


@dataclass(frozen=True)
class Steps:
    """One row for each part and failure age, sorted by both. `low` and `high` are a 90% band (Greenwood, log-log)."""

    group: Array
    age: Array
    since: Array  # the step lies between this age and `age`. They differ only between inspections
    survival: Array
    before: Array  # survival at `since`, before the step
    low: Array
    high: Array

    @property
    def midway(self) -> Array:
        """The survival at which a probability plot puts each step's failures."""
        known_at_age = (self.since < self.age) & (self.survival > 1e-9)
        return np.where(known_at_age, self.survival, (self.survival + self.before) / 2)


def _steps(batch: Batch) -> tuple[Array, Array, Array, Array]:
    """The part, `since` and `age` of each place where a curve may fall, and each spell's three counts of those places.

    A place is one of Turnbull's innermost intervals: from an age at which a part was seen working, to the next age if
    a part had failed or entered by then. The counts are of the places up to its entry, its last sighting and its end.
    """
    size, seen = len(batch.age), batch.failed & ~batch.inspected
    group, age = np.tile(batch.group, 3), np.concatenate([batch.entry, batch.alive_at, batch.age])
    # At one age: a failure's last sighting comes just before it, and a survivor's just after. So does a tie's entry.
    after = np.concatenate(
        [np.where(batch.entry < batch.age, 0, -2), np.where(seen, -1, 1), np.where(batch.failed, 0, 1)]
    )
    order = np.lexsort((after, age, group))
    closes = after[order] == 0
    ends = np.concatenate([[False], closes[1:] & ~closes[:-1] & (np.diff(group[order]) == 0)])
    counts = np.empty(3 * size, dtype=np.intp)
    counts[order] = np.cumsum(ends)
    last = np.flatnonzero(ends)
    return group[order[last]], age[order[last - 1]], age[order[last]], counts.reshape(3, size)


def _covering(first: Array, last: Array, weights: Array, size: int) -> Array:
    """At each of `size` places, the sum of the weights whose range from `first` up to but without `last` holds it."""
    return np.cumsum(np.bincount(first, weights, size + 1) - np.bincount(last, weights, size + 1))[:-1]


def _shared_out(died: Array, at_risk: Array, first: Array, last: Array, count: Array) -> tuple[Array, Array]:
    """Add failures that lie at one of the places from `first` up to `last`, by expectation-maximisation."""
    ranges, which = np.unique([first, last], axis=1, return_inverse=True)
    count, lengths = np.bincount(which.ravel(), count), ranges[1] - ranges[0]
    used = _covering(ranges[0], ranges[1], count, len(died)) > 1e-9  # only these places take part, numbered afresh
    first, last = np.concatenate([[0], np.cumsum(used)])[ranges]
    size, known, watched = int(used.sum()), died[used], at_risk[used]
    extra = _covering(first, last, count / lengths, size)
    for _ in range(_ROUNDS):
        # Those that are still to fail at a place are those whose range has begun, less those that failed before it.
        waiting = np.cumsum(np.bincount(first, count, size)) - np.cumsum(extra) + extra
        hazard = np.clip((known + extra) / (watched + waiting), 1e-12, 1 - 1e-9)
        level = np.concatenate([[0], np.cumsum(-np.log1p(-hazard))])
        # Each range's Σ count·S(place)/[S(first) - S(last)], as a running sum in logarithms, which cannot underflow.
        weight = np.log(count) + level[first] - np.log(-np.expm1(level[first] - level[last]))
        begun, ended = np.full((2, size + 1), -np.inf)
        np.logaddexp.at(begun, first, weight)
        np.logaddexp.at(ended, last, weight)
        begun, ended = (np.exp(np.logaddexp.accumulate(ends) - level)[:-1] for ends in (begun, ended))
        extra, before = np.maximum(hazard * (begun - ended), 0), extra
        if np.abs(extra - before).max() < _SETTLED:
            break
    died, at_risk = died.copy(), at_risk.copy()
    died[used] += np.where(extra > _NO_STEP * min(count.min(), 1), extra, 0)
    at_risk[used] += waiting
    return died, at_risk


@quietly()
def kaplan_meier(batch: Batch) -> Steps:
    group, since, age, (entered, sighted, ended) = _steps(batch)
    seen, found = batch.failed & ~batch.inspected, batch.inspected
    died = np.bincount(sighted[seen], batch.count[seen], len(age)).astype(float)
    # A second failure at one age is of a part that is already counted as at risk.
    watched = batch.count * (batch.entry < batch.age)
    at_risk = _covering(entered, np.where(seen, ended, sighted), watched, len(age))
    if found.any():
        died, at_risk = _shared_out(died, at_risk, sighted[found], ended[found], batch.count[found])
    steps = died > 0
    group, since, age, at_risk, died = (
        x[steps] for x in (group, since, age, np.where(at_risk > 1e-9, at_risk, died), died)
    )

    # With late entry the only part at risk may fail long before others enter. Plain Kaplan-Meier would stay at 0
    # from there, so such a step takes Nelson-Aalen's smaller size.
    emptied = died >= at_risk * (1 - 1e-6)
    last = age >= batch.largest(batch.alive_at)[group]
    drop = np.where(emptied, np.where(last, 50, died / at_risk), -np.log1p(-died / at_risk))
    level = cumsum_within(drop, group)
    variance = cumsum_within(np.where(emptied, 1 / at_risk, died / (at_risk * (at_risk - died))), group)
    if found.any():
        # Greenwood's formula takes the shares as known. The inspections that begin or end at a step bound what is.
        first, end = np.concatenate([[0], np.cumsum(steps)])[[sighted[found], ended[found]]]
        total = np.concatenate([[0], np.cumsum(drop)])
        worth = np.where(end > first, batch.count[found] / (2 * np.sinh((total[end] - total[first]) / 2)) ** 2, 0)
        begins_part = np.concatenate([[-1], group])[first] != batch.group[found]
        information = np.bincount(
            np.concatenate([first, end]), np.concatenate([worth * ~begins_part, worth]), len(total)
        )
        variance = np.where((since < age) & ~emptied, np.maximum(variance, 1 / information[1:]), variance)
    widen = np.exp(1.645 * np.sqrt(variance) / level)
    high = np.where(emptied & last, np.exp(drop - level), np.exp(-level / widen))
    return Steps(group, age, since, np.exp(-level), np.exp(drop - level), np.exp(-level * widen), high)


@quietly()
def distance(steps: Steps, batch: Batch, life: Lifetime) -> Array:
    """Each part's largest gap between `life` and its curve, both taken from the earliest entry."""
    own, start = life[steps.group], -batch.largest(-batch.entry)[steps.group]
    before, after = np.exp(own.cumulative_hazard(start) - own.cumulative_hazard(np.array([steps.since, steps.age])))
    found = np.full(batch.size, np.nan)
    np.fmax.at(found, steps.group, np.maximum(np.abs(after - steps.survival), np.abs(before - steps.before)))
    return found
