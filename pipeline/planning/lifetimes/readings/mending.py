"""The plant's records as the winning readings have them. The published log and spells stay as they were kept."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.readings.habits import FollowUps, IdlePm, UnbookedPm, rhythm, visit_gap
from fitting.readings.log import Log, Opening
from fitting.readings.reading import Reading
from fitting.readings.restoration import PartlyRestored
from fitting.readings.verdicts import Verdict, edited
from pipeline.planning.lifetimes.readings.spells import spells_of, spells_of_like_parts, within_a_step
from pipeline.records.plant import Plant

_COARSE = 30  # steps of the dates between failures, below which rounding passes for wear-out
_READ_AS = {
    FollowUps: "a follow-up of the order before",
    IdlePm: "a visit that renewed nothing",
    PartlyRestored: "mended, and not made new",
}


@dataclass(frozen=True)
class Mended:
    """Each array has an entry for each of the plant's parts."""

    plant: Plant  # its `work` also has `read_as`: what an order is taken for, or ""
    failures: Array  # all that were logged, less the follow-ups
    today: Array  # today's interval in days where a reading changes it, infinite for none; else NaN
    coarse: Array  # its dates are coarse beside its life


def _having(verdicts: dict[int, Verdict], kind: type[Reading], size: int) -> tuple[Array, list[Reading]]:
    """The parts with a finding of this kind, and every part's reading of it."""
    own = {p: f.reading for p, verdict in verdicts.items() for f in verdict.findings if isinstance(f.reading, kind)}
    return np.isin(np.arange(size), list(own)), list((dict.fromkeys(range(size), Reading()) | own).values())


def _marked(work: pd.DataFrame, log: Log, readings: list[Reading]) -> Array:
    """The jobs that the parts' readings take for something else."""
    keys: list[tuple[int, float]] = []
    for reading in set(readings) - {Reading()}:
        own = log.take(np.array([other == reading for other in readings]))
        rows = own.rows[np.flatnonzero(reading.marks(own))]
        keys += zip(rows.position.tolist(), rows.day.tolist(), strict=True)
    jobs = work.kind.isin(["failure", "repair", "replacement"]).to_numpy()
    return jobs & pd.MultiIndex.from_frame(work[["position", "day"]].astype(float)).isin(keys)


def _aged_from(positions: pd.DataFrame, log: Log, usage: Array) -> pd.DataFrame:
    """The positions, with the present ages that `log` gives those in it."""
    rows, positions = log.rows, positions.copy()
    last = np.flatnonzero(np.diff(rows.position, append=-1))
    origin, own = rows.origin[last], rows.position[last]
    positions.loc[own, "age"] = (rows.end[last] - rows.since[origin]) * usage[positions.p[own]]
    positions.loc[own, "born"] = np.floor(rows.day[origin]).astype(positions.born.dtype)
    positions.loc[own, "born_known"] = rows.opening[origin] != Opening.UNSEEN
    return positions


def _spells(
    plant: Plant, log: Log, verdicts: dict[int, Verdict], changed: Array, several: Array, usage: Array
) -> pd.DataFrame:
    if not (changed | several).any():
        return plant.spells
    steepness = np.array([verdicts[p].steepness if p in verdicts else 1.0 for p in np.flatnonzero(several).tolist()])
    pieces = [plant.spells[~(changed | several)[plant.spells.p]], spells_of(plant, log.take(changed), usage)]
    if several.any():
        pieces.append(spells_of_like_parts(plant, log.take(several), steepness, usage))
    spells = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1])
    return spells.sort_values("position", kind="stable", ignore_index=True)


def mend(plant: Plant, inputs: pd.DataFrame, log: Log, verdicts: dict[int, Verdict], plain: Array) -> Mended:
    """Only the parts marked `plain` are touched."""
    usage, positions, read_as = inputs.usage.to_numpy(), plant.positions, np.full(len(plant.work), "", dtype=object)
    changed, today = np.zeros(log.size, dtype=bool), np.full(log.size, np.nan)
    # Nothing that is only supposed may put off a job that a limit asks for.
    guarded = (inputs.limited | (inputs.safety == 1)).to_numpy()
    for kind in (FollowUps, IdlePm, UnbookedPm, PartlyRestored):
        parts, readings = _having(verdicts, kind, log.size)
        if not parts.any():
            continue
        if kind in _READ_AS:
            read_as[_marked(plant.work, log, readings)] = _READ_AS[kind]
        before, log, changed = log, edited(log, readings), changed | parts
        if kind is IdlePm:  # a stated interval that is just that of the visits buys no renewals
            real = np.where(log.interval > 1.5 * visit_gap(before), log.interval, np.nan_to_num(log.cycle, nan=np.inf))
            today[parts] = np.where(guarded, np.fmin(log.interval, before.cycle), real)[parts]
        elif kind is UnbookedPm:
            today[parts] = np.where(np.isnan(log.interval), rhythm(before).interval, np.nan)[parts]
            positions = _aged_from(positions, log.take(parts & ~guarded), usage)
        elif kind is PartlyRestored:
            positions = _aged_from(positions, log.take(parts), usage)

    several = plain & (log.quantity > 1) & ~inputs.patched.to_numpy()
    coarse = plain & ~several & (log.mean_gap < _COARSE * log.step)
    spells = _spells(plant, log, verdicts, changed, several, usage)
    if coarse.any():
        spells = within_a_step(spells, np.where(coarse, log.step * usage, 0)[spells.p])
    work = plant.work.assign(read_as=read_as)
    return Mended(replace(plant, spells=spells, positions=positions, work=work), log.failures, today, coarse)
