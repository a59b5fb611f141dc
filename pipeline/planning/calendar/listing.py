"""The calendar's tables, from the scheduled jobs."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.decisions import Settled
from pipeline.planning.calendar.jobs import Job
from pipeline.planning.calendar.memory import PLACE, Memory, columns, taken
from pipeline.planning.calendar.series import ONCE

JOB_COLUMNS = "job date due asset part slot action crew hours end_date note asset_name"
_FROM_JOBS = columns("job key action aside", "number hours every due latest aim date end_date aside_day days_late")


@dataclass(frozen=True)
class Calendar:
    """Dates are day numbers."""

    jobs: pd.DataFrame
    """`JOB_COLUMNS`, the `limit` by which each must end, whether it is `past_limit` or `decided` by a pin or a
    deferral, its open `order`, and its `revision`."""
    kept: pd.DataFrame  # `position`, `task`, `due` and `every` of the tasks that go by the last plan's rule
    decisions: pd.DataFrame
    """`Settled.decisions`, with why each is `refused`, or "", and what it will `cost` against the job's best day."""
    unplaced: pd.DataFrame
    unserved: pd.DataFrame  # `position`, and the `share` of the horizon for which it lacks a job that did not fit
    standing_orders: pd.DataFrame
    crew_days: pd.DataFrame
    closed: pd.DataFrame  # `job`, and the `kind` and `date` of the order that has closed it since the last plan
    memory: Memory
    warnings: list[Alert]


def job_table(jobs: list[Job], tasks: pd.DataFrame, book: Book, as_of: int) -> pd.DataFrame:
    """A row for each of `jobs`, in order, whether it has a day or not."""
    rows = [
        (
            *(job.id, job.series.key, job.action, job.aside, job.number, job.series.hours, job.series.every),
            job.due if job.due < ONCE / 2 else job.day,
            *(job.latest, job.aim, job.day, job.end, job.aside_day, job.days_late(book.days)),
        )
        for job in jobs
    ]
    table = pd.DataFrame(rows, columns=list(_FROM_JOBS)).astype(_FROM_JOBS)
    table[["due", "latest", "aim", "date", "end_date", "aside_day"]] += as_of
    table["first"] = np.array([job.first for job in jobs], dtype=bool)
    table["refused"] = pd.Series([job.refused or "" for job in jobs], dtype=object)
    shared = [*PLACE, "crew", "position", "born_known", "kept", "in_money", "wait_cap", "wait_rate", "retires"]
    return table.join(tasks.set_index("key")[shared], on="key")


def job_notes(jobs: pd.DataFrame, settled: Settled, as_of: int) -> pd.Series:
    known, followed = settled.commitments, jobs.refused == ""
    notes = {
        "past its safety or legal limit": jobs.days_late > 0,
        "in progress": jobs.date < as_of,
        "overdue": (jobs.due < as_of) & (jobs.date >= as_of),
        "pinned": jobs.job.isin(known.pins) & followed,
        "deferred": jobs.job.isin(known.not_before) & followed,
        "by the last plan's rule": jobs.kept.astype(bool),
        "age is a lower bound": jobs["first"] & (jobs.born_known == 0),
        "shares a stop": jobs.duplicated(["asset", "date"], keep=False),
    }
    texts = [
        "; ".join([*compress(notes, marks), *([f"open order {order}"] if order else [])])
        for order, *marks in zip(jobs.order, *notes.values(), strict=True)
    ]
    return pd.Series(texts, jobs.index, object)


def with_history(jobs: pd.DataFrame, last: pd.DataFrame, as_of: int, edition: int, grace: float) -> pd.DataFrame:
    """The jobs with what `Memory.jobs` says of their past.

    Calendar programs take an update only if its `revision` is higher than any that they have seen. A job that enters
    the plan may have been in it before, so it starts from the plan's `edition`, which no revision can pass.
    """
    watched = ["date", "end_date", "action", "crew", "hours", "note"]
    before = last.set_index("job").reindex(jobs.job).set_axis(jobs.index)
    changed = (before[watched].notna() & (before[watched] != jobs[watched])).any(axis=1)
    went_out = (before.date < as_of) | before.sent.notna()
    return jobs.assign(
        revision=(before.revision + changed).fillna(edition).astype(int),
        margin_used=(jobs.end_date - jobs.aim).clip(lower=0),
        sent=before.sent.mask(before.end_date < as_of, before.end_date),
        deadline=before.deadline.where(went_out).fillna(
            np.minimum(jobs.end_date + np.ceil(grace * jobs.every.where(jobs.every < ONCE, 0)), jobs.latest)
        ),
    )


