"""Random small plants that live from night to night: work slips, orders are booked late, and inputs are edited.

They share one set of files and nothing else, so that one run plans them all. Days are `date`s.
"""

import json
from dataclasses import dataclass, field
from datetime import date, timedelta
from random import Random

HORIZON, FROZEN, WAIT, MARGIN = 100, 10, 6, 0.05
WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def days(count):
    return timedelta(days=count)


@dataclass(eq=False)
class Crew:
    name: str
    hours: int
    weekdays: list
    closed: list = field(default_factory=list)


@dataclass(eq=False)
class Part:
    name: str
    crew: Crew
    every: int
    hours: int
    shutdown: bool
    priced: bool
    limit: int | None  # the one in force
    stated: int | None  # the one in parts.csv
    typo: bool = False


@dataclass(eq=False)
class Asset:
    name: str
    stop_cost: int
    shutdowns: list
    retired: date | None = None


@dataclass(eq=False)
class Order:
    number: int
    day: date
    kind: str
    booked: date  # from when the export shows it as completed
    job: str = ""  # that it carries out
    shown: bool = False  # as open, until then


@dataclass(eq=False)
class Position:
    asset: Asset
    part: Part
    orders: list
    decisions: dict = field(default_factory=dict)  # (decision, day) by job
    news: set = field(default_factory=set)  # what has happened to it since last night

    @property
    def names(self):
        return self.part.name, self.asset.name


