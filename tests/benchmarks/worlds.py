"""Simulated plants whose logs are kept badly, each with the truth by which advice on it is priced.

Logs cover six years. Mean lives are 1 to 4 years, a fifth of the parts fail at random and the rest are Weibull with a
shape of 1.5 to 4.5. A failure costs 2 to 20 planned jobs. Three parts in ten have PM today, at 0.4 to 1 of the mean
life, on dates that are ragged by 5 to 15%. parts.csv states half of those intervals. The seed also decides whether the
plant was new when its log began, whether assets.csv is there, and whether PM counts from the last PM or renewal.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

YEAR = 365.25
START = np.datetime64("2018-01-01")
PLANNED_COST = 100.0
CODES = {
    "clean": "",
    "follow-ups": "follow_up_orders",
    "like parts": "",
    "three-year log": "",
    "inspections as PM": "pm_renews_nothing",
    "early failures": "early_failures",
    "unbooked PM": "unbooked_pm",
    "types": "types_differ",
    "random beside wear-out": "random_failures",
    "partial restoration": "failures_renew_less",
    "life doubled": "life_changed",
    "monthly dates": "coarse_dates",
}
MIXED = "half clean"
_ONE_PART = [world for world in CODES if world not in ("clean", "three-year log", "monthly dates")]


@dataclass
class Part:
    name: str
    world: str
    shape: float
    scale: float
    failure_cost: float
    interval: float  # today's, or infinite
    ragged: float
    fault: dict = field(default_factory=dict)

    @property
    def sockets(self):
        return self.fault.get("sockets", 1)

    def life(self, rng, stretch):
        life = self.scale * rng.weibull(self.shape)
        if rng.random() < self.fault.get("early", 0):
            life = self.fault["early_life"] * rng.weibull(self.fault["early_shape"])
        if "rate" in self.fault:
            life = min(life, rng.exponential(1 / self.fault["rate"]))
        return life * stretch

    def next_failure(self, rng, age):
        """The time to it, for a mended part of this virtual age."""
        return (
            self.scale * ((age / self.scale) ** self.shape + rng.exponential(size=np.shape(age))) ** (1 / self.shape)
            - age
        )

    def mended(self, age, gap):
        kept = self.fault["kept"]
        return kept * (age + gap) if self.fault["whole"] else age + kept * gap

    @cached_property
    def _curves(self):
        """Ages, and at each: S, its integral, and the failures expected since all was new."""
        t = self.scale * np.linspace(0, 8, 801)
        survival = np.exp(-((t / self.scale) ** self.shape) - self.fault.get("rate", 0) * t)
        if share := self.fault.get("early"):
            survival += share * (np.exp(-((t / self.fault["early_life"]) ** self.fault["early_shape"])) - survival)
        uptime = np.append(0, np.cumsum(survival[1:] + survival[:-1]) * t[1] / 2)
        if "kept" in self.fault:
            rng, count = np.random.default_rng(0), np.zeros(len(t))
            now, age = np.zeros(3000), np.zeros(3000)
            for _ in range(60):
                gap = self.next_failure(rng, age)
                now, age = now + gap, self.mended(age, gap)
                count += np.searchsorted(np.sort(now), t) / len(now)
            return t, survival, uptime, count
        chances, density = np.append(0, -np.diff(survival)), np.zeros(len(t))
        chances = (chances + np.append(chances[1:], 0)) / 2  # each at the nearest age
        for i in range(len(t)):
            density[i] = (chances[i] + chances[i:0:-1] @ density[:i]) / (1 - chances[0])
        return t, survival, uptime, np.append(0, np.cumsum(density[1:] + density[:-1]) / 2 + density[0] / 2)

    def cost_rate(self, interval, stretch=1.0, by_date=False):
        """For one part. Like parts and mended ones can only be renewed by date."""
        t, survival, uptime, count = self._curves
        age = np.minimum(np.asarray(interval, float) / stretch, t[-1])
        if by_date or self.sockets > 1 or "kept" in self.fault:
            never = self.failure_cost / uptime[-1]
            if "kept" in self.fault:  # over four scales, as it may never settle
                never = self.failure_cost * count[400] / t[400]
            rate = (PLANNED_COST + self.failure_cost * np.interp(age, t, count)) / age
            return np.where(age < t[400], rate, never) / stretch
        left = np.interp(age, t, survival)
        return (PLANNED_COST * left + self.failure_cost * (1 - left)) / np.interp(age, t, uptime) / stretch

    def best(self, stretch):
        """The best interval, and its cost rate."""
        ages = np.append(self._curves[0][1:400] * stretch, np.inf)
        rates = self.cost_rate(ages, stretch)
        return ages[rates.argmin()], rates.min()


def _part(name, world, rng):
    mean = YEAR * np.exp(rng.uniform(0, np.log(5 if world == "three-year log" else 4)))
    shape = 1.0 if rng.random() < 0.2 else rng.uniform(1.5, 4.5)
    has_pm = rng.random() < {"unbooked PM": 1, "monthly dates": 0}.get(world, 0.3)
    if world == "monthly dates":
        mean, shape = rng.uniform(120, 180), 1.0
    elif world == "random beside wear-out":
        shape = rng.uniform(3.5, 7)
    faults = {
        "follow-ups": {"follow": 0.3},
        "like parts": {"sockets": 4},
        "inspections as PM": {"visits": rng.choice([60, 91, 182])},
        "early failures": {
            "early": rng.uniform(0.1, 0.25),
            "early_life": mean * rng.uniform(0.02, 0.1),
            "early_shape": rng.uniform(0.7, 1.3),
        },
        "unbooked PM": {"unbooked": rng.uniform(0.2, 0.4)},
        "random beside wear-out": {"rate": rng.uniform(0.2, 0.8) / mean},
        "partial restoration": {"kept": rng.uniform(0.3, 0.7), "whole": rng.random() < 0.5},
    }
    interval = round(mean * rng.uniform(0.4, 1)) if has_pm else np.inf
    cost = round(PLANNED_COST * np.exp(rng.uniform(np.log(2), np.log(20))))
    return Part(
        name,
        world,
        shape,
        mean / math.gamma(1 + 1 / shape),
        cost,
        interval,
        rng.uniform(0.05, 0.15),
        faults.get(world, {}),
    )


def _history(part, rng, begin, days, stretch, by_date):
    """One position's (day, kind) as they are booked."""

    def life(day):
        return part.life(rng, 2.0 if part.world == "life doubled" and day > days / 2 else stretch)

    def next_pm(day):
        return day + part.interval * rng.lognormal(0, part.ragged)

    events, age, last = [], 0.0, begin
    fails, pm = [begin + life(begin) for _ in range(part.sockets)], next_pm(begin)
    while (day := min(*fails, pm)) < days:
        if day == pm:
            if rng.random() >= part.fault.get("unbooked", 0):
                events.append((day, "replacement"))
            fails, pm, age = [day + life(day) for _ in fails], next_pm(day), 0.0
        else:
            events.append((day, "failure"))
            if rng.random() < part.fault.get("follow", 0):
                events.append((day + rng.uniform(0.5, 10), "failure"))
            if "kept" in part.fault:
                age = part.mended(age, day - last)
                fails = [day + part.next_failure(rng, age)]
            else:
                fails[fails.index(day)] = day + life(day)
                pm = pm if by_date or part.sockets > 1 else next_pm(day)
        last = day
    if gap := part.fault.get("visits"):
        visits = np.arange(rng.uniform(0, gap), days, gap)
        events += [(day, "replacement") for day in visits + rng.normal(0, 0.04 * gap, len(visits))]
    return [(int(day), kind) for day, kind in events if 0 <= day < days]


