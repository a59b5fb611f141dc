"""Parts that have lately failed more often than their model predicted."""

import numpy as np
import pandas as pd
from scipy.special import betainc, pdtrc

from fitting.arrays import quietly
from fitting.lifetime_array import LifetimeArray
from pipeline.records.plant import Plant

_WINDOWS = (30, 180)  # days
_FALSE_ALARM = 0.05  # for the whole plant
_FEWEST = 3


@quietly()
def surges(plant: Plant, life: LifetimeArray, given: np.ndarray) -> pd.DataFrame:
    """Findings. A fitted `life` only shares the failures out in time, which allows for its own error."""
    spells, size = plant.spells, len(plant.parts)
    own = life[spells.p.to_numpy()]
    entry, age = spells.entry.to_numpy(), spells.age.to_numpy()
    at_end = own.cumulative_hazard(age)
    in_all, failures = (np.bincount(spells.p, x, size) for x in (at_end - own.cumulative_hazard(entry), spells.failed))
    tested, found = max(int((failures >= _FEWEST).sum()), 1) * len(_WINDOWS), {}
    for days in _WINDOWS[::-1]:
        before = ((plant.as_of - days - spells.start) / (spells.end - spells.start)).clip(0, 1).to_numpy()
        expected = np.bincount(spells.p, at_end - own.cumulative_hazard(entry + before * (age - entry)), size)
        seen = np.bincount(spells.p, spells.failed & (before < 1), size)
        p_value = np.where(given, pdtrc(seen - 1, expected), betainc(seen, failures - seen + 1, expected / in_all))
        predicted = np.where(given, expected, expected * (failures - seen) / (in_all - expected))
        for p in np.flatnonzero((p_value < _FALSE_ALARM / tested) & (seen >= _FEWEST)):
            found[plant.parts.index[p]] = (
                f"it is failing more often than predicted: {seen[p]:.0f} failures in the last {days} days, "
                f"against {predicted[p]:.1f}. Look for a bad batch or a change in use."
            )
    return pd.DataFrame(list(found.items()), columns=["part", "finding"]).assign(code="surge", asset="")
