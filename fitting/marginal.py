"""What the spells say about a part's steepness, with its scale integrated out.

Steepness is the shape of the Weibull that a lifetime resembles, so one axis serves every two-parameter family.
At each of a few steepnesses, Newton's method finds the best scale and Laplace's method integrates over it, under a
prior that is flat in its logarithm. The results are smooth, so a fine grid is interpolated from them.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from fitting.arrays import Array, quietly, read_off
from fitting.family import TwoParameter, two_parameter
from fitting.spells import Batch
from fitting.weibull_profile import WeibullProfile

NODES = 0.4 * np.arange(-5, 13)
CELL = 0.0125
LOG_STEEPNESS = CELL * np.arange(-160, 385)
"""The fine grid: steepness from 0.14 to 120."""
RANDOM = 160
"""The grid's row for steepness 1, where failure is at random."""

_LARGE = 150  # failures, beyond which the likelihood is so sharp that interpolation needs more nodes
_NEGLIGIBLE = 14.0  # in log-likelihood below the best Weibull: a millionth of its mass
_STENCIL = 0.3  # the spacing of finite differences, in deviations of the log scale: wide enough to see the skew
_LEAST_BEND = 0.1  # as a share of a Weibull's curvature
_SHORT_STEP, _SMALL_ERROR = 0.15, 0.02  # a search ends on such a step·steepness, and error in log-likelihood
_ROUNDS = 30
_VAGUE_SD = 4.0  # of the log scale about exposure/failures: it only stops a flat likelihood from running away


