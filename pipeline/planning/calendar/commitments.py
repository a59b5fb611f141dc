"""What is settled about jobs before any is placed: the last plan's dates, open orders and the planner's decisions."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.jobs import Job, Refusal


@dataclass(frozen=True)
class Commitments:
    """Each is by job id, and days count from the as-of date."""

    last_days: Mapping[str, int] = field(default_factory=dict)
    frozen: Collection[str] = frozenset()  # those of `last_days` that stay, unless a limit needs their hours
    tolerated: Mapping[str, float] = field(default_factory=dict)  # days of its margin that the last date used
    started: Mapping[str, int] = field(default_factory=dict)  # the last day of a job that is in progress
    waits: Mapping[str, int] = field(default_factory=dict)  # when a job with an open order may go out again
    pins: Mapping[str, int] = field(default_factory=dict)
    not_before: Mapping[str, int] = field(default_factory=dict)
    skips: Mapping[str, int | None] = field(default_factory=dict)  # the day that it had, if it ever had one
    done: Mapping[str, int] = field(default_factory=dict)


def _passes_limit(job: Job, book: Book, end: float) -> bool:
    """Whether ending on `end` breaks the job's limit, or where that is lost anyway, adds to the delay."""
    if job.latest >= book.days:
        return False
    soonest = book.soonest_end(job.series, job.earliest)
    return end > (job.latest if soonest == np.inf else max(job.latest, soonest))


def _set_aside(job: Job, known: Commitments) -> bool:
    if job.id in known.done:
        if not job.first:
            job.refused = Refusal.ORDER
            return False
        job.aside, job.aside_day = "done", known.done[job.id]
    elif job.id in known.skips:
        day = max(job.due, job.earliest) if (had := known.skips[job.id]) is None else had
        after = replace(job, aside="skip", aside_day=day).next()
        if (np.inf if after is None else after.due) > job.latest:
            job.refused = Refusal.LIMIT
            return False
        job.aside, job.aside_day = "skip", day
    return bool(job.aside)


def _go_on(job: Job, book: Book, known: Commitments) -> bool:
    """Book the rest of a job that is in progress."""
    if not job.first or (end := known.started.get(job.id)) is None or end >= job.series.retires:
        return False
    working = book.working[job.series.crew]
    job.own_days = working[working <= end]
    book.place(job, known.last_days[job.id])
    job.end = end
    return True


def _pin(job: Job, book: Book, known: Commitments) -> bool:
    """Book a pinned job on its day, whatever else the crew has then."""
    if (day := known.pins.get(job.id)) is None:
        return False
    days = book.days_from(job.series, day)
    if day < job.earliest:
        job.refused = Refusal.ORDER
    elif days[-1] >= job.series.retires:
        job.refused = Refusal.RETIRED
    elif _passes_limit(job, book, days[-1]):
        job.refused = Refusal.LIMIT
    else:
        job.own_days = days
        book.place(job, day)
    return job.day is not None


def _defer(job: Job, book: Book, known: Commitments) -> None:
    """A decision that would break a limit is refused. A wait for an open order ends in time to keep it."""
    if (day := known.not_before.get(job.id)) is not None and day > job.earliest:
        if day >= job.series.retires:
            job.refused = Refusal.RETIRED
        elif day > job.latest >= book.days or _passes_limit(job, book, book.soonest_end(job.series, day)):
            job.refused = Refusal.LIMIT
        else:
            job.not_before = day
    if (day := known.waits.get(job.id)) is not None:
        last_chance = book.last_start(job.series, job.latest) if job.latest < book.days else np.inf
        job.not_before = max(job.not_before, int(min(day, last_chance)) if last_chance >= job.earliest else day)


def take_up(job: Job, book: Book, known: Commitments) -> bool:
    """Whether a series' first job is done, skipped or in progress, which nothing that is planned can change."""
    return _set_aside(job, known) or _go_on(job, book, known)


def settle(job: Job, book: Book, known: Commitments) -> bool:
    """Carry out what is known of a job that is out of the book. Returns whether that leaves nothing to choose."""
    job.last_day = day if (day := known.last_days.get(job.id, -1)) >= 0 else None
    job.tolerated = known.tolerated.get(job.id, 0.0)
    if _set_aside(job, known) or _pin(job, book, known):
        return True
    _defer(job, book, known)
    return False
