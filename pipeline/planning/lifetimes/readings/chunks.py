"""The reading stage. It sees the whole plant, because the parts vote."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from fitting.readings.log import Log
from fitting.readings.verdicts import Verdict
from fitting.readings.weighing import STATED_QUANTITY
from pipeline.alerts import Alert
from pipeline.planning.lifetimes.readings.events import asset_types, date_steps, log_of, plain_records
from pipeline.planning.lifetimes.readings.judging import Judged, Vote, judge_parts
from pipeline.planning.lifetimes.readings.mending import mend
from pipeline.planning.lifetimes.readings.wording import Named, cause_alerts, coarse_alerts, read_as
from pipeline.planning.parts.inputs import Chunk, part_inputs, split
from pipeline.records.plant import Plant

_BLURRED = 10  # steps of the dates between failures
_FROM_SPELLS = ["failures", "survivors", "renewed_early", "oldest", "seen_to"]


@dataclass(frozen=True)
class ReadChunk(Chunk):
    """Its spells are as the winning readings have them, and so is today's interval in its inputs.

    The inputs also have `reading`: the code of the last cause found for a part, or "". They and its work have
    `read_as`: how a part's log, or an order, was read if not as it was kept. A part is `blurred` if its dates hide
    much of its young life.
    """

    verdicts: dict[int, Verdict]  # for the parts whose spells alone would mislead
    type_names: Array  # of the numbers in a verdict's `types`
    alerts: list[Alert]
    vote: Vote  # the whole plant's

    def with_own(self, lives: LifetimeArray) -> LifetimeArray:
        """Draws, or one life for each part, with those of the verdicts in their places."""
        if not self.verdicts:
            return lives
        own = LifetimeArray.concatenate([verdict.draws[:, None] for verdict in self.verdicts.values()], axis=1)
        own = own.stretched(self.inputs.usage.to_numpy()[list(self.verdicts)])
        return lives.with_members(np.s_[..., list(self.verdicts)], own[:-1] if lives.known.ndim > 1 else own[-1])


def _judged(plant: Plant, whole: pd.DataFrame, wanted: Array, vote: Vote | None) -> tuple[Log, Array, Judged]:
    log, plain = log_of(plant, whole, date_steps(plant)), plain_records(plant, whole)
    return log, plain, judge_parts(plant, whole, log, plain, wanted, vote)


@quietly()
def take_vote(plant: Plant) -> Vote:
    return _judged(plant, part_inputs(plant), np.zeros(len(plant.parts), dtype=bool), None)[2].vote


@quietly()
def read_chunks(plant: Plant, part: str | None = None, vote: Vote | None = None) -> list[ReadChunk]:
    """The plant's chunks, or one of only this `part`. Without the plant's `vote`, it is taken now."""
    whole = part_inputs(plant)
    inputs = whole if part is None else whole[whole.part == part]
    wanted = whole.index.isin(inputs.index)
    log, plain, judged = _judged(plant, whole, wanted, vote)
    mended = mend(plant, whole, log, judged.verdicts, plain & wanted)

    types = asset_types(plant)[1]
    named = {
        p: [
            Named.of(whole.part[p], own, verdict, types)
            for own in verdict.findings
            if own.reading is not STATED_QUANTITY
        ]
        for p, verdict in judged.verdicts.items()
        if verdict.findings
    }
    coarse = dict(zip(whole.part[mended.coarse], log.step[mended.coarse], strict=True))
    alerts = [*judged.alerts, *cause_alerts([one for own in named.values() for one in own]), *coarse_alerts(coarse)]

    inputs = inputs.assign(
        current_interval=(mended.today * whole.usage)[inputs.index].fillna(inputs.current_interval),
        reading=[named[p][-1].finding.reading.cause if named.get(p) else "" for p in inputs.index],
        blurred=(mended.coarse & (log.mean_gap < _BLURRED * log.step))[inputs.index],
        read_as=[read_as(named.get(p, [])) for p in inputs.index],
    )
    if mended.plant.spells is not plant.spells:
        inputs[_FROM_SPELLS] = part_inputs(mended.plant)[_FROM_SPELLS]
    inputs.loc[list(judged.needed), "failures"] = mended.failures[list(judged.needed)].astype(int)

    chunks, places = list[ReadChunk](), iter(inputs.index)
    for chunk in split(mended.plant, inputs):
        own = {i: judged.needed[p] for i, p in zip(chunk.inputs.index, places, strict=False) if p in judged.needed}
        told = [] if chunks else alerts
        chunks.append(ReadChunk(**vars(chunk), verdicts=own, type_names=types, alerts=told, vote=judged.vote))
    return chunks
