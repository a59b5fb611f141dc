"""Fit every family to every part, and choose among them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.estimation import Solution
from fitting.families.weibull import fit_weibull
from fitting.family import FAMILIES, Family, two_parameter
from fitting.intervals import Ranges, design_weights, drawn_ranges, exponential_ranges, two_parameter_ranges
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import Slices, slice_likelihood
from fitting.spells import Batch, Spells, batch_from

THIN = 5
"""A fit on fewer failures than this is flagged."""

_CANNOT_TELL = 2.0  # in AICc
# A constant rate is ruled out by a Weibull that gains this much log-likelihood, as it is by AICc in a large sample.
# In a small one AICc's penalty would hide any gain, and the bar is lower by one part in the number of failures: the
# chosen B10 interval then covers about as often for lives that wear out as for random ones.
_RULES_OUT = 2.0
_FEWEST_TO_RULE_OUT = 3  # failures: two lie close together too often
_DRAWS = 89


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

    batch: Batch
    by_family: dict[str, Fit]
    chosen: Array  # a family's name, or "" for a part with no fit
    solutions: dict[str, Solution]
    weibull: Solution  # whether or not it was asked for

    def draws(self, batch: Batch, family: str, parts: Array, count: int) -> Lifetime:
        """(count, the marked parts): the family's own draws. It must have a fit to each of them."""
        return FAMILIES[family].draws(batch.take(parts), self.solutions[family].take(parts), count)

    @cached_property
    def _design(self) -> Array:
        return design_weights(self.batch, np.exp(self.weibull.point[0]))

    def intervals(self, family: str, slices: Slices | None = None, draws: Lifetime | None = None) -> Ranges:
        """The 90% intervals. The family's `slices` on the fine grid, or its own `draws`, are made if not given."""
        solution = self.solutions[family]
        if family == "exponential":
            return exponential_ranges(self.batch, solution)
        if family in two_parameter():
            slices = slices or slice_likelihood(self.batch, [family])[family].refined()
            return two_parameter_ranges(self.batch, family, solution, slices, self._design)
        if draws is None:
            draws = LifetimeArray.blank((_DRAWS, self.batch.size))
            if (found := np.isfinite(solution.log_likelihood)).any():
                draws = draws.with_members(np.s_[:, found], self.draws(self.batch, family, found, _DRAWS))
        return drawn_ranges(family, solution, draws)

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
            raise NoEstimate("; ".join(dict.fromkeys(self[family].note for family in list(self)[:2])))
        return self[self._fits.chosen[0]].life

    def intervals(self, family: str | None = None) -> dict[str, Array]:
        """90% intervals on a family's parameters, `mean_life` and `b10_life`, each as (low, high).

        The default is each part's chosen family. For several parts, low and high are arrays.
        """
        fits, found = self._fits, dict[str, Array]()
        for name in [family] if family else [name for name in self if name in fits.chosen]:
            for quantity, ends in fits.intervals(name).items():
                found[quantity] = ends if family else np.where(fits.chosen == name, ends, found.get(quantity, np.nan))
        return {quantity: ends[:, 0] if self._single else ends for quantity, ends in found.items()}


def fit(spells: Spells, families: Iterable[str] = FAMILIES) -> Fits:
    """Fit `families` by maximum likelihood and rank them by AICc, preferring the simpler in a near tie."""
    return Fits(fit_batch(batch_from(spells), families), spells.part is None)


def _obstacles(batch: Batch, family: type[Family]) -> dict[str, Array]:
    """Why a part's spells have no single maximum, wherever a search may stop. The first that holds is told."""
    dimensions, inspected = len(family.fields()), batch.total(batch.inspected)
    alive = np.where(batch.alive_at > batch.entry, batch.alive_at, 0)
    # Then one sudden death at that age explains every spell as well as anything can.
    separated = (dimensions > 1) & (batch.largest(batch.alive_at) <= batch.first_failure)
    ages = np.full(batch.size, np.inf)
    if (blind := (inspected == batch.failures) & (inspected > 0)).any():
        own = batch.take(blind)
        seen = np.unique([np.tile(own.group, 3), np.concatenate([own.entry, own.alive_at, own.age])], axis=1)
        ages[blind] = np.bincount(seen[0].astype(int), seen[1] > 0)
    return {
        "no finite estimate: there are no failures": batch.failures == 0,
        "no finite estimate: no part was ever seen working": batch.total(alive) == 0,
        f"no estimate: it needs at least {family.fewest_failures} failures": (family.fewest_failures > 1)
        & (batch.failures < family.fewest_failures),
        "no finite estimate: every failure is at the largest age": separated & (inspected == 0),
        "no estimate: the inspections were at too few ages to tell its shape": ages < dimensions,
        "no finite estimate: every failure may have come at one age, which no part is known to have passed": separated,
    }


