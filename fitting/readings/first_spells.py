"""The time to a position's first event, in a process that has long been running.

With Ḡ(a) the chance that PM has not come by age a, the log finds a part at age a with density S(a)·Ḡ(a)/L, where
L = ∫ S·Ḡ. So no event comes for a time t with chance ∫ₜ S·Ḡ / L, and a failure comes first with density ∫ₜ f·Ḡ / L.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from fitting.arrays import Array, Values, quietly


class FirstSpell(NamedTuple):
    """Each array is (ages, lives)."""

    hazard: Array  # of a failure, while there has been no event
    log_quiet: Array  # ln of the chance of no event yet


@quietly()
def first_spell(ages: Array, levels: Array, pm_levels: Values = 0.0) -> FirstSpell:
    """`levels` is H at the rising `ages`, which start near 0, with shape (ages, lives). `pm_levels` is -ln Ḡ there.

    Both hazards are taken as constant between ages. The integrals are kept as multiples of S·Ḡ, which underflows.
    """
    both = levels + np.reshape(pm_levels, (-1, 1))
    failing, leaving, widths = np.diff(levels, axis=0), np.diff(both, axis=0), np.diff(ages)[:, None]
    leaving = np.maximum(leaving, 1e-300)
    lived, kept = exprel(-leaving), np.exp(-leaving)
    time_left, fails = np.empty_like(both), np.empty_like(both)
    time_left[-1], fails[-1] = widths[-1] / leaving[-1], failing[-1] / leaving[-1]
    for i in range(len(ages) - 2, -1, -1):
        time_left[i] = widths[i] * lived[i] + kept[i] * time_left[i + 1]
        fails[i] = failing[i] * lived[i] + kept[i] * fails[i + 1]
    return FirstSpell(fails / time_left, np.log(time_left / (time_left[0] + ages[0])) - both)
