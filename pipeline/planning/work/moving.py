"""What it costs to do a job early or late."""

import numpy as np
from scipy.special import logsumexp

from fitting import Lifetime
from fitting.arrays import Array
from pipeline.planning.policies.rules import Task

SHIFTS = np.array([0, 0.3, 0.5, 0.65, 0.75, 0.85, 0.92, 0.97, 1, 1.03, *np.geomspace(1.08, 15, 28), 1000])
"""Ages, as multiples of the advised interval, at which the cost of moving a job is tabulated."""
_AT_AN_OPTIMUM, _BY_A_RULE = 0.01, 0.5  # the share of a job's price that moving it a whole interval costs besides


def move_costs(task: Task, lives: Lifetime, balanced: Array) -> Array:
    """(parts, SHIFTS): what doing a job then costs beyond doing it on time. `lives` is (draws, parts).

    Waiting risks failures at the hazard h and saves the policy's own cost rate, and the two balance at the advised
    age T. So the excess is risk·|H(t) - H(T) - h(T)·(t - T)|. A date set by a rule has a straight cost besides.
    """
    levels = np.minimum(lives.cumulative_hazard(SHIFTS[:-1, None, None] * task.every), 1e6)
    level = np.where(task.patched, levels.mean(axis=1), np.log(levels.shape[1]) - logsumexp(-levels, axis=1))
    on_time, shift = int(np.searchsorted(SHIFTS, 1)), SHIFTS[:-1, None] - 1
    pace = (level[on_time + 1] - level[on_time - 1]) / (SHIFTS[on_time + 1] - SHIFTS[on_time - 1])
    curve = np.nan_to_num(np.abs(task.risk * (level - level[on_time] - pace * shift)))
    price = np.maximum(np.nan_to_num(task.price, nan=1), 1e-6)
    curve += price * np.where(balanced & task.balanced, _AT_AN_OPTIMUM, _BY_A_RULE) * np.abs(shift)
    curve += price * task.curvature * shift**2
    curve[on_time:] = np.maximum.accumulate(curve[on_time:], axis=0)
    slope = np.max(np.diff(curve[on_time:], axis=0) / np.diff(shift[on_time:], axis=0), axis=0)
    return np.vstack([curve, curve[-1] + slope * (SHIFTS[-1] - SHIFTS[-2])]).T
