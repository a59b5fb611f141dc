"""The spells of an inspected part: their delay-time likelihood, and the two-stage lives that they leave possible.

`fitting.delay_time` states the likelihood. Here each spell's past is cut into cells, within which the onset's density
is taken as even. J is then a sum over cells of (the onset's chance) times (the chance of lasting unseen). The first
does not depend on the delay, nor the second on the onset, so one product of matrices prices a whole grid of both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fitting.arrays import Array, Values, inverse_cdf, lattice, quietly
from fitting.belief import DRAWS, Belief
from fitting.delay_time import DelayTime
from fitting.estimates import MEAN_DOUBT, steepness_of
from fitting.families import Weibull
from fitting.fits import NoEstimate
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import CELL, LOG_STEEPNESS, RANDOM
from fitting.prior import Prior
from fitting.spells import Spells, batch_from

PF_DOUBT = 0.5
"""The standard deviation of ln(true mean delay / `pf_interval`): an engineer's figure is good to a factor of two."""
_WRONG, _WRONG_DOUBT = 0.1, 1.5  # the chance that a stated figure is wrong altogether, and its deviation if so
_USUAL_DELAY = 0.1  # of the mean life: the centre of the vague prior, where no `pf_interval` is given
_LONGEST_DELAY = 0.8  # of the mean life, as the onset needs the rest
_FORGOTTEN = 1e-4  # a defect is not followed through more inspections than it would slip with this chance
_MOST_MISSES = 60  # nor through more than these, however poor the detection
_CELLS, _EXACT_CELLS = 16, 2048
_GRID = (13, 13, 11)  # points on the axes: log shape, log mean onset, log delay
_REACH = 4.0  # deviations that the grid covers on either side of the mean
_BLOCK = 500  # spells at a time, to bound the memory


@dataclass(frozen=True)
class _Rows:
    """Spells as the likelihood reads them. A late entry is one more row, which still runs and counts negatively."""

    age: Array
    count: Array
    failed: Array
    found: Array
    passed: Array  # (misses + 1, rows): the latest inspections that each passed, latest first, and 0 beyond the first


def _rows(spells: Spells, found: Values, passed: Sequence[Values], detection: float) -> _Rows:
    batch = batch_from(spells)
    if batch.size > 1:
        raise ValueError("This takes the spells of one part at a time.")
    if not 0 < detection <= 1:
        raise ValueError(f"`detection` is a chance above 0 and at most 1, not {detection:g}.")
    if np.shape(found) not in ((), batch.age.shape) or len(passed) != len(batch.age):
        raise ValueError(f"`found` and `passed` need one entry for each of the {len(batch.age)} spells.")
    found = np.broadcast_to(np.asarray(found, dtype=bool), batch.age.shape)
    if (both := found & batch.failed).any():
        raise ValueError(f"Spell {both.argmax()}: a spell that ends in a finding has not `failed`.")
    late = np.flatnonzero(batch.entry > 0)
    age, none = np.concatenate([batch.age, batch.entry[late]]), np.zeros(len(late), dtype=bool)
    misses = min(int(np.log(_FORGOTTEN) / np.log1p(-detection)), _MOST_MISSES) if detection < 1 else 0
    latest = np.zeros((misses + 1, len(age)))
    for row, spell in enumerate([*range(len(batch.age)), *late]):
        ages = np.sort(np.asarray(passed[spell], dtype=float))
        if not np.all((ages >= 0) & (ages <= batch.age[spell])):
            raise ValueError(f"Spell {spell}: the ages in `passed` must lie between 0 and `age`.")
        # On the day of a failure or a finding, a pass is the same visit, or else an error.
        ended = row == spell and (batch.failed[spell] or found[spell])
        own = ages[(ages < age[row]) if ended else (ages <= age[row])][::-1][: misses + 1]
        latest[: len(own), row] = own
    count = np.concatenate([batch.count, -batch.count[late]])
    return _Rows(age, count, np.concatenate([batch.failed, none]), np.concatenate([found, none]), latest)


