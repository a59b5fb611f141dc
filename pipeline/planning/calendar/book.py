"""The crews' days and hours, and what has been booked on them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from copy import copy
from datetime import date, timedelta

import numpy as np

from fitting.arrays import Array
from pipeline.planning.calendar.jobs import Job, Series
from pipeline.settings.calendar import CalendarSettings, Crew, Period
from pipeline.settings.sections import WEEKDAYS

_SLACK = 1e-9


def _within(periods: Sequence[Period], start: date, days: int) -> Array:
    marked = np.zeros(days, dtype=bool)
    for period in periods:
        marked[max((period.start - start).days, 0) : max((period.end - start).days + 1, 0)] = True
    return marked


class Book:
    """Day 0 is `start`. A job longer than its crew's day is spread evenly over successive working days."""

    def __init__(self, settings: CalendarSettings, crews: Sequence[Crew], assets: Sequence[str], start: date) -> None:
        self.days = settings.horizon_days + 1
        dates = [start + timedelta(day) for day in range(self.days)]
        closed = _within(settings.closed, start, self.days)
        if settings.holidays:
            import holidays

            country, _, region = settings.holidays.partition("-")
            public = holidays.country_holidays(country, subdiv=region or None)
            closed |= [day in public for day in dates]
        weekdays = [WEEKDAYS[day.weekday()] for day in dates]
        self.working = [
            np.flatnonzero(
                np.isin(weekdays, crew.workdays or settings.workdays)
                & ~closed
                & ~_within(crew.closed, start, self.days)
            )
            for crew in crews
        ]
        self.hours = [crew.hours_per_day or np.inf for crew in crews]
        self.free = np.zeros((len(crews), self.days))
        for free, working, hours in zip(self.free, self.working, self.hours, strict=True):
            free[working] = hours
        self.stops: defaultdict[int, Counter[int]] = defaultdict(Counter)  # jobs by asset and first day
        self._shutdowns = [(set(window.assets), _within([window], start, self.days)) for window in settings.shutdowns]
        self._assets = assets
        self._spans: dict[tuple[int, int, int], tuple[Array, Array]] = {}

    def length(self, series: Series) -> int:
        """How many working days a job takes."""
        daily = self.hours[series.crew]
        return max(int(np.ceil(series.hours / (daily if np.isfinite(daily) else 24) - _SLACK)), 1)

    def spans(self, series: Series) -> tuple[Array, Array]:
        """The days on which this series' jobs may start, and for each the days that it would take."""
        length = self.length(series)
        key = (series.crew, length, series.asset if series.needs_shutdown else -1)
        if key not in self._spans:
            working = self.working[series.crew]
            spans = working[np.arange(max(len(working) - length + 1, 0))[:, None] + np.arange(length)]
            if series.needs_shutdown:
                windows = [
                    days for assets, days in self._shutdowns if not assets or self._assets[series.asset] in assets
                ]
                stopped = np.any([np.zeros(self.days, dtype=bool), *windows], axis=0)
                running = np.cumsum(~stopped)
                spans = spans[stopped[spans[:, 0]] & (running[spans[:, 0]] == running[spans[:, -1]])]
            self._spans[key] = spans[:, 0].copy(), spans
        return self._spans[key]

    def span(self, series: Series, day: int) -> Array:
        starts, spans = self.spans(series)
        return spans[starts.searchsorted(day)]

    def room(self, series: Series, first: float, last: float, done_by: float = np.inf) -> Array:
        """The spans that start from `first` to `last`, end by `done_by` and have the hours free."""
        starts, spans = self.spans(series)
        spans = spans[starts.searchsorted(first) : starts.searchsorted(last, "right")]
        length = spans.shape[1]
        free = self.free[series.crew][spans[:, 0]] if length == 1 else self.free[series.crew][spans].min(axis=1)
        return spans[(free >= series.hours / length - _SLACK) & (spans[:, -1] <= done_by)]

    def soonest_end(self, series: Series, first: float) -> float:
        """When a job that starts on or after `first` would end, if the crew had nothing else to do."""
        starts, spans = self.spans(series)
        return spans[i, -1] if (i := starts.searchsorted(first)) < len(starts) else np.inf

    def last_start(self, series: Series, done_by: float) -> float:
        """The last day on which a job can start and end by `done_by`, if the crew had nothing else to do."""
        starts, spans = self.spans(series)
        return starts[i - 1] if (i := spans[:, -1].searchsorted(done_by, "right")) else -np.inf

    def days_from(self, series: Series, day: int) -> Array:
        """The days that a job takes if it must start on `day`, even if that is no working day."""
        working = self.working[series.crew]
        return np.r_[day, working[working > day][: self.length(series) - 1]]

    def days_of(self, job: Job) -> Array:
        """The days in the book that a placed job takes."""
        assert job.day is not None
        return self.span(job.series, job.day) if job.own_days is None else job.own_days

    def daily_hours(self, series: Series) -> float:
        return series.hours / self.length(series)

    def _change(self, job: Job, day: int, jobs: int) -> int:
        """Add or remove the job's hours and its stop. Returns its last day."""
        series, end = job.series, day
        if job.own_days is None and self.length(series) == 1:
            self.free[series.crew, day] -= jobs * series.hours
        else:
            days = self.days_of(job)
            self.free[series.crew, days] -= jobs * self.daily_hours(series)
            end = int(days.max(initial=day))
        if day >= 0:
            stops = self.stops[series.asset]
            stops[day] += jobs
            if not stops[day]:
                del stops[day]
        return end

    def place(self, job: Job, day: int | None) -> None:
        """Move `job` to `day`, or with None take it out of the book."""
        if job.day is not None:
            self._change(job, job.day, -1)
        job.day = None if day is None else int(day)
        job.end = None if job.day is None else self._change(job, job.day, 1)

    def copy(self) -> "Book":
        """A book with the same bookings, on which another plan can be tried."""
        other = copy(self)
        other.free = self.free.copy()
        other.stops = defaultdict(Counter, {asset: days.copy() for asset, days in self.stops.items()})
        return other