class World:
    def __init__(self, seed, plants):
        self.random, self.today, self.positions = Random(seed), date(2027, 1, 4), []
        self.aliases, self.lifted, self.numbers = {"parts": {}, "assets": {}, "crews": {}}, [], iter(range(10**6))
        pick, between = self.random.choice, self.random.randint
        for i in range(plants):
            crew = Crew(f"crew{i}", pick([4, 8, 8]), pick([WEEK[:5], WEEK[:5], WEEK[1:4], WEEK]))
            parts = []
            for name in ("valve", "seal", "belt"):
                every = between(15, 90)
                limit = pick([None, every, every + between(1, 30)])
                hours = pick([1, 2, 3, 4, 4, 8, 12])
                parts.append(Part(f"{name}{i}", crew, every, hours, not between(0, 6), not between(0, 1), limit, limit))
            for letter in "ABC"[: between(2, 3)]:
                starts = range(between(0, 30), 300, between(20, 60))
                windows = [(self.today + days(start), self.today + days(start + between(2, 6))) for start in starts]
                asset = Asset(f"{letter}{i}", pick([0, 150, 5000]), windows)
                for part in parts:
                    born = self.today - days(between(1, int(1.2 * part.every)))
                    self.positions.append(Position(asset, part, [Order(next(self.numbers), born, "install", born)]))

    def each(self, what):
        return list(dict.fromkeys(getattr(position, what) for position in self.positions))

    def files(self):
        def part_row(part):
            price = "9k,900,3," if part.typo else f"100,900,3,{2.5 * part.every}" if part.priced else ",,,"
            cells = (part.every, part.stated or "", part.hours, "yes" if part.shutdown else "no", part.crew.name, price)
            return ",".join(map(str, (part.name, *cells)))

        windows = [
            f'{{start = {start}, end = {end}, assets = ["{asset.name}"]}}'
            for asset in self.each("asset")
            for start, end in asset.shutdowns
        ]
        toml = [
            f"log_start = 2026-01-01\n[calendar]\nhorizon_days = {HORIZON}\nfrozen_days = {FROZEN}",
            f"open_order_days = {WAIT}\nshutdowns = [{', '.join(windows)}]\nlifted_limits = [{', '.join(self.lifted)}]",
            *(
                f"[crews.{crew.name}]\nhours_per_day = {crew.hours}\nworkdays = {json.dumps(crew.weekdays)}\n"
                f"closed = [{', '.join(map(str, crew.closed))}]"
                for crew in dict.fromkeys(part.crew for part in self.each("part"))
            ),
            *(
                f"[aliases.{what}]\n" + "\n".join(f'{old} = "{new}"' for old, new in names.items())
                for what, names in self.aliases.items()
            ),
        ]
        tables = {
            "parts": [
                "part,current_interval,max_interval,work_hours,needs_shutdown,crew,planned_cost,failure_cost,shape,scale",
                *map(part_row, self.each("part")),
            ],
            "assets": ["asset,stop_cost,retired"]
            + [f"{asset.name},{asset.stop_cost},{asset.retired or ''}" for asset in self.each("asset")],
            "events": ["order,asset,part,date,kind,status"]
            + [
                f"W{order.number},{own.asset.name},{own.part.name},{order.day},{order.kind},"
                + ("completed" if order.booked <= self.today else "open")
                for own in self.positions
                for order in own.orders
                if order.booked <= self.today or order.shown
            ],
            "decisions": ["decision,job,date"]
            + [f"{what},{job},{day or ''}" for own in self.positions for job, (what, day) in own.decisions.items()],
        }
        return {name: "\n".join(lines) for name, lines in (tables | {"toml": toml}).items()}

    def go_on(self, jobs):
        """Live until the next run. `jobs` has each position's jobs in the last plan."""
        before, self.today = self.today, self.today + days(self.random.choice([1, 1, 2, 4, 7, 9]))
        for own in self.positions:
            own.news = set()
        for own in self.positions:
            self._work(own, jobs[own], before)
            if any(before < order.booked <= self.today for order in own.orders):
                own.news.add("order")
            elif jobs[own] and self.random.random() < 0.07:
                self._decide(own, self.random.choice(jobs[own][:2]))
        for own in self.random.sample(self.positions, len(self.positions) // 20):
            self._edit(own)

    def _work(self, own, jobs, before):
        chance, retired = self.random.random, own.asset.retired or date.max
        if own.orders[-1].booked > before or retired <= self.today:
            return
        if jobs and jobs[0].end < self.today and jobs[0].end > own.orders[-1].day and chance() < 0.7:
            late = days(self.random.choice([0, 0, 0, 3, 12]))
            order = Order(next(self.numbers), jobs[0].end, "replacement", self.today + late, jobs[0].id, chance() < 0.6)
            own.orders.append(order)
            if late and chance() < 0.3:
                own.decisions[order.job] = ("done", order.day)
                own.news.add("decision")
        elif chance() < 0.02:
            own.orders.append(Order(next(self.numbers), self.today, "failure", self.today))

    def _decide(self, own, job):
        if own.orders[-1].booked <= self.today:
            what, day = (
                self.random.choice(["pin", "pin", "not_before", "skip"]),
                job.day + days(self.random.randint(-5, 20)),
            )
            own.decisions[job.id] = (what, None if what == "skip" else max(day, self.today))
            own.news.add("decision")

    def _edit(self, own):
        part, asset, between = own.part, own.asset, self.random.randint
        edit = self.random.choice(["interval", "limit", "limit", "typo", "closure", "retire", "correct", "rename"])
        touched = [other for other in self.positions if other.part is part]
        if part.typo or part.stated != part.limit:
            if part.typo or any("limit" in other.news for other in touched) or between(0, 1):
                part.typo, part.stated = False, part.limit
            else:
                self.lifted.append(f'{{part = "{part.name}", date = {self.today}}}')
                part.limit = part.stated
            edit = "limit"
        elif edit in ("limit", "typo") and any(other.news & {"limit", "interval"} for other in touched):
            return
        elif edit == "interval":
            part.every = between(15, 90)
        elif edit == "limit":
            part.stated = self.random.choice([None, between(15, 120)])
            part.limit = min(filter(None, (part.limit, part.stated)), default=None)
        elif edit == "typo":
            part.typo = True
        elif edit == "closure":
            start = self.today + days(between(0, 20))
            part.crew.closed += [start + days(i) for i in range(between(1, 8))]
            touched = [other for other in self.positions if other.part.crew is part.crew]
        elif edit == "retire" and not asset.retired:
            asset.retired = self.today + days(between(1, 70))
            touched = [other for other in self.positions if other.asset is asset]
        elif edit == "correct" and own.orders[-1].booked < self.today - days(10) and not own.decisions:
            order, touched = own.orders[-1], [own]
            order.day += days(1 if len(own.orders) > 1 else self.random.choice([-2, 1]))
        elif edit == "rename" and not any(other.news for other in touched):
            what, thing = self.random.choice([("parts", part), ("assets", asset), ("crews", part.crew)])
            self.aliases[what][thing.name] = f"{thing.name}x"
            thing.name += "x"
        for other in touched:
            other.news.add(edit)