@quietly()
def _log_likelihood(
    rows: _Rows, onset_survival: Callable[[Array], Array], delays: Array, detection: float, cells: int
) -> Array:
    """(onsets, delays). `onset_survival` takes ages (spells, 1, edges), and gives (spells, onsets, edges)."""
    total = 0.0
    for first in range(0, len(rows.age), _BLOCK):
        own = slice(first, first + _BLOCK)
        age, back = rows.age[own], rows.age[own] - rows.passed[:, own]
        edges = (
            back[-1, :, None] * np.linspace(0, 1, cells + 1) ** 2
        )  # (spells, edges): back from the end, finest there
        # The integral of (1 - r)^misses · exp(-x/d) up to each edge: (spells, edges, delays).
        faded = 0.0
        for misses, (near, far) in enumerate(zip([0 * age, *back], back, strict=False)):
            within = np.clip(edges, near[:, None], far[:, None]) - near[:, None]
            gained = -delays * np.expm1(-within[..., None] / delays) * np.exp(-near[:, None, None] / delays)
            faded = faded + (1 - detection) ** misses * gained
        lasts = np.nan_to_num(np.diff(faded, axis=1) / np.diff(edges)[..., None])
        survival = onset_survival(np.maximum(age[:, None] - edges, 0)[:, None])
        unseen = np.diff(survival) @ lasts  # (spells, onsets, delays)
        failed, found = rows.failed[own, None, None], rows.found[own, None, None]
        chance = np.where(failed, unseen / delays, np.where(found, detection * unseen, survival[..., :1] + unseen))
        total = total + np.tensordot(rows.count[own], np.log(np.maximum(chance, 1e-300)), 1)
    return np.asarray(total)


def inspected_log_likelihood(
    life: DelayTime, spells: Spells, *, found: Values, passed: Sequence[Values], detection: float = 1.0
) -> float:
    """The log-likelihood of one part's spells. `believe_inspected` describes the arguments."""
    rows = _rows(spells, found, passed, detection)
    return _log_likelihood(rows, life.onset.survival, np.array([life.delay]), detection, _EXACT_CELLS).item()


def _stated(log_value: Array, stated: float, doubt: float) -> Array:
    """The density of a figure's logarithm about an engineer's, which may be wrong altogether."""
    gap = log_value - np.log(stated)
    right, wrong = (np.exp(-((gap / sd) ** 2) / 2) / sd for sd in (doubt, _WRONG_DOUBT))
    return (1 - _WRONG) * right + _WRONG * wrong


def _onset(log_shape: Array, log_mean: Array) -> Weibull:
    return Weibull(np.exp(log_shape), np.exp(log_mean) / Weibull(np.exp(log_shape), 1.0).mean())


def _draws(axes: list[Array], mass: Array) -> list[Array]:
    """A lattice over a grid of masses: each axis in turn, given the cells that the earlier ones fell in."""
    cells, points = list[Array](), []
    for i, (axis, levels) in enumerate(zip(axes, lattice(DRAWS, len(axes)), strict=True)):
        given = np.broadcast_to(mass.sum(axis=tuple(range(i + 1, len(axes))))[tuple(cells)], (DRAWS, len(axis)))
        row = inverse_cdf(given.T, levels).diagonal()
        cells.append(np.clip(np.rint(row), 0, len(axis) - 1).astype(int))
        points.append(axis[0] + row * (axis[1] - axis[0]))
    return points