@quietly()
def _fit(batch: Batch, solution: Solution, family: type[Family], remarks: dict[str, Array]) -> Fit:
    dimensions = len(family.fields())
    spare = batch.total() - dimensions - 1
    aicc = np.where(spare > 0, 2 * dimensions * (1 + (dimensions + 1) / spare) - 2 * solution.log_likelihood, np.nan)
    return Fit(
        solution.life, solution.log_likelihood, aicc, np.select([*remarks.values()], [*remarks], "").astype(object)
    )


@quietly()
def fit_batch(batch: Batch, families: Iterable[str] = FAMILIES, forced: Array | None = None) -> BatchFits:
    """Fit and choose. `forced` names a part's family, or is "" to let the data choose."""
    wanted = {families} if isinstance(families, str) else set(families)
    if unknown := wanted - set(FAMILIES):
        raise ValueError(f"There is no family {min(unknown)!r}. Choose from {', '.join(FAMILIES)}.")
    failing, reached = batch.failures > 0, np.full(batch.size, np.nan)
    weibull = fit_weibull(batch.take(failing))
    reached[failing] = batch.take(failing).log_likelihood(weibull.life)  # even on the way to no maximum
    hopeless = np.any([*_obstacles(batch, FAMILIES["weibull"]).values()], axis=0)
    weibull = replace(weibull, log_likelihood=np.where(hopeless[failing], np.nan, weibull.log_likelihood))

    fits, eligible, solutions = {}, {}, {}
    for name, family in ((name, family) for name, family in FAMILIES.items() if name in wanted):
        remarks = _obstacles(batch, family)
        tried = ~np.any([*remarks.values()], axis=0)
        solution = solutions[name] = family.estimate(batch.take(tried), weibull.take(tried[failing])).spread(tried)
        remarks["no finite estimate: the likelihood keeps rising as the shape runs to its limit"] = np.isnan(
            solution.log_likelihood
        )
        doubt, supported = family.unsupported, solution.supported
        if name == "exponential":
            bar = _RULES_OUT * (1 - 1 / batch.failures)
            ruled_out = (reached - solution.log_likelihood > bar) & (batch.failures >= _FEWEST_TO_RULE_OUT)
            doubt, supported = "the failures speak against a constant rate", supported & ~ruled_out
        eligible[name] = supported | (len(wanted) == 1)
        remarks |= {doubt: ~eligible[name], f"thin: fewer than {THIN} failures": batch.failures < THIN}
        if name == "exponential":
            remarks["a constant rate is assumed, as the spells cannot show whether it wears out"] = hopeless
        fits[name] = _fit(batch, solution, family, remarks)
    return BatchFits(batch, fits, _choose(fits, eligible, forced), solutions, weibull.spread(failing))


def _choose(fits: dict[str, Fit], eligible: dict[str, Array], forced: Array | None) -> Array:
    """The first eligible family, in order of simplicity, whose AICc is within `_CANNOT_TELL` of the best."""
    found = np.array([np.isfinite(fit.log_likelihood) for fit in fits.values()])  # (families, parts)
    allowed = found & np.array([eligible[name] for name in fits])
    aicc = np.where(allowed, np.nan_to_num([fit.aicc for fit in fits.values()], nan=np.inf), np.inf)
    close = allowed & (aicc <= aicc.min(axis=0) + _CANNOT_TELL)
    if forced is not None:
        wish = found & (np.array(list(fits))[:, None] == forced)
        close = np.where(wish.any(axis=0), wish, close)
    return np.where(close.any(axis=0), np.array(list(fits))[close.argmax(axis=0)], "")
