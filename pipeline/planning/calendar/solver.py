"""The placement of a batch as a mixed-integer programme. It is limited by counts, so that it repeats exactly."""

from collections import Counter, defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from fitting.arrays import Array
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.choices import options, penalty
from pipeline.planning.calendar.jobs import Job

_CHOICES = 14  # of its own cheapest days, that a job is offered
_EMERGENCY_SECONDS = 60


def _offers(jobs: list[Job], book: Book, until: int) -> list[tuple[int, Array, float]]:
    """(job, span, cost): each job's cheapest spans, and those on which it could share a stop."""
    spans_and_costs = [options(job, book, until) for job in jobs]
    meetings: defaultdict[int, set[int]] = defaultdict(set)
    for job, (spans, costs) in zip(jobs, spans_and_costs, strict=True):
        meetings[job.series.asset].update(book.stops[job.series.asset], spans[np.argsort(costs)[:2], 0].tolist())
    offers = []
    for j, (job, (spans, costs)) in enumerate(zip(jobs, spans_and_costs, strict=True)):
        extra, days = costs - costs.min(initial=np.inf), spans[:, 0].tolist()
        for rank, i in enumerate(np.argsort(costs, kind="stable").tolist()):
            if rank < _CHOICES or (days[i] in meetings[job.series.asset] and extra[i] < job.series.stop_cost):
                offers.append((j, spans[i], extra[i]))
    return offers


def solve(jobs: list[Job], book: Book, until: int, whole: bool) -> list[tuple[Job, int]]:
    """The days that the solver gives these jobs, which are out of the book, surest first.

    The columns are the offers, "left out" for each job, and the stops that several jobs could share.
    """
    offers = _offers(jobs, book, until)
    stop_of = [(jobs[j].series.asset, int(span[0])) for j, span, _ in offers]
    sharers = Counter(stop_of)
    costs = [cost for *_, cost in offers] + [penalty(job, until) for job in jobs]
    entries = [(j, len(offers) + j, 1.0) for j in range(len(jobs))]  # (row, column, value)
    limits = [1.0] * len(jobs)
    hour_rows: dict[tuple[int, int], int] = {}
    stop_columns: dict[tuple[int, int], int] = {}
    for column, ((j, span, _), stop) in enumerate(zip(offers, stop_of, strict=True)):
        series = jobs[j].series
        entries.append((j, column, 1.0))
        for day in span.tolist() if np.isfinite(book.hours[series.crew]) else ():
            if (row := hour_rows.setdefault((series.crew, day), len(limits))) == len(limits):
                limits.append(max(book.free[series.crew, day], 0))  # a pin may have overbooked it
            entries.append((row, column, series.hours / len(span)))
        if not series.stop_cost or stop[1] in book.stops[series.asset]:
            continue
        if sharers[stop] == 1:
            costs[column] += series.stop_cost
            continue
        if stop_columns.setdefault(stop, len(costs)) == len(costs):
            costs.append(series.stop_cost)
        entries += [(len(limits), column, 1.0), (len(limits), stop_columns[stop], -1.0)]
        limits.append(0.0)

    rows, columns, values = zip(*entries, strict=True)
    matrix = sparse.csr_array((values, (rows, columns)), (len(limits), len(costs)))
    result = milp(
        costs,
        constraints=LinearConstraint(matrix, np.where(np.arange(len(limits)) < len(jobs), 1, -np.inf), limits),
        bounds=Bounds(0, 1),
        integrality=whole & (np.arange(len(costs)) < len(offers)),
        options={"mip_rel_gap": 0.002, "node_limit": 1, "time_limit": _EMERGENCY_SECONDS},
    )
    shares = np.zeros(0) if result.x is None else result.x[: len(offers)]
    return [(jobs[offers[i][0]], stop_of[i][1]) for i in np.argsort(-shares, kind="stable")[: (shares > 1e-6).sum()]]
