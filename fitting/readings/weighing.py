"""The evidence for every reading of some parts' log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fitting.arrays import Array, quietly
from fitting.readings.differences import LifeChanged, TypesDiffer
from fitting.readings.grid import STEEPNESS, Ages, Weighed, tempering
from fitting.readings.habits import FollowUps, IdlePm, UnbookedPm
from fitting.readings.hazards import EarlyFailures, RandomFailures
from fitting.readings.like_parts import LikeParts
from fitting.readings.log import Log, Opening, Start
from fitting.readings.reading import Reading
from fitting.readings.restoration import PartlyRestored
from fitting.readings.steadiness import steadiness

FAMILIES = 2
STATED_QUANTITY = LikeParts()
_HOPELESS = -3.0  # log odds against the log as kept: if the first readings of a kin do worse, the rest are skipped
_STEADIER, _MENDED = 2.3, 2.0  # deviations, and log odds: about one plain part in a hundred shows more of either


def readings_between(first_day: float, last_day: float) -> list[Reading]:
    """Every reading of a log that spans these dates. Each kin begins with those that stand for the rest."""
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


class _Weigher:
    """Fills `Scales`, a reading at a time. What earlier readings found decides which parts are worth a later one."""

    def __init__(self, log: Log, readings: Sequence[Reading], starts: Sequence[Start]) -> None:
        self.log, self.readings, self.starts, self.power = log, readings, starts, tempering(log)
        self.found = np.zeros((3, log.size, len(readings), len(starts), FAMILIES, len(STEEPNESS)), np.float32)
        self.applies = np.zeros((log.size, len(readings)), dtype=bool)
        self.odds = np.zeros((log.size, len(readings)))  # the log of each reading's evidence over the first's
        self.level = np.zeros(log.size)  # taken off each part's evidence, which single precision could not hold
        unborn = log.total((log.rows.opening == Opening.UNSEEN) & (log.rows.end > log.rows.start)) > 0
        self.open = np.array([unborn | (s == 0) for s in range(len(starts))])  # where a start makes a difference
        self._ages: dict[tuple[Start, bytes], Ages] = {}

    def ages(self, parts: Array, start: Start) -> Ages:
        if (key := (start, parts.tobytes())) not in self._ages:
            self._ages[key] = Ages.of(self.log.take(parts), start, self.power[parts])
        return self._ages[key]

    @cached_property
    def steady(self) -> Array:
        """A window shows it best when it holds about two failures for each part."""
        return np.maximum(steadiness(self.log, 7), steadiness(self.log, 20)) > _STEADIER

    def odds_of_skipped(self, i: int) -> Array:
        """For each part that a reading is not worth weighing for, a guess at its log odds. NaN for the others."""
        reading = self.readings[i]
        if isinstance(reading, LikeParts) and reading.sockets:
            # From new, several parts fail ever faster, as one that is only mended does.
            mended = self.odds[:, [isinstance(other, PartlyRestored) for other in self.readings]].max(axis=1)
            return np.where(self.steady | (mended > _MENDED), np.nan, -1)
        probes = [j for j, other in enumerate(self.readings[:i]) if other.kin == reading.kin][: reading.probes]
        if not reading.probes or len(probes) < reading.probes:
            return np.full(self.log.size, np.nan)
        best = self.odds[:, probes].max(axis=1)
        return np.where(best < _HOPELESS, best, np.nan)

    def add(self, i: int, allowed: Array, insisted: Array) -> None:
        reading, found = self.readings[i], self.found[:, :, i]
        kept = self.found[:, :, 0]
        odds, own = np.full(self.log.size, -np.inf), allowed
        if allowed.any():
            skipped = np.where(insisted, np.nan, self.odds_of_skipped(i))
            odds = np.where(allowed, self.power * reading.log_odds(self.log) + np.nan_to_num(skipped), -np.inf)
            own = allowed & np.isnan(skipped) & reading.applies(self.log)
        found[:] = kept
        for s, start in enumerate(self.starts):
            if s:
                found[:, own, s] = found[:, own, 0]
                found[0, own, s] += (_total(kept[0, own, s]) - _total(kept[0, own, 0]))[:, None, None]
            if (parts := own & self.open[s]).any():
                evidence, centre, spread = reading.weigh(self.ages(parts, start))
                if i == s == 0:
                    self.level = evidence.max(axis=(1, 2))
                found[:, parts, s] = np.broadcast_arrays(evidence - self.level[parts, None, None], centre, spread)
            if s and not i:
                self.open[s] &= (_total(kept[0, :, s]) - _total(kept[0, :, 0]) > 2 * _HOPELESS) | (
                    self.log.quantity > 1
                )
        found[0] = np.nan_to_num(found[0] + odds[:, None, None, None], nan=-np.inf, neginf=-np.inf)
        self.applies[:, i], self.odds[:, i] = own, _total(found[0]) - _total(kept[0])
        if isinstance(reading, LikeParts) and reading.sockets:
            # Each failure says so little of this that only a long log shows it, so such a log counts in full.
            found[0, own] += (self.odds[:, i] * (1 / self.power - 1))[own, None, None, None]


def _total(log_evidence: Array) -> Array:
    """For each part, the log of the sum over all other axes."""
    axes = tuple(range(1, log_evidence.ndim))
    top = np.maximum(log_evidence.max(axis=axes, keepdims=True, initial=-np.inf), -1e30)
    return np.log(np.exp(log_evidence - top).sum(axis=axes)) + top.ravel()


@quietly()
def weigh(log: Log, readings: Sequence[Reading], known: Mapping[str, Array], starts: Sequence[Start]) -> Scales:
    """`known` has, for some causes, 1 for each part where it is so, 0 where it is not, and NaN where nobody said."""
    weigher, several, unsaid = _Weigher(log, readings, starts), log.quantity > 1, np.full(log.size, np.nan)
    for i, reading in enumerate(readings):
        said = known.get(reading.cause, unsaid)
        weigher.add(i, several if reading is STATED_QUANTITY else ~several & (said != 0) | (i == 0), said == 1)

    # Of several stated causes, the first is taken now, and a habit of booking leaves the others for the next round.
    causes, free = np.array([reading.cause for reading in readings]), ~several
    possible, log_evidence = weigher.applies & np.isfinite(weigher.odds), weigher.found[0]
    for cause in dict.fromkeys(causes):
        stated = free & (known.get(cause, unsaid) == 1) & possible[:, causes == cause].any(axis=1)
        log_evidence[stated[:, None] & ~(possible & (causes == cause))] = -np.inf
        free &= ~stated
    log_evidence[several, 0] = -np.inf
    return Scales(Weighed(*weigher.found), weigher.applies)
