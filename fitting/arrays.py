"""Array types and the small numerical helpers that the batched code shares."""

from itertools import count, islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Any
"""A number, or an array of numbers that broadcasts against the others in its formula."""


def quietly() -> np.errstate:
    """Silence the warnings of formulas that reach 0, infinity or "no value" on purpose."""
    return np.errstate(all="ignore")


def lattice(points: int, dimensions: int) -> Array:
    """Evenly spread points in the unit cube, shape (dimensions, points). Each axis holds every stratum once."""
    roots = (n**0.5 % 1 for n in count(2) if n != 5 and all(n % k for k in range(2, n)))  # of primes: unrelated steps
    steps = np.array([1 / points, (5**0.5 - 1) / 2, *islice(roots, dimensions)])[:dimensions, None]
    ranks = np.argsort(np.argsort((np.arange(points) + 0.5) * steps % 1, axis=1), axis=1)
    return (ranks + 0.5) / points


def pick(table: Array, row: Array) -> Array:
    """From each column of `table`, the entry in that column's `row`."""
    return np.take_along_axis(table, row[None], axis=0)[0]


def read_off(table: Array, position: Array) -> Array:
    """Interpolate each column of `table` at fractional row numbers, continuing straight beyond its ends."""
    row = np.clip(np.nan_to_num(position), 0, len(table) - 2).astype(np.intp)
    below, above = np.take_along_axis(table, row, axis=0), np.take_along_axis(table, row + 1, axis=0)
    return below + (position - row) * (above - below)


def inverse_cdf(mass: Array, levels: Array) -> Array:
    """Fractional row numbers at which each column of `mass` has gathered the shares `levels`.

    Row i spreads its mass evenly from i - 0.5 to i + 0.5. The result has shape (levels, columns).
    """
    share = mass / mass.sum(axis=0)
    gathered = share.cumsum(axis=0)
    row = np.minimum([np.searchsorted(column, levels) for column in gathered.T], len(mass) - 1).T
    excess = np.take_along_axis(gathered, row, axis=0) - levels[:, None]
    return row + 0.5 - excess / np.take_along_axis(share, row, axis=0)


def ranks_within(group: Array) -> Array:
    """0, 1, 2... within each run of a sorted `group`."""
    return np.arange(len(group)) - np.searchsorted(group, group)


def cumsum_within(values: Array, group: Array) -> Array:
    """A running total that starts again with each run of a sorted `group`."""
    total = np.cumsum(values)
    return total - (total - values)[np.searchsorted(group, group)]
