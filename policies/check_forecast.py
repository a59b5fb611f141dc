"""Expected work over the coming months for parts that are tested or inspected, from each position's present state.

One cycle is stepped through cell by cell, carrying the chance of a fault that nobody has seen yet. A hidden failure is
such a fault, which never shows by itself. The renewal equation then adds the later cycles, as in `policies.forecast`.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fitting import Lifetime
from fitting.arrays import Array, quietly
from fitting.delay_time import DelayTime
from policies.forecast import read_at
from policies.renewal import delayed, repeated

_CELLS_PER_INTERVAL = 4  # a check is dated only to its cell, and uneven gaps would overstate the failures
_CELLS = (384, 1536)  # the fewest keep a check within a day of its date over a year, and the most bound the time
_NEVER = 1e12  # a delay, in mean lives, after which nothing fails


@dataclass(frozen=True)
class Checks:
    """How each part is looked at. Every field is (parts,)."""

    interval: Array
    replace_at: Array  # an age, infinite for none
    detection: Array
    hidden: Array  # the checks are tests
    renews: Array  # a test makes it new


@dataclass(frozen=True)
class Checked:
    """Where each position stands today. Every field is (positions,)."""

    part: Array  # its part's place among the parts
    age: Array
    since: Array  # its last check or renewal
    due_in: Array  # the time until its next check


def _cycles(life: DelayTime, checks: Checks, state: Checked, time: Array, groups: "scipy.sparse.csr_array") -> Array:
    """(cells, 5, draws, groups): the four kinds of `expected_checks` within one cycle, and the chance that it is over.

    `life` is (draws, positions), `time` is (cells, positions), and `groups` (groups, positions) sums the positions.
    """
    every, detection, hidden, renews = (
        own[state.part] for own in (checks.interval, checks.detection, checks.hidden, checks.renews)
    )
    end_in = np.where(renews, state.due_in, np.maximum(checks.replace_at[state.part] - state.age, 0))
    seen_at = np.maximum(state.age - state.since, 0)
    # Defects that the last inspection missed, taking those before it to have been as regular.
    missed = life.fates(np.maximum(seen_at - every, 0), seen_at)[1] * (1 - detection)
    missed /= 1 - (1 - detection) * np.exp(-every / life.delay)
    unseen = life.fates(seen_at, state.age)[1] + missed * np.exp((seen_at - state.age) / life.delay)
    sound = life.onset.survival(state.age)
    running = np.maximum(sound + unseen, 1e-300)
    unseen = np.where(sound + unseen > 1e-300, unseen / running, 1)  # far too old for its life: it is about to fail
    sound, before, done = sound / running, np.zeros(len(every)), np.zeros(len(every))
    over, totals = np.zeros(len(every), dtype=bool), []
    for now in np.minimum(time, end_in):
        ratio, still = (now - before) / life.delay, np.where(over, 0, life.onset.survival(state.age + now) / running)
        new = sound - still
        waiting = unseen * np.exp(-ratio) + new * np.where(ratio > 0, -np.expm1(-ratio) / ratio, 1)
        ends = ~over & (now >= end_in)
        # A check on the day of the replacement is the test that goes with it, or else is not needed.
        due = np.nan_to_num(np.maximum(np.floor((now - state.due_in) / every + 1 - 1e-9 * ends), 0)) * (
            now >= state.due_in
        )
        due = np.where(ends & (state.due_in >= end_in), 0, due)
        looks = np.maximum(due - done, 0) + ends * hidden
        found, failed = waiting * (1 - (1 - detection) ** looks), unseen + new - waiting
        replaced = ends * (still + waiting - found)
        work = (
            np.where(hidden, replaced * ~renews, replaced + found),
            np.where(hidden, found, failed),
            looks * still + found / detection,
            hidden * (now - before) * (unseen + waiting) / 2,
            replaced + found + failed,
        )
        totals.append(groups @ np.concatenate(work).T)
        over |= ends
        sound, unseen, before, done = still * ~over, (waiting - found) * ~over, now, np.maximum(due, done)
    return np.cumsum(totals, axis=0).reshape(len(time), groups.shape[0], 5, -1).transpose(0, 2, 3, 1)


@quietly()
def expected_checks(life: Lifetime, checks: Checks, positions: Checked, times: Array) -> Array:
    """Cumulative (planned renewals, failures, checks, time spent failed) of each part's positions, by each of `times`.

    A finding is a planned renewal, and a hidden failure counts when it is found. `life` is (draws, parts), and is a
    `DelayTime` unless every part is hidden. `times` is (times, parts), and the result is (times, 4, draws, parts).
    """
    if not isinstance(life, DelayTime):
        life = DelayTime(life, _NEVER * life.mean())
    parts, span = len(checks.interval), times.max(axis=0)
    cells = int(np.clip(_CELLS_PER_INTERVAL * (span / checks.interval).max(), *_CELLS))
    cell, zero = span / (cells - 0.5), np.zeros(parts)
    # After the real positions comes a new one for each part, which is summed apart.
    fresh = (np.arange(parts), zero, zero, checks.interval)
    state = Checked(*(np.concatenate(pair) for pair in zip(vars(positions).values(), fresh, strict=True)))
    group = np.concatenate([positions.part, parts + np.arange(parts)])
    groups = scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (2 * parts, len(group)))
    time = (np.arange(cells) + 0.5)[:, None] * cell[state.part]
    first, new = np.split(_cycles(life[:, state.part], checks, state, time, groups), 2, axis=-1)
    work = first[:, :4] + delayed(repeated(new[:, :4], new[:, 4:]), first[:, 4:])
    return np.maximum(read_at(work, times[:, None, None], cell), 0)
