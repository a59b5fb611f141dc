"""Several like parts in one position, where orders do not say which of them failed.

The likelihood sums over the ways of giving the failures to sockets (Zhang, Tian, Escobar and Meeker, 2017). There are
too many to list, so some are sampled, each socket in proportion to its hazard. Their weighted mean is unbiased, and
exact for failure at random. For a Weibull life a way comes to a few sums, which then serve every scale.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaincc, gammaln

from fitting.arrays import Array, quietly, ranks_within
from fitting.lifetime import Lifetime
from fitting.readings.grid import STEEPNESS, STRETCH, Ages, Weighed, weibull_lives
from fitting.readings.log import Log, Opening, Start
from fitting.readings.reading import Reading

_WAYS = {1: 1, 3: 8, np.inf: 32}  # for runs of up to so many failures
# Where the number is a guess, only these steepnesses are tried: 1.8 to 6. At random, several parts fail as one does.
_TRIED = np.arange(7, 14, 2)
_AT_ONCE = 2_000_000  # numbers in the largest array


@dataclass(frozen=True, eq=False)
class Runs:
    """Times in which no socket was renewed but by its own failure, counted from when all were new or first seen."""

    part: Array
    position: Array
    planned: Array  # a planned order ended it
    sockets: Array
    unborn: Array  # the first parts are of unknown age
    entry: Array
    end: Array
    count: Array  # of failures
    times: Array  # (runs, most failures)

    def __getitem__(self, runs: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[runs] for field in fields(self)))


class Ways(NamedTuple):
    """Ways of giving runs' failures to sockets. Each array begins with the axes (runs, steepnesses, ways)."""

    log_weight: Array  # Σ ln h at scale 1 over failures at a known age, less the log of the way's chance
    level: Array  # Σ H at scale 1
    unborn: Array  # how many parts of unknown age are still in place
    ages: Array  # (..., failures): the age of the part that failed, or NaN if unknown
    born: Array  # (..., sockets): when each was last renewed, or NaN


def _log_chance(ways: Ways, runs: Runs, steepness: Array, stretch: Array, count: Array, now: Array) -> Array:
    """Each way's log weight at each `stretch`, along a last axis, after `count` failures and at the time `now`."""
    shape, rate = steepness[:, None, None], np.exp(-stretch)
    running = np.nansum((now[:, None, None, None] - ways.born) ** shape, axis=-1)
    first = ((runs.sockets * runs.unborn)[:, None, None] - ways.unborn)[..., None]  # failures at an unknown age
    total = ways.log_weight[..., None] - (ways.level + running)[..., None] * rate
    total = total - count[:, None, None, None] * stretch
    if runs.unborn.any():
        quiet = np.maximum(gammaincc(1 / shape, now[:, None, None, None] ** shape * rate), 1e-300)
        total += first * (stretch - stretch / shape - gammaln(1 + 1 / shape)) + ways.unborn[..., None] * np.log(quiet)
    return total


