"""From each position's rule to its first job, with its crew and its costs."""

import json
from collections.abc import Collection

import numpy as np
import pandas as pd

from fitting.arrays import Array
from pipeline.planning.calendar.jobs import Job, Series
from pipeline.planning.calendar.memory import PLACE, rows_of, taken
from pipeline.records.plant import Plant

DEFAULT_CREW = "maintenance"
ONCE = 1e6  # days until the repeat of a job that has none
_VISITS = ("inspect", "test")
_VISIT_SHARE = 0.2  # of the price of an asset's cheapest check, that sharing the walk there is taken to save
_UNPRICED_STOPS = 10  # stops that a job with no price is worth, so that sharing one moves it a fifth of its interval


def crews_of(plant: Plant, tasks: pd.DataFrame) -> pd.Series:
    """The part's crew, else the asset's, else the plant's only one."""
    named = plant.settings.crews
    crews = tasks.crew.mask(tasks.crew == "", tasks.asset.map(plant.assets.crew).fillna(""))
    return crews.mask(crews == "", next(iter(named)) if len(named) == 1 else DEFAULT_CREW).astype(object)


def _stops(plant: Plant, tasks: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Each task's `stop` and its `stop_cost`, and the asset of each stop.

    Checks on a running asset share a visit, and other jobs share its stop. That costs what the asset says, else the
    plant, else the downtime of the asset's shortest job, which sharing surely saves.
    """
    visit = tasks.action.isin(_VISITS) & (tasks.needs_shutdown != 1)
    codes, assets = pd.factorize(tasks.asset, sort=True)
    stop, timed = codes + len(assets) * visit, tasks.due < np.inf
    usual = plant.settings.calendar.stop_cost
    fallback = tasks.downtime_loss.where(timed).groupby(stop).transform("min").fillna(0) if usual is None else usual
    stopping = tasks.asset.map(plant.assets.stop_cost).astype(float).fillna(fallback)
    visiting = _VISIT_SHARE * tasks.price.fillna(1).where(timed).groupby(stop).transform("min").fillna(0)
    return pd.DataFrame({"stop": stop, "stop_cost": stopping.mask(visit, visiting)}), [*assets, *assets]


def _margins(longest: pd.Series, share: float) -> pd.Series:
    """Whole days, rounded up. A limit so short that its share is under a day has none."""
    days = (longest * share).where(longest < np.inf, 0).round(6)
    return np.ceil(days).where(days >= 1, 0).astype(int)


def _restarted(tasks: pd.DataFrame) -> pd.Series:
    """For each replacement, the key of its position's checks, if it has any."""
    checks = tasks[tasks.action.isin(_VISITS)]
    keys = taken(checks[["key"]], rows_of(checks, tasks, PLACE), tasks.index).key
    return keys.where(keys.notna() & (tasks.action == "replace"), "")


def first_jobs(
    plant: Plant, tasks: pd.DataFrame, curves: Array, crews: pd.Series, promised: Collection[str]
) -> tuple[list[Job], list[str]]:
    """The first job of each task that has any, and the asset of each `Series.asset`.

    `crews` has the number of each task's crew, and `promised` the keys of those with a job that is frozen or decided.
    """
    settings, as_of = plant.settings.calendar, plant.as_of
    stops, assets = _stops(plant, tasks)
    price = tasks.price.fillna(1)
    worth = price.mask(
        tasks.price.isna() & ~tasks.action.isin(_VISITS), np.maximum(price, _UNPRICED_STOPS * stops.stop_cost)
    )
    timed = (tasks.due < np.inf) | (tasks.latest < np.inf)
    table = tasks.assign(
        **stops,
        crew=crews,
        restarts=_restarted(tasks),
        hours=tasks.hours.fillna(settings.job_hours),
        scale=(worth / price).where(price > 0, 1),
        loyalty=settings.move_gain * worth + stops.stop_cost,  # so that regrouping alone never moves a date
        margin=_margins(tasks.longest, settings.limit_margin),
        due=(tasks.due.where(tasks.due < np.inf, tasks.latest) - as_of).clip(upper=ONCE),
        every=np.minimum(tasks.every.where(timed, ONCE), tasks.longest).clip(1, ONCE),
    )
    jobs = []
    for row in table[timed | tasks.key.isin(promised)].itertuples():
        curve = curves[int(row.curve)]
        series = Series(
            row.key,
            row.stop,
            row.crew,
            row.hours,
            row.every,
            curve if row.scale == 1 else curve * row.scale,
            row.stop_cost,
            row.loyalty,
            row.longest,
            row.fixed_dates == 1,
            row.needs_shutdown == 1,
            row.action,
            tuple(map(tuple, json.loads(row.script))) if row.script else (),
            row.margin,
            row.retires - as_of,
            row.restarts,
        )
        jobs.append(Job(series, int(row.number), int(row.due), row.latest - as_of))
    return jobs, assets
