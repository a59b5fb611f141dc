"""Which parts are judged, under what the user has stated, and which of the verdicts the advice needs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.readings.habits import FollowUps
from fitting.readings.like_parts import LikeParts
from fitting.readings.log import Log, Opening, Start
from fitting.readings.verdicts import SURE, Verdict, judge
from fitting.readings.vote import SEATS, Poll
from fitting.readings.weighing import readings_between
from pipeline.alerts import Alert
from pipeline.errors import suggestion
from pipeline.parallel import in_parallel
from pipeline.records.plant import Plant

_LITTLE = 0.1  # a share of the time watched, at unknown ages, that a fit may leave out
_OUTWEIGHS = 5  # failures, with which a sure reading outweighs an engineer's estimate


@dataclass(frozen=True)
class Vote:
    """What a plant's parts have said of how its log is kept."""

    seats: Array  # for each part, its place among the voters, or -1
    polls: list[Poll]


@dataclass(frozen=True)
class Judged:
    """Verdicts by the plant's rows of parts."""

    verdicts: dict[int, Verdict]
    needed: dict[int, Verdict]  # those whose draws take the place of the usual fit's
    alerts: list[Alert]
    vote: Vote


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
    known[LikeParts.cause][plant.parts.quantity.to_numpy() == 1] = 0
    return known, alerts


def _one_family(plant: Plant, inputs: pd.DataFrame) -> Array:
    """Parts whose family is stated, or whose life may answer to a stated upkeep. Only their booking is in question."""
    spend = pd.Series(plant.assets.pm_spend.to_numpy()[plant.positions.asset.cat.codes])
    levels = spend.groupby(plant.positions.p).nunique().reindex(inputs.index, fill_value=0)
    return ((inputs.family != "") | inputs.response_k.notna() | (inputs.response != "") | (levels > 2)).to_numpy()


def _needs_own_draws(verdict: Verdict, unborn: float, estimated: bool, failures: float) -> bool:
    """Whether the usual fit of its spells would miss something. Only that fit can weigh an engineer's estimate."""
    if estimated:
        return failures >= _OUTWEIGHS and any(not f.reading.edits and f.chance > SURE for f in verdict.findings)
    return not verdict.settled or (unborn > _LITTLE and verdict.first_spells > 1 - SURE)


def judge_parts(plant: Plant, inputs: pd.DataFrame, log: Log, plain: Array, wanted: Array, vote: Vote | None) -> Judged:
    """The `wanted` ones among the parts with `plain` records. With no `vote`, one is taken, whichever are wanted."""
    readings, fixed = readings_between(plant.log_start, plant.as_of), _one_family(plant, inputs)
    known, alerts = _stated(plant, inputs, {reading.cause for reading in readings[1:]})
    for cause in {reading.cause for reading in readings[1:] if not reading.edits}:
        known[cause][fixed] = 0
    open_to = plain & (~inputs.patched & inputs.scale.isna()).to_numpy() & (log.failures > 0)
    places, seats = np.flatnonzero(open_to), np.full(len(inputs), -1)
    voters = places[np.linspace(0, len(places), min(len(places), SEATS), False, dtype=int)]
    seats[voters] = np.arange(len(voters))
    parts = open_to & (wanted if vote else wanted | (seats >= 0))
    seats, polls = (vote.seats, vote.polls) if vote else (seats, None)
    if not parts.any():
        return Judged({}, {}, alerts, Vote(seats, []))
    starts = list(Start) if plant.settings.causes.first_spells else [Start.OBSCURE]
    known = {cause: own[parts] for cause, own in known.items()}
    found, polls = judge(log.take(parts), readings, known, starts, seats[parts], polls, in_parallel)
    verdicts = {p: verdict for p, verdict in zip(np.flatnonzero(parts).tolist(), found, strict=True) if wanted[p]}

    rows, estimated = log.rows, (inputs.mean_life > 0).to_numpy()
    left_out = (rows.opening[rows.origin] == Opening.UNSEEN) | (rows.unlisted & rows.first)
    unborn = log.total((rows.end - rows.start) * left_out) / log.watched
    needed = {
        p: verdict
        for p, verdict in verdicts.items()
        if not fixed[p] and _needs_own_draws(verdict, unborn[p], estimated[p], log.failures[p])
    }
    return Judged(verdicts, needed, alerts, Vote(seats, polls))
