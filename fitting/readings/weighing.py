"""The evidence for every reading of some parts' log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logsumexp

from fitting.arrays import Array, quietly
from fitting.readings.differences import LifeChanged, TypesDiffer
from fitting.readings.grid import STEEPNESS, Ages, Weighed, tempering
from fitting.readings.habits import FollowUps, IdlePm, UnbookedPm
from fitting.readings.hazards import EarlyFailures, RandomFailures
from fitting.readings.like_parts import LikeParts, steadiness
from fitting.readings.log import Log, Opening, Start
from fitting.readings.reading import Reading
from fitting.readings.restoration import PartlyRestored

FAMILIES = 2
STATED_QUANTITY = LikeParts()
_HOPELESS = (
    -4.0
)  # log odds against the log as kept, for the first readings of a cause, below which the rest are skipped
_PROBES = 2


def readings_between(first_day: float, last_day: float) -> list[Reading]:
    """Every reading of a log that spans these dates. Each cause begins with two that stand for the rest."""
    dates = first_day + (last_day - first_day) * np.array([0.5, 0.35, 0.65, 0.2, 0.8])
    return [
        Reading(),
        *(FollowUps(days) for days in (7, 30, 3, 10, 15)),
        *(IdlePm(strays) for strays in (False, True)),
        UnbookedPm(),
        *(PartlyRestored(kept, whole) for kept, whole in [(0.45, True), (0.4, False), (0.25, True), (0.65, True)]),
        *(PartlyRestored(kept, whole) for kept, whole in [(0.82, True), (0.2, False), (0.65, False), (1, False)]),
        *(EarlyFailures(*detail) for detail in product((0.07, 0.14, 0.25), (0.012, 0.12, 0.04))),
        *(RandomFailures(level) for level in (0.15, 0.7, 0.35, 1.4)),
        TypesDiffer(),
        *(LifeChanged(*detail) for detail in product(dates, (True, False))),
        *(LikeParts(sockets) for sockets in (2, 4, 10)),
        STATED_QUANTITY,
    ]


@dataclass(frozen=True)
class Scales:
    """What each reading makes of each part."""

    found: Weighed  # each array is (parts, readings, starts, families, steepnesses)
    applies: Array  # (parts, readings). Where not, the reading's entries are those of the log as kept, at its odds


def _may_be_several(log: Log, restoration: Array) -> Array:
    """Only these are worth the sampling. From new, several parts fail ever faster, as a mended one does."""
    return (steadiness(log) > 1.5) | (restoration > 1)


@quietly()
def weigh(log: Log, readings: Sequence[Reading], known: Mapping[str, Array], starts: Sequence[Start]) -> Scales:
    """`known` has, for some causes, 1 for each part where it is so, 0 where it is not, and NaN where nobody said."""
    size, power = log.size, tempering(log)
    found = np.zeros((3, size, len(readings), len(starts), FAMILIES, len(STEEPNESS)), np.float32)
    applies, odds = np.zeros((size, len(readings)), bool), np.zeros((size, len(readings)))
    causes, several = np.array([reading.cause for reading in readings]), log.quantity > 1
    rows = log.rows
    unborn = log.total((rows.opening == Opening.UNSEEN) & (rows.end > rows.start)) > 0
    kept = [Ages.of(log, start, power) for start in starts[:1]] + [
        Ages.of(log.take(unborn), start, power[unborn]) for start in starts[1:]
    ]
    level = np.zeros(size)  # taken off each part's evidence, which single precision could not hold
    for i, reading in enumerate(readings):
        said = known.get(reading.cause, np.full(size, np.nan))
        allowed = several if reading is STATED_QUANTITY else ~several & (said != 0) | (i == 0)
        earlier = np.flatnonzero(causes[:i] == reading.cause)[:_PROBES]
        odds[:, i] = np.where(allowed, power * reading.log_odds(log), -np.inf)
        own = applies[:, i] = allowed & reading.applies(log)
        if isinstance(reading, LikeParts) and reading.sockets:
            own = applies[:, i] = own & _may_be_several(log, odds[:, causes == PartlyRestored.cause].max(axis=1))
            odds[~own, i] = np.minimum(odds[~own, i], -1)
        elif len(earlier) == _PROBES and not isinstance(reading, FollowUps | LikeParts):
            hopeless = own & (odds[:, earlier].max(axis=1) < _HOPELESS) & (said != 1)
            own = applies[:, i] = own & ~hopeless
            odds[hopeless, i] = odds[hopeless][:, earlier].max(axis=1)
        found[:, :, i] = found[:, :, 0]
        for s, (whole, parts) in enumerate(zip(kept, [own, *[own & unborn] * len(kept)], strict=False)):
            found[:, :, i, s] = np.where(own[:, None, None], found[:, :, i, 0], found[:, :, 0, s])
            if not parts.any():
                continue
            ages = whole if parts.sum() == whole.log.size else Ages.of(log.take(parts), whole.start, power[parts])
            evidence, centre, spread = reading.weigh(ages)
            if i == s == 0:
                level = evidence.max(axis=(1, 2))
            found[:, parts, i, s] = evidence - level[parts, None, None], centre, spread
        found[0, :, i] = np.nan_to_num(found[0, :, i] + odds[:, i, None, None, None], nan=-np.inf, neginf=-np.inf)
        odds[:, i] = logsumexp(found[0, :, i], axis=(1, 2, 3)) - logsumexp(found[0, :, 0], axis=(1, 2, 3))

    for cause, said in known.items():
        if (stated := (said == 1) & (applies & np.isfinite(odds))[:, causes == cause].any(axis=1)).any():
            found[0][np.ix_(stated, causes != cause)] = -np.inf
    found[0, several, 0] = -np.inf
    return Scales(Weighed(*found), applies)
