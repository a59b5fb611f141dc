"""Place series of jobs. A repeat falls due from the day its forerunner is done, so this goes in rounds."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.commitments import Commitments, settle
from pipeline.planning.calendar.jobs import Job
from pipeline.planning.calendar.placement import place

SOLVER_JOBS = 2500
"""About this many of the nearest jobs go to the solver. Later ones, which will move anyway, are placed greedily."""
_BLOCK = 56  # days: the least that one round looks ahead
_OVERRUN = 28  # days past its round that a job may be put
_CHECK_WAITS = 0.2  # of its interval, for a replacement that makes it needless


def solver_reach(jobs: list[Job], horizon: int) -> int:
    """The last day by which at most `SOLVER_JOBS` fall due, repeats included."""
    due, every = np.array([(max(job.target, 0), job.series.every) for job in jobs]).reshape(-1, 2).T
    days = range(0, horizon + 7, 7)
    return max((day for day in days if ((day - due) // every + 1).clip(0).sum() <= SOLVER_JOBS), default=0)


def take_first_day(job: Job, book: Book, known: Commitments) -> None:
    """Put a job that cannot keep its limit on the first day with room, whatever a later one would save."""
    spans = book.room(job.series, max(job.first_day, known.waits.get(job.id, 0)), book.days, job.series.retires - 1)
    book.place(job, spans[0, 0] if len(spans) else None)


class Rounds:
    """One try at a plan. `jobs` are those that have been dealt with: placed, set aside, or left without a day."""

    def __init__(self, book: Book, known: Commitments, reach: int) -> None:
        self.book, self.known, self.reach = book, known, reach
        self.jobs: list[Job] = []
        self._held: defaultdict[str, dict[int, Job]] = defaultdict(dict)  # by series and number
        self._renewals: dict[str, list[tuple[int, int]]] = {}  # their first and last days, by the key of their checks

    def copy(self) -> "Rounds":
        """The same plan so far, on which series that it has not touched can be tried."""
        other = Rounds(self.book.copy(), self.known, self.reach)
        other.jobs, other._held = self.jobs.copy(), self._held.copy()
        return other

    def hold(self, firsts: Iterable[Job], ids: Collection[str]) -> None:
        """Keep the places that these jobs had or are pinned to, so that an earlier round cannot take them."""
        for first, number in ((job, number) for job in firsts for number in self.known.numbers.get(job.series.key, ())):
            key = first.series.key
            if number < first.number or (name := f"{key}-{number}") not in ids or number in self._held[key]:
                continue
            job = Job(first.series, number, first.due)
            if name in self.known.pins:
                job.own_days = self.book.days_from(job.series, day := self.known.pins[name])
            elif name in self.known.skips or not len(
                self.book.room(job.series, day := self.known.last_days[name], day)
            ):
                continue
            self.book.place(job, day)
            self._held[key][job.number] = job

    def _release(self, key: str, numbers: Iterable[int]) -> None:
        for number in list(numbers):
            self.book.place(self._held[key].pop(number), None)

    def _resume(self, job: Job) -> None:
        """Put a job back on its last day, if that is still open to it."""
        day = job.last_day
        if day is not None and day >= job.first_day and len(self.book.room(job.series, day, day, job.done_by)):
            self.book.place(job, day)

    def _stand_in(self, job: Job) -> bool:
        """Set a check aside if its part is replaced since the last one, and in time."""
        since, by = job.due - int(job.series.every), min(max(job.due + _CHECK_WAITS * job.series.every, 0), job.aim)
        days = [day for day, end in self._renewals.get(job.series.key, ()) if since < day and end <= by]
        if days and not self.known.binds(job.id):
            job.aside, job.aside_day = "renewed", min(days)
        return bool(job.aside)

    def admit(self, job: Job | None, resume: bool = True) -> Job | None:
        """Deal with a series' jobs as far as nothing is left to choose, and return the first that needs a day."""
        while job is not None:
            key, held = job.series.key, self._held[job.series.key]
            self._release(key, held.keys() & {job.number})
            needed = min(job.due, job.latest) < job.series.retires
            if not (needed and (self._stand_in(job) or settle(job, self.book, self.known))):
                if needed and resume:
                    self._resume(job)
                if job.day is None or job.id not in self.known.frozen:
                    if needed and job.target < self.book.days:
                        return self._free_of_repeats(job)
                    self.book.place(job, None)
                    self._release(key, held)
                    return None
            self.jobs.append(job)
            job = self.following(job)
        return None

    def _free_of_repeats(self, job: Job) -> Job:
        """A job's own repeats must neither draw it to their days nor fill the shutdown that it needs."""
        key, held = job.series.key, self._held[job.series.key]
        if job.day is None and job.series.needs_shutdown:
            self._release(key, (number for number, repeat in held.items() if repeat.own_days is None))
        if job.series.stop_cost:
            job.repeat_days = tuple(repeat.day for repeat in held.values() if repeat.day is not None)
        return job

    def following(self, job: Job) -> Job | None:
        if (after := job.next()) is None:
            self._release(job.series.key, self._held[job.series.key])
        return after

    def run(self, firsts: list[Job]) -> None:
        """Replacements that restart a check go first, so that the checks can follow from their days."""
        self._place_series(job for job in firsts if job.series.restarts)
        self._renewals = defaultdict(list)
        for job in (job for job in self.jobs if job.series.restarts):
            if job.aside == "done":
                self._renewals[job.series.restarts].append((job.aside_day, job.aside_day))
            elif job.day is not None and job.end is not None:
                self._renewals[job.series.restarts].append((job.day, job.end))
        self._place_series(job for job in firsts if not job.series.restarts)

    def _place_series(self, firsts: Iterable[Job]) -> None:
        waiting = list(filter(None, map(self.admit, firsts)))
        end, last = -1, self.book.days - 1
        while waiting:
            begun = end + 1
            end = int(min(min(max(job.target, begun) + max(job.series.every, _BLOCK) for job in waiting), last))
            end = min(end, self.reach) if begun <= self.reach else end
            deferred = []
            while batch := [job for job in waiting if job.target <= end]:
                waiting = [job for job in waiting if job.target > end]
                until = last if end == last else min(end + _OVERRUN, last)
                place(batch, self.book, until, solver=end <= self.reach and len(batch) <= SOLVER_JOBS)
                for job in sorted((job for job in batch if job.day is None), key=lambda job: job.latest):
                    if job.latest <= until:
                        take_first_day(job, self.book, self.known)
                for job in batch:
                    if job.day is None and end < last and job.latest > until:
                        deferred.append(job)
                        continue
                    self.jobs.append(job)
                    waiting += filter(None, [self.admit(self.following(job))])
            waiting += deferred
