"""The order in which work gets its days: what has begun, what a limit calls for, what was promised, and the rest.

Promoted jobs are placed before everything else, earliest limit first. At first they are those past their limit, and
other jobs with a limit try to fit around the frozen dates. Any that then misses its limit is promoted for another try.
So a frozen date gives way only to a limit that could not be kept beside it.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from heapq import heapify, heappop, heappush

import numpy as np

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.commitments import Commitments, take_up
from pipeline.planning.calendar.jobs import Job, Refusal
from pipeline.planning.calendar.placement import place_greedily
from pipeline.planning.calendar.rounds import Rounds, solver_reach, take_first_day

_TRIES = 4  # of each crew's jobs with limits. The last promotes them all.


def _take_up(firsts: list[Job], book: Book, known: Commitments) -> tuple[list[Job], list[Job]]:
    """The jobs that are done, skipped or in progress, and each series' first job after those."""
    begun, rest = list[Job](), list[Job]()
    job: Job | None
    for job in firsts:
        while job is not None and take_up(job, book, known):
            begun.append(job)
            job = job.next()
        rest += filter(None, [job])
    return begun, rest


def _place_promoted(job: Job, book: Book, known: Commitments) -> None:
    """A deferral or a wait ends on the last day that still has the hours to keep the limit."""
    series = job.series
    spans = book.room(series, job.earliest, book.days, job.done_by)
    if len(spans) and (last_chance := int(spans[-1, 0])) < job.not_before:
        job.refused = Refusal.LIMIT if known.not_before.get(job.id, 0) > last_chance else job.refused
        job.not_before = last_chance
    spans = spans[spans[:, 0] >= job.not_before]
    if not len(spans):
        take_first_day(job, book, known)
    elif job.id in known.frozen and job.last_day in spans[:, 0]:
        book.place(job, job.last_day)
    else:
        place_greedily([job], book, book.days - 1)


def _promote(rounds: Rounds, firsts: list[Job], promoted: Mapping[str, float]) -> list[Job]:
    """Place each series' jobs up to the number in `promoted`, and return the job that then comes first in each."""
    rest = []

    def queued(job: Job | None) -> list[tuple[float, str, Job]]:
        if job is not None and job.number > promoted.get(job.series.key, 0):
            rest.append(job)
        elif (job := rounds.admit(job, resume=False)) is not None:
            return [(job.latest, job.id, job)]
        return []

    heapify(queue := [entry for job in firsts for entry in queued(job)])
    while queue:
        *_, job = heappop(queue)
        _place_promoted(job, rounds.book, rounds.known)
        rounds.jobs.append(job)
        for entry in queued(rounds.following(job)):
            heappush(queue, entry)
    return rest


def _try_limits(firsts: list[Job], rounds: Rounds, promoted: Mapping[str, float]) -> tuple[list[Job], list[Job]]:
    """Place the series that have a limit, or restart a check that has one.

    Returns their jobs that miss it, and the first jobs of the other series.
    """
    known, before = rounds.known, len(rounds.jobs)
    firsts = _promote(rounds, [replace(job) for job in firsts], promoted)
    rounds.hold(firsts, known.pins)
    rounds.hold(firsts, known.frozen)
    keys = {job.series.key for job in firsts if job.series.longest < np.inf}
    keys |= {job.series.key for job in firsts if job.series.restarts in keys}
    limited = [job for job in firsts if job.series.key in keys]
    rounds.hold(limited, known.last_days)
    rounds.run(limited)
    missed = [job for job in rounds.jobs[before:] if not job.aside and job.days_late(rounds.book.days)]
    return missed, [job for job in firsts if job.series.key not in keys]


def _keep_limits(firsts: list[Job], start: Rounds) -> tuple[Rounds, list[Job]]:
    """The best try for one crew's series, and the first jobs of those that have no limit."""
    book, tries = start.book, []
    promoted: dict[str, float] = {job.series.key: job.number for job in firsts if job.latest < 0}
    for left in reversed(range(_TRIES)):
        missed, others = _try_limits(firsts, rounds := start.copy(), promoted)
        tries.append((sum(job.days_late(book.days) for job in missed), rounds, others))
        if not (
            further := {job.series.key: job.number for job in missed if job.number > promoted.get(job.series.key, 0)}
        ):
            break
        promoted |= further
        if left == 1:
            promoted = {job.series.key: np.inf for job in firsts if job.series.longest < np.inf}
    return min(tries, key=lambda tried: tried[0])[1:]


def schedule(firsts: list[Job], book: Book, known: Commitments) -> list[Job]:
    """Every job of each series that falls due within the book's days. One that does not fit has no day."""
    rounds = Rounds(book, known, solver_reach(firsts, book.days))
    rounds.jobs, firsts = _take_up(firsts, book, known)
    by_crew = defaultdict(list)
    for job in firsts:
        by_crew[job.series.crew].append(job)
    others = []
    for own in by_crew.values():
        rounds, unlimited = _keep_limits(own, rounds)
        others += unlimited
    rounds.hold(others, known.last_days)
    rounds.run(others)
    return rounds.jobs
