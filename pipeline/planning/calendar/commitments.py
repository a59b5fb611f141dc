"""What is settled about jobs before any is placed: the last plan's dates, open orders and the planner's decisions."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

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

    @cached_property
    def numbers(self) -> Mapping[str, list[int]]:
        """Of each series' jobs that had a day or are pinned to one."""
        found = defaultdict(list)
        for key, _, number in (name.rpartition("-") for name in {**self.last_days, **self.pins}):
            found[key].append(int(number))
        return found

    def binds(self, job: str) -> bool:
        """Whether the job has been promised, ordered or decided on."""
        return any(job in own for own in (self.frozen, self.waits, self.pins, self.not_before, self.skips, self.done))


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


def _objection(job: Job, book: Book, known: Commitments) -> Refusal | None:
    """Why the job's pin or deferral, if it has one, cannot be followed."""
    if (day := known.pins.get(job.id)) is not None:
        if day < job.earliest:
            return Refusal.ORDER
        end = last = book.days_from(job.series, day)[-1]
    elif (day := known.not_before.get(job.id)) is not None and day > job.earliest:
        end, last = book.soonest_end(job.series, day), day
    else:
        return None
    if last >= job.series.retires:
        return Refusal.RETIRED
    return Refusal.LIMIT if day > job.latest >= book.days or _passes_limit(job, book, end) else None


def _go_on(job: Job, book: Book, known: Commitments) -> bool:
    """Book the rest of a job that is in progress, unless the planner has given it a later start."""
    if not job.first or (end := known.started.get(job.id)) is None or end >= job.series.retires:
        return False
    if job.id in known.pins or job.id in known.not_before:
        job.refused = _objection(job, book, known)
        if job.refused is None:
            return False
    working = book.working[job.series.crew]
    job.own_days = working[working <= end]
    book.place(job, known.last_days[job.id])
    job.end = end
    return True


def take_up(job: Job, book: Book, known: Commitments) -> bool:
    """Whether a series' first job is done, skipped or in progress, which nothing that is planned can change."""
    return _set_aside(job, known) or _go_on(job, book, known)


def settle(job: Job, book: Book, known: Commitments) -> bool:
    """Carry out what is known of a job that is out of the book. Returns whether that leaves nothing to choose."""
    job.last_day = day if (day := known.last_days.get(job.id, -1)) >= 0 else None
    job.tolerated = known.tolerated.get(job.id, 0.0)
    if _set_aside(job, known):
        return True
    if objection := _objection(job, book, known):
        job.refused = objection
    elif job.id in known.pins:  # it has its day, whatever else the crew has then
        job.own_days = book.days_from(job.series, known.pins[job.id])
        book.place(job, known.pins[job.id])
        return True
    else:
        job.not_before = known.not_before.get(job.id, 0)
    if (wait := known.waits.get(job.id)) is not None:  # which ends in time to keep a limit that can be kept
        last_chance = book.last_start(job.series, job.latest) if job.latest < book.days else np.inf
        job.not_before = max(job.not_before, int(min(wait, last_chance)) if last_chance >= job.earliest else wait)
    return False
