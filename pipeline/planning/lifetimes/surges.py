"""Parts that have lately failed more often than their model predicted."""

import numpy as np
import pandas as pd
from scipy.special import betainc, gammainc

from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from pipeline.records.plant import Plant

_WINDOWS = (30, 180)  # days
_FALSE_ALARM = 0.05  # for the whole plant
_FEWEST = 3


def _after(level: Array, alive: Array, end: Array, failed: Array) -> tuple[Array, Array]:
    """The failures that each spell had after its cumulative hazard was `level`, and the hazard that it ran from then.

    A failure found at an inspection came somewhere between the hazards `alive` and `end`, so both are its means.
    """
    gap = end - alive
    left = np.clip(end - level, 0, gap)
    chance = np.where(gap > 0, (np.exp(left - gap) - np.exp(-gap)) / -np.expm1(-gap), level < end)
    unseen = np.where(gap > 0, chance - left / np.expm1(gap), 0)
    return chance * failed, np.maximum(alive - level, 0) + unseen


@quietly()
def surges(plant: Plant, life: LifetimeArray, given: Array) -> pd.DataFrame:
    """Findings. A fitted `life` only shares the failures out in time, which allows for its own error."""
    spells, size = plant.spells, len(plant.parts)
    p, failed = spells.p.to_numpy(), spells.failed.to_numpy()
    entry, age, start, end = (spells[name].to_numpy() for name in ("entry", "age", "start", "end"))
    alive_at, own = np.fmin(spells.last_good_age.where(failed).to_numpy(), age), life[p]
    alive, at_end = own.cumulative_hazard(np.array([alive_at, age]))
    in_all = np.bincount(p, _after(own.cumulative_hazard(entry), alive, at_end, failed)[1], size)
    failures = np.bincount(p, failed, size)
    # A round of inspections speaks of all the time since the one before.
    unwatched = pd.Series((age - alive_at) / (age - entry) * (end - start)).where(
        failed & (end > plant.as_of - _WINDOWS[-1])
    )
    between_rounds = unwatched.groupby(p).median().reindex(range(size)).to_numpy()
    tested, found = max(int((failures >= _FEWEST).sum()), 1) * len(_WINDOWS), {}
    for window in _WINDOWS[::-1]:
        days = np.fmax(window, between_rounds)
        before = np.clip((plant.as_of - days[p] - start) / (end - start), 0, 1)
        level = np.where(before < 1, own.cumulative_hazard(entry + before * (age - entry)), np.inf)
        seen, expected = (np.bincount(p, values, size) for values in _after(level, alive, at_end, failed))
        p_value = np.where(given, gammainc(seen, expected), betainc(seen, failures - seen + 1, expected / in_all))
        predicted = np.where(given, expected, expected * (failures - seen) / (in_all - expected))
        for i in np.flatnonzero((p_value < _FALSE_ALARM / tested) & (seen >= _FEWEST)):
            found[plant.parts.index[i]] = (
                f"it is failing more often than predicted: {seen[i]:.0f} failures in the last {days[i]:.0f} days, "
                f"against {predicted[i]:.1f}. Look for a bad batch or a change in use."
            )
    return pd.DataFrame(list(found.items()), columns=["part", "finding"]).assign(code="surge", asset="")
