"""Dates that lie far from all the others: placeholders, mistyped years, and planned dates among actual ones."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.special import betainc

from pipeline.records.dates import day_number

PLACEHOLDERS = [day_number(date(*day)) for day in ((1901, 1, 1), (1904, 1, 1), (1969, 12, 31), (1970, 1, 1))]
"""What computers write for a date that they do not have."""
_FEW, _FEW_SHARE = 3, 0.02  # so many rows, or this share of them, can be strays
_NEIGHBOURS = 30  # the days with orders that show the log's pace near its end
_CHANCE = 1e-6
_YEAR = 365


def _counted(days: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    counts = days.value_counts().sort_index()
    return counts.index.to_numpy(), counts.to_numpy()


def _thin_end(days: np.ndarray, rows: np.ndarray, shortest: float) -> int:
    """How many of the last of these rising days are spread too thinly, over `shortest` or more, to be the log's own.

    With m gaps over a span s before them, the count of days in a further span t is negative binomial. `rows` is how
    many rows each day has.
    """
    most = max(_FEW, _FEW_SHARE * rows.sum())
    count = np.arange(1, min(np.searchsorted(np.cumsum(rows[::-1]), most, "right"), len(days) - 2) + 1)
    if not len(count):
        return 0
    edge = len(days) - 1 - count  # the last day that would remain
    gaps = np.minimum(edge, _NEIGHBOURS)
    span = np.maximum(days[edge] - days[edge - gaps], (days[edge] - days[0]) * gaps / edge)
    further = days[-1] - days[edge]
    # A tenth of the pace or less: a log that merely slows down has no strays.
    thin = (further >= shortest) & (10 * count * span <= further * gaps)
    chance = np.where(thin, betainc(gaps, count + 1, span / (span + further)), 1)
    return int(count[chance.argmin()]) if chance.min() < _CHANCE else 0


def last_regular_day(days: pd.Series) -> float:
    """The end of the log, leaving out a few orders that are dated long after it."""
    distinct, rows = _counted(days)
    return distinct[-1 - _thin_end(distinct, rows, _YEAR / 4)]


def first_regular_day(days: pd.Series, installed: np.ndarray, start_is_known: bool) -> float:
    """The start of the log, leaving out a few orders that are dated long before it.

    If the start is known, earlier renewals are meant as births, and only the wildest are doubted. `installed` marks
    the orders that fit a new part, which may well be decades older than the first failure.
    """
    distinct, rows = _counted(days)
    if len(distinct) < 2:
        return distinct[0] if len(distinct) else np.nan
    gaps, first = np.diff(distinct), 0
    while (
        first < len(gaps)
        and distinct[first] in PLACEHOLDERS
        and (gaps[first] > _YEAR or distinct[first + 1] in PLACEHOLDERS)
    ):
        first += 1
    distinct, rows, gaps = distinct[first:], rows[first:], gaps[first:]
    strays = _thin_end(-distinct[::-1], rows[::-1], _YEAR * (10 if start_is_known else 1))
    lone = len(gaps) and rows[0] == 1 and gaps[0] > max(10 * _YEAR, 3 * (distinct[-1] - distinct[1]))
    strays = strays or int(bool(lone) and not installed[(days == distinct[0]).to_numpy()].any())
    early = ((days >= distinct[0]) & (days < distinct[strays])).to_numpy()
    # Many early installations are the parts that lasted, and without them any life would seem to wear out.
    births = installed[early].all() and (start_is_known or early.sum() > _FEW)
    return distinct[0] if births else distinct[strays]
