"""Each part's inputs: its costs, given or taken from the log, and what its records amount to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.spells import Batch
from pipeline.planning.parts.stated import stated_practice
from pipeline.records.plant import Plant
from pipeline.settings import Settings
from policies import Costs, Limits

YEAR = 365.25
CHUNK = 500
"""Parts are worked on this many at a time, however many workers there are, so results never depend on that."""
_KINDS = {"planned": "replacement", "failure": "failure", "repair": "repair", "service": "service"}


@dataclass(frozen=True)
class Chunk:
    """Some of a plant's parts. `p` is a row of `inputs`, and `position` is a label in the index of `positions`."""

    inputs: pd.DataFrame
    positions: pd.DataFrame
    spells: pd.DataFrame
    work: pd.DataFrame  # the events of its positions, as in `Plant.work`
    settings: Settings
    as_of: int
    decisions: pd.DataFrame  # all of the plant's

    @property
    def services(self) -> pd.DataFrame:
        return self.work[self.work.kind == "service"]

    @property
    def batch(self) -> Batch:
        return batch_of(self.spells, len(self.inputs))


def batch_of(spells: pd.DataFrame, size: int) -> Batch:
    count = spells["count"].to_numpy(float) if "count" in spells else np.ones(len(spells))
    entry, age, last_good = (spells[name].to_numpy(float) for name in ("entry", "age", "last_good_age"))
    return Batch(size, spells.p.to_numpy(int), entry, age, spells.failed.to_numpy(bool), count, last_good)


def _per_part(values: pd.Series, p: pd.Series, size: int, how: str = "mean") -> Array:
    return values.groupby(p.to_numpy()).agg(how).reindex(range(size)).to_numpy(float)


def position_spend(plant: Plant) -> pd.Series:
    """Upkeep spend a day, over a position's whole window: a single spell's would depend on how long it lasted."""
    positions = plant.positions
    services = plant.work[(plant.work.kind == "service") & plant.work.cost.notna()]
    spent = np.bincount(services.position, services.cost, len(positions)) / (positions.end - positions.start).clip(
        lower=1
    )
    stated = pd.Series(plant.assets.pm_spend.to_numpy()[positions.asset.cat.codes])
    return stated.fillna(spent.where(positions.p.isin(services.p)))


def _with_costs(inputs: pd.DataFrame, work: pd.DataFrame) -> pd.DataFrame:
    """Fill in missing costs from the log. An order that cost 0 was not booked, and says nothing."""
    size, sources = len(inputs), np.full(len(inputs), "", dtype=object)
    work = work[["p", "cost", "downtime_hours"]].assign(kind=work.kind.astype("category"))  # for speed
    counts = {name: np.bincount(work.p[work.kind == kind], minlength=size) for name, kind in _KINDS.items()}
    inputs["patched"] = inputs.repair_cost.notna() | (counts["repair"] > counts["failure"])
    timed = (
        (inputs.downtime_cost > 0)
        | inputs.mission.notna()
        | (inputs.objective == "availability")
        | inputs.min_availability.notna()
    )
    for name in ("planned", "repair", "failure", "service"):
        for unit, column, wanted in (("cost", "cost", True), ("hours", "downtime_hours", timed)):
            if (field := f"{name}_{unit}") not in inputs:
                continue
            if name == "failure":
                forced = inputs[f"planned_{unit}"] + inputs[f"repair_{unit}"]
                if unit == "hours":
                    forced = inputs.planned_hours.add(inputs.repair_hours, fill_value=0)
                inputs[field] = inputs[field].fillna(forced.where(inputs.patched))
            booked = work[(work.kind == _KINDS[name]) & (work[column] > 0)]
            mean = _per_part(booked[column], booked.p, size)
            taken = (inputs[field].isna() & wanted).to_numpy() & np.isfinite(mean)
            inputs.loc[taken, field] = mean[taken]
            sources[taken] += f"{field}, "
    inputs["costs_from_log"] = [text.rstrip(", ") for text in sources]
    hours = ["planned_hours", "failure_hours", "repair_hours"]
    inputs[hours] = inputs[hours].fillna(0)
    inputs["priced"] = (
        inputs.planned_cost.notna() & inputs.failure_cost.notna() & ~(inputs.patched & inputs.repair_cost.isna())
    )
    return inputs