@dataclass
class World:
    files: dict  # the text of each file that a user would have
    parts: dict
    stretch: dict  # by asset: how much longer than its part's a life on it is, from now on
    old: bool  # the plant had long been running when its log began


def simulate(world, failures, seed, size=60):
    """A plant of `size` parts, each on as many assets of its own as give it about `failures` failure orders."""
    rng = np.random.default_rng([seed, failures, sum(world.encode())])
    old, listed, by_date = seed % 2 == 1 or world == "three-year log", seed % 4 != 1, seed % 4 == 2
    days = int((3 if world == "three-year log" else 6) * YEAR)
    parts, events, assets, stretches = {}, [], [], {}
    for i in range(size):
        kind = world if world != MIXED else "clean" if i % 2 else _ONE_PART[rng.integers(len(_ONE_PART))]
        part = parts[f"p{i:03d}"] = _part(f"p{i:03d}", kind, rng)
        seen, count = 0, 0
        while count < 1 + (kind == "types") or (seen * (1 + 0.5 / count) < failures and count < 300):
            asset, stretch = f"{part.name}-{count}", 3.0 if kind == "types" and count % 2 else 1.0
            begin = -rng.uniform(*((1, 3) if "kept" in part.fault else (4, 8))) * part.scale * stretch if old else 0
            own = _history(part, rng, begin, days, stretch, by_date)
            events += [(asset, part.name, day, what) for day, what in own]
            assets.append((asset, f"{part.name}x{stretch:.0f}", "" if old else str(START), kind))
            stretches[asset] = 2.0 if kind == "life doubled" else stretch
            seen, count = seen + sum(what == "failure" for _, what in own), count + 1

    log = pd.DataFrame(events, columns=["asset", "part", "date", "kind"]).sort_values("date", kind="stable")
    dates = START + log.date.to_numpy().astype("m8[D]")
    log["date"] = dates.astype("M8[M]").astype("M8[D]") if world == "monthly dates" else dates
    register = pd.DataFrame(assets, columns=["asset", "type", "in_service", "world"])
    if not listed:  # made from the log, and only where the types matter
        register = register[register.asset.isin(log.asset) & (register.world == "types")]
    table = pd.DataFrame(
        {
            "part": list(parts),
            "planned_cost": PLANNED_COST,
            "failure_cost": [part.failure_cost for part in parts.values()],
            "current_interval": [
                p.interval if p.interval < np.inf and rng.random() < 0.5 else np.nan for p in parts.values()
            ],
            "quantity": [part.fault.get("sockets", np.nan) for part in parts.values()],
        }
    )
    tables = {"events.csv": log, "parts.csv": table} | (
        {"assets.csv": register.drop(columns="world")} if len(register) else {}
    )
    files = {name: own.to_csv(index=False) for name, own in tables.items()}
    files["plant.toml"] = f"as_of = {START + days}\n" + (f"log_start = {START}\n" if seed % 4 < 2 else "")
    return World(files, parts, stretches, old)