def _why_unplaced(job: Job, book: Book) -> str:
    starts, series = book.spans(job.series)[0], job.series
    if job.not_before >= book.days:
        return "it is put off beyond the horizon"
    when = "before the asset retires" if series.retires < book.days else "within the horizon"
    if not ((starts >= job.first_day) & (starts <= book.last_start(series, series.retires - 1))).any():
        if series.needs_shutdown:
            return f"the asset has no shutdown window with enough working days {when}"
        return f"no run of working days is long enough {when}"
    return f"the crew has no free hours {'in the shutdown windows ' * series.needs_shutdown}{when}"


def unplaced_tables(jobs: list[Job], table: pd.DataFrame, book: Book) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Calendar.unplaced` and `Calendar.unserved`, for the `jobs` that have no day and their rows of the job table."""
    starts = np.array([max(job.target, 0) for job in jobs], dtype=float)
    ends = np.array([min(book.days, job.series.retires) for job in jobs], dtype=float)
    days = (ends - starts).clip(0)
    # The cost curve lets a late part fail again and again, but its first failure renews it. So waiting costs no more
    # than that one failure, and then running to failure.
    waits = np.fmin(
        [job.cost(start + wait) - job.cost(start) for job, start, wait in zip(jobs, starts, days, strict=True)],
        (table.wait_cap + table.wait_rate * days).astype(float).clip(lower=0),
    )
    unplaced = table[["job", "due", *PLACE, "action", "crew", "hours"]].assign(
        repeats=((days - 1).clip(0) // table.every.astype(int)).astype(int),
        cost_of_waiting=np.where(table.in_money == 1, waits, np.nan),
        reason=pd.Series([_why_unplaced(job, book) for job in jobs], table.index, object),
    )
    unserved = table[["position"]].assign(share=days / book.days).query("position >= 0")
    return (
        unplaced.sort_values(["cost_of_waiting", "job"], ascending=[False, True], ignore_index=True),
        unserved.groupby("position", as_index=False).max(),
    )


def decision_table(decisions: pd.DataFrame, jobs: list[Job], table: pd.DataFrame) -> pd.DataFrame:
    """`Calendar.decisions`. One for a job that this plan does not reach is `unknown`."""
    rows = np.where(decisions.standing == "followed", pd.Index(table.job).get_indexer(decisions.job), -1)
    own = taken(table, rows, decisions.index)

    def cost(job: Job, row: Any) -> float:
        day = job.aside_day + job.series.every if job.aside == "skip" else job.day
        if day is None or job.refused or row.in_money != 1:
            return np.nan
        best = max(job.target, 0)
        most = row.wait_cap + row.wait_rate * (day - best) if day > best else np.inf
        return max(float(np.fmin(job.cost(day) - job.cost(best), most)), 0.0)

    return decisions.assign(
        standing=decisions.standing.mask((decisions.standing == "followed") & (rows < 0), "unknown"),
        refused=own.refused.fillna("").map(str),
        cost=[np.nan if i < 0 else cost(jobs[i], row) for i, row in zip(rows, own.itertuples(), strict=True)],
    )


def standing_orders(tasks: pd.DataFrame) -> pd.DataFrame:
    own = tasks[tasks.standing_order != ""]
    return own[[*PLACE, "crew"]].assign(failures_so_far=own.patches, order=own.standing_order).reset_index(drop=True)


def crew_days(jobs: list[Job], book: Book, crews: list[str], as_of: int) -> pd.DataFrame:
    """The crews' working days, and any other day to which a job is pinned."""
    booked, available = np.zeros_like(book.free), np.zeros_like(book.free)
    for job in jobs:
        if job.day is not None:
            booked[job.series.crew, book.days_of(job)] += book.daily_hours(job.series)
    for own, working, hours in zip(available, book.working, book.hours, strict=True):
        own[working] = hours
    crew, day = np.nonzero(available + booked)
    return pd.DataFrame(
        {
            "crew": np.array(crews, dtype=object)[crew],
            "date": day + as_of,
            "hours": booked[crew, day],
            "available": available[crew, day],
        }
    )
