"""What the data leave possible: a fixed lattice of equally likely lifetimes for each part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitting.arrays import Array, inverse_cdf, lattice, quietly
from fitting.estimates import MEAN_DOUBT, STEEPNESS_DOUBT, Estimates, stated_draws
from fitting.families import Exponential, Weibull
from fitting.family import FAMILIES, TwoParameter, flexible, two_parameter
from fitting.fits import BatchFits, NoEstimate, fit_batch
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import LOG_STEEPNESS, RANDOM, Slices, slice_likelihood
from fitting.prior import Prior, bump, learn_prior, votes
from fitting.spells import Batch, Spells, batch_from

DRAWS = 89  # a Fibonacci number, with which the lattice is most even
_ESTIMATE_TRUST = 0.9  # before the log is read
_WRONG_ESTIMATE_DOUBT = 1.5  # in log mean life, if the estimate is wrong
_CONFLICT = 0.25  # the log contradicts an estimate when it leaves less trust than this
_UNSEEN_INFANCY = 1.1  # a draw whose survivors outlive new parts by this factor has a falling hazard

# Ages are laid out between anchors: (cumulative hazard, deviations among the draws to add, points since the last).
_ANCHORS = np.array([(1e-10, -1, 0), (1e-3, -1, 5), (0.03, -1, 9), (0.7, 0, 18), (3, 1, 9), (20, 1, 4)])
_MEDIAN = 3  # the anchor at half of the parts failed
# In log age below the median. A draw with a steeply falling hazard would pull the early anchors to useless ages.
_FARTHEST_BELOW = np.array([16, 7, 5, 0, 0, 0])[:, None]
_SPREAD = 1.5  # deviations among the draws by which the outer anchors move outwards


@dataclass(frozen=True, eq=False, repr=False)
class Belief:
    """Equally likely lifetimes. Give it to a policy in place of a lifetime to minimise the expected cost."""

    draws: Lifetime  # (draws, parts)
    single: bool = False  # one unlabelled part, whose answers are plain numbers

    def __post_init__(self) -> None:
        if not isinstance(self.draws, Lifetime) or np.ndim(self.draws.scale) != 2:
            raise ValueError("A belief's draws are a lifetime whose parameters have the shape (draws, parts).")

    def __repr__(self) -> str:
        return "Belief({} draws, {} part(s))".format(*np.shape(self.draws.scale))

    @classmethod
    def of(cls, life: "Lifetime | Belief") -> "Belief":
        """A belief as it is, or a lifetime as a belief with one draw."""
        if isinstance(life, Belief):
            return life
        if not isinstance(life, Lifetime):
            raise TypeError(
                f"Give a lifetime or a belief, not {type(life).__name__}: "
                'fit(spells).best, fit(spells)["weibull"].life or believe(spells).'
            )
        if np.ndim(life.scale) > 1:
            raise ValueError("A policy takes one lifetime, or one row of them.")
        single = np.ndim(life.scale) == 0
        return cls(life[(None, None) if single else None], single)

    @property
    def certain(self) -> bool:
        return len(self.draws.scale) == 1

    def take(self, parts: Array) -> "Belief":
        """The parts marked in `parts`."""
        return self if parts.all() else Belief(self.draws[:, parts])

    def thinned(self, count: int) -> "Belief":
        """About `count` of the draws, spread evenly from the shortest-lived to the longest."""
        if self.certain:
            return self
        order = np.argsort(self.draws.age_at(0.3), axis=0, kind="stable")
        rows = order[(lattice(count, 1)[0] * len(order)).astype(int)]
        return Belief(self.draws[rows, np.arange(rows.shape[1])], self.single)

    @cached_property
    @quietly()
    def ages(self) -> Array:
        """(points, parts): rising ages that cover every draw's life, closest where it changes fastest."""
        levels, deviations, points = _ANCHORS.T
        logs = np.log(self.draws.age_at(levels[:, None, None]))  # (anchors, draws, parts)
        low, middle, high = np.quantile(logs, (0.16, 0.5, 0.84), axis=1)
        anchors = (
            middle + deviations[:, None] * np.where(deviations[:, None] < 0, middle - low, high - middle) * _SPREAD
        )
        anchors = np.maximum.accumulate(np.maximum(anchors, middle[_MEDIAN] - _FARTHEST_BELOW), axis=0)
        pieces = zip(anchors, anchors[1:], points[1:].astype(int), strict=False)
        return np.exp(np.vstack([anchors[:1], *(np.linspace(a, b, n + 1)[1:] for a, b, n in pieces)]))


