"""What plans.csv and decisions.csv say of each position's interval."""

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import suggestion
from pipeline.records.plant import Plant


def _planned(plant: Plant) -> dict[str, np.ndarray]:
    """Where several plans cover a position, the shortest is what happens to it."""
    positions, plans = plant.positions, plant.plans
    if plans.empty:
        return {"planned_interval": np.full(len(positions), np.nan), "has_plan": np.zeros(len(positions), bool)}
    # At the part's mean use, so that one plan gives all its positions one interval.
    usage = plans.part.map(positions.usage.groupby(positions.part.astype(object)).mean())
    shortest = (
        (plans.days * usage).fillna(plans.interval.where(plans.days.isna())).groupby([plans.asset, plans.part]).min()
    )
    places = pd.MultiIndex.from_frame(positions[["asset", "part"]].astype(object))
    return {"planned_interval": shortest.reindex(places).to_numpy(float), "has_plan": places.isin(shortest.index)}


def interval_decisions(plant: Plant) -> pd.DataFrame:
    """Those that have not lapsed, in the order of their file."""
    decisions = plant.decisions
    return decisions[(decisions.decision == "interval") & ~(decisions.until < plant.as_of)]


def _covered(plant: Plant, part: str, asset: str, slot: str) -> np.ndarray:
    first, last = plant.positions.p.searchsorted(plant.parts.index.get_indexer([part])[0] + np.array([0, 1]))
    own = plant.positions.iloc[first:last]
    return own.index[((own.asset == asset) | (not asset)) & ((own.slot == slot) | (not slot))].to_numpy()


def stated_practice(plant: Plant) -> dict[str, np.ndarray]:
    """Columns for `plant.positions`. Times are in the part's unit, NaN is none and infinity is never.

    planned_interval, has_plan     the maintenance system's plan. A strategy plan has no interval
    decided_interval, decided_policy, decided_row     the last decision that covers it, and its label in the decisions
    """
    size = len(plant.positions)
    interval, policy, label = np.full(size, np.nan), np.full(size, None), np.full(size, np.nan)
    for row in interval_decisions(plant).itertuples():
        own = _covered(plant, row.part, row.asset, row.slot)
        interval[own], label[own] = np.inf if np.isnan(row.interval) else row.interval, row.Index
        policy[own] = getattr(row, "policy", "")
    return _planned(plant) | {"decided_interval": interval, "decided_policy": policy, "decided_row": label}


def stray_decisions(plant: Plant) -> list[Alert]:
    found = []
    for row in interval_decisions(plant).itertuples():
        if row.part not in plant.parts.index:
            why = f'there is no part "{row.part}". {suggestion(row.part, plant.parts.index)}'
        elif (row.asset or row.slot) and not len(_covered(plant, row.part, row.asset, row.slot)):
            why = f'"{f"{row.asset} {row.slot}".strip()}" has no {row.part}.'
        else:
            continue
        text = f"{row.source}, row {row.row}: this decision is not followed, as {why}"
        found.append(Alert("unknown_decision", text, parts=[row.part], assets=[row.asset]))
    return found
