"""The promises of docs/calendar.md, every night, for random plants. The checker uses nothing of the scheduler's.

For a longer pass: python -m tests.pipeline.test_many_nights FIRST_SEED LAST_SEED
"""

import sys
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from math import ceil

from tests.pipeline.nights import Nights
from tests.pipeline.world import FROZEN, HORIZON, MARGIN, WAIT, WEEK, World, days


@dataclass
class Job:
    id: str
    day: date
    end: date
    note: str
    revision: int
    taken: list = None  # its days
    soonest: date = None  # that the job before it, an open order and a deferral leave it
    limit: date = date.max
    pinned: bool = False


def between(first, last):
    return [first + days(i) for i in range((last - first).days + 1)]


class Checker:
    def __init__(self, world):
        self.world, self.jobs, self.seen = world, defaultdict(list), Counter()
        self.booked = defaultdict(float)  # last night's hours
        self.sequence, self.sent, self.closed, self.done = {}, {}, set(), 0

    def span(self, own, start):
        """The days that a job takes from `start`, or None if it cannot start then."""
        crew, horizon = own.part.crew, self.world.today + days(HORIZON)
        working = (day for day in between(start, start + days(30)) if WEEK[day.weekday()] in crew.weekdays)
        taken = [day for day in working if day not in crew.closed][: ceil(own.part.hours / crew.hours)]
        stopped = any(first <= start and taken[-1] <= last for first, last in own.asset.shutdowns)
        fits = taken[0] == start and taken[-1] <= horizon and taken[-1] < (own.asset.retired or date.max)
        return taken if fits and (stopped or not own.part.shutdown) else None

    def load(self, counted):
        load = defaultdict(float)
        for own, jobs in self.jobs.items():
            for job in (job for job in jobs if counted(own, job)):
                for day in job.taken:
                    load[own.part.crew, day] += own.part.hours / ceil(own.part.hours / own.part.crew.hours)
        return load

    def had_room(self, own, job, load, ending_by):
        """Whether the job could have ended by that day, beside this load."""
        crew = own.part.crew
        spans = filter(None, (self.span(own, day) for day in between(job.soonest, min(ending_by, job.day - days(1)))))
        return any(
            span[-1] <= ending_by
            and all(
                load[crew, day] + own.part.hours / len(span) * (day not in job.taken) < crew.hours + 1e-6
                for day in span
            )
            for span in spans
        )

    def night(self, plan):
        self.plan, self.before, self.jobs = plan, self.jobs, defaultdict(list)
        by_name = {own.names: own for own in self.world.positions}
        for row in plan.jobs.itertuples():
            dates = map(date.fromisoformat, (row.date, row.end_date))
            self.jobs[own := by_name[row.part, row.asset]].append(Job(row.job, *dates, row.note, row.revision))
            assert (row.crew, row.hours) == (own.part.crew.name, own.part.hours)
        for check in (self.days, self.decisions, self.orders, self.limits, self.identity):
            for own in self.world.positions:
                check(own)
        self.hours()
        self.precedence()
        self.frozen()
        counts = plan.compliance.sum(numeric_only=True)
        assert counts.get("on_time", 0) + counts.get("late", 0) == self.done

    def days(self, own):
        today, before = self.world.today, {job.id: job for job in self.before[own]}
        soonest = today
        for job in self.jobs[own]:
            what, day = own.decisions.get(job.id, (None, None))
            job.pinned, job.soonest, soonest = (what, day) == ("pin", job.day), soonest, job.end + days(1)
            assert job.end < (own.asset.retired or date.max) and job.end >= today
            crew = own.part.crew
            working = [day for day in between(job.day, job.end) if WEEK[day.weekday()] in crew.weekdays]
            job.taken = [day for day in working if day >= today and day not in crew.closed]
            if job.day < today:
                assert (job.day, job.end) == (before[job.id].day, before[job.id].end)
                self.seen["in progress"] += 1
            elif not job.pinned:
                assert job.taken == self.span(own, job.day) and job.day >= job.soonest
        for job in self.before[own][:1]:
            if job.day < today <= job.end and not own.news & {"order", "decision", "retire"}:
                assert self.jobs[own][0].id == job.id and self.jobs[own][0].day == job.day

    def decisions(self, own):
        jobs = {job.id: job for job in self.jobs[own]}
        refused = own.names in self.plan.alerted("decision_past_limit", "alarm") and own.part.limit
        for name, (what, day) in own.decisions.items():
            job = jobs.get(name)
            if what == "done":
                assert job is None
            elif job is None or job.day < self.world.today:
                self.seen[what] += what == "skip"
            elif what == "not_before" and job.day >= day:
                job.soonest = max(job.soonest, day)
                self.seen[what] += 1
            elif job.pinned:
                self.seen[what] += 1
            elif what == "pin" and day < self.world.today:
                assert own.names in self.plan.alerted("stale_decision")
            elif what != "pin" or day <= self.world.today + days(HORIZON):
                impossible = day and (day < job.soonest or own.asset.retired)
                assert refused or (impossible and own.names in self.plan.alerted("decision_not_followed"))
                self.seen["refused"] += 1
            elif job.day < day:
                assert refused or own.asset.retired

    def orders(self, own):
        order, today = own.orders[-1], self.world.today
        self.sent |= {job.id: job.end for job in self.before[own] if job.end < today}
        for job in self.jobs[own]:
            if order.job == job.id and order.shown and order.booked > today:
                assert f"open order W{order.number}" in job.note
                again, self.seen["open order"] = self.sent[job.id] + days(WAIT), self.seen["open order"] + 1
                born = max(order.day for order in own.orders if order.booked <= today)
                for_limit = own.part.limit and job.end <= born + days(own.part.limit)
                assert job.day >= again or job.day < today or job.pinned or for_limit
                job.soonest = max(job.soonest, min(again, job.day))

    def limits(self, own):
        part, today, retired = own.part, self.world.today, own.asset.retired or date.max
        in_service = retired > today
        assert (own.names in self.plan.alerted("limit_lost", "alarm")) == (in_service and part.stated != part.limit)
        self.seen["limit lost"] += in_service and part.stated != part.limit
        ticked = [day for what, day in own.decisions.values() if what == "done"]
        renewed, missed = max([order.day for order in own.orders if order.booked <= today] + ticked), False
        for job in self.jobs[own] if part.limit else ():
            job.limit, renewed = renewed + days(part.limit), job.day
            missed |= job.end > job.limit
        if part.limit and in_service:
            missed |= renewed + days(part.limit) < min(today + days(HORIZON + 1), retired)
        assert (own.names in self.plan.alerted("past_limit", "alarm")) == missed
        self.seen["past limit"] += missed

    def identity(self, own):
        changes = self.plan.changes
        closed = set(changes.job[(changes.change == "job closed")]) & {job.id for job in self.before[own]}
        order, now = own.orders[-1], {job.id: job for job in self.jobs[own]}
        ticked = "decision" in own.news and own.decisions.get(order.job, [None])[0] == "done"
        if ("order" in own.news or ticked) and order.job in (job.id for job in self.before[own]):
            assert closed == {order.job} or (own.asset.retired or date.max) <= self.world.today
            self.done += 1
        elif "order" not in own.news or order.job:
            assert not closed
        self.closed |= closed
        assert len(now) == len(self.jobs[own]) and not self.closed & set(now)
        assert len({job.id.partition("-")[0] for job in self.before[own] + self.jobs[own]}) <= 1
        before = {job.id: job for job in self.before[own]}
        for job in self.jobs[own]:
            changed = job.id not in before or (before[job.id].day, before[job.id].end) != (job.day, job.end)
            assert job.revision >= self.sequence.get(job.id, -1) + changed
            self.sequence[job.id] = job.revision
        for job in self.before[own]:
            self.sequence[job.id] += job.id not in now  # it is sent as cancelled

    def hours(self):
        unpinned = self.load(lambda own, job: not job.pinned)
        assert all(hours < crew.hours + 1e-6 for (crew, _), hours in unpinned.items())
        load = self.load(lambda own, job: True)
        for own, jobs in self.jobs.items():
            for job in (job for job in jobs if job.pinned and job.day >= self.world.today):
                over = any(load[own.part.crew, day] > own.part.crew.hours + 1e-6 for day in job.taken)
                assert not over or own.names in self.plan.alerted("pin_overrides")

    def precedence(self):
        today, everything, published = self.world.today, self.load(lambda own, job: True), self.booked
        self.booked = everything
        everything = defaultdict(
            float, {key: max(everything[key], published[key]) for key in [*everything, *published]}
        )
        limited = self.load(lambda own, job: own.part.limit or job.day < today)
        urgent = self.load(lambda own, job: (job.end > job.limit and job is self.jobs[own][0]) or job.day < today)
        for own, jobs in self.jobs.items():
            for job in (job for job in jobs if own.part.limit and not job.pinned and job.day >= today):
                if job.end > job.limit:
                    assert not self.had_room(own, job, urgent if job.limit < today else limited, job.end)
                aim = job.limit - days(ceil(MARGIN * own.part.limit - 1e-9) * (MARGIN * own.part.limit >= 1))
                fresh = all((job.id, job.day) != (old.id, old.day) for old in self.before[own])
                if job.end > aim and fresh and not own.part.shutdown and job.limit < (own.asset.retired or date.max):
                    assert not self.had_room(own, job, everything, aim)
                self.seen["within margin"] += job.end <= aim

    def frozen(self):
        today = self.world.today
        # Where a limit's job or a pin has newly come, it may have taken the hours.
        newcomers = self.load(
            lambda own, job: (
                (own.part.limit or job.pinned)
                and all((job.id, job.day) != (old.id, old.day) for old in self.before[own])
            )
        )
        for own, jobs in self.before.items():
            now = {job.id: job for job in self.jobs[own]}
            if own.news - {"rename", "interval", "typo", "correct"} or (own.asset.retired or date.max) <= today:
                continue
            for job in (job for job in jobs if today <= job.day <= today + days(FROZEN)):
                new = now.get(job.id)
                if new and new.day == job.day:
                    self.seen["frozen"] += 1
                    continue
                displaced = any(newcomers[own.part.crew, day] for day in job.taken)
                slipped = job is not jobs[0] and (new is None or new.soonest > job.day)
                needed = new and (job.end > new.limit or own.part.shutdown) and own.part.limit
                crowded = own.part.limit and any(job.end > job.limit for job in self.before[own] + self.jobs[own])
                assert displaced or slipped or needed or crowded or own.decisions or own.asset.retired


def live(seed, plants, nights):
    world, plant = World(seed, plants), Nights()
    checker = Checker(world)
    for _ in range(nights):
        checker.night(plant.write(**world.files()).run(world.today))
        world.go_on(checker.jobs)
    return checker.seen + Counter(done=checker.done)


def test_the_promises_hold_every_night():
    seen = live(seed=1, plants=12, nights=14)
    kinds = ["in progress", "pin", "not_before", "skip", "refused", "open order", "limit lost", "past limit"]
    assert all(seen[kind] >= 3 for kind in [*kinds, "within margin", "frozen", "done"]), seen


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(seed, dict(live(seed, plants=20, nights=40)), flush=True)
