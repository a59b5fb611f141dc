"""Failure modes that compete: S = S₁·S₂·…, and one replacement renews them all.

Each mode is fitted as if it were a part, with the others' failures as survivors. A failure with no label adds
ln(h₁ + h₂ + …) to the likelihood, which is maximised by sharing it out in proportion to the hazards, again and again.
"""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, lattice, quietly, ranks_within
from fitting.belief import DRAWS, Evidence, Posterior, posterior
from fitting.composed import Competing
from fitting.estimates import Estimates
from fitting.families import Weibull
from fitting.families.weibull import fit_weibull
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.prior import Prior
from fitting.spells import Batch

UNLABELLED, OTHER = -1, -2
"""The label of a failure whose mode is not known, and that under which a part's rare modes are pooled."""

_FEWEST = 3  # failures. Many modes of fewer would each be mostly prior, and add up to wear-out that nobody saw
_MOST = 4  # named modes of a part. Each makes every policy dearer to price
_SETTLED = 1e-5  # of a failure
_ROUNDS = 300


@dataclass(frozen=True)
class Modes:
    """The modes of a batch's parts, in order of part. A part has two or more, or none."""

    part: Array  # (modes,)
    label: Array
    labelled: Array  # the failures that bear its label
    life: Weibull  # by maximum likelihood. The shape is 1 where the failures are too few to tell it
    evidence: Evidence  # with the modes as parts
    differ: Array  # (parts,): the chance that the modes age in different ways, or 0 for a part with none

    @property
    def parts(self) -> Array:
        """The parts that have modes."""
        return np.unique(self.part)

    def believe(self, prior: Prior) -> Posterior:
        """For `parts`. Every mode has the prior of a part, and the chance of wear-out is the highest among them."""
        size = len(self.part)
        found = posterior(self.evidence, prior, Estimates(LifetimeArray.blank(size)), np.full(size, ""))
        # Every mode's draws are in the same order, so each is dealt in another, or they would all be steep together.
        orders = np.argsort(lattice(DRAWS, 5 + _MOST)[4:], axis=1)
        draws = found.draws[orders[ranks_within(self.part)].T, np.arange(size)]
        wears_out = np.maximum.reduceat(found.wears_out, np.searchsorted(self.part, self.parts))
        return Posterior(together(draws, self.part), wears_out, np.zeros(len(wears_out), dtype=bool))

    @quietly()
    def shape_range(self) -> Array:
        """(2, modes): 90% intervals on the shapes, widened to what the labelled failures alone would give."""
        ends = self.evidence.fits.intervals("weibull", self.evidence.coarse["weibull"].refined())["shape"]
        widen = np.sqrt(self.evidence.batch.failures / self.labelled)
        return np.where(self.labelled >= _FEWEST, self.life.shape * (ends / self.life.shape) ** widen, np.nan)


def together(lives: Lifetime, part: Array) -> LifetimeArray:
    """From the lives of modes, (..., modes), to those of their parts. `part` is sorted."""
    lives, rank = LifetimeArray.of(lives), ranks_within(part)
    whole, place = lives[..., rank == 0], np.cumsum(rank == 0) - 1
    for k in range(1, rank.max() + 1):
        own = np.s_[..., place[rank == k]]
        whole = whole.with_members(own, Competing(whole[own], lives[..., rank == k]))
    return whole


@quietly()
def mode_shares(lives: Lifetime, part: Array, until: Array, patched: Array) -> Array:
    """Each mode's share of its part's failures up to the age `until`. Every argument is for each mode."""
    whole = together(lives, part)[np.cumsum(ranks_within(part) == 0) - 1]
    reached, middles = whole.cumulative_hazard(until), lattice(200, 1).T  # of equal slices of the failures
    ages = whole.age_at(np.where(patched, reached * middles, -np.log1p(middles * np.expm1(-reached))))
    return (lives.hazard(ages) / whole.hazard(ages)).mean(axis=0)


