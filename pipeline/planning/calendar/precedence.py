"""The order in which work gets its days: what has begun, what a limit calls for, what was promised, and the rest.

Jobs with a limit first try to fit around the frozen dates. Any that then misses its limit is promoted, and the try is
repeated with the promoted jobs placed before everything else, earliest limit first. So a frozen date gives way only
to a limit that could not be kept beside it.
"""

from collections.abc import Mapping
from dataclasses import replace
from heapq import heapify, heappop, heappush

import numpy as np

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.commitments import Commitments, take_up
from pipeline.planning.calendar.jobs import Job, Refusal
from pipeline.planning.calendar.placement import place_greedily
from pipeline.planning.calendar.rounds import Rounds, solver_reach, take_first_day

_TRIES = 4  # of the jobs with limits. The last promotes all that share a crew with a miss.


def _take_up(firsts: list[Job], book: Book, known: Commitments) -> tuple[list[Job], list[Job]]:
    """The jobs that are done, skipped or in progress, and each series' first job after those."""
    begun, rest = [], []
    job: Job | None
    for job in firsts:
        while job is not None and take_up(job, book, known):
            begun.append(job)
            job = job.next()
        rest += filter(None, [job])
    return begun, rest


def _place_promoted(job: Job, book: Book, known: Commitments, for_repeat: bool) -> None:
    """`for_repeat` says that it is a later job of the series whose limit is at stake."""
    series = job.series
    spans = book.room(series, job.earliest, book.days, job.done_by)
    if len(spans) and (last_chance := int(spans[-1, 0])) < job.not_before:
        job.refused = Refusal.LIMIT if known.not_before.get(job.id, 0) > last_chance else job.refused
        job.not_before = last_chance
    spans = spans[spans[:, 0] >= job.not_before]
    if not len(spans):
        take_first_day(job, book)
    elif for_repeat and series.needs_shutdown:  # the later it is done, the further off a window the repeat can reach
        book.place(job, spans[-1, 0])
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
        _place_promoted(job, rounds.book, rounds.known, job.number < promoted[job.series.key] < np.inf)
        rounds.jobs.append(job)
        for entry in queued(rounds.following(job)):
            heappush(queue, entry)
    return rest


def _try_limits(firsts: list[Job], rounds: Rounds, promoted: Mapping[str, float]) -> list[Job]:
    """Place the series that have a limit, and return the first jobs of the others."""
    known = rounds.known
    firsts = _promote(rounds, [replace(job) for job in firsts], promoted)
    rounds.hold(firsts, known.pins)
    rounds.hold(firsts, sorted(known.frozen))
    limited = [job for job in firsts if job.series.longest < np.inf]
    rounds.hold(limited, known.last_days)
    rounds.run(limited)
    return [job for job in firsts if job.series.longest == np.inf]


def _missed(rounds: Rounds) -> list[Job]:
    return [job for job in rounds.jobs if not job.aside and job.days_late(rounds.book.days)]


def schedule(firsts: list[Job], book: Book, known: Commitments) -> list[Job]:
    """Every job of each series that falls due within the book's days. One that does not fit has no day."""
    reach = solver_reach(firsts, book.days)
    begun, firsts = _take_up(firsts, book, known)
    promoted: dict[str, float] = {
        job.series.key: job.number
        for job in firsts
        if job.latest < book.days and book.soonest_end(job.series, job.earliest) > job.latest
    }
    tries = []
    for left in range(_TRIES - 1, -1, -1):
        rounds = Rounds(book.copy(), known, reach)
        others = _try_limits(firsts, rounds, promoted)
        missed = _missed(rounds)
        tries.append((sum(job.days_late(book.days) for job in missed), rounds, others))
        if not (further := [job for job in missed if job.number > promoted.get(job.series.key, 0)]):
            break
        promoted = promoted | {job.series.key: job.number for job in further}
        if left == 1:
            crews = {job.series.crew for job in further}
            rivals = (job.series for job in firsts if job.series.longest < np.inf and job.series.crew in crews)
            promoted |= {series.key: np.inf for series in rivals if not series.needs_shutdown}
    _, rounds, others = min(tries, key=lambda tried: tried[0])
    rounds.hold(others, known.last_days)
    rounds.run(others)
    return begun + rounds.jobs
