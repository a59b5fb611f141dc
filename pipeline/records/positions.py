"""Which positions a plant has: those in its log, and those that an asset's type implies."""

import numpy as np
import pandas as pd

from pipeline.records.sizes import check_positions

KEY = ["part", "asset", "slot"]


def has_limit(parts: pd.DataFrame) -> np.ndarray:
    return (parts.max_interval.notna() | parts.max_failure_chance.notna() | (parts.safety == 1)).to_numpy()


def find_positions(
    events: pd.DataFrame, assets: pd.DataFrame, parts: pd.DataFrame, log_start: float, as_of: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """The positions in order, and each event's place among them.

    They have KEY, `in_service`, `start` and `end` of watching, `active`, and whether their slot is `doubted`. A slot
    that only `rare` events name is on other assets only if its part has a limit, whose job must not be missed.
    """
    shape = [max(len(events[name].cat.categories), 1) for name in KEY]
    keys = np.ravel_multi_index(tuple(events[name].cat.codes for name in KEY), shape)
    seen = pd.DataFrame(dict(zip(KEY, np.unravel_index(distinct := pd.unique(keys), shape), strict=True)))
    types = pd.factorize(assets.type.mask(assets.type == ""))[0]  # -1 for none
    seen["type"], seen["doubted"] = types[seen.asset], np.isin(distinct, keys[events.rare.to_numpy()])
    spreads = (seen.type >= 0) & (~seen.doubted | has_limit(parts)[seen.part])
    typical = seen[spreads].drop(columns="asset").drop_duplicates(["type", "part", "slot"])
    check_positions(int(np.bincount(types + 1)[typical.type + 1].sum() + (~spreads).sum()))
    implied = typical.merge(pd.DataFrame({"type": types, "asset": np.arange(len(types))}))
    found = pd.concat([seen[~spreads], implied]).sort_values(KEY, ignore_index=True)

    positions = pd.DataFrame({name: pd.Categorical.from_codes(found[name], dtype=events[name].dtype) for name in KEY})
    in_service, retired = (assets[name].to_numpy()[found.asset] for name in ("in_service", "retired"))
    positions = positions.assign(
        in_service=in_service,
        start=np.fmax(in_service, log_start),
        end=np.fmin(retired, as_of),
        active=~(retired <= as_of) & ~(in_service > as_of),
        doubted=found.doubted,
    )
    return positions, pd.Index(np.ravel_multi_index(tuple(found[name] for name in KEY), shape)).get_indexer(keys)
