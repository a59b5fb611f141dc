"""The scheduler against the LP bound, and on very large and overloaded plants."""

from datetime import date

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.commitments import Commitments
from pipeline.planning.calendar.jobs import Job, Series
from pipeline.planning.calendar.precedence import schedule
from pipeline.planning.work.moving import SHIFTS
from pipeline.settings.calendar import CalendarSettings, Crew
from tests.benchmarks.measure import timed

STOP_COST, WORKDAYS = 200.0, 262
WINDOW = 60  # days either side of the due date that the bound considers


def problem(count, load, crews=1, seed=1):
    """One job for each position, eight to an asset, due evenly over a year."""
    rng = np.random.default_rng(seed)
    assets, hours = rng.integers(count // 8, size=count), rng.choice([1.0, 2, 3, 4, 6], count)
    jobs = []
    for i in range(count):
        price, shape, every = rng.uniform(1000, 20_000), rng.uniform(1.5, 4), rng.uniform(400, 900)
        ages = np.minimum(SHIFTS, 20)
        curve = price / (shape - 1) * (ages**shape - 1 - shape * (ages - 1)) + 0.01 * price * np.abs(SHIFTS - 1)
        series = Series(f"J{i}", assets[i], assets[i] % crews, hours[i], every, curve, STOP_COST)
        jobs.append(Job(series, 1, int(rng.integers(0, 365))))
    staff = [Crew(hours_per_day=round(hours[assets % crews == i].sum() / WORKDAYS / load)) for i in range(crews)]
    return jobs, Book(CalendarSettings(), staff, [], date(2027, 1, 4))


def cost(jobs):
    placed = [job for job in jobs if job.day is not None]
    return sum(job.cost(job.day) for job in placed) + STOP_COST * len({(job.series.asset, job.day) for job in placed})


def check(jobs, book, count):
    booked = np.zeros_like(book.free)
    for job in (job for job in jobs if job.day is not None):
        span = book.span(job.series, job.day)
        booked[job.series.crew, span] += job.series.hours / len(span)
        assert job.day in book.working[job.series.crew]
    assert len(jobs) == count and (booked <= np.array(book.hours)[:, None] + 1e-6).all()


def lp_bound(jobs, book):
    """Written apart from the scheduler's own model, and over every day within `WINDOW`."""
    options = [
        (j, day) for j, job in enumerate(jobs) for day in book.working[job.series.crew] if abs(day - job.due) <= WINDOW
    ]
    owner, day = np.transpose(options)
    asset, crew, hours = (
        np.array([getattr(job.series, name) for job in jobs])[owner] for name in ("asset", "crew", "hours")
    )
    stop = np.unique(asset * book.days + day, return_inverse=True)[1]
    n, x = len(options), np.arange(len(options))
    size = n + stop.max() + 1
    once = sparse.csr_array((np.ones(n), (owner, x)), (len(jobs), size))
    work = sparse.csr_array((hours, (crew * book.days + day, x)), (book.free.size, size))
    needs_stop = sparse.csr_array((np.r_[np.ones(n), -np.ones(n)], (np.r_[x, x], np.r_[x, n + stop])), (n, size))
    prices = np.r_[[jobs[j].cost(d) for j, d in options], np.full(size - n, STOP_COST)]
    return linprog(
        prices,
        sparse.vstack([work, needs_stop]),
        np.r_[book.free.ravel(), np.zeros(n)],
        once,
        np.ones(len(jobs)),
        method="highs-ipm",
    ).fun


def first_free_day(jobs, book):
    for job in sorted(jobs, key=lambda job: job.due):
        later, earlier = book.room(job.series, job.due, book.days)[:, 0], book.room(job.series, 0, job.due)[:, 0]
        book.place(job, next(iter([*later[:1], *earlier[-1:]]), None))
    return cost(jobs)


def solved(count, *options):
    jobs, book = problem(count, *options)
    seconds, done = timed(lambda: schedule(jobs, book, Commitments()))
    check(done, book, count)
    return seconds, done, book


def main():
    assert len({tuple(job.day for job in solved(600, 0.95)[1]) for _ in range(2)}) == 1, "the calendar does not repeat"
    for crews, seed in ((1, 201), (1, 202), (1, 203), (2, 201)):  # the scheduler was developed on other seeds
        seconds, jobs, book = solved(2000, 0.95, crews, seed)
        bound, naive = (measure(*problem(2000, 0.95, crews, seed)) for measure in (lp_bound, first_free_day))
        print(
            f"2,000 jobs at 95% load, crews of {book.hours} hours: {seconds:.1f} s, {cost(jobs) / bound - 1:.1%} above "
            f"the LP bound, {1 - cost(jobs) / naive:.0%} cheaper than the first free day, "
            f"{sum(job.day is None for job in jobs)} left out"
        )
    for count, load in ((20_000, 0.95), (2000, 2.0), (20_000, 2.0)):
        seconds, jobs, _ = solved(count, load)
        print(
            f"{count:,} jobs at {load:.0%} load: {seconds:.1f} s, valid, "
            f"{sum(job.day is None for job in jobs):,} left out"
        )


if __name__ == "__main__":
    main()
