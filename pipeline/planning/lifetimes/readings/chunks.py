"""The reading stage. It sees the whole plant, because the parts vote."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from fitting.readings.habits import FollowUps, IdlePm, UnbookedPm, rhythm, visit_gap
from fitting.readings.like_parts import LikeParts
from fitting.readings.log import Log, Opening, Start
from fitting.readings.reading import Reading
from fitting.readings.restoration import PartlyRestored
from fitting.readings.verdicts import SURE, Verdict, edited, judge
from fitting.readings.weighing import STATED_QUANTITY, readings_between
from pipeline.alerts import Alert
from pipeline.errors import suggestion
from pipeline.planning.lifetimes.readings.events import asset_types, date_steps, log_of, plain_records
from pipeline.planning.lifetimes.readings.spells import spells_of, spells_of_like_parts, within_a_step
from pipeline.planning.lifetimes.readings.wording import Named, cause_alerts, coarse_alerts
from pipeline.planning.parts.inputs import Chunk, part_inputs, position_spend, split
from pipeline.records.plant import Plant

_VOTERS = 300  # parts: a poll of so many tells a plant's habits to a few percent
_COARSE = 30  # steps of the dates between failures, below which rounding passes for wear-out
_LITTLE = 0.1  # a share of the time watched, at unknown ages, that a fit may leave out
_OUTWEIGHS = 5  # failures, with which a sure reading outweighs an engineer's estimate
_FROM_SPELLS = ["failures", "survivors", "renewed_early", "oldest", "seen_to"]
_NONE = Reading()


@dataclass(frozen=True)
class ReadChunk(Chunk):
    """Its spells are as the winning readings have them, and so is today's interval in its inputs.

    The inputs also have `reading`: the code of the last cause found for a part, or "".
    """

    verdicts: dict[int, Verdict] = field(default_factory=dict)  # for the parts whose spells alone would mislead
    type_names: Array = field(default_factory=lambda: np.array([]))  # of the numbers in a verdict's `types`
    alerts: list[Alert] = field(default_factory=list)

    @classmethod
    def of(cls, chunk: Chunk) -> "ReadChunk":
        """A chunk that was not read is taken as it was kept."""
        if isinstance(chunk, ReadChunk):
            return chunk
        return cls(**vars(chunk) | {"inputs": chunk.inputs.assign(reading="")})

    def with_own(self, lives: LifetimeArray) -> LifetimeArray:
        """Draws, or one life for each part, with those of the verdicts in their places."""
        if not self.verdicts:
            return lives
        own = LifetimeArray.concatenate([verdict.draws[:, None] for verdict in self.verdicts.values()], axis=1)
        own = own.stretched(self.inputs.usage.to_numpy()[list(self.verdicts)])
        return lives.with_members(np.s_[..., list(self.verdicts)], own[:-1] if lives.known.ndim > 1 else own[-1])


def _stated(plant: Plant, inputs: pd.DataFrame, causes: set[str]) -> tuple[dict[str, Array], list[Alert]]:
    """For each cause and part: 1 if the user says that it is so, 0 if not, or NaN."""
    known, alerts = {}, []
    for cause in sorted(causes):
        said = getattr(plant.settings.causes, cause, None)
        by_part = said if isinstance(said, dict) else {}
        known[cause] = (
            inputs.part.map(by_part).to_numpy(float)
            if by_part
            else np.full(len(inputs), said if isinstance(said, bool) else np.nan, float)
        )
        for name in sorted(by_part.keys() - set(inputs.part)):
            text = f'plant.toml has {cause} for "{name}", which is not a part. {suggestion(name, inputs.part)}'
            alerts.append(Alert("unknown_part", text))
    if "follow_up_days" in plant.settings.records.model_fields_set:
        known[FollowUps.cause][:] = 0
    known[LikeParts.cause][inputs.quantity == 1] = 0
    return known, alerts


def _one_family(plant: Plant, inputs: pd.DataFrame) -> Array:
    """Parts whose family is stated, or whose life may answer to upkeep. Only their booking is in question."""
    levels = position_spend(plant).groupby(plant.positions.p).nunique().reindex(inputs.index, fill_value=0)
    return ((inputs.family != "") | inputs.response_k.notna() | (inputs.response != "") | (levels > 2)).to_numpy()


def _verdicts(plant: Plant, inputs: pd.DataFrame, log: Log, wanted: Array) -> tuple[dict[int, Verdict], list[Alert]]:
    readings = readings_between(plant.log_start, plant.as_of)
    known, alerts = _stated(plant, inputs, {reading.cause for reading in readings} - {""})
    for cause in {reading.cause for reading in readings[1:] if not reading.edits}:
        known[cause][_one_family(plant, inputs)] = 0
    open_to = plain_records(plant, inputs) & (~inputs.patched & inputs.scale.isna()).to_numpy() & (log.failures > 0)
    places = np.flatnonzero(open_to)
    voters = np.isin(inputs.index, places[np.linspace(0, len(places), min(len(places), _VOTERS), False, dtype=int)])
    if not (parts := voters | (open_to & wanted)).any():
        return {}, alerts
    starts = list(Start) if plant.settings.causes.first_spells else [Start.OBSCURE]
    found = judge(
        log.take(parts), readings, {cause: said[parts] for cause, said in known.items()}, starts, voters[parts]
    )
    return {p: verdict for p, verdict in zip(np.flatnonzero(parts).tolist(), found, strict=True) if wanted[p]}, alerts


def _having(verdicts: dict[int, Verdict], kind: type[Reading], size: int) -> tuple[Array, list[Reading]]:
    """The parts with a finding of this kind, and every part's reading of it."""
    own = {p: f.reading for p, verdict in verdicts.items() for f in verdict.findings if isinstance(f.reading, kind)}
    return np.isin(np.arange(size), list(own)), [own.get(p, _NONE) for p in range(size)]


