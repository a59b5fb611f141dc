"""Write the simulated example plants: `python data/simulate.py`. The same seeds always give the same files."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from fitting import Exponential, Gamma, Lifetime, Lognormal, Response, Weibull, Weibull3

START, END = date(2020, 1, 1), date(2026, 6, 1)
DAYS = (END - START).days


@dataclass(frozen=True)
class Part:
    name: str
    life: Lifetime
    planned_cost: float
    failure_cost: float
    interval: float = np.inf  # what the plant does today, a little late
    slots: tuple[str, ...] = ("",)
    patched: bool = False
    metered: bool = False


def history(part, rng, days, pace=1.0):
    """(day, kind) for one position that is new on day 0, and ages at `pace`."""
    day, age, due = 0.0, 0.0, part.interval * rng.uniform(1, 1.15)
    while True:
        failure = float(part.life.age_at(part.life.cumulative_hazard(age) + rng.exponential()))
        day += (min(failure, due) - age) / pace
        if day >= days:
            return
        kind = "replacement" if due < failure else "repair" if part.patched else "failure"
        yield int(day), kind
        age, due = (failure, due) if kind == "repair" else (0.0, part.interval * rng.uniform(1, 1.15))


def order(asset, part, slot, day, kind, rng):
    price = part.planned_cost if kind == "replacement" else part.failure_cost
    cost = round(price * rng.lognormal(-0.02, 0.2))
    return {
        "asset": asset,
        "part": part.name,
        "slot": slot,
        "date": str(START + timedelta(day)),
        "kind": kind,
        "cost": cost,
    }


WATER_WORKS = {
    ("pump", "P", 16): [
        Part("mechanical seal", Weibull(2.8, 520), 900, 4200),
        Part("pump bearing", Weibull(2.2, 1500), 450, 3100, 365, ("drive end", "free end")),
        Part("impeller", Gamma(9, 150), 2600, 5200),
        Part("pressure transmitter", Exponential(1400), 380, 700, 730),
        Part("motor winding", Weibull(3, 4800), 5200, 14000),
    ],
    ("blower", "B", 8): [
        Part("drive belt", Weibull3(1.8, 170, 110), 160, 900, 270),
        Part("air filter", Lognormal(0.3, 2600), 90, 620, metered=True),
        Part("relief valve", Weibull(2.0, 5200), 300, 2500, 700),
        Part("speed drive", Weibull(0.8, 2100), 3400, 4600),
    ],
    ("screen", "S", 8): [
        Part("rake chain", Weibull(3.4, 760), 1900, 7800, 500),
        Part("gearbox", Weibull(2.3, 620), 4200, 1100, patched=True),
        Part("limit switch", Weibull(1.1, 900), 110, 260),
    ],
}


def tested_trip(rng, days):
    """(day, kind, mode, price). It fails at random, and a test about every half year finds out."""
    life, day = Exponential(2600), 0
    fails = life.sample(1, rng)[0]
    while (day := day + int(rng.integers(175, 190))) < days:
        yield (day, "failure", "", 650) if fails < day else (day, "inspection", "", 60)
        fails = day + life.sample(1, rng)[0] if fails < day else fails


def inspected_bearing(rng, days):
    """A defect shows 45 days before it fails, on average. A round about every 60 days sees nine in ten."""
    born = 0
    while True:
        shows = born + Weibull(2.0, 520).sample(1, rng)[0]
        fails, day, kind = shows + rng.exponential(45), born, "inspection"
        while kind == "inspection":
            day += int(rng.integers(56, 65))
            if fails < day:
                day, kind = max(int(fails), born + 1), "failure"
            elif shows < day and rng.random() < 0.9:
                kind = "finding"
            if day >= days:
                return
            yield day, kind, "", {"inspection": 35, "finding": 700, "failure": 5200}[kind]
        born = day


def two_mode_coupling(rng, days):
    """A jam shears it at random, and otherwise it wears out."""
    modes, day = {"sheared": Exponential(1100), "worn": Weibull(4.5, 620)}, 0
    while True:
        age, mode = min((life.sample(1, rng)[0], mode) for mode, life in modes.items())
        if (day := day + int(np.ceil(age))) >= days:
            return
        yield day, "failure", mode, 2400


LOOKED_AT = {
    "blower": {"pressure trip": tested_trip, "blower bearing": inspected_bearing},
    "screen": {"shear coupling": two_mode_coupling},
}


def second_export(assets):
    """The orders on the parts of `LOOKED_AT`. They have their own seed, so that neither log depends on the other."""
    rng, events = np.random.default_rng(16), []
    for asset in assets:
        for part, story in LOOKED_AT.get(asset["type"], {}).items():
            for day, kind, mode, price in story(rng, (END - asset["in_service"]).days):
                when, cost = str(asset["in_service"] + timedelta(day)), round(price * rng.lognormal(-0.02, 0.2))
                events.append((asset["asset"], part, "", when, kind, str(cost), mode))
    log = pd.DataFrame(events, columns=["asset", "part", "slot", "date", "kind", "cost", "mode"])
    log = log.sort_values(["date", "asset", "part"], ignore_index=True)
    return log.assign(order=[f"WO{50001 + i}" for i in range(len(log))])


def water_works(folder):
    rng, events, assets, readings = np.random.default_rng(2026), [], [], []
    for (kind, prefix, count), parts in WATER_WORKS.items():
        for number in range(count):
            asset, first = f"{prefix}-{101 + number}", 0 if number < 0.75 * count else int(rng.integers(100, 900))
            hours = rng.uniform(12, 20)
            assets.append({"asset": asset, "type": kind, "in_service": START + timedelta(first)})
            if any(part.metered for part in parts):
                readings += [
                    (asset, START + timedelta(day), round((day - first) * hours)) for day in range(first, DAYS, 91)
                ]
            for part in parts:
                pace = hours if part.metered else 3.0 if (asset, part.name) == ("P-107", "mechanical seal") else 1.0
                for slot in part.slots:
                    events += [
                        order(asset, part, slot, first + day, done, rng)
                        for day, done in history(part, rng, DAYS - first, pace)
                    ]
    log = pd.DataFrame(events).sort_values(["date", "asset", "part"], ignore_index=True).astype(str)
    log.insert(0, "order", [f"WO{40001 + i}" for i in range(len(log))])
    # What a real export has too: a repeated row, and a few that cannot be used.
    log = pd.concat([log[:201], log[200:]], ignore_index=True)
    log.loc[57, "date"], log.loc[311, "asset"], log.loc[488, "kind"] = "2021-02-30", "", "inspected"
    pd.concat([log, second_export(assets)]).to_csv(folder / "events.csv", index=False, lineterminator="\n")
    pd.DataFrame(assets).to_csv(folder / "assets.csv", index=False, lineterminator="\n")
    pd.DataFrame(readings, columns=["asset", "date", "meter"]).to_csv(
        folder / "readings.csv", index=False, lineterminator="\n"
    )


def five_papers(folder):
    rng, events, assets = np.random.default_rng(5), [], []
    liner, response = Part("mill liner", Weibull(2.5, 100), 1000, 5000), Response("exponential", 0.2, 0.6)
    compressor = Part("compressor", Weibull3(3, 100, 30), 1500, 200, 300, patched=True)
    for number, spend in enumerate(np.repeat([0, 2.5, 5, 10, 20], 4)):
        asset = f"M-{number + 1:02d}"
        assets.append({"asset": asset, "in_service": START, "pm_spend": spend})
        events += [
            order(asset, liner, "", day, kind, rng) for day, kind in history(liner, rng, DAYS, response.pace(spend))
        ]
    for asset in ("C-1", "C-2"):
        assets.append({"asset": asset, "in_service": START})
        events += [order(asset, compressor, "", day, kind, rng) for day, kind in history(compressor, rng, DAYS)]
    for asset, part in (
        ("G-1", "standby generator"),
        ("K-1", "kiln drive"),
        ("H-1", "hall lamps"),
        ("H-2", "hall lamps"),
    ):
        assets.append({"asset": asset})
        events.append({"asset": asset, "part": part, "date": str(END - timedelta(20)), "kind": "install"})
    log = pd.DataFrame(events).sort_values(["date", "asset"])[["asset", "part", "date", "kind"]]
    log.to_csv(folder / "events.csv", index=False, lineterminator="\n")
    pd.DataFrame(assets).to_csv(folder / "assets.csv", index=False, lineterminator="\n")


def write_examples(data):
    water_works(data / "example")
    five_papers(data / "five-papers")


if __name__ == "__main__":
    write_examples(Path(__file__).parent)
