"""Renewal theory (Spiropoulos): how many failures and exchanges a position sees, with and without PM.

Curves are held at the midpoints of equal cells of time, along their first axis.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values, lattice, quietly
from policies.arguments import one_life, positive

_CELLS = 8192
_LONGEST_RUN = 5


def midpoints(cells: int) -> Array:
    """The midpoints of `cells` equal cells of [0, 1]."""
    return (np.arange(cells) + 0.5) / cells


def _tilt(curve: Array) -> Array:
    """Damping that stops the circular convolution from wrapping late times onto early ones."""
    return np.geomspace(1, 1e-5, len(curve)).reshape(-1, *[1] * (curve.ndim - 1))


def _spectrum(curve: Array) -> Array:
    return scipy.fft.rfft(
        np.diff(curve, axis=0, prepend=0) * _tilt(curve), 2 * scipy.fft.next_fast_len(len(curve)), axis=0
    )


def _curve(spectrum: Array, like: Array) -> Array:
    return np.cumsum(scipy.fft.irfft(spectrum, axis=0)[: len(like)] / _tilt(like), axis=0)


def repeated(reward: Array, ended: Array) -> Array:
    """Solve the renewal equation M = reward + M * d(ended).

    `reward` is what one cycle has earned by each time, and `ended` the chance that it is over.
    """
    earned = _spectrum(reward)
    return _curve(earned / (1 - (earned if ended is reward else _spectrum(ended))), reward)


def delayed(curve: Array, start: Array) -> Array:
    """`curve`, begun at a random time. `start` is the chance of having begun, or a sum of such chances."""
    return _curve(_spectrum(curve) * _spectrum(start), curve)


def reached(time: Array, moment: Values, cell: Values) -> Array:
    """The share of each cell, of width `cell` about `time`, that lies after `moment`."""
    return np.clip((time - moment) / cell + 0.5, 0, 1)


@dataclass(frozen=True)
class Renewals:
    """What to expect of one position that starts new. Downtime is left out."""

    failures: float
    exchanges: float
    reliability: float  # the chance of no failure at all
    time_between_failures: float  # in the long run
    time_between_exchanges: float
    failures_in_a_row: tuple[float, ...]  # the chance that the first 1, 2... 5 removals all come, and are failures
    exchanges_in_a_row: tuple[float, ...]


@quietly()
def renewals(life: Lifetime, horizon: float, *, interval: float = np.inf, late: float = 0.0) -> Renewals:
    """Failures and exchanges before `horizon`, with PM at age `interval` plus an exponential delay of mean `late`."""
    if isinstance(life, Belief):
        raise TypeError("Renewal counts take one lifetime, such as fit(spells).best. `simulate` takes a belief.")
    one_life(life, positive("horizon", horizon), positive("interval", interval), positive("late", late, or_zero=True))
    cell = horizon / (_CELLS - 0.5)
    if cell < interval <= horizon:  # whole cells to the interval keep each run of exchanges on its exact date
        cell = interval / np.ceil(interval / cell)
    time = (np.arange(np.ceil(horizon / cell - 1e-6)) + 0.5) * cell
    delays = -np.log1p(-lattice(200 if late else 1, 1)[0])
    due = interval + late * delays / delays.mean()
    spared = life.survival(due)
    failed = np.minimum(life.failure_chance(time)[:, None], 1 - spared).mean(axis=1)
    exchanged = (reached(time[:, None], due, cell) * spared).mean(axis=1)

    def in_a_row(first: Array) -> tuple[float, ...]:
        runs = (_curve(_spectrum(first) ** k, first)[-1] for k in range(1, _LONGEST_RUN + 1))
        return tuple(float(np.clip(chance, 0, 1)) for chance in runs)

    cycle = life.uptime(due).mean()
    return Renewals(
        failures=max(float(repeated(failed, failed + exchanged)[-1]), 0),
        exchanges=max(float(repeated(exchanged, failed + exchanged)[-1]), 0),
        reliability=float(np.clip(1 - repeated(failed, exchanged)[-1], 0, 1)),
        time_between_failures=float(cycle / life.failure_chance(due).mean()),
        time_between_exchanges=float(cycle / spared.mean()),
        failures_in_a_row=in_a_row(failed),
        exchanges_in_a_row=in_a_row(exchanged),
    )
