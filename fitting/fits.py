"""Fit every family to every part, and choose among them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitting import estimation
from fitting.arrays import Array, Values, quietly
from fitting.estimation import Solution
from fitting.families import FAMILIES, TWO_PARAMETER
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.location import fit_location
from fitting.spells import Batch, Spells, batch_from

THIN = 5
"""A fit on fewer failures than this is flagged."""

_FEWEST_FOR_HERMITE = 8
_CANNOT_TELL = 2.0  # in AICc


class NoEstimate(ValueError):
    """The spells have no maximum-likelihood estimate. The message says why."""


@dataclass(frozen=True)
class Fit:
    """One family's maximum-likelihood fit. Where there is none, the numbers are NaN and `note` says why."""

    life: Lifetime
    log_likelihood: Values
    aicc: Values
    note: Values


@dataclass(frozen=True)
class BatchFits:
    """Each family's fit to each part of a batch."""

    by_family: dict[str, Fit]
    chosen: Array  # a family's name, or "" for a part with no fit
    location_range: Array  # (2, parts): the 90% interval on the failure-free time
    hermite_point: Array  # (4, parts): the series' coordinates

    @property
    def best(self) -> LifetimeArray:
        life = LifetimeArray.blank(len(self.chosen))
        for name, fit in self.by_family.items():
            life = life.with_members(self.chosen == name, fit.life[self.chosen == name])
        return life


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Mapping[str, Fit]):
    """What `fit` found: each family's `Fit`, by its name."""

    _fits: BatchFits
    _single: bool

    def __getitem__(self, family: str) -> Fit:
        fit = self._fits.by_family[family]
        if not self._single:
            return fit
        life = LifetimeArray.of(fit.life)
        own = life.single() if life.code[0] >= 0 else life[0]
        return Fit(own, fit.log_likelihood[0], fit.aicc[0], fit.note[0])

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits.by_family)

    def __len__(self) -> int:
        return len(self._fits.by_family)

    def __repr__(self) -> str:
        return f"Fits({', '.join(self)}; chosen: {self.chosen})"

    @property
    def chosen(self) -> Values:
        """The name of the chosen family, or "" for none. For several parts, an array of them."""
        return self._fits.chosen.item() if self._single else self._fits.chosen

    @property
    def best(self) -> Lifetime:
        """The chosen lifetime. For several parts it is an array of them, which answers NaN for a part with none."""
        if not self._single:
            return self._fits.best
        if not self._fits.chosen[0]:
            raise NoEstimate(next(iter(self._fits.by_family.values())).note[0])
        return self[self._fits.chosen[0]].life


def fit(spells: Spells, families: Iterable[str] = FAMILIES) -> Fits:
    """Fit `families` by maximum likelihood and rank them by AICc, preferring the simpler in a near tie."""
    return Fits(fit_batch(batch_from(spells), families), spells.part is None)


@quietly()
def _spread(batch: Batch, tried: Array, solution: Solution, dimensions: int) -> Fit:
    """A solution for the `tried` parts, as a fit with a place and a note for every part."""
    value = np.full(batch.size, np.nan)
    value[tried] = solution.log_likelihood
    found = np.isfinite(value)
    spare = batch.total() - dimensions - 1
    aicc = np.where(spare > 0, 2 * dimensions * (1 + (dimensions + 1) / spare) - 2 * value, np.nan)
    none_older = batch.total(batch.failed & (batch.age < batch.oldest[batch.group])) == 0
    note = np.select(
        [batch.failures == 0, ~tried, ~found & none_older, ~found, batch.failures < THIN],
        [
            "no finite estimate: there are no failures",
            f"no estimate: it needs at least {_FEWEST_FOR_HERMITE} failures",
            "no finite estimate: every failure is at the largest age",
            "no finite estimate: the likelihood keeps rising as the shape runs to its limit",
            f"thin: fewer than {THIN} failures",
        ],
        "",
    ).astype(object)
    return Fit(LifetimeArray.blank(batch.size).with_members(found, solution.life[found[tried]]), value, aicc, note)


def fit_batch(batch: Batch, families: Iterable[str] = FAMILIES, forced: Array | None = None) -> BatchFits:
    """Fit and choose. `forced` names a part's family, or is "" to let the data choose."""
    wanted = {families} if isinstance(families, str) else set(families)
    if unknown := wanted - set(FAMILIES):
        raise ValueError(f"There is no family {min(unknown)!r}. Choose from {', '.join(FAMILIES)}.")
    failing = batch.failures > 0
    own = batch.take(failing)
    weibull = estimation.fit_weibull(own)
    usable = np.isfinite(weibull.log_likelihood)
    start = np.where(usable, weibull.point, [np.zeros(own.size), np.log(own.oldest)])

    fits: dict[str, Fit] = {}
    eligible = {name: np.ones(batch.size, dtype=bool) for name in FAMILIES}
    location_range, hermite_point = np.full((2, batch.size), np.nan), np.full((4, batch.size), np.nan)
    for name in (name for name in FAMILIES if name in wanted):
        if name == "exponential":
            fits[name] = _spread(batch, failing, estimation.fit_exponential(own), 1)
        elif name == "weibull":
            fits[name] = _spread(batch, failing, weibull, 2)
        elif name in TWO_PARAMETER:
            fits[name] = _spread(batch, failing, estimation.fit_two_parameter(own, TWO_PARAMETER[name], start), 2)
        elif name == "weibull3":
            location = fit_location(own, weibull)
            location_range[:, failing] = np.where(usable, [location.low, location.high], np.nan)
            eligible[name][failing] = location.supported | (len(wanted) == 1)
            delayed = _spread(batch, failing, location.solution, 3)
            doubted = ~eligible[name] & np.isfinite(delayed.log_likelihood)
            fits[name] = replace(delayed, note=np.where(doubted, "a failure-free time is not supported", delayed.note))
        else:
            enough = batch.failures >= _FEWEST_FOR_HERMITE
            series = estimation.fit_hermite(batch.take(enough), start[:, enough[failing]])
            hermite_point[:, enough] = series.point
            fits[name] = _spread(batch, enough, series, 4)
    return BatchFits(fits, _choose(fits, eligible, forced), location_range, hermite_point)


def _choose(fits: dict[str, Fit], eligible: dict[str, Array], forced: Array | None) -> Array:
    """The first family, in order of simplicity, whose AICc is within `_CANNOT_TELL` of the best."""
    found = np.array([np.isfinite(fit.log_likelihood) for fit in fits.values()])
    aicc = np.array(
        [np.where(eligible[name], np.nan_to_num(fit.aicc, nan=np.inf), np.inf) for name, fit in fits.items()]
    )
    close = found & (aicc <= aicc.min(axis=0) + _CANNOT_TELL)
    if forced is not None:
        wish = found & (np.array(list(fits))[:, None] == forced)
        close = np.where(wish.any(axis=0), wish, close)
    return np.where(close.any(axis=0), np.array(list(fits))[close.argmax(axis=0)], "")
