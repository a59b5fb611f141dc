"""The scheduler against two bounds, and on very large and overloaded plants."""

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
WINDOW = 60  # days either side of the due date that the bounds consider: as far as a job may go to share a stop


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


def _relaxed(jobs, book):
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
    )


def lp_bound(jobs, book):
    return _relaxed(jobs, book).fun


def _best_days(gains, hours, assets, daily):
    """For each day apart, the whole jobs that fit and gain most, less their stops. `gains` is (jobs, days).

    A knapsack, asset by asset: `best[day, h]` is the most that h hours can gain. Returns that for the whole day, and
    which jobs are taken, (jobs, days).
    """
    best, steps = np.zeros((gains.shape[1], daily + 1)), []
    for asset in np.unique(assets):
        own = np.flatnonzero(assets == asset)
        days = np.flatnonzero(gains[own].clip(0).sum(axis=0) > STOP_COST)
        stopped, takes = best[days] - STOP_COST, []
        for j in own:
            with_it = np.full_like(stopped, -np.inf)
            with_it[:, hours[j] :] = stopped[:, : daily + 1 - hours[j]] + gains[j, days, None]
            takes.append(with_it > stopped)
            stopped = np.maximum(stopped, with_it)
        steps.append((own, days, stopped > best[days], takes))
        best[days] = np.maximum(best[days], stopped)
    taken, left = np.zeros(gains.shape, dtype=bool), np.full(len(best), daily)
    for own, days, stops, takes in reversed(steps):
        rows = np.arange(len(days))
        stop = stops[rows, left[days]]
        for j, take in zip(own[::-1], takes[::-1], strict=True):
            taken[j, days] = stop & take[rows, left[days]]
            left[days] -= hours[j] * taken[j, days]
    return best[:, -1].sum(), taken


def bounds(jobs, book, steps=500):
    """The LP bound, and one in which no job is split: Lagrange's, with a price for each job in place of "do it once".

    Any prices give a valid bound. They start from the LP's, and climb along a running mean of the subgradients. No
    asset here has two crews, so the crews' bounds add up.
    """
    total, relaxed = 0.0, _relaxed(jobs, book)
    for crew, days in enumerate(book.working):
        own = [j for j, job in enumerate(jobs) if job.series.crew == crew]
        costs = np.array([np.where(abs(days - jobs[j].due) <= WINDOW, jobs[j].cost(days), np.inf) for j in own])
        hours, assets = (np.array([getattr(jobs[j].series, name) for j in own], int) for name in ("hours", "asset"))
        prices, bound, direction = relaxed.eqlin.marginals[own], -np.inf, 0.0
        for stride in STOP_COST * np.geomspace(0.02, 0.001, steps):
            gain, taken = _best_days(prices[:, None] - costs, hours, assets, int(book.hours[crew]))
            bound, direction = max(bound, prices.sum() - gain), 0.7 * direction + 0.3 * (1 - taken.sum(axis=1))
            prices = prices + stride * direction
        total += bound
    return relaxed.fun, total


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
    for crews, seed in ((1, 201), (1, 202), (1, 203), (2, 201), (2, 202)):  # it was developed on other seeds
        seconds, jobs, book = solved(2000, 0.95, crews, seed)
        (split, whole), naive = (measure(*problem(2000, 0.95, crews, seed)) for measure in (bounds, first_free_day))
        print(
            f"2,000 jobs at 95% load, crews of {book.hours} hours: {seconds:.1f} s, {cost(jobs) / split - 1:.1%} above "
            f"the LP bound, {cost(jobs) / whole - 1:.1%} above that of whole jobs, "
            f"{1 - cost(jobs) / naive:.0%} cheaper than the first free day, "
            f"{sum(job.day is None for job in jobs)} left out, "
            f"{sum(job.day is not None and abs(job.day - job.due) > WINDOW for job in jobs)} outside the bounds' days"
        )
    for count, load in ((20_000, 0.95), (2000, 2.0), (20_000, 2.0)):
        seconds, jobs, _ = solved(count, load)
        print(
            f"{count:,} jobs at {load:.0%} load: {seconds:.1f} s, valid, "
            f"{sum(job.day is None for job in jobs):,} left out"
        )


if __name__ == "__main__":
    main()