def _mended(log: Log, verdicts: dict[int, Verdict]) -> tuple[Log, Array, Array]:
    """The log with its booking put right, the parts that this changed, and today's interval where that is other."""
    changed, today = np.zeros(log.size, dtype=bool), np.full(log.size, np.nan)
    for kind in (FollowUps, IdlePm, UnbookedPm):
        parts, readings = _having(verdicts, kind, log.size)
        if not parts.any():
            continue
        before, log, changed = log, edited(log, readings), changed | parts
        if kind is IdlePm:  # a stated interval that is just that of the visits buys no renewals
            real = np.where(log.interval > 1.5 * visit_gap(before), log.interval, np.nan_to_num(log.cycle, nan=np.inf))
            today[parts] = real[parts]
        elif kind is UnbookedPm:
            today[parts] = np.where(np.isnan(log.interval), rhythm(before).interval, np.nan)[parts]
    return log, changed, today


def _aged_from(positions: pd.DataFrame, log: Log, usage: Array) -> pd.DataFrame:
    """The positions, with the present ages that `log` gives those in it."""
    rows, positions = log.rows, positions.copy()
    last = np.flatnonzero(np.diff(rows.position, append=-1))
    origin, own = rows.origin[last], rows.position[last]
    positions.loc[own, "age"] = (rows.end[last] - rows.since[origin]) * usage[positions.p[own]]
    positions.loc[own, "born"] = np.floor(rows.day[origin]).astype(positions.born.dtype)
    positions.loc[own, "born_known"] = rows.opening[origin] != Opening.UNSEEN
    return positions


def _needs_own_draws(verdict: Verdict, unborn: float, estimated: bool, failures: float) -> bool:
    """Whether the usual fit of its spells would miss something. Only that fit can weigh an engineer's estimate."""
    if estimated:
        return failures >= _OUTWEIGHS and any(not f.reading.edits and f.chance > SURE for f in verdict.findings)
    return not verdict.settled or (unborn > _LITTLE and verdict.start != Start.OBSCURE)


