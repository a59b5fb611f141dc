"""From the evidence and the plant's vote to what is believed of each part."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from fitting.arrays import Array, lattice
from fitting.belief import DRAWS
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.readings.differences import TypesDiffer
from fitting.readings.grid import AT_RANDOM, STEEPNESS, Ages, tempering
from fitting.readings.like_parts import LikeParts
from fitting.readings.log import Log, Start
from fitting.readings.reading import Reading
from fitting.readings.restoration import Mended, PartlyRestored
from fitting.readings.vote import Poll, posterior, vote
from fitting.readings.weighing import FAMILIES, STATED_QUANTITY, Scales, weigh

SURE = 0.9
_BLOCK = 300  # parts weighed at once, which bounds the memory


@dataclass(frozen=True)
class Finding:
    """A reading that wins for a part, with the chance of its cause and the number of orders that it concerns."""

    reading: Reading
    chance: float
    orders: int


@dataclass(frozen=True)
class Verdict:
    """For one part. Its lifetimes are in the log's time."""

    findings: tuple[Finding, ...]
    settled: bool  # the spells that its findings leave, fitted in the usual way, say all there is to say of its life
    draws: LifetimeArray  # (draws + 1,), of which the last is the likeliest
    wears_out: float
    steepness: float
    first_spells: float  # the chance that they speak of its life
    types: dict[int, LifetimeArray] = field(default_factory=dict)  # the same draws for each type, where they differ

    @property
    def only_edits(self) -> bool:
        """Whether its findings, if any, leave the kind of life alone."""
        return all(finding.reading.edits for finding in self.findings)


@dataclass(frozen=True)
class _Picks:
    """Cells of the posterior. Each array is (parts, draws + 1)."""

    reading: Array
    start: Array
    family: Array
    steepness: Array

    @classmethod
    def of(cls, chances: Array, best: Array) -> "_Picks":
        """Evenly spread over steepness first, as it matters most. The last is central to the reading `best`."""
        size, parts = chances.shape, np.arange(len(chances))
        gathered = chances.transpose(0, 4, 3, 1, 2).reshape(len(chances), -1).cumsum(axis=1, dtype=float)
        levels = lattice(DRAWS, 1)[0]
        cells = np.array([np.searchsorted(own, levels * own[-1]) for own in gathered])
        steepness, family, reading, start = np.unravel_index(cells, (size[4], size[3], size[1], size[2]))
        own = chances[parts, best]
        middle = np.abs(
            own.sum(axis=(1, 2)).cumsum(axis=1) - own.sum(axis=(1, 2)) / 2 - own.sum(axis=(1, 2, 3))[:, None] / 2
        ).argmin(axis=1)
        likeliest = (
            best,
            own.sum(axis=(2, 3)).argmax(axis=1),
            own[parts, :, :, middle].sum(axis=1).argmax(axis=1),
            middle,
        )
        return cls(
            *(np.column_stack(pair) for pair in zip((reading, start, family, steepness), likeliest, strict=True))
        )


