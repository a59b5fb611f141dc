"""The likelihood of many parts' spells under a grid of lifetimes, as one product of matrices.

Each part's ages are divided by an anchor of its own, so one grid serves all parts. A spell's log-likelihood is a sum
of ln h and H at its ages. Both are tabled at fixed ages for every lifetime of the grid, and each part's spells
become weights on those ages. The grid's axes are steepness and `stretch` = steepness·ln(scale/anchor): on that
scale n failures leave a deviation of 1/√n, whatever the steepness.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, logsumexp

from fitting.arrays import Array, Values, quietly
from fitting.families import Lognormal, Weibull
from fitting.lifetime import Lifetime
from fitting.readings.first_spells import first_spell
from fitting.readings.log import Log, Opening, Start

STEEPNESS = np.exp(0.2 * np.arange(-4, 13))
AT_RANDOM = 4
"""The place of steepness 1."""
STRETCH = np.concatenate([np.arange(-8, -5, 0.5), np.arange(-5, 5, 0.25), np.arange(5, 12, 0.5)])
LOG_SCALE = STRETCH / STEEPNESS[:, None]
CELL = np.gradient(LOG_SCALE, axis=1)
"""(steepnesses, stretches): each cell's width, which is its mass under a prior that is flat in log scale."""
MOST_FAILURES = 80
"""No part counts for more. The grid resolves no more, and a long log would show every small flaw of a reading."""

# ln(age/anchor) = _CORE·sinh(x), with x even: the ages are 6% apart at the anchor, and further out more.
_CORE, _PACE, _BELOW, _ABOVE = 0.9, 0.065, 48, 42
_AGES = np.exp(_CORE * np.sinh(_PACE * np.arange(-_BELOW, _ABOVE + 1)))
# PM comes at the anchor give or take 15%, except one job in ten, which may be any time late.
_PM_LEVELS = -np.logaddexp(np.log(0.9) + log_ndtr(-np.log(_AGES) / 0.15), np.log(0.1) - _AGES / 2)
_CEILING = 1e12  # on H, so that single precision holds every sum
# A table has ln h and H for each law, and for the first two the log of the chance of any failure.
_KNOWN, _STEADY, _UNDER_PM = range(3)
_LOG_HAZARD, _LEVEL, _ANY_FAILURE = 0, 3, 6
_TERMS = 8

Lives = Callable[[Array, Array], tuple[Lifetime, ...]]
"""From steepness and scale to a lifetime of each family."""


