"""Simulated plants for the benchmarks and the tests."""

from datetime import date

import numpy as np
import pandas as pd

from fitting import Exponential, Gamma, Lognormal, Weibull, Weibull3
from fitting.lifetime_array import LifetimeArray

START = date(2016, 1, 1)
MIXED = {"random": 1, "early": 1, "weibull": 1, "gamma": 1, "lognormal": 1, "delayed": 1}


def true_lives(rng, size, kinds=MIXED):
    """Lifetimes of mean 1, of the kinds in these proportions."""
    makers = {
        "random": lambda: Exponential(1.0),
        "early": lambda: Weibull(rng.uniform(0.5, 0.9), 1.0),
        "weibull": lambda: Weibull(rng.uniform(1.3, 4.5), 1.0),
        "gamma": lambda: Gamma(rng.uniform(1.5, 10), 1.0),
        "lognormal": lambda: Lognormal(rng.uniform(0.25, 0.9), 1.0),
        "delayed": lambda: Weibull3(rng.uniform(1, 3), 1.0, rng.uniform(0.2, 1)),
        "sharp": lambda: Weibull(rng.uniform(5, 10), 1.0),
    }
    shares = np.array(list(kinds.values()), dtype=float)
    lives = LifetimeArray.stack([makers[kind]() for kind in rng.choice(list(kinds), size, p=shares / shares.sum())])
    return lives.stretched(1 / lives.mean())


def renewal_log(lives, intervals, days, rng):
    """(position, day, failed) for positions that are new on day 0, one for each of `lives`."""
    clock, rows = np.zeros(len(intervals)), []
    while (running := np.flatnonzero(clock < days)).size:
        life = lives[running].sample(1, rng)[0]
        clock[running] += np.maximum(np.minimum(life, intervals[running]), 1)
        rows.append(pd.DataFrame({"position": running, "day": clock[running], "failed": life < intervals[running]}))
    log = pd.concat(rows)
    return log[log.day < days].astype({"day": int})


def write_plant(folder, parts=2000, positions=10, seed=0, days=3650, settings="", load=0.8):
    """About 100 events for each part. A third of the parts have PM today, and one in ten is patched."""
    rng = np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    lives = true_lives(rng, parts).stretched(rng.uniform(250, 800, parts))
    today = np.where(rng.random(parts) < 1 / 3, np.round(lives.mean() * rng.uniform(0.5, 1.2, parts)), np.inf)
    part = np.repeat(np.arange(parts), positions)
    kind = part // 20  # each type of asset has 20 parts
    assets = np.char.add(
        np.char.add("T", kind.astype(str)), np.char.add("-", (np.arange(len(part)) % positions).astype(str))
    )
    names = np.char.add("part ", np.arange(parts).astype(str))
    log = renewal_log(lives[part], today[part], days, rng).sort_values("day", kind="stable")
    planned = np.round(rng.uniform(100, 2000, parts))
    failure = np.round(planned * np.exp(rng.uniform(np.log(2), np.log(20), parts)))
    own = part[log.position]
    pd.DataFrame(
        {
            "order": np.arange(len(log)) + 1_000_000,
            "asset": assets[log.position],
            "part": names[own],
            "date": np.datetime64(START) + log.day.to_numpy().astype("m8[D]"),
            "kind": np.where(log.failed, "failure", "replacement"),
            "cost": np.round(np.where(log.failed, failure[own], planned[own]) * rng.lognormal(0, 0.2, len(log)), 2),
        }
    ).to_csv(folder / "events.csv", index=False)
    register = pd.DataFrame({"asset": assets, "type": np.char.add("T", kind.astype(str)), "in_service": START})
    register.drop_duplicates().to_csv(folder / "assets.csv", index=False)
    crews, hours = max(parts // 250, 1), rng.choice([1, 2, 4, 8], parts)
    pd.DataFrame(
        {
            "part": names,
            "planned_cost": planned,
            "failure_cost": failure,
            "repair_cost": np.where(rng.random(parts) < 0.1, np.round(planned / 2), np.nan),
            "current_interval": np.where(np.isfinite(today), today, np.nan),
            "work_hours": hours,
            "crew": np.char.add("crew ", (np.arange(parts) // 20 % crews).astype(str)),
        }
    ).to_csv(folder / "parts.csv", index=False)
    # About three in five parts get PM, at about 0.45 of their mean life.
    daily = 0.6 * (hours * positions * 365 / (0.45 * lives.mean())).sum() / 261 / crews / load
    staff = "".join(f'[crews."crew {i}"]\nhours_per_day = {max(daily, 8):.0f}\n' for i in range(crews))
    as_of = np.datetime64(START) + days
    (folder / "plant.toml").write_text(
        f"log_start = {START}\nas_of = {as_of}\n[calendar]\nstop_cost = 100\n{settings}\n{staff}"
    )
    return lives
