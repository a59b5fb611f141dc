"""An interval that people use and maintenance systems can hold, near the best one."""

import numpy as np
import pandas as pd

from fitting.arrays import Array
from pipeline.planning.advice.choice import Made
from pipeline.planning.policies.groups import PartGroup

_DECADES = 10.0 ** np.arange(-2, 9)[:, None]
_FINE = np.round(np.arange(10, 100) * _DECADES / 10, 6).ravel()
_IN_DAYS = (
    7.0 * np.array([1, 2, 4, 13, 26, *range(52, 52 * 51, 52)]),
    7.0 * np.array([3, 6, 8, 17, 20, 39, 65, 78, 130, 182]),
    7.0 * np.arange(1, 520),
    np.arange(1.0, 100),
)
_IN_USE = ((np.array([1, 2.5, 5]) * _DECADES).ravel(), (np.array([1.5, 2, 3, 4, 6, 7.5, 8]) * _DECADES).ravel(), _FINE)
"""Ladders of intervals, the most usual first: for days, and for hours, kilometres and other units of use."""
_SHORTER = 0.9  # where there is no flat range, as at a step or a limit, an interval may be cut to this share
_MARGIN = 1.01  # the ends of a flat range are themselves only estimates


def usual_interval(interval: Array, low: Array, high: Array, in_days: Array) -> Array:
    """The nearest rung from `low` to `high`, on the first ladder that has one. NaN if none has."""
    found = np.full(len(interval), np.nan)
    for own, ladders in ((in_days, _IN_DAYS), (~in_days, _IN_USE)):
        for rungs in ladders:
            rows = np.flatnonzero(own & np.isnan(found) & np.isfinite(interval))
            inside = (rungs >= low[rows, None]) & (rungs <= high[rows, None])  # (rows, rungs)
            nearest = np.where(inside, np.abs(np.log(rungs / interval[rows, None])), np.inf).argmin(axis=1)
            found[rows] = np.where(inside.any(axis=1), rungs[nearest], np.nan)
    return found


def round_intervals(group: PartGroup, made: Made, chosen: pd.DataFrame) -> tuple[Array, Array]:
    """A rounded interval for each change, and its cost rate. It passes no limit and no step."""
    settable = np.array([policy.by_age or bool(policy.at) for policy in made.offers.policies])[made.chosen]
    interval = np.where(settable & (made.chosen != made.offers.today), chosen.interval, np.nan)
    low = np.fmin(chosen.flat_low.to_numpy() * _MARGIN, np.where(chosen.flat_low.isna(), _SHORTER, 1) * interval)
    high = np.minimum(np.fmax(chosen.flat_high.to_numpy() / _MARGIN, interval), np.maximum(made.longest, interval))
    rounded = usual_interval(interval, low, high, group.column("unit") == "days")
    repriced = np.array([bool(policy.at) for policy in made.offers.policies])[made.chosen] & np.isfinite(rounded)
    offers, choice = made.offers.moved(group, made.chosen, np.where(repriced, rounded, np.nan))
    table = offers.table(choice)
    rounded[table.breach.to_numpy() > chosen.breach.to_numpy()] = np.nan
    return rounded, np.where(repriced & np.isfinite(rounded), table.cost_rate, np.nan)