@quietly()
def read_chunks(plant: Plant, inputs: pd.DataFrame) -> list[ReadChunk]:
    """The chunks of `inputs`, which is `part_inputs` or some of its rows. Every part has the same vote either way."""
    whole = inputs if len(inputs) == len(plant.parts) else part_inputs(plant)
    size, usage, wanted = len(whole), whole.usage.to_numpy(), whole.index.isin(inputs.index)
    log = log_of(plant, whole, date_steps(plant))
    verdicts, alerts = _verdicts(plant, whole, log, wanted)
    log, changed, today = _mended(log, verdicts)

    plain = plain_records(plant, whole) & wanted
    several = plain & (log.quantity > 1) & ~whole.patched.to_numpy()
    coarse = plain & ~several & (log.mean_gap < _COARSE * log.step)
    spells, positions = plant.spells, plant.positions
    if (changed | several).any():
        steepness = np.array([verdicts[p].steepness if p in verdicts else 1.0 for p in np.flatnonzero(several)])
        pieces = [spells[~(changed | several)[spells.p]], spells_of(plant, log.take(changed), usage)]
        pieces.append(spells_of_like_parts(plant, log.take(several), steepness, usage)) if several.any() else None
        spells = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1]).sort_values(
            "position", kind="stable", ignore_index=True
        )
    if coarse.any():
        spells = within_a_step(spells, np.where(coarse, log.step * usage, 0)[spells.p])
    # A job that is only supposed must not put off one that a limit asks for.
    guarded = (whole.limited | (whole.safety == 1)).to_numpy()
    if (supposed := _having(verdicts, UnbookedPm, size)[0] & ~guarded).any():
        positions = _aged_from(positions, log.take(supposed), usage)
    if (mended := _having(verdicts, PartlyRestored, size)[0]).any():
        positions = _aged_from(positions, PartlyRestored(1, False).edited(log.take(mended)), usage)
    read = replace(plant, spells=spells, positions=positions)

    inputs = inputs.copy()
    if spells is not plant.spells:
        inputs[_FROM_SPELLS] = part_inputs(read)[_FROM_SPELLS]
    rows = log.rows
    doubtful = (rows.opening[rows.origin] == Opening.UNSEEN) | (rows.unlisted & rows.first)
    unborn, fixed = log.total((rows.end - rows.start) * doubtful) / log.watched, _one_family(plant, whole)
    own = {
        p: verdict
        for p, verdict in verdicts.items()
        if not fixed[p] and _needs_own_draws(verdict, unborn[p], whole.mean_life[p] > 0, log.failures[p])
    }
    counted = [p for p, verdict in own.items() if verdict.start != Start.OBSCURE]
    inputs.loc[counted, "failures"] = log.failures[counted].astype(int)
    other = pd.Series(today * usage).where(~(guarded & whole.current_interval.notna()))
    inputs["current_interval"] = other[inputs.index].fillna(inputs.current_interval)
    found = {p: [f for f in verdict.findings if f.reading is not STATED_QUANTITY] for p, verdict in verdicts.items()}
    inputs["reading"] = [found[p][-1].reading.cause if found.get(p) else "" for p in inputs.index]

    names = asset_types(plant)[1]
    named = [
        Named(
            whole.part[p],
            finding,
            _scale(verdicts[p]),
            {names[kind]: lives for kind, lives in verdicts[p].types.items()},
        )
        for p, findings in found.items()
        for finding in findings
    ]
    alerts += [*cause_alerts(named), *coarse_alerts(dict(zip(whole.part[coarse], log.step[coarse], strict=True)))]
    chunks, places = list[ReadChunk](), iter(inputs.index)
    for chunk in split(read, inputs):
        kept = {i: own[p] for i, p in zip(chunk.inputs.index, places, strict=False) if p in own}
        chunks.append(ReadChunk(**vars(chunk), verdicts=kept, type_names=names, alerts=[] if chunks else alerts))
    return chunks


def _scale(verdict: Verdict) -> float:
    life = verdict.draws[-1:].single()
    return float(getattr(life, "second", life).scale)