@quietly()
def sample_ways(runs: Runs, steepness: Array, mean: Array, size: int) -> Ways:
    """`runs` are in order of falling count, and `mean` is a guess at each one's mean life."""
    rng, shape = np.random.default_rng(0), steepness[:, None, None]
    grid, most = (len(runs.part), len(steepness), size), runs.count.max()
    there = np.broadcast_to(
        (np.arange(runs.sockets.max()) < runs.sockets[:, None])[:, None, None], (*grid, runs.sockets.max())
    )
    ways = Ways(
        np.zeros(grid),
        np.zeros(grid) - runs.sockets[:, None, None] * runs.entry[:, None, None] ** shape[..., 0],
        np.zeros(grid) + (runs.sockets * runs.unborn)[:, None, None],
        np.full((*grid, most), np.nan),
        np.where(there & ~runs.unborn[:, None, None, None], 0.0, np.nan),
    )
    for k in range(most):
        live = int((runs.count > k).sum())
        own, now = Ways(*(column[:live] for column in ways)), runs.times[:live, k]
        time, guess = now[:, None, None, None], mean[:live, None, None, None]
        age = np.maximum(time - own.born, 1e-4 * guess)
        # A part of unknown age fails at about the rate of one of this age.
        likely = np.where(np.isnan(age), (time**shape + guess**shape / (2 * shape)) ** (1 / shape), age)
        hazard = likely ** (shape - 1) * there[:live]
        gathered = hazard.cumsum(axis=-1)
        level = (rng.permutation(size) + rng.random()) / size
        socket = (gathered < level[:, None] * gathered[..., -1:]).sum(axis=-1, keepdims=True)
        age, hazard = (np.take_along_axis(x, socket, axis=-1)[..., 0] for x in (age, hazard))
        first = np.isnan(age)
        own.log_weight[:] += np.log(gathered[..., -1] * np.where(first, 1 / hazard, shape[..., 0]))
        own.level[:] += np.where(first, time[..., 0], age) ** shape[..., 0]
        own.unborn[:] -= first
        own.ages[..., k] = age
        np.put_along_axis(own.born, socket, time, axis=-1)
        if k % 3 == 2 and k + 1 < most:  # keep the likelier ways, or a long run would come to rest on one
            stretch = shape * (np.log(guess) - gammaln(1 + 1 / shape))
            chance = _log_chance(own, runs[:live], steepness, stretch, np.full(live, k + 1), now)[..., 0]
            chance = np.exp(np.maximum(chance - chance.max(axis=-1, keepdims=True), -8))
            kept = _resampled(chance, rng.random())
            own.log_weight[:] -= np.log(chance / chance.mean(axis=-1, keepdims=True))
            for column in own:
                column[:] = np.take_along_axis(column, kept.reshape(kept.shape + (1,) * (column.ndim - 3)), axis=2)
    return ways


def _resampled(chance: Array, offset: float) -> Array:
    """Systematic resampling along the last axis."""
    size = chance.shape[-1]
    edges = np.ceil(chance.cumsum(axis=-1) / chance.sum(axis=-1, keepdims=True) * size - offset).clip(0, size)
    edges[..., -1] = size
    copies = np.diff(edges, prepend=0).astype(np.intp)
    return np.repeat(np.arange(chance.size) % size, copies.ravel()).reshape(chance.shape)


@quietly()
def run_likelihood(runs: Runs, ways: Ways, steepness: Array, stretch: Array) -> Array:
    """(runs, steepnesses, stretches), where a stretch is steepness·ln(scale)."""
    each = _log_chance(ways, runs, steepness, stretch, runs.count, runs.end)
    top = each.max(axis=2)
    return top + np.log(np.exp(np.maximum(each - top[:, :, None], -60)).mean(axis=2))


def runs_of(log: Log, sockets: Array, new: bool) -> tuple[Runs, Array, Array]:
    """A log's runs in units of each part's anchor, the anchors, and each run's guess at its mean life."""
    rows = log.rows
    opens = rows.first | np.isin(rows.opening, (Opening.UNSEEN, Opening.FITTED, Opening.PLANNED))
    head, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    tail, part = np.append(head[1:], len(run)) - 1, rows.part[head]
    known = np.isin(rows.opening[head], (Opening.FITTED, Opening.PLANNED)) & (
        rows.start[head] - rows.since[head] <= log.step[part]
    )
    # As for one part, the first ones have then lasted until the log began, which is unlikely if they are old.
    original = new & rows.first[head] & (rows.opening[head] != Opening.FAILURE)
    known |= original
    born = rows.since[head] - rows.served[head] * (original & (rows.opening[head] == Opening.UNSEEN))
    zero = np.where(known, born, rows.start[head])
    # A run that ends in the usual PM began one interval before it.
    begun = np.fmin(rows.end[tail] - log.cycle[part], zero)
    timed = ~known & np.isfinite(log.cycle[part]) & rows.planned[tail]
    entry, zero = np.where(timed, zero - begun, 0), np.where(timed, begun, zero)
    end, unborn = rows.end[tail] - zero, ~known & ~timed

    failing = np.repeat(np.arange(len(run)), rows.failures)
    count = np.bincount(run[failing], minlength=len(head))
    times = np.full((len(head), max(count.max(initial=0), 1)), np.nan)
    times[run[failing], ranks_within(run[failing])] = rows.end[failing] - zero[run[failing]]
    # From new, a socket has about 0.4 failures fewer than its time over the mean life.
    mean = log.watched / (log.failures / sockets + 0.4 * np.bincount(part, ~unborn, log.size))
    longest = np.zeros(log.size)
    np.maximum.at(longest, part, end)
    anchor = np.where(np.isnan(log.cycle), np.minimum(log.mean_gap * sockets, longest), log.cycle)
    unit = anchor[part]
    runs = Runs(
        part,
        rows.position[head],
        rows.planned[tail],
        sockets[part].astype(int),
        unborn,
        entry / unit,
        end / unit,
        count,
        times / unit[:, None],
    )
    return runs, anchor, (mean / anchor)[part]


