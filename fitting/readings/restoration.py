"""Failures that are mended and not renewed, by Kijima's two models of virtual age. Planned work still renews."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit, gammaln

from fitting.arrays import Array, Values, quietly
from fitting.lifetime import Lifetime
from fitting.readings.grid import Ages, Weighed, log_likelihood, weibull_lives
from fitting.readings.log import Log, Opening, Start
from fitting.readings.reading import Reading

_MEMORY = 16  # failures, beyond which what stays of an earlier age is negligible
_EARLIER = 3  # failures that a part of unknown age is taken to have had


@dataclass(frozen=True, eq=False)
class Mended(Lifetime):
    """A Weibull part whose failures are mended. Its H is the expected number of failures since an overhaul.

    That is the Weibull's H at first, and later follows an asymptote. The smooth join of the two is close to simulation
    at the ages where overhauls pay, and up to a third too high at twice the scale. A mending leaves the share `kept`
    of the whole age if `whole` is 1, and of the age gained since the last failure if it is 0.
    """

    family = "mended"
    shape: Values
    scale: Values
    kept: Values
    whole: Values

    @quietly()
    def _log_level_and_slope(self, age: Values) -> tuple[Values, Values]:
        """ln H, and its slope against ln age."""
        shape, x, kept = self.shape, np.log(age / self.scale), np.minimum(self.kept, 0.999)
        # Under `whole`, H at a failure settles to about a gamma law, which gives the gap between failures.
        left = kept**shape
        k = (1 + left) / (1 - left)
        log_gap = np.log(1 - kept) - np.log1p(left) / shape + gammaln(k + 1 / shape) - gammaln(k)
        ageing = np.minimum(kept ** (shape - 1), 1) * (1 - self.whole)
        steady = x + np.where(self.whole, -log_gap, np.log1p(-ageing) - gammaln(1 + 1 / shape))
        growing = shape * x + np.log(ageing)
        late = np.logaddexp(steady, growing)
        sharpness = np.clip(np.where(self.whole, 1.3, 1.6) * shape / (shape - 1), -30, 30)
        early = expit(sharpness * (late - shape * x))
        level = -np.logaddexp(-sharpness * shape * x, -sharpness * late) / sharpness
        slope = early * shape + (1 - early) * (1 + (shape - 1) * np.exp(growing - late))
        return np.where(np.isinf(x), x, level), np.nan_to_num(slope, nan=1.0)

    def cumulative_hazard(self, age: Values) -> Values:
        return np.exp(self._log_level_and_slope(age)[0])

    @quietly()
    def log_density(self, age: Values) -> Values:
        level, slope = self._log_level_and_slope(age)
        return np.nan_to_num(level + np.log(slope / age) - np.exp(level), nan=-np.inf)

    def stretched(self, factor: Values) -> Self:
        return replace(self, scale=self.scale * factor)


@dataclass(frozen=True)
class PartlyRestored(Reading):
    """A failure leaves the share `kept` of the `whole` age, or else of the age gained since the one before."""

    cause = "failures_renew_less"
    probes = 2
    kept: float
    whole: bool

    def marks(self, log: Log) -> Array:
        return log.rows.opening == Opening.FAILURE

    def applies(self, log: Log) -> Array:
        return log.total(self.marks(log)) > 0

    def edited(self, log: Log) -> Log:
        """As if the mendings had restored nothing, so that ages count from the last overhaul."""
        opening = log.rows.opening
        return log.with_columns(
            opening=np.where((opening == Opening.FAILURE) & ~log.rows.first, Opening.REPAIR, opening)
        )

    def lives(self, steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
        return weibull_lives(steepness, scale)

    def _age_at_opening(self, log: Log, start: Start) -> Array:
        rows, origin = log.rows, self.edited(log).rows.origin
        gaps = 0.5 + (self.kept / (1 - self.kept) if self.whole else _EARLIER * self.kept)
        found = gaps * log.mean_gap
        if not self.whole and start == Start.STEADY:  # it never settles, so take it to be as old as the log is long
            found = np.fmax(found, self.kept * log.watched / log.total(rows.first))
        found = np.fmin(found, log.cycle / 2)[rows.part]
        found = (rows.opening[origin] == Opening.UNSEEN) * (self.kept * rows.served if start == Start.NEW else found)
        if not self.whole:
            return found + self.kept * (rows.since - rows.since[origin])
        depth = np.arange(len(origin)) - origin
        gained, age = np.diff(rows.since, prepend=0), found * self.kept**depth
        own = np.flatnonzero(depth)
        for back in range(_MEMORY):
            own = own[depth[own] > back]
            age[own] += self.kept ** (back + 1) * gained[own - back]
        return age

    def weigh(self, ages: Ages) -> Weighed:
        rows = ages.log.rows
        born = rows.since - self._age_at_opening(ages.log, ages.start)
        known = ages.known | (ages.start != Start.OBSCURE)
        entry, age = np.where(known, rows.start - born, ages.entry), np.where(known, rows.end - born, ages.age)
        own = Ages(ages.log, ages.start, entry, age, known, ages.power)
        return Weighed.of(log_likelihood(own.by_part, weibull_lives), own.anchor, own.constant)
