"""Place a batch of jobs at least cost: the cost of moving each, plus a stop for each asset and day that has work.

A greedy pass always gives a valid plan. A small batch is then solved in integers. For a large one that takes minutes,
so its relaxation is solved and rounded, and the days that this overbooks are eased. The cheaper plan is kept.
"""

import numpy as np

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.choices import charge, options, penalty
from pipeline.planning.calendar.easing import ease
from pipeline.planning.calendar.jobs import Job
from pipeline.planning.calendar.solver import solve

_MOST_IN_INTEGERS = 40


def place_greedily(jobs: list[Job], book: Book, until: int) -> None:
    """Give each job in turn its cheapest day."""
    for job in jobs:
        book.place(job, None)
        spans, costs = options(job, book, until)
        if not len(spans):
            continue
        if job.series.stop_cost and (stops := book.stops[job.series.asset]):
            shared = np.zeros(book.days)
            shared[list(stops)] = job.series.stop_cost
            costs = costs - shared[spans[:, 0]]
        book.place(job, spans[costs.argmin(), 0])


def _total(jobs: list[Job], book: Book, until: int) -> float:
    moves = sum(
        penalty(job, until) if job.day is None or job.end is None else charge(job, job.day, job.end) for job in jobs
    )
    stop_costs = {job.series.asset: job.series.stop_cost for job in jobs}
    return moves + sum(cost * len(book.stops[asset]) for asset, cost in stop_costs.items())


def _book_what_fits(wishes: list[tuple[Job, int]], book: Book) -> None:
    for job, day in wishes:
        if job.day is None and len(book.room(job.series, day, day)):
            book.place(job, day)


def _place_by_solver(jobs: list[Job], book: Book, until: int) -> None:
    whole = len(jobs) <= _MOST_IN_INTEGERS
    wishes = solve(jobs, book, until, whole)
    if not whole:
        long = [job for job in jobs if book.length(job.series) > 1]
        _book_what_fits([(job, day) for job, day in wishes if book.length(job.series) > 1], book)
        place_greedily([job for job in long if job.day is None], book, until)
        wishes = ease([job for job in jobs if book.length(job.series) == 1], dict(wishes[::-1]), book, until)
    _book_what_fits(wishes, book)
    place_greedily([job for job in jobs if job.day is None], book, until)


def place(jobs: list[Job], book: Book, until: int, solver: bool) -> None:
    """Give each job a day up to `until`, or leave it with none. The riskiest for their hours choose first."""
    jobs = sorted(jobs, key=lambda job: (job.latest, -job.urgency(0)))
    place_greedily(jobs, book, until)
    if not solver or not any(job.series.stop_cost or np.isfinite(book.hours[job.series.crew]) for job in jobs):
        return
    greedy, cost = [job.day for job in jobs], _total(jobs, book, until)
    for job in jobs:
        book.place(job, None)
    _place_by_solver(jobs, book, until)
    if _total(jobs, book, until) > cost - 1e-9:
        for job in jobs:
            book.place(job, None)
        for job, day in zip(jobs, greedy, strict=True):
            book.place(job, day)