@cache
def _lagrange_weights(points: int) -> Array:
    position = (LOG_STEEPNESS - NODES[0]) / (NODES[1] - NODES[0])
    first = np.clip(np.floor(position).astype(int) - points // 2 + 1, 0, len(NODES) - points)
    weights = np.zeros((len(position), len(NODES)))
    for i in range(points):
        factors = [(position - first - j) / (i - j) for j in range(points) if j != i]
        weights[np.arange(len(position)), first + i] = np.prod(factors, axis=0)
    return weights


def refine(coarse: Array, points: int = 6) -> Array:
    """From (nodes, parts) to (grid, parts). A cell that leans on a missing node is missing."""
    missing, weights = ~np.isfinite(coarse), _lagrange_weights(points)
    return np.where(np.abs(weights) @ missing > 1e-9, np.nan, weights @ np.where(missing, 0, coarse))


@dataclass(frozen=True)
class Slices:
    """The likelihood of the log centre at each steepness. Each array is (steepnesses, parts)."""

    log_evidence: Array  # its integral
    centre: Array  # its mode
    log_sd: Array
    skew: Array

    def refined(self) -> "Slices":
        evidence, centre, log_sd, skew = map(refine, (self.log_evidence, self.centre, self.log_sd, self.skew))
        finer = refine(self.log_evidence, 8)  # the error grows with the data, so large samples have more nodes
        evidence = np.where(np.isnan(finer), np.where(np.isnan(evidence), -np.inf, evidence), finer)
        return Slices(evidence, centre, log_sd, skew)

    @quietly()
    def given(self, mean: Array, sd: float) -> "Slices":
        """These slices under a normal prior on the log centre."""
        own = np.exp(2 * self.log_sd)
        share = own / (own + sd**2)
        fit = -((self.centre - mean) ** 2) / (2 * (own + sd**2)) - np.log(2 * np.pi * (own + sd**2)) / 2
        return Slices(
            np.nan_to_num(self.log_evidence + fit, nan=-np.inf),
            self.centre + share * (mean - self.centre),
            self.log_sd + np.log1p(-share) / 2,
            self.skew * (1 - share) ** 1.5,
        )

    @quietly()
    def lives(self, family: type[TwoParameter], row: Array, level: Array) -> TwoParameter:
        """The lifetimes at fractional grid rows `row`, which is (draws, parts), and the scales' quantiles `level`."""
        nearest = np.clip(np.rint(np.nan_to_num(row)), 0, len(LOG_STEEPNESS) - 1).astype(int)
        own, log_sd, skew = (np.take_along_axis(x, nearest, axis=0) for x in (self.centre, self.log_sd, self.skew))
        between = read_off(self.centre, row)
        skew = np.where(np.abs(skew) < 1e-3, 1e-3, np.clip(skew, -1, 1))
        # Wilson and Hilferty's quantile of a log-gamma, which the log scale of a Weibull follows exactly.
        offset = -3 * np.log(np.maximum(1 - skew**2 / 9 - ndtri(level) * skew / 3, 0.05)) / skew
        centre = np.where(np.isnan(between), own, between) + offset * np.exp(log_sd)
        return family.like_weibull(np.exp(LOG_STEEPNESS[0] + CELL * row), np.exp(np.clip(centre, -200, 200)))


def _slice(batch: Batch, family: type[TwoParameter], steepness: float, start: Array, anchor: Array) -> Array:
    """(4, parts): the values of `Slices` at one steepness, by Newton's method inside a shrinking bracket."""
    information = batch.failures * steepness**2  # a Weibull's, exactly
    centre, active, found = start.copy(), np.ones(batch.size, dtype=bool), np.full((4, batch.size), np.nan)
    low, high, reach = np.full(batch.size, -np.inf), np.full(batch.size, np.inf), max(2 / steepness, 0.5)
    for _ in range(_ROUNDS):
        own, x, delta = batch.take(active), centre[active], _STENCIL / np.sqrt(information[active])
        below, here, above, beyond = (
            own.log_likelihood(family.like_weibull(steepness, np.exp(at)))
            - ((at - anchor[active]) / _VAGUE_SD) ** 2 / 2
            for at in x + delta * np.arange(-1, 3)[:, None]
        )
        third = (beyond - 3 * above + 3 * here - below) / delta**3
        slope = (above - below) / (2 * delta) - third * delta**2 / 6
        # A logistic that is far too steep has a flat top, on which Laplace's method would run wild.
        bend = np.maximum((2 * here - above - below) / delta**2, _LEAST_BEND * information[active])
        newton = slope / bend
        # The cubic term corrects a short step well enough to spare another round.
        warp = np.clip(third / bend * newton, -0.5, 0.5)
        near = (np.abs(newton) * steepness < _SHORT_STEP) & (np.abs(slope * newton * warp**2) < _SMALL_ERROR)
        low[active], high[active] = np.where(slope > 0, x, low[active]), np.where(slope < 0, x, high[active])
        target = x + np.clip(np.nan_to_num(newton * (1 + warp / 2)), -reach, reach)
        outside = ~near & ((target <= low[active]) | (target >= high[active]))
        centre[active] = np.clip(np.where(outside, (low[active] + high[active]) / 2, target), -200, 200)
        top, curvature = here + np.where(near, slope * newton * (1 / 2 + warp / 6), 0), bend * np.exp(-warp)
        evidence = top + np.log(2 * np.pi / curvature) / 2
        found[:, active] = evidence, centre[active], -np.log(curvature) / 2, np.clip(third / bend**1.5, -1, 1)
        active[active] = ~near & np.isfinite(here) & ((high - low)[active] > delta / 10)
        if not active.any():
            break
    return found


@quietly()
def slice_likelihood(batch: Batch, families: Collection[str] = ()) -> dict[str, Slices]:
    """Each two-parameter family's slices, at the coarse nodes. A part with no failure has none.

    `families` keeps the work to some of them.
    """
    chosen = {name: family for name, family in two_parameter().items() if name in families or not families}
    profile = WeibullProfile(batch)
    scales, values = np.array([profile.at(np.full(batch.size, shape)) for shape in np.exp(NODES)]).swapaxes(0, 1)
    log_scales, values = np.log(scales), np.nan_to_num(values, nan=-np.inf)  # (nodes, parts)
    # Nodes far below the Weibull's best hold no mass in any family, and are needed only to interpolate.
    plausible = (values > values.max(axis=0) - _NEGLIGIBLE) | (batch.total(batch.inspected) > 0)
    # (nodes, parts). A grid cell leans on three nodes to either side, and with many failures on four.
    apart = np.abs(np.subtract.outer(*[np.arange(len(NODES))] * 2))
    needed = ((apart <= 3) @ plausible) & (batch.failures > 0)
    needed |= ((apart <= 1) @ needed) & (batch.failures > _LARGE)
    anchor = log_scales[np.argmin(np.abs(NODES))]
    found = np.full((len(chosen), 4, len(NODES), batch.size), np.nan)
    for node, parts in enumerate(needed):
        own = batch.take(parts)
        for table, family in zip(found, chosen.values(), strict=True):
            start = log_scales[node] + np.nan_to_num(table[1, node - 1] - log_scales[node - 1]) * 0.7
            table[:, node, parts] = _slice(own, family, np.exp(NODES[node]), start[parts], anchor[parts])
    return {name: Slices(*table) for name, table in zip(chosen, found, strict=True)}
