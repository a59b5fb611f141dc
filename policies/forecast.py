"""Expected work over the coming months, from each position's present age.

One rule covers the policies: renew at the k-th failure or at age T, whichever is first, and patch the failures before.
A position's present cycle is worked out from its age. The renewal equation adds those that follow, which start new.

Curves are cumulative, and held at the midpoints of equal cells of time. Their axes are (cells, kinds, draws, parts),
or positions in place of parts. The three kinds of work are planned renewals, forced renewals and patches.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from fitting import Lifetime
from fitting.arrays import Array, Values, quietly, read_off
from policies.renewal import delayed, reached, repeated

_CELLS = (48, 192, 768, 3072)  # parts share a few sizes of grid, so that a short-lived one does not slow the rest
_CELLS_PER_CYCLE = 6  # a renewal is dated only to its cell, so a cell must be short beside a cycle
_TYPICAL = 0.7  # the cumulative hazard at the median life, ln 2
_NEVER = 1e6  # a count of failures that no cycle reaches


@dataclass(frozen=True)
class RenewalRules:
    """When each part is renewed. Every field is (parts,)."""

    interval: Array  # infinite for none
    renew_at: Array  # the failure that forces a renewal: 1 if it is never patched, infinite if always
    block: Array  # the interval runs on whatever fails


@dataclass(frozen=True)
class Positions:
    """Where each position stands today. Every field is (positions,)."""

    part: Array  # its part's place among the parts
    age: Array
    due_in: Array  # the time until its planned renewal, infinite for none
    patches: Array  # since its last renewal


def _cycle(life: Lifetime, time: Array, cell: Array, age: Values, due_in: Array, renew_at: Array) -> Array:
    """The work of one cycle from `age`, by each `time`. `time` is (cells, 1, parts), and `life` (draws, parts)."""
    # One more cell gives the chance of reaching a PM that falls in the last half of the last one.
    times = np.minimum(np.concatenate([time, time[-1:] + cell]), due_in)
    level = np.maximum(life.cumulative_hazard(age + times) - life.cumulative_hazard(age), 0)
    forced, patches = -np.expm1(-level), np.zeros_like(level)
    if (patched := renew_at > 1).any():
        k, own = np.minimum(renew_at[patched], _NEVER), np.minimum(level[..., patched], _NEVER / 10)
        forced[..., patched] = gammainc(k, own)
        patches[..., patched] = own * (1 - gammainc(k - 1, own)) + (k - 1) * forced[..., patched]
    return np.stack([(1 - forced[-1]) * reached(time, due_in, cell), forced[:-1], patches[:-1]], axis=1)


def read_at(curve: Array, time: Array, cell: Array) -> Array:
    """Read curves, which are 0 at time 0, at `time`. Its first axis takes the place of the cells."""
    position = time / cell + 0.5
    position = np.where(position < 1, 2 * position - 1, position)  # the first midpoint is only half a cell from 0
    table = np.concatenate([np.zeros_like(curve[:1]), curve])
    return read_off(table, np.broadcast_to(position, (len(position), *curve.shape[1:])))


def _work(life: Lifetime, rules: RenewalRules, positions: Positions, times: Array, cells: int) -> Array:
    """`expected_work` on one size of grid. `positions` are sorted by part."""
    parts, part = len(rules.interval), positions.part
    cell = times.max(axis=0) / (cells - 0.5)  # (parts,): the last midpoint is the last time asked for
    time = (np.arange(cells) + 0.5)[:, None, None] * cell  # (cells, 1, parts)

    def by_part(values: Array) -> Array:
        """From (..., positions) to their sums, (..., parts)."""
        total = np.zeros((*values.shape[:-1], parts))
        starts = np.flatnonzero(np.diff(part, prepend=-1))
        total[..., part[starts]] = np.add.reduceat(values, starts, axis=-1)
        return total

    block = rules.block[part]
    fresh = _cycle(life, time, cell, 0.0, np.where(rules.block, np.inf, rules.interval), rules.renew_at)
    onward = repeated(fresh, fresh[:, :1] + fresh[:, 1:2])  # all the work of a position that starts new
    left = np.maximum(rules.renew_at[part] - positions.patches, 1)
    due_in = np.where(block, np.inf, positions.due_in)
    first = _cycle(life[:, part], time[..., part], cell[part], positions.age, due_in, left)  # by position

    own = by_part(first * ~block)
    ends = times[:, None, None]
    work = read_at(own + delayed(onward, own[:, :1] + own[:, 1:2]), ends, cell)  # (times, kinds, draws, parts)
    # A first PM is a step on a known day, so it is counted there and not smeared over its cell.
    spared = np.divide(
        first[-1, 0], reached(time[-1, :, part].T, due_in, cell[part]), where=first[-1, 0] > 0, out=0 * first[-1, 0]
    )
    work[:, 0] += by_part(spared * (times[:, None, part] > due_in)) - read_at(own[:, 0], times[:, None], cell)

    if block.any():  # its failures are those before the first date, in each whole block, and in the last part of one
        mine, due, every = part[block], positions.due_in[block], rules.interval[part[block]]
        failed, fresh_failures = first[:, 1][..., block], onward[:, 1][..., mine]
        after = np.maximum(times[:, None, mine] - due, 0)
        failures = read_at(failed + delayed(fresh_failures, failed), np.minimum(times[:, None, mine], due), cell[mine])
        failures += after // every * read_at(fresh_failures, every[None, None], cell[mine])
        failures += read_at(fresh_failures, after % every, cell[mine])
        extra = np.zeros((len(times), *first.shape[1:]))
        extra[:, 0, :, block], extra[:, 1, :, block] = (
            np.moveaxis(x, -1, 0) for x in (np.ceil(after / every), failures)
        )
        work += by_part(extra)
    return np.maximum(work, 0)


@quietly()
def expected_work(life: Lifetime, rules: RenewalRules, positions: Positions, times: Array) -> Array:
    """Cumulative (planned renewals, forced renewals, patches) of each part's positions, before each of `times`.

    `life` is (draws, parts), `times` is (times, parts), and the result is (times, 3, draws, parts).
    """
    cycle = np.fmin(np.median(life.age_at(_TYPICAL), axis=0), rules.interval)
    needed = np.minimum(np.searchsorted(_CELLS, _CELLS_PER_CYCLE * times.max(axis=0) / cycle), len(_CELLS) - 1)
    work = np.zeros((len(times), 3, *np.shape(life.scale)))
    order = np.argsort(positions.part, kind="stable")
    for level in np.unique(needed[positions.part]):
        parts = needed == level
        rows = order[parts[positions.part[order]]]
        part = (np.cumsum(parts) - 1)[positions.part[rows]]
        own = Positions(part, positions.age[rows], positions.due_in[rows], positions.patches[rows])
        own_rules = RenewalRules(rules.interval[parts], rules.renew_at[parts], rules.block[parts])
        work[..., parts] = _work(life[:, parts], own_rules, own, times[:, parts], _CELLS[level])
    return work
