"""What is open to a job, and what each choice costs."""

import numpy as np

from fitting.arrays import Array, Values
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.jobs import Job, Series

_EARLY = (0.35, 7, 60)  # a job may be brought forward by this share of its interval, within these days
_HARD = 1000  # how much worse it is to leave out a job that has a hard limit


def _reach(series: Series) -> float:
    """Days by which a job may be brought forward, or wait for a stop to share."""
    share, least, most = _EARLY
    if series.needs_shutdown:
        return series.every / 2
    return min(max(share * series.every, min(least, series.every / 2)), most)


def _haste(job: Job) -> float:
    """The charge for each day of a limit's margin that is used up. It outweighs whatever a day can save.

    Shutdowns are too far apart for that: keeping the margin could add a whole job.
    """
    series = job.series
    if series.needs_shutdown or job.latest == np.inf:
        return 0.0
    return 2 * (series.stop_cost + series.loyalty + float(job.cost(job.target - series.every)))


def charge(job: Job, start: Values, end: Values) -> Values:
    """What it costs to do a job from `start` to `end`, its stop apart."""
    series, costs = job.series, job.cost(start)
    if job.last_day is not None:
        costs = costs - series.loyalty * (start == job.last_day)
    if haste := _haste(job):
        used = np.maximum(end - job.aim, 0)
        costs = costs + haste * used * ((start != job.last_day) | (used > job.tolerated))
    if series.stop_cost:  # a stop that is too far off to wait for saves nothing
        costs = costs + series.stop_cost * (start > max(job.target, job.first_day) + _reach(series))
    for day in job.repeat_days:
        costs = costs + series.stop_cost * (start == day)
    return costs


def _leads_on(job: Job, book: Book, days: Array) -> Array:
    """The days from which a later shutdown can be reached within the limit, without doing the job twice over."""
    starts, spans = book.spans(job.series)
    next_end = np.r_[spans[:, -1], min(book.days, job.series.retires)][starts.searchsorted(days + _reach(job.series))]
    return next_end <= days + job.series.longest


def options(job: Job, book: Book, until: int) -> tuple[Array, Array]:
    """The spans open to a job that is out of the book, and what each costs. None ends past its limit."""
    series, target = job.series, job.target
    first = max(job.first_day, min(target - _reach(series), target if job.last_day is None else job.last_day))
    last = max(until, job.last_day or 0)
    spans = book.room(series, first, last, job.done_by)
    if job.latest < np.inf and not (spans[:, -1] <= (job.latest if series.needs_shutdown else job.aim)).any():
        spans = book.room(series, job.first_day, last, job.done_by)
    if series.needs_shutdown and (onward := _leads_on(job, book, spans[:, 0])).any():
        spans = spans[onward]
    return spans, np.asarray(charge(job, spans[:, 0], spans[:, -1]))


def penalty(job: Job, until: int) -> float:
    """The cost of leaving a job out: as if it waited well beyond this batch's days."""
    series = job.series
    waiting = float(job.cost(max(until, job.target) + series.every / 2)) + 2 * series.stop_cost
    return (waiting + _haste(job) * series.margin) * _HARD if job.latest < np.inf else waiting
