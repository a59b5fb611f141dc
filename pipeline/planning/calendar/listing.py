"""The calendar's tables, from the scheduled jobs."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from pipeline.planning.advice.reasons import ordinal
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.jobs import Job
from pipeline.planning.parts.inputs import costs_of

JOB_COLUMNS = "job date due asset part slot action crew hours end_date note asset_name"


@dataclass(frozen=True)
class Calendar:
    """Dates are day numbers."""

    jobs: pd.DataFrame
    unplaced: pd.DataFrame
    standing_orders: pd.DataFrame
    crew_days: pd.DataFrame
    next_numbers: pd.DataFrame  # `key` and `number` of each position in service
    warnings: list[str]


def job_table(jobs: list[Job], positions: pd.DataFrame, book: Book, as_of: int) -> pd.DataFrame:
    rows = [
        (
            job.id,
            job.series.key,
            job.number,
            job.step,
            job.action,
            job.series.hours,
            job.due + as_of,
            np.nan if job.day is None else job.day + as_of,
            np.nan if job.day is None else book.span(job.series, job.day)[-1] + as_of,
        )
        for job in jobs
    ]
    types = {"job": object, "key": object, "number": int, "step": int, "action": object} | dict.fromkeys(
        ("hours", "due", "date", "end_date"), float
    )
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    shared = positions.set_index("key")[["asset", "part", "slot", "crew", "last_done", "born_known", "latest", "p"]]
    return table.join(shared.astype({"asset": object, "part": object, "slot": object}), on="key")


def job_notes(jobs: pd.DataFrame, as_of: int) -> pd.Series:
    first = jobs.step == 0
    notes = {
        "past its safety or legal limit": first & (jobs.end_date > jobs.latest),
        "overdue": (jobs.due < as_of),
        "age is a lower bound": first & ~jobs.born_known.astype(bool),
        "shares a stop": jobs.duplicated(["asset", "date"], keep=False),
    }
    return pd.Series(["; ".join(compress(notes, row)) for row in zip(*notes.values(), strict=True)], dtype=object)


def revisions(jobs: pd.DataFrame, last: pd.DataFrame) -> pd.Series:
    """How often each job has changed, which calendar programs need in order to take an update."""
    watched = ["date", "end_date", "action", "crew", "hours"]
    before = last.set_index("job").reindex(jobs.job).set_axis(jobs.index)
    return (before.revision + (before[watched] != jobs[watched]).any(axis=1)).fillna(0).astype(int)


def unplaced_table(jobs: list[Job], table: pd.DataFrame, parts: pd.DataFrame, book: Book) -> pd.DataFrame:
    def why(job: Job) -> str:
        starts = book.spans(job.series)[0]
        when = "before the safety or legal limit" if np.isfinite(job.latest) else "within the horizon"
        if not ((starts >= job.earliest) & (starts <= job.latest)).any():
            if job.series.needs_shutdown:
                return f"the asset has no shutdown window with enough working days {when}"
            return f"no run of working days is long enough {when}"
        return f"the crew has no free hours {'in the shutdown windows ' * job.series.needs_shutdown}{when}"

    own, days = parts.iloc[table.p.to_numpy(int)], np.array([book.days - max(job.due, 0) for job in jobs])
    # The cost curve lets a late part fail again and again, but its first failure renews it. So waiting costs no more
    # than that one failure, and then running to failure.
    costs = costs_of(own)
    most = costs.of(0, 1) - costs.of(1, 0) + (own.no_pm_cost_rate - own.cost_rate) * own.usage * days
    waits = np.fmin(
        [job.cost(book.days) - job.cost(max(job.due, 0)) for job in jobs], most.clip(lower=0).where(own.renew_at == 1)
    )
    return table[["job", "due", "asset", "part", "slot", "action", "crew", "hours"]].assign(
        repeats=[(book.days - 1 - max(job.due, 0)) // max(int(job.series.every), 1) for job in jobs],
        cost_of_waiting=np.where(own.priced, waits, np.nan),
        reason=[why(job) for job in jobs],
    )


def standing_orders(parts: pd.DataFrame, positions: pd.DataFrame) -> pd.DataFrame:
    own = positions[(parts.policy == "count_overhaul").to_numpy()[positions.p]]
    orders = []
    for row, count in zip(own.itertuples(), parts.overhaul_at.to_numpy()[own.p], strict=True):
        coming = (
            f"{'it will be' if row.born_known else 'it will be at least'} the {ordinal(row.patches + 1)} since "
            "the last overhaul"
        )
        if row.patches + 1 >= count:
            orders.append(f"Overhaul at the next failure; {coming}")
        else:
            orders.append(f"Patch the next failure; {coming}. Overhaul at the {ordinal(count)}")
    return (
        own[["asset", "part", "slot", "crew"]].assign(failures_so_far=own.patches, order=orders).reset_index(drop=True)
    )


def crew_days(jobs: list[Job], book: Book, crews: list[str], as_of: int) -> pd.DataFrame:
    booked = np.zeros_like(book.free)
    for job in jobs:
        if job.day is not None:
            span = book.span(job.series, job.day)
            booked[job.series.crew, span] += job.series.hours / len(span)
    frames = [
        pd.DataFrame({"crew": crew, "date": days + as_of, "hours": booked[i, days], "available": book.hours[i]})
        for i, (crew, days) in enumerate(zip(crews, book.working, strict=True))
    ]
    return pd.concat(frames, ignore_index=True)
