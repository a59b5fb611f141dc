"""A cheap sign that a position holds several parts: its gaps look random, and yet its counts are steady."""

import numpy as np

from fitting.arrays import Array, quietly
from fitting.readings.log import Log, Opening

_RAGGED = 1.25  # the gaps' mean square over their squared mean. With less, they are those of one part that wears out


@quietly()
def steadiness(log: Log, window_size: float) -> Array:
    """By how many deviations the counts in windows of about `window_size` failures are steadier than the gaps allow.

    For one part, a long window's count has a variance over its mean of about the gaps' squared variation, plus 1/6 over
    its mean.
    """
    rows = log.rows
    head = np.flatnonzero(rows.first)
    position, part = np.cumsum(rows.first) - 1, rows.part[head]
    length = rows.end[np.roll(rows.first, -1)]
    windows = np.maximum(np.floor(length / log.mean_gap[part] / window_size), 1).astype(int)
    owner = np.repeat(np.arange(len(head)), windows)
    window = np.minimum(np.nan_to_num(rows.end / length[position]) * windows[position], windows[position] - 1).astype(
        int
    )
    seen = np.bincount((np.cumsum(windows) - windows)[position] + window, rows.failures, len(owner))
    expected = (length / windows / log.mean_gap[part])[owner]
    gaps = rows.failed & (rows.opening == Opening.FAILURE)
    moments = [log.total(gaps * (rows.end - rows.since) ** power) for power in range(3)]
    variation = np.minimum(moments[2] * moments[0] / moments[1] ** 2 - 1, 1)[part[owner]]
    long = expected > 2
    freedom = np.bincount(part[owner], long, log.size) - 1
    scatter = np.bincount(part[owner][long], ((seen - expected) ** 2 / (variation * expected + 1 / 6))[long], log.size)
    # Wilson and Hilferty's normal score of a χ².
    score = (1 - 2 / (9 * freedom) - np.cbrt(scatter / freedom)) / np.sqrt(2 / (9 * freedom))
    return np.where((freedom > 1) & (moments[2] * moments[0] > _RAGGED * moments[1] ** 2), np.nan_to_num(score), 0)