def _pooled_labels(batch: Batch, label: Array) -> Array:
    """Each part's commonest labels stay, and the rest become `OTHER`. A part left with one label has none."""
    label, named = np.where(batch.failed, label, UNLABELLED), batch.failed & (label != UNLABELLED)
    (part, own), which = np.unique([batch.group[named], label[named]], axis=1, return_inverse=True)
    failures = np.bincount(which.ravel(), batch.count[named]) * (own != OTHER)
    order = np.lexsort((-failures, part))
    kept = np.empty(len(own), dtype=bool)
    kept[order] = (ranks_within(part[order]) < _MOST) & (failures[order] >= _FEWEST)
    kinds = np.bincount(part, kept, batch.size) + (np.bincount(part, ~kept, batch.size) > 0)
    label[named] = np.where(kinds[part] > 1, np.where(kept, own, OTHER), UNLABELLED)[which.ravel()]
    return label


def _with_shares(paired: Batch, share: Array) -> Batch:
    """Each spell as a failure, with this share of its count, and as a survivor with the rest."""
    # A part that was found failed in another mode is taken to have run until midway.
    age = np.concatenate([paired.age, paired.likely_age])
    count, failed = np.tile(paired.count, 2) * np.concatenate([share, 1 - share]), np.repeat([True, False], len(share))
    rows = count > 1e-9
    group, entry, last_good = (np.tile(column, 2)[rows] for column in (paired.group, paired.entry, paired.last_good))
    return Batch(paired.size, group, entry, age[rows], failed[rows], count[rows], last_good)


def _weibulls(batch: Batch, shaped: Array) -> Weibull:
    """With a shape of 1 where `shaped` is false, or where the likelihood has no maximum."""
    found = fit_weibull(batch)
    shaped = shaped & np.isfinite(found.log_likelihood)
    constant = [np.zeros(batch.size), np.log(batch.total(batch.likely_age - batch.entry) / batch.failures)]
    return Weibull.chart(np.where(shaped, found.point, constant))


@quietly()
def fit_modes(batch: Batch, label: Array) -> Modes | None:
    """`label` numbers each failure's mode from 0, or is `UNLABELLED` or `OTHER`. None if no part has two modes."""
    label = _pooled_labels(batch, label)
    if not (named := label != UNLABELLED).any():
        return None
    part, mode_label = np.unique([batch.group[named], label[named]], axis=1)
    # One row for each spell and mode of its part.
    spell = np.repeat(np.arange(len(label)), np.bincount(part, minlength=batch.size)[batch.group])
    mode = np.searchsorted(part, batch.group[spell]) + ranks_within(spell)
    columns = (batch.entry, batch.age, batch.failed, batch.count, batch.last_good)
    paired = Batch(len(part), mode, *(column[spell] for column in columns))
    own, unknown = label[spell] == mode_label[mode], paired.failed & ~named[spell]
    labelled = paired.total(own)

    share = blame = (labelled / np.bincount(part, labelled)[part])[mode]
    for _ in range(_ROUNDS):
        share, before = np.where(unknown, blame, own), share
        life = _weibulls(_with_shares(paired, share), labelled >= _FEWEST)
        hazard = life[mode].hazard(paired.likely_age)
        blame = np.nan_to_num(hazard / np.bincount(spell, hazard)[spell], nan=0.0)
        if not unknown.any() or np.abs(share - before).max() < _SETTLED:
            break

    # Against one Weibull, whose failures get their labels by lot. Schwarz's penalty is for the other modes' shapes.
    having = np.isin(np.arange(batch.size), part)
    whole, told = batch.take(having), paired.total(np.log(np.where(own, blame, 1)))
    by_lot = labelled * np.log(labelled / np.bincount(part, labelled)[part])
    gain = whole.log_likelihood(together(life, part)) + np.bincount(part, told - by_lot, batch.size)[having]
    gain -= whole.log_likelihood(_weibulls(whole, np.ones(whole.size, dtype=bool)))
    penalty = (np.bincount(part, minlength=batch.size)[having] - 1) * np.log(whole.failures) / 2
    differ = np.zeros(batch.size)
    differ[having] = np.nan_to_num(1 / (1 + np.exp(penalty - gain)))
    return Modes(part, mode_label, labelled, life, Evidence.of(_with_shares(paired, share)), differ)