def _lives(readings: Sequence[Reading], picks: _Picks, centre: Array, spread: Array, mended: Array) -> LifetimeArray:
    """Parts marked `mended` are planned by their expected failures since an overhaul, under every reading."""
    scale = np.exp(centre + spread * np.append(ndtri(lattice(DRAWS, 2)[1]), 0)).ravel()
    steepness = STEEPNESS[picks.steepness].ravel()
    kinds = ((picks.reading * 2 + picks.family) * 2 + mended[:, None]).ravel()
    order, pieces = np.argsort(kinds, kind="stable"), list[Lifetime]()
    for kind, own in zip(np.unique(kinds), np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1), strict=True):
        reading = readings[kind // 4]
        if kind % 2:
            kept, whole = (reading.kept, reading.whole) if isinstance(reading, PartlyRestored) else (0.0, True)
            pieces.append(Mended(steepness[own], scale[own], kept, float(whole)))
        else:
            lives = reading.lives(steepness[own], scale[own])
            pieces.append(lives[kind // 2 % 2 % len(lives)])
    return LifetimeArray.concatenate(pieces)[np.argsort(order).reshape(centre.shape)]


def _types(
    log: Log, readings: Sequence[Reading], picks: _Picks, start: Start, pooled: tuple[Array, Array]
) -> Iterator[tuple[int, int, LifetimeArray]]:
    """Each part, type and draws. `pooled` has the centre and spread of the picks for the parts as wholes."""
    part, kind, _ = TypesDiffer().groups(log)
    found = TypesDiffer().weigh_groups(Ages.of(log, start, tempering(log)))
    picks = _Picks(*(column[part] for column in vars(picks).values()))
    cell, apart = (
        (np.arange(len(part))[:, None], picks.family, picks.steepness),
        picks.reading == readings.index(TypesDiffer()),
    )
    centre, spread = (np.where(apart, own[cell], whole[part]) for own, whole in zip(found[1:], pooled, strict=True))
    draws = _lives(readings, picks, centre, spread, np.zeros(len(part), dtype=bool))
    return ((p, own, draws[i]) for i, (p, own) in enumerate(zip(part.tolist(), kind.tolist(), strict=True)))


def _judge(
    log: Log, readings: Sequence[Reading], starts: Sequence[Start], scales: Scales, chances: Array
) -> tuple[list[Verdict], Array]:
    """Also, for each part whose booking is surely at fault, the reading that mends it, or else 0."""
    parts, chances = np.arange(log.size), chances.reshape(scales.found.log_evidence.shape).copy()
    causes = np.array([reading.cause for reading in readings])
    same, edits = causes[:, None] == causes, np.array([reading.edits for reading in readings])
    voted = chances.sum(axis=(2, 3, 4))
    # A reading that makes no difference to a part is the log as kept.
    chances[:, 0] += np.einsum("pr,prsfk->psfk", (~scales.applies[:, 1:]).astype(chances.dtype), chances[:, 1:])
    chances[:, 1:] *= scales.applies[:, 1:, None, None, None]
    each = chances.sum(axis=(2, 3, 4))
    of_cause = each @ same
    best = np.where(of_cause >= np.maximum(of_cause.max(axis=1, keepdims=True) - 1e-6, 0.5), each, 0).argmax(axis=1)
    habit = np.where(best > 0, best, (voted * edits).argmax(axis=1))
    habit = np.where(edits[habit] & (voted @ edits > SURE), habit, 0)

    # Without their number, several parts can be planned only as the one that the log shows.
    guessed = np.array([isinstance(own, LikeParts) and own is not STATED_QUANTITY for own in readings])
    alone = np.exp(scales.found.log_evidence[:, 0] - scales.found.log_evidence[:, 0].max(axis=(1, 2, 3), keepdims=True))
    chances[:, guessed] = 0
    chances[:, 0] += 1e-9 * np.nan_to_num(alone)
    picks = _Picks.of(chances, np.where(guessed[best], 0, best))
    cell = parts[:, None], picks.reading, picks.start, picks.family, picks.steepness
    pooled = scales.found.centre[cell].astype(float), scales.found.spread[cell].astype(float)
    draws = _lives(readings, picks, *pooled, causes[best] == PartlyRestored.cause)
    by_steepness = chances.sum(axis=(1, 2, 3))
    wears_out = np.minimum(by_steepness[:, AT_RANDOM + 1 :].sum(axis=1) / by_steepness.sum(axis=1), 1)

    informed = chances[:, :, np.array(starts) != Start.OBSCURE].sum(axis=(1, 2, 3, 4)) / by_steepness.sum(axis=1)

    orders = {i: readings[i].concerns(log) for i in np.unique(best)}
    verdicts = [
        Verdict(
            (Finding(readings[i], min(float(of_cause[p, i]), 1), int(orders[i][p])),) if i else (),
            bool(of_cause[p, i] > SURE and (i == 0 or edits[i]) or guessed[i]),
            draws[p],
            float(wears_out[p]),
            STEEPNESS[picks.steepness[p, -1]],
            float(informed[p]),
        )
        for p, i in enumerate(best)
    ]
    for s, start in enumerate(starts):
        if (own := (causes[best] == TypesDiffer.cause) & (picks.start[:, -1] == s)).any():
            chosen = _Picks(*(column[own] for column in vars(picks).values()))
            for p, kind, lives in _types(log.take(own), readings, chosen, start, (pooled[0][own], pooled[1][own])):
                verdicts[parts[own][p]].types[kind] = lives
    return verdicts, habit


def judge(
    log: Log,
    readings: Sequence[Reading],
    known: Mapping[str, Array],
    starts: Sequence[Start],
    seats: Array,
    polls: Sequence[Poll] | None = None,
    each: Callable[..., Iterator[tuple[Log, Scales]]] = map,
) -> tuple[list[Verdict], list[Poll]]:
    """A verdict for each part, all of which have a failure, and the poll of each round.

    One reading wins at a time. Where that is a habit of booking, the mended log is judged again for further faults.
    The parts with `seats` from 0 up speak for the plant, unless it has spoken already in `polls`. Blocks of parts
    are weighed through `each`.
    """
    verdicts, mends = np.empty(log.size, dtype=object), np.zeros(log.size, dtype=int)
    voting = (seats >= 0) & (polls is None)
    others, poll = np.flatnonzero(~voting), polls[0] if polls else None
    if poll is None and not voting.any():
        nobody = np.zeros((0, len(readings), len(starts), FAMILIES, len(STEEPNESS)), np.float32)
        poll = vote(nobody, readings, starts, seats[:0], voting[:0])

    def weighed(block: Array) -> tuple[Log, Scales]:
        own = log.take(np.isin(np.arange(log.size), block))
        return own, weigh(own, readings, {cause: said[block] for cause, said in known.items()}, starts)

    blocks = list(filter(len, [np.flatnonzero(voting), *np.split(others, range(_BLOCK, len(others), _BLOCK))]))
    for block, (own, scales) in zip(blocks, each(weighed, blocks), strict=True):
        poll = poll or vote(scales.found.log_evidence, readings, starts, seats[block], ~(own.quantity > 1))
        chances = posterior(scales.found.log_evidence, poll, seats[block])
        verdicts[block], mends[block] = _judge(own, readings, starts, scales, chances)

    later_polls: list[Poll] = []
    if (again := mends > 0).any():
        causes = np.array([reading.cause for reading in readings])[mends[again]]
        unsaid = np.full(log.size, np.nan)
        left = {cause: np.where(causes == cause, 0, known.get(cause, unsaid)[again]) for cause in {*known, *causes}}
        mended = edited(log.take(again), [readings[i] for i in mends[again]])
        found, later_polls = judge(mended, readings, left, starts, seats[again], polls and polls[1:], each)
        for p, later in zip(np.flatnonzero(again), found, strict=True):
            verdicts[p] = replace(later, findings=verdicts[p].findings + later.findings)
    return list(verdicts), [poll, *later_polls] if poll else []


def edited(log: Log, readings: Sequence[Reading]) -> Log:
    """Each part's log as its own reading would have kept it."""
    pieces = []
    for reading in dict.fromkeys(readings):
        own = np.array([other == reading for other in readings])
        rows = reading.edited(log.take(own)).rows
        pieces.append(replace(rows, part=np.flatnonzero(own)[rows.part]))
    return replace(log, rows=type(log.rows).joined(pieces))