def _with_assumed_costs(inputs: pd.DataFrame, guessed: pd.Series, ratio: float) -> pd.DataFrame:
    """A failure costs `ratio` times the work itself, which is all that an order books."""
    planned = inputs.planned_cost.fillna(inputs.failure_cost).fillna(inputs.repair_cost * ratio).fillna(1)
    repair = (inputs.repair_cost * ratio).fillna(planned).where(inputs.patched)
    failure = (planned + repair).fillna(np.fmax(inputs.failure_cost, ratio * planned))
    assumed = {"planned_cost": planned, "failure_cost": failure, "repair_cost": repair, "costs_assumed": 1.0}
    assumed |= {"priced": True, "costs_from_log": "", "downtime_cost": 0.0}  # the ratio stands for lost production too
    return inputs.assign(**{name: inputs[name].mask(guessed, value) for name, value in assumed.items()})


def _problems(inputs: pd.DataFrame) -> Array:
    """Why a part can be given no advice, or ""."""
    stop = inputs.downtime_cost * inputs.planned_hours
    wants_time = (inputs.mission.notna() & ~(inputs.mission_loss.notna() & inputs.priced)) | (
        inputs.objective == "availability"
    )
    problems = {
        "its unit is not days, and none of its assets has meter readings": inputs.usage.isna(),
        "planned_cost is 0, so replacing it constantly would look free": (inputs.planned_cost + stop == 0)
        & ~wants_time,
        "planned_hours is missing: with instant PM, constant PM would look best": wants_time
        & (inputs.planned_hours == 0),
    }
    return np.where(
        inputs.fault != "",
        inputs.fault.str.replace(r'^part ".*?": ', "", regex=True),
        np.select(list(problems.values()), list(problems), ""),
    )


def part_inputs(plant: Plant) -> pd.DataFrame:
    """One row for each part: its row of parts.csv with the gaps filled, and these. Times are in its own unit.

    positions, usage, spend      how many are in service; units a day; upkeep a day
    watched, seen_failures       all running time in the log, and all failures in it
    failures, survivors          the spells of known age; `renewed_early` of them ended in planned work
    oldest, seen_to              the greatest age, and the greatest that three spells reached
    oldest_unborn                the longest that a position of unknown age has run without failure
    patched, standby             its failures are patched; it waits for missions
    discounted, limited          it has a discount rate; it has a limit
    priced, in_money             it has the costs of a renewal policy; its costs may be shown as money
    reading, overhaul_only       the reading of the log that won; it leaves overhauls as the only PM
    standing_policy, _interval   last night's advice, if any
    plans_are_other_work         its plans are for a replacement beside its usual PM, which is a check
    lacks, evidence              a policy's own words for missing costs, and for what the log shows
    costs_from_log, problem      which costs the log gave; why it can get no advice, or ""
    """
    inputs, positions, spells = plant.parts.reset_index(), plant.positions, plant.spells
    size, work = len(inputs), plant.work
    failed = (work.day >= plant.log_start) & work.kind.isin(["failure", "repair"])
    asset_rates = pd.Series(plant.assets.downtime_cost.to_numpy()[positions.asset.cat.codes])
    inputs["downtime_cost"] = inputs.downtime_cost.fillna(pd.Series(_per_part(asset_rates, positions.p, size))).fillna(
        0
    )
    inputs["positions"] = np.bincount(positions.p[positions.active], minlength=size)
    inputs["usage"] = np.where(inputs.unit == "days", 1.0, _per_part(positions.usage, positions.p, size))
    inputs["spend"] = np.nan_to_num(_per_part(position_spend(plant), positions.p, size))
    inputs["watched"] = np.bincount(positions.p, positions.watched.fillna(0), size)
    inputs["seen_failures"] = np.bincount(work.p[failed], minlength=size)
    for name, counted in (
        ("failures", spells.failed),
        ("survivors", ~spells.failed),
        ("renewed_early", spells.planned),
    ):
        inputs[name] = np.bincount(spells.p[counted], minlength=size)
    inputs["oldest"] = _per_part(spells.age, spells.p, size, "max")
    # One old spell may be a missed record, so the ages that the log really shows end at the third oldest.
    oldest_three = spells[["p", "age"]].sort_values("age").groupby("p").tail(3)
    inputs["seen_to"] = _per_part(oldest_three.age, oldest_three.p, size, "min")
    quiet = positions[positions.active & ~positions.born_known & (positions.patches == 0)]
    inputs["oldest_unborn"] = _per_part(quiet.age, quiet.p, size, "max")  # with no birth, and no failure since
    ratio = plant.settings.advice.assumed_failure_ratio
    guessed = inputs.failure_cost.isna() & inputs.repair_cost.isna() & (inputs.fault == "") & (inputs.hidden != 1)
    inputs, guessed = _with_costs(inputs, work), guessed & bool(ratio)
    if ratio:
        inputs = _with_assumed_costs(inputs, guessed, ratio)
    standby = inputs.mission.notna()
    for_missions = np.where(inputs.mission_loss.notna() & inputs.priced, "cost", "interval_reliability")
    return inputs.assign(
        problem=_problems(inputs),
        objective=np.where(standby, for_missions, inputs.objective.replace("", "cost")),
        standby=standby,
        discounted=inputs.discount_rate > 0,
        limited=limits_of(inputs).any,
        in_money=inputs.priced & ~guessed,
        quantity=inputs.quantity.fillna(1),
        reading="",
        overhaul_only=False,
        standing_policy="",
        standing_interval=np.nan,
        lacks="",
        evidence="",
        plans_are_other_work=False,
    )