@dataclass(frozen=True)
class Evidence:
    """All that the spells of a batch say, before any prior."""

    batch: Batch
    fits: BatchFits
    coarse: dict[str, Slices]
    flexible: LifetimeArray  # (draws, parts): those of a chosen family that brings its own, and blank elsewhere

    @classmethod
    def of(cls, batch: Batch, forced: Array | None = None) -> "Evidence":
        fits = fit_batch(batch, forced=forced)
        draws = LifetimeArray.blank((DRAWS, batch.size))
        for name in flexible():
            if (chosen := fits.chosen == name).any():
                draws = draws.with_members(np.s_[:, chosen], fits.draws(batch, name, chosen, DRAWS))
        return cls(batch, fits, slice_likelihood(batch), draws)

    def slices(self) -> dict[str, Slices]:
        """On the fine grid. They are large, so they are made when needed and not kept."""
        return {name: coarse.refined() for name, coarse in self.coarse.items()}


@dataclass(frozen=True)
class Posterior:
    draws: LifetimeArray  # blank for a part with neither a failure nor an estimate
    wears_out: Array  # the chance that its steepness is above 1
    conflict: Array  # the log contradicts the engineer's estimate


@dataclass(frozen=True)
class _Source:
    """One family under one prior: `log_mass` is the posterior on the steepness grid, up to a shared constant."""

    name: str
    slices: Slices
    log_mass: Array  # (grid, parts)
    trusts_estimate: bool


def _sources(slices: dict[str, Slices], prior: Prior, estimates: Estimates, forced: Array) -> list[_Source]:
    stated, steepness = estimates.stated, estimates.log_steepness
    at_random = (np.arange(len(LOG_STEEPNESS)) == RANDOM)[:, None]
    free = (forced == "") | np.isin(forced, flexible())
    sources = []
    for name in ("exponential", *two_parameter()):
        family: type[TwoParameter]
        if name == "exponential":  # every family but the lognormal contains it
            family, own, allowed = Weibull, slices["weibull"], forced != "lognormal"
            plant, near = at_random * prior.random, np.zeros_like(at_random)
        else:
            family, own = two_parameter()[name], slices[name]
            allowed = np.where(free, prior.family_share(name), forced == name)
            plant, near = prior.steepness[:, None], bump(np.nan_to_num(steepness), STEEPNESS_DOUBT)
        if not stated.any():
            sources.append(_Source(name, own, own.log_evidence + np.log(plant * allowed), False))
            continue
        centre = np.log(estimates.life.mean() / family.like_weibull(np.exp(LOG_STEEPNESS), 1.0).mean()[:, None])
        doubted = own.given(centre, _WRONG_ESTIMATE_DOUBT).log_evidence + np.log(1 - _ESTIMATE_TRUST)
        sources.append(_Source(name, own, np.where(stated, doubted, own.log_evidence) + np.log(plant * allowed), False))
        trusted = own.given(centre, MEAN_DOUBT)
        shape_prior = np.where(np.isnan(steepness) | (forced == "exponential"), plant, near) * _ESTIMATE_TRUST
        sources.append(_Source(name, trusted, trusted.log_evidence + np.log(shape_prior * allowed), True))
    return sources


def _flexible_share(batch: Batch, fits: BatchFits, forced: Array) -> Array:
    """The Akaike weight of a chosen flexible family against the best simple one.

    It is less where under half of the life was seen: such a family won on the first failures, and its tail is a guess.
    """
    seen = fits.best.failure_chance(batch.oldest)
    aicc = {name: np.nan_to_num(fit.aicc, nan=np.inf) for name, fit in fits.by_family.items()}
    simple = np.min([value for name, value in aicc.items() if name not in flexible()], axis=0)
    share = np.zeros(batch.size)
    for name in flexible():
        prior = FAMILIES[name].prior_share
        against = (1 - prior) / prior * np.exp((aicc[name] - simple) / 2)
        own = np.where(forced == name, 1, np.minimum(2 * seen, 1) / (1 + against))
        share = np.where(fits.chosen == name, own, share)
    return share


