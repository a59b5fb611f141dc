"""A whole plant's plan, gathered from its chunks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.lifetime_array import LifetimeArray
from pipeline.errors import listed, suggestion
from pipeline.planning.advice.advising import Advice
from pipeline.planning.lifetimes.checks import findings
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.lifetimes.surges import surges
from pipeline.planning.work.causes import stop_causes
from pipeline.planning.work.outlook import Outlook
from pipeline.records.plant import Plant


@dataclass(frozen=True)
class Decision:
    """What the deciding stage makes of one chunk."""

    advice: Advice
    outlook: Outlook
    pages: list[dict[str, Any]]  # what the report draws for each part


@dataclass(frozen=True)
class Result:
    """Rows of `parts`, `life`, `move_costs` and `pages` are the plant's parts, in order."""

    plant: Plant
    parts: pd.DataFrame
    life: LifetimeArray
    fits: pd.DataFrame
    responses: pd.DataFrame
    checks: pd.DataFrame
    policies: pd.DataFrame
    positions: pd.DataFrame
    move_costs: Array
    forecast: pd.DataFrame
    spares: pd.DataFrame
    causes: pd.DataFrame
    findings: pd.DataFrame
    surges: pd.DataFrame
    pages: list[dict[str, Any]]
    warnings: list[str]


def joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """One table, in which a column that is empty in some pieces takes its type from the others."""
    filled = [frame.dropna(axis=1, how="all") for frame in frames if len(frame)]
    whole = pd.concat(filled, ignore_index=True) if filled else frames[0]
    return whole.reindex(columns=list(dict.fromkeys(name for frame in frames for name in frame)))


def _warnings(plant: Plant, parts: pd.DataFrame) -> list[str]:
    found = [
        f'plant.toml has [dynamic] settings for "{name}", which is not a part. {suggestion(name, parts.part)}'
        for name in plant.settings.dynamic
        if name not in plant.parts.index
    ]
    thin = parts.status == "too_little_data"
    if thin.all():
        found.append(
            "The data are too few for advice on any part. What would help: older records or those of sister assets, "
            "installation dates in assets.csv, or an engineer's mean_life and sd_life in parts.csv."
        )
    if len(idle := parts.part[(parts.positions == 0) & np.isfinite(parts.interval)]):
        found.append(f"No position is in service for {listed(idle)}, so they have no dates. Log an `install` for each.")
    return found


def gather(plant: Plant, models: list[Model], decisions: list[Decision]) -> Result:
    described, advised, outlooks = (
        [m.description for m in models],
        [d.advice for d in decisions],
        [d.outlook for d in decisions],
    )

    def table(pieces: list[Any], name: str) -> pd.DataFrame:
        return joined([getattr(piece, name) for piece in pieces])

    parts, checks = table(advised, "parts"), table(described, "checks")
    life = LifetimeArray(*map(np.concatenate, zip(*(model.life.parameters.values() for model in models), strict=True)))
    positions = pd.concat(
        [outlook.positions for outlook in outlooks if len(outlook.positions)] or [outlooks[0].positions]
    )
    positions["p"] = positions.part.cat.codes.astype(int)
    noticed, surging = findings(checks), surges(plant, life, (parts.basis == "given").to_numpy())
    warnings = [
        *plant.warnings,
        *_warnings(plant, parts),
        *(warning for advice in advised for warning in advice.warnings),
    ]
    warnings += [f"{row.part}: {row.finding}" for found in (surging, noticed) for row in found.itertuples()]
    return Result(
        plant,
        parts,
        life,
        table(described, "fits"),
        table(described, "responses"),
        checks,
        table(advised, "policies"),
        positions,
        np.vstack([outlook.move_costs for outlook in outlooks]),
        table(outlooks, "forecast"),
        table(outlooks, "spares"),
        stop_causes(parts, positions, plant.settings.assemblies),
        noticed,
        surging,
        [page for decision in decisions for page in decision.pages],
        warnings,
    )
