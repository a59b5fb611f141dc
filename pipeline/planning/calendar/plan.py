"""The scheduling stage: from positions and the last plan to the calendar."""

from datetime import date

import numpy as np
import pandas as pd

from fitting.arrays import Array
from pipeline.errors import listed, plural
from pipeline.planning.calendar import listing
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.calendar.rounds import schedule
from pipeline.planning.calendar.series import DEFAULT_CREW, carry_on, crews_of, first_jobs, position_key
from pipeline.records.dates import iso
from pipeline.records.plant import Plant
from pipeline.settings.calendar import Crew


def _warnings(plant: Plant, jobs: pd.DataFrame, unplaced: pd.DataFrame) -> list[str]:
    found, settings = [], plant.settings
    for (crew, why), own in unplaced.groupby(["crew", "reason"]):
        cost = (
            f", and waiting costs about {own.cost_of_waiting.sum():,.0f}" if own.cost_of_waiting.notna().any() else ""
        )
        found.append(
            f"{plural(len(own), 'job')} of the {crew} crew did not fit, as {why}. "
            f"That is {own.hours.sum():,g} hours{cost}: see unplaced.csv."
        )
    if len(late := jobs[jobs.note.str.contains("limit")]):
        found.append(f"Past a safety or legal limit, and scheduled first: {listed(late.part + ' on ' + late.asset)}.")
    if len(unsure := jobs[np.isfinite(jobs.latest.astype(float)) & jobs.note.str.contains("lower bound")]):
        found.append(
            f"Of unknown age, so they may be past their limit already: {listed(unsure.part + ' on ' + unsure.asset)}."
        )
    if settings.crews and (unknown := sorted(set(jobs.crew) - set(settings.crews))):
        found.append(
            "These crews have jobs but no [crews.NAME] in plant.toml, so their hours are not limited: "
            f"{listed(unknown)}."
        )
    if strangers := sorted(
        {asset for window in settings.calendar.shutdowns for asset in window.assets} - set(plant.assets.index)
    ):
        found.append(f"A shutdown in plant.toml names assets that the plant does not have: {listed(strangers)}.")
    return found


def plan_calendar(
    plant: Plant, parts: pd.DataFrame, positions: pd.DataFrame, move_costs: Array, last: pd.DataFrame
) -> Calendar:
    """`last` is the jobs table of the last plan, which may be empty."""
    settings, as_of = plant.settings, plant.as_of
    keys = [position_key(*ids) for ids in zip(positions.asset, positions.part, positions.slot, strict=True)]
    positions = carry_on(
        plant,
        positions.assign(key=pd.Series(keys, positions.index, object), crew=crews_of(plant, parts, positions)),
        last,
    )
    crews = sorted({*positions.crew, *settings.crews}) or [DEFAULT_CREW]
    book = Book(
        settings.calendar,
        [settings.crews.get(name, Crew()) for name in crews],
        list(plant.assets.index),
        date.fromisoformat(iso(as_of)),
    )

    # Hours that went on today's jobs, which are now logged as done, are not free again.
    spent = last[
        (last.date == as_of) & last.key.isin(positions.key[~positions.untouched & (positions.last_done == as_of)])
    ]
    for crew, hours in spent[spent.crew.isin(crews)].groupby("crew").hours.sum().items():
        book.free[crews.index(crew), 0] = max(book.free[crews.index(crew), 0] - hours, 0)
    last_days = dict(zip(last.job, (last.date - as_of).astype(int).tolist(), strict=True))
    firm = last.job[
        last.key.isin(positions.key[positions.untouched])
        & last.date.between(as_of, as_of + settings.calendar.frozen_days)
    ]
    frozen = {job: last_days[job] for job in firm}
    jobs = schedule(first_jobs(plant, parts, positions, move_costs, crews, frozen), book, last_days, frozen)

    table = listing.job_table(jobs, positions, book, as_of)
    unplaced = listing.unplaced_table([job for job in jobs if job.day is None], table[table.date.isna()], parts, book)
    unplaced = unplaced.sort_values(["cost_of_waiting", "job"], ascending=[False, True], ignore_index=True)
    table = table[table.date.notna()].sort_values(["date", "crew", "asset", "part", "slot"], ignore_index=True)
    table = table.assign(
        asset_name=table.asset.map(plant.assets["name"]),
        note=listing.job_notes(table, as_of),
        revision=listing.revisions(table, last),
    )
    return Calendar(
        table[[*listing.JOB_COLUMNS.split(), "key", "number", "last_done", "revision"]],
        unplaced,
        listing.standing_orders(parts, positions),
        listing.crew_days(jobs, book, crews, as_of),
        positions[["key", "number"]],
        _warnings(plant, table, unplaced),
    )