def keep_going(inputs: pd.DataFrame, last: pd.DataFrame) -> pd.DataFrame:
    """With last night's advice. A part that a fault leaves without advice keeps that interval as today's."""
    before = last.set_index("part").reindex(inputs.part).set_axis(inputs.index)
    same = before.unit == inputs.unit
    kept, advised = (
        same & (inputs.problem != "") & before.interval.notna(),
        same & before.status.isin(["change", "keep"]),
    )
    return inputs.assign(
        current_interval=inputs.current_interval.mask(kept, before.interval),
        standing_policy=before.policy.where(advised, ""),
        standing_interval=before.interval.fillna(np.inf).where(advised),
    )


def split(plant: Plant, inputs: pd.DataFrame) -> list[Chunk]:
    """The chunks of `inputs`, which is `part_inputs` or some of its rows."""
    types, retired = (plant.assets[name].to_numpy()[plant.positions.asset.cat.codes] for name in ("type", "retired"))
    positions = plant.positions.assign(
        spend=position_spend(plant), type=types, retired=retired, **stated_practice(plant)
    )
    tables = (positions, plant.spells, plant.work)
    chunks = []
    for first in range(0, len(inputs), CHUNK):
        own = inputs.iloc[first : first + CHUNK]
        cuts = [table.iloc[slice(*table.p.searchsorted([own.index[0], own.index[-1] + 1]))] for table in tables]
        positions, spells, work = (cut.assign(p=own.index.get_indexer(cut.p)).query("p >= 0") for cut in cuts)
        chunks.append(
            Chunk(own.reset_index(drop=True), positions, spells, work, plant.settings, plant.as_of, plant.decisions)
        )
    return chunks


def costs_of(inputs: pd.DataFrame) -> Costs:
    """The parts' costs, with times in each part's own unit."""
    per_hour = inputs.usage.fillna(1).to_numpy() / 24
    money = (inputs[f"{name}_cost"].to_numpy() for name in ("planned", "failure", "repair"))
    times = (inputs[f"{name}_hours"].to_numpy() * per_hour for name in ("planned", "failure", "repair"))
    return Costs(*money, *times, downtime_cost=inputs.downtime_cost.to_numpy() / per_hour)  # type: ignore[misc]


def limits_of(inputs: pd.DataFrame) -> Limits:
    return Limits(
        inputs.min_availability.fillna(0).to_numpy(),
        inputs.max_failure_chance.fillna(1).to_numpy(),
        inputs.max_interval.fillna(np.inf).to_numpy(),
    )
