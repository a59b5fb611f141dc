"""What the log of an inspected part says of the delay from a defect to its failure."""

import numpy as np
import pandas as pd

from fitting import DelayTime, Spells, believe_inspected
from fitting.arrays import Array
from pipeline.planning.parts.inputs import Chunk


def _passes(spells: pd.DataFrame, days: dict[int, Array], unbooked: float) -> list[Array]:
    """The ages at which each spell passed an inspection. Where passes are `unbooked`, they came that often."""
    found = []
    for spell in spells.itertuples():
        if unbooked > 0:  # a finding is on a round, and so dates the earlier ones
            ages = np.arange(unbooked, spell.age, unbooked)
            found.append(spell.age - ages if spell.found else ages)
            continue
        own = days.get(spell.position, np.empty(0))
        own = own[(own > spell.born) & (own <= spell.end)]
        found.append(np.interp(own, [spell.born, spell.start, spell.end], [0, spell.entry, spell.age]))
    return found


def two_stage_lives(chunk: Chunk, parts: pd.DataFrame, unbooked: pd.Series) -> dict[int, DelayTime]:
    """Each part's draws of a life in two stages, where its log has a defect at a known age or it has an estimate."""
    passed = chunk.work[(chunk.work.kind == "inspection") & chunk.work.p.isin(parts.index)]
    days = {position: own.to_numpy(float) for position, own in passed.groupby("position").day}
    draws = {}
    for p, own in chunk.spells[chunk.spells.p.isin(parts.index)].groupby("p"):
        part, several = parts.loc[p], np.fmax(parts.quantity[p], 1)
        if (own.failed | own.found).any() or part.mean_life > 0:
            life = believe_inspected(
                Spells(own.age, own.failed, own.entry),
                found=own.found,
                passed=_passes(own, days, unbooked[p]),
                pf_interval=part.pf_interval,
                detection=np.fmin(part.detection, 1),
                mean_life=part.mean_life / several,
            ).draws[:, 0]
            assert isinstance(life, DelayTime)
            draws[p] = DelayTime(life.onset.stretched(several), life.delay)  # the log's defects are those of them all
    return draws


def implied_interval(parts: pd.DataFrame, findings: pd.Series) -> pd.Series:
    """The interval at which inspections would find the share of defects that they have, going by `pf_interval`."""
    share, detection = (findings + 0.5) / (findings + parts.seen_failures + 1), parts.detection.fillna(1).to_numpy()
    ratio = np.geomspace(0.02, 20, 100)[:, None]  # of the interval to the delay
    found = detection * -np.expm1(-ratio) / ratio / (1 - (1 - detection) * np.exp(-ratio))
    return (parts.pf_interval * ratio[np.abs(found - share.to_numpy()).argmin(axis=0), 0]).round().clip(lower=1)
