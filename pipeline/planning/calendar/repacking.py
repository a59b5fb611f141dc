"""Pack a small, busy crew's days better. Few jobs fill such a day, so no job can move unless others move too.

The days are paired at random, and each pair's jobs are dealt out again, by a draw from all the ways in which they fit.
Cheaper ways are likelier, and ever more so as the sweeps go on: this is simulated annealing. The draws are seeded.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fitting.arrays import Array

_SLOTS = 8  # jobs of a pair that may move at once
_SWEEPS_A_JOB = 5
_HOT, _COLD = 1 / 4, 1 / 20  # of what an hour of work is usually worth. Tuned on seed 5 of the scheduling benchmark
_APART = 12  # working days between those of a pair, on average
_NEVER = 1e30  # a cost that single precision can still add up


@dataclass(frozen=True)
class Packing:
    """One crew's jobs of a day or less."""

    costs: Array  # (jobs, days), infinite where a day is not open to the job
    hours: Array  # (jobs,)
    assets: Array  # (jobs,), numbered from 0
    stop_costs: Array  # (assets, days): nothing on a day when other work stops the asset anyway
    free: Array  # (days,): the hours that these jobs may have

    def total(self, days: Array) -> float:
        stops = np.unique(self.assets * len(self.free) + days)
        return float(self.costs[np.arange(len(days)), days].sum() + self.stop_costs.ravel()[stops].sum())


@cache
def _ways() -> tuple[Array, Array]:
    """A way to deal is a number, with a bit set for each slot that goes to the later day.

    Returns those bits, (slots, ways), and whether a set of slots has any on the later day, (sets, ways).
    """
    ways = np.arange(2**_SLOTS)
    return (ways >> np.arange(_SLOTS)[:, None] & 1).astype("f4"), (ways[:, None] & ways > 0).astype("f4")


def _slots(pair_of: Array, pairs: int, shuffled: Array) -> Array:
    """(pairs, slots): the first jobs of each pair in the `shuffled` order, and -1 for an empty slot."""
    order = np.lexsort([shuffled, pair_of])
    order = order[pair_of[order] >= 0]
    rank = np.arange(len(order)) - pair_of[order].searchsorted(pair_of[order])
    slots, moving = np.full((pairs, _SLOTS), -1), order[rank < _SLOTS]
    slots[pair_of[moving], rank[rank < _SLOTS]] = moving
    return slots


def _costs_of_ways(packing: Packing, days: Array, slots: Array, ends: tuple[Array, Array]) -> Array:
    """(pairs, ways). `ends` has each pair's earlier and later day."""
    (bits, any_of), filled, stay = _ways(), slots >= 0, np.ones(len(days), dtype=bool)
    stay[slots[filled]] = False
    free = packing.free - np.bincount(days[stay], packing.hours[stay], len(packing.free))
    stopped = np.zeros(packing.stop_costs.shape, dtype=bool)
    stopped[packing.assets[stay], days[stay]] = True
    assets = np.where(filled, packing.assets[slots], -1)
    sharers = (assets[:, :, None] == assets[:, None]) @ (1 << np.arange(_SLOTS))
    pays = filled & (sharers & -sharers == 1 << np.arange(_SLOTS))  # the first of each asset's jobs
    hours, needs_stop = (packing.hours[slots] * filled) @ bits, any_of[sharers]

    def side(day: Array, order: slice) -> Array:
        """The ways in reverse order put on the earlier day what they put on the later."""
        moves = np.minimum(packing.costs[slots, day[:, None]], _NEVER) * filled
        stops = packing.stop_costs[assets, day[:, None]] * (pays & ~stopped[assets, day[:, None]])
        costs = moves.astype("f4") @ bits + (stops.astype("f4")[:, None] @ needs_stop)[:, 0]
        return np.where(hours > free[day, None], np.float32(_NEVER), costs)[:, order]

    return side(ends[0], np.s_[::-1]) + side(ends[1], np.s_[:])


def repack(packing: Packing, start: Array, worth: float) -> Array:
    """Days for the jobs that fit as well as those of `start`, and cost no more. An hour is usually `worth` so much."""
    rng, days = np.random.default_rng(0), start.copy()
    working = np.flatnonzero((packing.free >= packing.hours.min()) & np.isfinite(packing.costs).any(axis=0))
    for heat in worth * np.geomspace(_HOT, _COLD, _SWEEPS_A_JOB * len(days)) if len(working) > 1 else ():
        apart = min(int(rng.geometric(1 / _APART)), len(working) // 2)
        firsts = np.flatnonzero((np.arange(len(working) - apart) + rng.integers(2 * apart)) // apart % 2 == 0)
        early, late, pair = working[firsts], working[firsts + apart], np.full(len(packing.free), -1)
        pair[early] = pair[late] = np.arange(len(firsts))
        slots = _slots(pair[days], len(firsts), rng.permutation(len(packing.stop_costs))[packing.assets])
        costs = _costs_of_ways(packing, days, slots, (early, late))
        excess = (costs - costs.min(axis=1, keepdims=True)) / np.float32(max(heat, 1e-6))
        odds = (np.exp(-np.minimum(excess, 40)) * (excess < 40)).cumsum(axis=1)
        way = (odds < (1 - rng.random(len(odds)))[:, None] * odds[:, -1:]).sum(axis=1)
        days[slots[slots >= 0]] = np.where(_ways()[0].T[way], late[:, None], early[:, None])[slots >= 0]
    return min(start, days, key=packing.total)
