"""From a plant's work to the log that the readings weigh. Its time is days, at each part's average usage."""

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.readings.log import Log, Opening, Stretches
from pipeline.planning.parts.inputs import YEAR
from pipeline.records.plant import Plant
from pipeline.settings.causes import DATE_STEPS

_OPENINGS = {
    "install": Opening.FITTED,
    "failure": Opening.FAILURE,
    "replacement": Opening.PLANNED,
    "repair": Opening.REPAIR,
    "removal": Opening.UNSEEN,
}
_FEWEST_DATES = 8  # so many on one day of the week are not chance, even among thousands of parts
_NEARLY_ALL = 0.9
_SEVERAL_PARTS, _BY_CHANCE = 3, 1e-6


def _step_of(days: pd.DataFrame, by: Array, size: int) -> Array:
    """For each group, the step that nearly all of its distinct `day`s keep to, or NaN if they are too few."""
    days = days.assign(by=by).drop_duplicates(["by", "day"])
    dates = pd.DatetimeIndex(days.day.to_numpy().astype("M8[D]"))
    count, group = np.bincount(days.by, minlength=size), days.by.to_numpy()

    def shared(marks: Array) -> Array:
        return np.bincount(group * 32 + marks, minlength=32 * size).reshape(size, 32).max(axis=1) >= _NEARLY_ALL * count

    monthly = shared(dates.day.to_numpy()) | shared(np.where(dates.is_month_end, 0, dates.day))
    step = np.select([monthly, shared(dates.weekday.to_numpy())], [DATE_STEPS["month"], DATE_STEPS["week"]], 1.0)
    return np.where(count >= _FEWEST_DATES, step, np.nan)


def date_steps(plant: Plant) -> Array:
    """The days to which each part's dates are rounded. Failures show it, as planned work may keep to set days."""
    size, stated = len(plant.parts), plant.settings.causes.date_step
    if stated:
        return np.full(size, DATE_STEPS[stated])
    failures = plant.work.loc[plant.work.kind.isin(["failure", "repair"]), ["day", "p"]].astype(int)
    usual = _step_of(failures, np.zeros(len(failures), dtype=int), 1)[0]
    own = _step_of(failures, failures.p.to_numpy(), size)
    return np.where(np.isnan(own), np.nan_to_num(usual, nan=1.0), own)


def plain_records(plant: Plant, inputs: pd.DataFrame) -> Array:
    """The parts whose failures show at once, and are all that their log tells of their lives."""
    work, spells = plant.work, plant.spells
    told = np.union1d(work.p[work.kind == "finding"], spells.p[spells.last_good.notna()])
    return ~inputs.index.isin(told) & (inputs.hidden != 1).to_numpy() & inputs.usage.notna().to_numpy()


def asset_types(plant: Plant) -> tuple[Array, Array]:
    """Each position's type as a number, and their names."""
    codes, names = pd.factorize(plant.assets.type, sort=True)
    return codes[plant.positions.asset.cat.codes], np.asarray(names, dtype=object)


def _unlisted(plant: Plant, jobs: pd.DataFrame) -> Array:
    """Positions that are known only by their failures, so that others like them, which never failed, may be missing.

    Types list them all, unless the list of assets was itself made from the log. Then no position is without an event.
    """
    positions = plant.positions
    silent = np.bincount(plant.work.position, minlength=len(positions)) == 0
    typed = (plant.assets.type != "").to_numpy()[positions.asset.cat.codes]
    otherwise = plant.work.position[~plant.work.kind.isin(["failure", "repair"]) | (plant.work.clock <= 0)]
    planned = jobs.p[jobs.kind == "replacement"].unique()
    return ~(typed & silent.any()) & ~positions.index.isin(otherwise) & ~positions.p.isin(planned).to_numpy()