def without_unseen_infancy(batch: Batch, draws: LifetimeArray) -> LifetimeArray:
    """Keep a falling hazard from being carried back to ages at which no spell was watched.

    It would put most failures there, unseen, and so multiply the part's cost. Such a draw becomes the Weibull that
    matches what is left of its life at the youngest watched age.
    """
    youngest = -batch.largest(-batch.entry)
    if not (late := (youngest > 0) & np.isfinite(youngest)).any():
        return draws
    own, levels = draws[:, late], np.array([0.7, 3])[:, None, None]
    middle, old = own.age_at(own.cumulative_hazard(youngest[late]) + levels) - youngest[late]
    shape = np.minimum(np.log(levels[1] / levels[0]) / np.log(old / middle), 1)
    unseen = (middle > _UNSEEN_INFANCY * own.age_at(levels[0])) & (shape > 0)
    matched = Weibull(shape[unseen], (middle / levels[0] ** (1 / shape))[unseen])
    return draws.with_members(np.s_[:, late], own.with_members(unseen, matched))


@quietly()
def posterior(evidence: Evidence, prior: Prior, estimates: Estimates, forced: Array) -> Posterior:
    """Weigh every steepness and family by the prior and the spells, and lay the lattice over the result."""
    batch = evidence.batch
    sources = _sources(evidence.slices(), prior, estimates, forced)
    log_mass = np.array([source.log_mass for source in sources])  # (sources, grid, parts)
    mass = np.nan_to_num(np.exp(log_mass - log_mass.max(axis=(0, 1))))
    by_row, total = mass.sum(axis=0), mass.sum(axis=(0, 1))

    steep, level, which, swap = lattice(DRAWS, 4)
    rows = inverse_cdf(by_row, steep)  # (draws, parts)
    cell = np.clip(np.rint(np.nan_to_num(rows)), 0, len(by_row) - 1).astype(int)
    shares = mass[:, cell, np.arange(batch.size)].cumsum(axis=0)  # (sources, draws, parts)
    picked = (shares < which[:, None] * shares[-1]).sum(axis=0)
    draws = LifetimeArray.blank((DRAWS, batch.size))
    for i, source in enumerate(sources):
        if (mine := (picked == i) & (total > 0)).any():
            life: Lifetime
            if source.name == "exponential":
                life = Exponential(source.slices.lives(Weibull, np.full_like(rows, RANDOM), level[:, None]).scale)
            else:
                life = source.slices.lives(two_parameter()[source.name], rows, level[:, None])
            draws = draws.with_members(mine, life[mine])
    swapped = swap[:, None] < _flexible_share(batch, evidence.fits, forced)
    draws = without_unseen_infancy(batch, draws.with_members(swapped, evidence.flexible[swapped]))

    wears_out = by_row[RANDOM + 1 :].sum(axis=0) / total
    trust = mass[[source.trusts_estimate for source in sources]].sum(axis=(0, 1)) / total
    conflict = estimates.stated & (trust < _CONFLICT)
    if (untested := estimates.stated & (batch.failures == 0)).any():
        stated, conflict[untested] = stated_draws(batch.take(untested), estimates.life[untested], DRAWS)
        draws = draws.with_members(np.s_[:, untested], stated)
        wears_out[untested] = estimates.log_steepness[untested] > 0.05
    return Posterior(draws, wears_out, conflict)


def believe(spells: Spells) -> Belief:
    """What the spells leave possible, over the families and their parameters.

    With several parts, each borrows strength from the others. A part with no failures answers NaN.
    """
    evidence = Evidence.of(batch_from(spells))
    size = evidence.batch.size
    if not evidence.batch.failures.any():
        raise NoEstimate("no finite estimate: there are no failures")
    found = posterior(
        evidence, learn_prior(votes(evidence.slices())), Estimates(LifetimeArray.blank(size)), np.full(size, "")
    )
    return Belief(found.draws, spells.part is None)