def plain_lives(steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
    """Most other families lie between these two."""
    return Weibull(steepness, scale), Lognormal.like_weibull(steepness, scale)


def weibull_lives(steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
    return (Weibull(steepness, scale),)


@quietly()
def _terms(life: Lifetime) -> Array:
    exact = life.cumulative_hazard(_AGES[:, None])
    # Far in a tail ln f + H has lost its digits, but no spell that reaches there leaves any likelihood.
    hazard = np.exp(np.clip(life.log_density(_AGES[:, None]) + exact, -60, 30))
    steady, under_pm = first_spell(_AGES, exact), first_spell(_AGES, exact, _PM_LEVELS)
    before = np.vstack([under_pm.hazard[:1], under_pm.hazard[:-1]])
    gathered = np.cumsum((before + under_pm.hazard) / 2 * np.diff(_AGES, prepend=0)[:, None], axis=0)
    levels = np.array(
        [exact, np.maximum(-steady.log_quiet, _AGES[:, None] * steady.hazard[0] / 2 * (exact < 1)), gathered]
    )
    levels = np.clip(np.nan_to_num(levels, nan=_CEILING), 1e-26, _CEILING * (1 + np.arange(len(_AGES)))[:, None])
    hazards = np.clip(np.nan_to_num(np.log([hazard, steady.hazard, under_pm.hazard]), nan=-60), -60, 30)
    return np.concatenate([hazards, levels, np.log(-np.expm1(-levels[:2]))]).astype(np.float32)


@cache
def table(lives: Lives) -> Array:
    """(terms·ages, families·steepnesses·stretches)."""
    families = lives(np.repeat(STEEPNESS, len(STRETCH)), np.exp(LOG_SCALE).ravel())
    return np.concatenate([_terms(life) for life in families], axis=2).reshape(_TERMS * len(_AGES), -1)


class Weighed(NamedTuple):
    """A likelihood with the scale integrated out. The last two axes of each array are family and steepness."""

    log_evidence: Array
    centre: Array  # the mean of the log scale
    spread: Array  # its deviation

    @classmethod
    @quietly()
    def of(cls, log_likelihood: Array, anchor: Array, constant: Array) -> "Weighed":
        """`log_likelihood` is (parts, families, steepnesses, stretches), less each part's `constant`."""
        mass, top = relative(log_likelihood)
        powers = (np.gradient(STRETCH) * STRETCH ** np.arange(3)[:, None]).T.astype(mass.dtype)
        total, first, second = (mass.reshape(-1, len(STRETCH)) @ powers).T.reshape(3, *mass.shape[:-1])
        mean = first / total
        return cls(
            np.log(total / STEEPNESS) + (top + constant)[:, None, None],
            mean / STEEPNESS + np.log(anchor)[:, None, None],
            np.sqrt(np.maximum(second / total - mean**2, 1 / MOST_FAILURES)) / STEEPNESS,
        )


def relative(log_likelihood: Array) -> tuple[Array, Array]:
    """Each row's likelihood over its largest, and the log of that. The floor keeps the arithmetic fast."""
    top = log_likelihood.max(axis=(1, 2, 3), keepdims=True)
    mass = log_likelihood - top
    return np.exp(np.maximum(mass, -60, out=mass), out=mass), top.ravel().astype(float)


def tempering(log: Log) -> Array:
    """The power of each part's likelihood."""
    return np.minimum(MOST_FAILURES / np.maximum(log.failures, 1), 1)


@dataclass(frozen=True, eq=False)
class Ages:
    """A log's stretches as spells. Where the birth is not `known`, ages count from the start of the watch."""

    log: Log
    start: Start
    entry: Array
    age: Array
    known: Array
    power: Array  # for each part

    @classmethod
    def of(cls, log: Log, start: Start, power: Array) -> Self:
        rows = log.rows
        born, known = rows.since[rows.origin], rows.opening[rows.origin] != Opening.UNSEEN
        entry, age = rows.start - born, rows.end - born
        if start == Start.NEW:  # and the first part has lasted, which is unlikely if its asset is old
            original = ~known & rows.first[rows.origin]
            entry, age = entry + rows.served * (original & ~rows.first), age + rows.served * original
            known = known | original
        return cls(log, start, entry, age, known, power)

    @cached_property
    @quietly()
    def anchor(self) -> Array:
        """The age at PM, or else the length of the spell in which a moment of the log most likely falls."""
        typical = self.log.total(self.age**2) / self.log.total(self.age)
        return np.nan_to_num(np.where(np.isnan(self.log.cycle), typical, self.log.cycle), nan=1.0)

    def _weights(self, among: Array, law: Array, group: Array, size: int) -> Array:
        """(groups, terms·ages). A spell that began within its age's cell adds and takes away nearly the same."""
        rows, log = self.log.rows, self.log
        failed, late = np.flatnonzero(among & rows.failed), np.flatnonzero(among & (self.entry > 0))
        ended = np.flatnonzero(among)
        pieces: list[tuple[Array, int, Array, Values]] = [
            (failed, _LOG_HAZARD, self.age[failed], 1.0),
            (ended, _LEVEL, self.age[ended], -1.0),
            (late, _LEVEL, self.entry[late], 1.0),
        ]
        if (unlisted := np.flatnonzero(among & rows.first & rows.unlisted)).size:
            # Given that it failed at all. One position is let off, or a life could be any length.
            ends = rows.end[np.roll(rows.first, -1)][np.cumsum(rows.first)[unlisted] - 1]
            share = 1 / log.total(rows.first & rows.unlisted)[rows.part[unlisted]] - 1
            pieces.append((unlisted, _ANY_FAILURE, self.age[unlisted] + ends - rows.end[unlisted], share))
        cells, weights = [], []
        for own, term, age, sign in pieces:
            part = rows.part[own]
            x = np.arcsinh(np.log(np.maximum(age, 1e-9) / self.anchor[part]) / _CORE) / _PACE + _BELOW
            x = np.clip(x, 0, len(_AGES) - 1.001)
            below, weight = x.astype(np.intp), sign * self.power[part]
            cell = (group[own] * _TERMS + term + law[own]) * len(_AGES) + below
            cells += [cell, cell + 1]
            weights += [weight * (below + 1 - x), weight * (x - below)]
        width = _TERMS * len(_AGES)
        return np.bincount(np.concatenate(cells), np.concatenate(weights), size * width).reshape(size, width)

    @cached_property
    def _counted(self) -> Array:
        """The stretches that speak of the life."""
        return (self.age > self.entry) & (self.known | (self.start != Start.OBSCURE))

    def weights(self, group: Array, size: int) -> Array:
        """For `size` groups of spells, each within one part."""
        law = np.where(self.known, _KNOWN, np.where(np.isnan(self.log.cycle), _STEADY, _UNDER_PM)[self.log.rows.part])
        return self._weights(self._counted, law, group, size)

    @cached_property
    def by_part(self) -> Array:
        return self.weights(self.log.rows.part, self.log.size)

    @cached_property
    def constant(self) -> Array:
        """What the weights leave out of each part's log-likelihood, for any life."""
        log, seen = self.log, self.age > self.entry
        total = -self.power * log.total(log.rows.failed & seen) * np.log(self.anchor)
        if (apart := seen & ~self._counted).any():
            weights = self._weights(apart, np.full(len(apart), _KNOWN), log.rows.part, log.size)
            rates = weights @ table(plain_lives)[:, AT_RANDOM * len(STRETCH) :][:, : len(STRETCH)]
            prior = CELL[AT_RANDOM] * np.exp(-(((STRETCH - 0.5) / 1.5) ** 2) / 2)  # a mean wait of about the anchor
            total += logsumexp(rates, b=prior / prior.sum(), axis=1)
            # With hardly a failure left to bound the life, the flat prior would pay this start for every long one.
            total -= (log.total(apart) > 0) * np.log1p(4 * np.exp(-log.total(log.rows.failed & self._counted)))
        return total


def log_likelihood(weights: Array, lives: Lives) -> Array:
    """(groups, families, steepnesses, stretches)."""
    used = np.flatnonzero(weights.any(axis=0))
    return (weights[:, used].astype(np.float32) @ table(lives)[used]).reshape(len(weights), -1, *LOG_SCALE.shape)