@quietly()
def believe_inspected(
    spells: Spells,
    *,
    found: Values,
    passed: Sequence[Values],
    pf_interval: float = np.nan,
    detection: float = 1.0,
    mean_life: float = np.nan,
    prior: Prior | None = None,
) -> Belief:
    """The two-stage lives that one inspected part's spells leave possible, with a Weibull onset.

    `found` marks the spells that ended in a finding, and `passed` lists for each spell the ages at which it was
    inspected and found good. `pf_interval` and `mean_life` are estimates, which the spells can overrule. `detection`
    is taken as given, since a log can hardly tell it.
    """
    rows, prior = _rows(spells, found, passed, detection), prior or Prior()
    if pf_interval <= 0 or mean_life <= 0:
        raise ValueError("`pf_interval` and `mean_life` must be above 0.")
    if not (defects := rows.count @ (rows.failed | rows.found)) and np.isnan(mean_life):
        raise NoEstimate("no finite estimate: there are no failures and no findings")
    watched = float(rows.count @ rows.age)
    rough = watched / defects if defects else max(mean_life, watched)
    usual = _USUAL_DELAY * rough if np.isnan(pf_interval) else pf_interval
    shape_below = np.cumsum(prior.steepness + prior.random * (np.arange(len(LOG_STEEPNESS)) == RANDOM))
    centre, reach = np.log([2.0, rough, usual]), np.array([1.8, 2.5, 4.5])
    for _ in range(8):  # each grid is laid over the last one's posterior, until that fills it
        axes = [middle + own * np.linspace(-1, 1, n) for middle, own, n in zip(centre, reach, _GRID, strict=True)]
        shape, mean, delay = np.meshgrid(*axes, indexing="ij", sparse=True)
        onsets, steps = _onset(shape[..., 0], mean[..., 0]), 2 * reach / (np.array(_GRID) - 1)
        onsets = Weibull(onsets.shape.reshape(-1, 1), onsets.scale.reshape(-1, 1))
        log_mass = _log_likelihood(rows, onsets.survival, np.exp(axes[2]), detection, _CELLS).reshape(_GRID)
        below, above = (
            np.interp(shape + side * steps[0], LOG_STEEPNESS + CELL / 2, shape_below) for side in (-0.5, 0.5)
        )
        log_mass += np.log((above - below) * _stated(delay, usual, _WRONG_DOUBT if np.isnan(pf_interval) else PF_DOUBT))
        if not np.isnan(mean_life):
            log_mass += np.log(_stated(np.logaddexp(mean, delay), mean_life, MEAN_DOUBT))
        mass = np.exp(log_mass - log_mass.max())
        mass /= mass.sum()
        middle = np.array([(mass * axis).sum() for axis in (shape, mean, delay)])
        spread = np.sqrt(
            [(mass * (axis - own) ** 2).sum() for axis, own in zip((shape, mean, delay), middle, strict=True)]
        )
        if np.all((spread > 0.9 * steps) & (np.abs(middle - centre) < reach / 2)):
            break
        centre, reach = middle, _REACH * np.maximum(spread, steps / 2)
    log_shape, log_mean, log_delay = (point[:, None] for point in _draws(axes, mass))
    return Belief(DelayTime(_onset(log_shape, log_mean), np.exp(log_delay)), single=True)


@quietly()
def with_warning(belief: Belief, pf_interval: Values) -> Belief:
    """Lives to failure, each as an onset that is as steep, and a delay of about `pf_interval` that keeps its mean.

    This is for parts that have never been inspected, of which only the engineer can say how early a defect shows.
    A life that is in two stages already stays as it is.
    """
    lives = LifetimeArray.of(belief.draws)
    mean, levels = lives.mean(), lattice(len(lives.code), 5)[-1, :, None]  # an axis that the lives were not laid out on
    usual = np.where(np.isnan(pf_interval), _USUAL_DELAY * mean, pf_interval)
    delay = np.minimum(usual * np.exp(PF_DOUBT * ndtri(levels)), _LONGEST_DELAY * mean)
    onset = _onset(np.log(steepness_of(lives.sd() / mean)), np.log(mean - delay))
    shape, scale = np.array(onset.shape), np.array(onset.scale)
    for code, kind in enumerate(lives.kinds):
        if isinstance(kind, DelayTime) and isinstance(kind.onset, Weibull):
            own = lives.code == code
            known = (kind.onset.shape, kind.onset.scale, kind.delay)
            shape[own], scale[own], delay[own] = (values[lives.row[own]] for values in known)
    return Belief(DelayTime(Weibull(shape, scale), delay), belief.single)