def _arrivals(plant: Plant) -> Array:
    """For each position, the days before its asset joined the log, which are no survival. Most often 0.

    That is a silence of over a year before the first of its orders which, at their later pace, cannot be chance.
    It takes several parts to tell, as one that wears out is silent while it is new.
    """
    positions = plant.positions
    days = plant.orders[["asset", "date"]].drop_duplicates().groupby("asset", observed=True).date
    days = days.agg(["min", "max", "size"]).rename(index=str).reindex(positions.asset.astype(object))
    silence, span = days["min"].to_numpy(float) - positions.start, (days["max"] - days["min"] + 1).to_numpy(float)
    log_chance = (days["size"].to_numpy(float) - 1) * np.log(span / (span + silence.clip(lower=0)))
    several = positions.groupby("asset", observed=True).p.transform("nunique") >= _SEVERAL_PARTS
    return np.where(several & (silence > YEAR) & (log_chance < np.log(_BY_CHANCE)), silence - 1, 0)


def log_of(plant: Plant, inputs: pd.DataFrame, steps: Array) -> Log:
    """`inputs` has a row for every part. A position without a meter has no stretches."""
    positions, usage = plant.positions, inputs.usage.to_numpy()
    jobs = plant.work[plant.work.kind.isin(_OPENINGS)]
    p, in_service = positions.p.to_numpy(), plant.assets.in_service.to_numpy()[positions.asset.cat.codes]
    watched, begins = positions.watched.to_numpy() / usage[p], positions.start.to_numpy(float)
    timed = np.flatnonzero((watched > 0) & ~positions.index.isin(jobs.position[jobs.clock.isna()]))
    unlisted, jobs = _unlisted(plant, jobs), jobs[jobs.position.isin(timed)]

    # Each position opens with the start of its watch, unless it has a job on or before that day.
    order = np.argsort(np.concatenate([timed, jobs.position]), kind="stable")

    def column(first: Array | float, rest: "pd.Series | Array") -> Array:
        return np.concatenate([np.broadcast_to(first, timed.shape), rest])[order]

    late = np.where((in_service == begins) | (inputs.unit != "days").to_numpy()[p], 0, _arrivals(plant))[timed]
    position, day = column(timed, jobs.position), column(begins[timed] + late, jobs.day)
    since = column(late, jobs.clock / usage[jobs.p])
    opening = column(np.where(in_service == begins, Opening.FITTED, Opening.UNSEEN)[timed], jobs.kind.map(_OPENINGS))
    removed, orders = column(False, jobs.kind == "removal"), column(0, jobs.orders)
    part, last = p[position], np.diff(position, append=-1) != 0
    end = np.where(last, watched[position], np.roll(since, -1))
    # An order within half a step of the one before has its date, and merges with it. So do stated follow-ups.
    several = (inputs.quantity > 1).to_numpy() & ~inputs.index.isin(positions.p[positions.slot != ""])
    blind = np.maximum(
        steps[part] / 2, plant.settings.records.follow_up_days * column(0, np.ones(len(jobs))) * (since >= 0)
    )
    # Before a first `install` there may have been no part at all.
    empty = removed | ((opening == Opening.UNSEEN) & ~last & (np.roll(opening, -1) == Opening.FITTED))
    start = np.where(empty, end, np.minimum(np.maximum(since + blind * ~several[part], 0), end))
    failures = np.where(several[part], np.roll(orders, -1), np.roll(orders, -1) > 0) * (~last & (end > start))
    rows = Stretches(
        part,
        position,
        opening.astype(int),
        since,
        start,
        end,
        failures.astype(int),
        ~last & ~removed & (np.roll(opening, -1) == Opening.PLANNED),
        day,
        asset_types(plant)[0][position],
        np.nan_to_num(begins - in_service).clip(0)[position],
        unlisted[position],
    )[np.flatnonzero(end > 0)]
    rows.opening[rows.first & (rows.opening == Opening.REPAIR)] = Opening.UNSEEN
    return Log(rows, steps, inputs.current_interval.to_numpy() / usage, np.where(several, inputs.quantity, 1))
