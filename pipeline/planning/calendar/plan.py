"""The scheduling stage: from each position's tasks and the last plan to the calendar."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from fitting.arrays import Array
from pipeline.planning.calendar import alerts, listing
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.crew_files import crew_files
from pipeline.planning.calendar.decisions import settled
from pipeline.planning.calendar.jobs import DECIDED
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.calendar.memory import TABLES, Memory, table
from pipeline.planning.calendar.precedence import schedule
from pipeline.planning.calendar.rules import rules_in_force
from pipeline.planning.calendar.series import DEFAULT_CREW, crews_of, first_jobs
from pipeline.records.dates import iso
from pipeline.records.plant import Plant
from pipeline.settings.calendar import Crew


@dataclass(frozen=True)
class Carried:
    """What a calendar goes on from."""

    memory: Memory  # of the last plan, under tonight's names
    since: int  # the last plan's date
    edition: int  # higher than that of any plan published before
    doubts: pd.DataFrame  # `part` and `asset` of each fault in tonight's input; "" for any
    accept: bool  # the user says that the input is right in spite of them


def _spend_todays_hours(book: Book, crews: list[str], last: pd.DataFrame, done: list[str], as_of: int) -> None:
    """Hours that went on today's jobs, which are now done, are not free again."""
    spent = last[(last.date == as_of) & last.job.isin(done) & last.crew.isin(crews)]
    for crew, hours in spent.groupby("crew").hours.sum().items():
        book.free[crews.index(crew), 0] = max(book.free[crews.index(crew), 0] - hours, 0)


def _remembered(
    tasks: pd.DataFrame, curves: Array, jobs: pd.DataFrame, aside: pd.DataFrame, crews: pd.DataFrame
) -> Memory:
    used, curve = np.unique(tasks.curve.to_numpy(int), return_inverse=True)
    return Memory(
        table(TABLES["jobs"], jobs),
        table(TABLES["tasks"], tasks.assign(curve=curve)),
        table(TABLES["aside"], aside.assign(decision=aside.aside, date=aside.aside_day)),
        crews,
        curves[used],
    )


def plan_calendar(plant: Plant, tasks: pd.DataFrame, move_costs: Array, carried: Carried) -> Calendar:
    settings, as_of, last = plant.settings, plant.as_of, carried.memory
    rules = rules_in_force(plant, tasks, move_costs, carried.doubts, last, carried.since, carried.accept)
    tasks = rules.tasks.assign(crew=crews_of(plant, rules.tasks))
    crews = sorted({*tasks.crew, *settings.crews}) or [DEFAULT_CREW]
    word = settled(plant, tasks, last)
    known = word.commitments

    promised = {job.rpartition("-")[0] for job in (*known.frozen, *known.started)}
    firsts, assets = first_jobs(plant, tasks, rules.curves, tasks.crew.map(crews.index), promised)
    staff = [settings.crews.get(name, Crew()) for name in crews]
    book = Book(settings.calendar, staff, assets, date.fromisoformat(iso(as_of)))
    done_today = [*rules.closed.job[rules.closed.date == as_of], *(job for job, day in known.done.items() if not day)]
    _spend_todays_hours(book, crews, last.jobs, done_today, as_of)
    jobs = schedule(firsts, book, known)

    whole = listing.job_table(jobs, tasks, book, as_of)
    whole["order"] = pd.Series([word.orders.get(job, "") for job in whole.job], dtype=object)
    left_out = whole[whole.date.isna() & (whole.aside == "")]
    unplaced, unserved = listing.unplaced_tables([jobs[i] for i in left_out.index], left_out, book)
    placed = whole[whole.date.notna()].sort_values(["date", "crew", "asset", "part", "slot", "job"], ignore_index=True)
    placed = placed.assign(
        asset_name=placed.asset.map(plant.assets["name"]).fillna(""),
        note=listing.job_notes(placed, word, as_of),
        limit=placed.latest,
        past_limit=placed.days_late > 0,
        decided=placed.job.isin([*known.pins, *known.not_before]) & (placed.refused == ""),
    )
    placed = listing.with_history(placed, last.jobs, as_of, carried.edition, settings.calendar.on_time_share)
    days = listing.crew_days(jobs, book, crews, as_of)
    over = days[days.hours > days.available + 1e-6]
    overbooked = set(zip(map(crews.index, over.crew), over.date - as_of, strict=True))
    decisions = listing.decision_table(word.decisions, jobs, whole)
    aside = whole[whole.aside.isin(DECIDED)]
    return Calendar(
        placed[[*listing.JOB_COLUMNS.split(), "limit", "past_limit", "decided", "order", "revision"]],
        tasks.loc[tasks.kept.astype(bool), ["position", "task", "due", "every"]],
        decisions,
        unplaced,
        unserved,
        listing.standing_orders(tasks),
        days,
        rules.closed,
        _remembered(tasks, rules.curves, placed, aside, crew_files(crews, last.crews)),
        [
            *alerts.limit_alerts(plant, rules, whole),
            *alerts.decision_alerts(plant, decisions, whole, jobs, book, overbooked),
            *alerts.crew_alerts(plant, placed, unplaced),
        ],
    )
