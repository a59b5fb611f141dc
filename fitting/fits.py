"""Fit every family to every part, and choose among them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.estimation import Solution
from fitting.families.weibull import fit_weibull
from fitting.family import FAMILIES, Family
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.spells import Batch, Spells, batch_from

THIN = 5
"""A fit on fewer failures than this is flagged."""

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
    solutions: dict[str, tuple[Array, Solution]]  # for each family, the parts that were tried and what was found

    def ranges(self, family: str) -> dict[str, Array]:
        """(2, parts) for each parameter whose 90% interval the family's own fit found."""
        tried, solution = self.solutions[family]
        found = {name: np.full((2, len(tried)), np.nan) for name in solution.ranges}
        for name, ends in solution.ranges.items():
            found[name][:, tried] = ends
        return found

    def draws(self, batch: Batch, family: str, parts: Array, count: int) -> Lifetime:
        """(count, the marked parts): the family's own draws. It must have a fit to each of them."""
        tried, solution = self.solutions[family]
        return FAMILIES[family].draws(batch.take(parts), solution.take(parts[tried]), count)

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
        own = life.single() if life.known[0] else life[0]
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
def _spread(batch: Batch, tried: Array, solution: Solution, family: type[Family], eligible: Array) -> Fit:
    """A solution for the `tried` parts, as a fit with a place and a note for every part."""
    value = np.full(batch.size, np.nan)
    value[tried] = solution.log_likelihood
    found = np.isfinite(value)
    dimensions = len(family.fields())
    spare = batch.total() - dimensions - 1
    aicc = np.where(spare > 0, 2 * dimensions * (1 + (dimensions + 1) / spare) - 2 * value, np.nan)
    none_older = batch.total(batch.failed & (batch.age < batch.oldest[batch.group])) == 0
    note = np.select(
        [batch.failures == 0, ~tried, ~found & none_older, ~found, ~eligible, batch.failures < THIN],
        [
            "no finite estimate: there are no failures",
            f"no estimate: it needs at least {family.fewest_failures} failures",
            "no finite estimate: every failure is at the largest age",
            "no finite estimate: the likelihood keeps rising as the shape runs to its limit",
            family.unsupported,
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
    weibull = fit_weibull(batch.take(failing))
    fits, eligible, solutions = {}, {}, {}
    for name, family in FAMILIES.items():
        if name in wanted:
            tried = failing if family.fewest_failures <= 1 else batch.failures >= family.fewest_failures
            solution = family.estimate(batch.take(tried), weibull.take(tried[failing]))
            eligible[name], solutions[name] = tried.copy(), (tried, solution)
            eligible[name][tried] = solution.supported | (len(wanted) == 1)
            fits[name] = _spread(batch, tried, solution, family, eligible[name])
    return BatchFits(fits, _choose(fits, eligible, forced), solutions)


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