def _in_batches(runs: Runs, width: int) -> list[tuple[Array, int]]:
    """Rows of runs of falling count, each with the number of ways to sample."""
    order, batches, least = np.argsort(-runs.count, kind="stable"), [], -1.0
    for most, size in _WAYS.items():
        own = order[(runs.count[order] > least) & (runs.count[order] <= most)]
        at_once = max(_AT_ONCE // (width * size * max(len(STRETCH), runs.count[own].max(initial=0))), 1)
        batches += [(own[i : i + at_once], size) for i in range(0, len(own), at_once)]
        least = most
    return batches


@dataclass(frozen=True)
class LikeParts(Reading):
    """Each position holds `sockets` parts, or its stated quantity. Planned work renews them all."""

    cause = "several_in_one"
    sockets: int = 0

    def lives(self, steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
        return weibull_lives(steepness, scale)

    def _sockets(self, log: Log) -> Array:
        return np.full(log.size, self.sockets) if self.sockets else log.quantity

    def weigh(self, ages: Ages) -> Weighed:
        log = ages.log
        runs, anchor, mean = runs_of(log, self._sockets(log), ages.start == Start.NEW)
        tried = _TRIED if self.sockets else np.arange(len(STEEPNESS))
        found = np.zeros((log.size, len(tried), len(STRETCH)))
        for own, size in _in_batches(runs, len(tried)):
            ways = sample_ways(runs[own], STEEPNESS[tried], mean[own], size)
            np.add.at(found, runs.part[own], run_likelihood(runs[own], ways, STEEPNESS[tried], STRETCH))
        total = np.full((log.size, 1, len(STEEPNESS), len(STRETCH)), -1e30)
        total[:, 0, tried] = np.nan_to_num(found, nan=-1e30, neginf=-1e30) * ages.power[:, None, None]
        total += np.log(np.diff(tried)[0])
        return Weighed.of(total, anchor, -ages.power * log.failures * np.log(anchor))


class Assigned(NamedTuple):
    """Spells of single parts."""

    position: Array
    age: Array
    failed: Array
    planned: Array


@quietly()
def assigned_spells(log: Log, steepness: Array) -> Assigned:
    """The spells of known birth in one likely way of giving out the failures, at each part's `steepness`."""
    runs, anchor, mean = runs_of(log, log.quantity, new=False)
    pieces = []
    for shape in np.unique(steepness):
        chosen = np.flatnonzero((steepness[runs.part] == shape) & (runs.entry == 0))
        for own, size in _in_batches(runs[chosen], 1):
            some, guess, shapes = runs[chosen[own]], mean[chosen[own]], np.array([shape])
            ways = sample_ways(some, shapes, guess, size)
            stretch = shape * (np.log(guess) - gammaln(1 + 1 / shape))[:, None, None, None]
            chance = _log_chance(ways, some, shapes, stretch, some.count, some.end)[:, 0, :, 0]
            way = np.s_[
                np.arange(len(own)), 0, (chance + np.random.default_rng(0).gumbel(size=chance.shape)).argmax(axis=1)
            ]
            for failed, ages in ((True, ways.ages[way]), (False, some.end[:, None] - ways.born[way])):
                run = np.nonzero(ages > 0)[0]
                age = ages[ages > 0] * anchor[some.part[run]]
                pieces.append((some.position[run], age, np.full(len(run), failed), some.planned[run] & (not failed)))
    return Assigned(*map(np.concatenate, zip(*pieces, strict=True))) if pieces else Assigned(*np.zeros((4, 0), int))
