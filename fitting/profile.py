"""The edge of a two-parameter family's 90% likelihood region. A quantity's extremes on it are its profile interval."""

import numpy as np

from fitting.arrays import Array, pick, quietly
from fitting.estimation import LOG_LIMIT
from fitting.family import TwoParameter
from fitting.optimiser import Objective, derivatives, maximise
from fitting.spells import Batch
from fitting.weibull_profile import STEEPNESS_RANGE, WeibullProfile

DROP = 1.353
"""In log-likelihood, for a 90% interval: half of χ² with one degree of freedom."""

_SMALL_SAMPLE = 1.5  # over the failures: Bartlett's correction, about as it is for a Weibull shape
_OUTWARDS = np.array([0, 0.8, 1.4, 2, 3, 6, 20])[:, None]  # deviations of log steepness at which the ends are sought
_ACROSS = (1 - np.cos(np.linspace(0, np.pi, 11)))[:, None] / 2  # between the ends, and closest where the edge turns
_HALVINGS = 8  # of a range of e^±2.5 times a Weibull's reach in log centre, which leaves 1%


def _ridge(batch: Batch, family: type[TwoParameter], point: Array, rows: Array) -> tuple[Array, Array]:
    """The best log centre at each log steepness of `rows`, and the log-likelihood there. All are (rows, parts)."""
    copies, steepness = batch.repeated(len(rows)), rows.ravel()

    def objective_for(parts: Array) -> Objective:
        own = copies.take(parts)
        return lambda centre: own.log_likelihood(family.chart(np.vstack([steepness[parts], centre])))

    # The Weibull's ridge is known, and every family's runs beside it.
    beside = point[1] - np.log(WeibullProfile(batch).at(np.exp(point[0]))[0])
    start = np.log(WeibullProfile(copies).at(np.exp(steepness))[0]) + np.tile(beside, len(rows))
    top = maximise(objective_for, start[None], -LOG_LIMIT, LOG_LIMIT, tolerance=1e-3, settled=np.inf, iterations=20)
    return top.point.reshape(rows.shape), np.nan_to_num(top.value, nan=-np.inf).reshape(rows.shape)


@quietly()
def likelihood_edge(batch: Batch, family: type[TwoParameter], point: Array) -> TwoParameter:
    """(points, parts): members all round the edge. `point` holds each part's maximum."""

    def likelihood(at: Array) -> Array:
        return batch.log_likelihood(family.chart(at))

    top, drop = likelihood(point), DROP * (1 + _SMALL_SAMPLE / batch.failures)
    bend = derivatives(likelihood, point, top)[1]
    deviation = np.fmin(np.sqrt(bend[:, 1, 1] / np.linalg.det(bend)), 1)

    # (trials, 2·parts): down and then up in log steepness. The root of the fall is all but straight in it.
    trials = np.clip(point[0] + np.vstack([-_OUTWARDS, _OUTWARDS]) * deviation, *np.log(STEEPNESS_RANGE))
    fall = np.sqrt(np.clip((top - _ridge(batch, family, point, trials)[1]) / drop, 0, 100))
    trials, fall = (np.hstack(np.split(table, 2)) for table in (trials, fall))
    outer = np.where((fall > 1).any(axis=0), np.maximum((fall > 1).argmax(axis=0), 1), len(fall) - 1)
    share = np.where(
        pick(fall, outer) > 1, (1 - pick(fall, outer - 1)) / (pick(fall, outer) - pick(fall, outer - 1)), 1
    )
    low, high = np.split(pick(trials, outer - 1) * (1 - share) + pick(trials, outer) * share, 2)

    # (2·rows, parts): from the ridge, down and then up in log centre.
    rows = low + _ACROSS * (high - low)
    rows, centre, value = (np.vstack([table, table]) for table in (rows, *_ridge(batch, family, point, rows)))
    reach = np.sqrt(2 * np.maximum(value - top + drop, 0) / batch.failures) / np.exp(rows)
    reach[: len(_ACROSS)] *= -1
    copies = batch.repeated(len(rows))

    def edge() -> Array:
        return np.array([rows, np.clip(centre + reach, -LOG_LIMIT, LOG_LIMIT)])

    for step in 2.5 / 2 ** np.arange(1, _HALVINGS + 1):
        reached = copies.log_likelihood(family.chart(edge().reshape(2, -1))).reshape(rows.shape)
        reach *= np.exp(np.where(reached > top - drop, step, -step))
    return family.chart(edge())
