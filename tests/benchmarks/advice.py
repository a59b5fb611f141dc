"""How good the advice is on thin data, against a plain Weibull fit and its optimum.

Regret is the true cost of the advice over the true best, minus one. The advice comes from the pipeline's own stages.
A second rival orders PM only where a test at 5% shows wear-out. PM is needless where no interval saves 1%.
The method was developed on seeds below 100: `python -m tests.benchmarks.advice [FIRST_SEED [CASE...]]`.
"""

import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fitting import Spells, fit
from pipeline.frames import joined
from pipeline.planning.advice.advising import advise
from pipeline.planning.lifetimes.modelling import model_chunk, plant_prior
from pipeline.planning.lifetimes.readings.chunks import read_chunks
from pipeline.records.building import build_plant
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.records.validation import validate_records
from policies import Costs, age_replacement
from tests.benchmarks.plants import MIXED, true_lives

END = date(2030, 1, 1)
MEAN_LIFE = 1000  # days
_ONE_SIDED_5 = 1.353  # in log-likelihood


def thin_plant(rng, size, kinds, failures, with_pm, stated):
    """Each spell is an asset of its own, and three in ten are cut short. The share `with_pm` has PM today."""
    lives = true_lives(rng, size, kinds).stretched(MEAN_LIFE)
    costs = Costs(np.full(size, 100.0), 100 * np.exp(rng.uniform(np.log(2), np.log(20), size)))
    today = np.where(rng.random(size) < with_pm, np.ceil(lives.quantile(rng.uniform(0.3, 0.8, size))), np.inf)
    rows = []
    for p in range(size):
        life, wanted = lives[p].single(), rng.integers(failures[0], failures[1] + 1)
        ages = np.ceil(life.sample(60 * wanted, rng))
        watched = np.where(rng.random(len(ages)) < 0.3, np.ceil(rng.uniform(0, MEAN_LIFE, len(ages))), np.inf)
        ends = np.minimum(watched, today[p])
        how = np.where(ages < ends, "failure", np.where(watched < today[p], "removal", "replacement"))
        count = np.flatnonzero(ages < ends)[wanted - 1] + 1
        for i, (age, kind) in enumerate(zip(np.minimum(ages, ends)[:count], how, strict=False)):
            rows += [
                (f"a{i}", f"p{p:04d}", END - timedelta(min(age, 40_000)), "install"),
                (f"a{i}", f"p{p:04d}", END, kind),
            ]
    events = pd.DataFrame(rows, columns=["asset", "part", "date", "kind"])
    parts = pd.DataFrame(
        {"part": [f"p{p:04d}" for p in range(size)], "planned_cost": costs.planned, "failure_cost": costs.failure}
    )
    parts["current_interval"] = np.where(np.isfinite(today) & stated, today, np.nan)
    tables = {"events.1": events, "parts": parts}
    files = {role: [InputFile(role, table.to_csv(index=False).encode())] for role, table in tables.items()}
    snapshot = Snapshot("simulated", {"settings": [], "assets": [], "readings": []} | files)
    return build_plant(validate_records(snapshot), END, END), lives, costs


def trial(seed, size=400, kinds=MIXED, failures=(3, 12), with_pm=0.0, stated=False):
    """For each part of one plant: both regrets, and how the advice's claims turned out."""
    plant, lives, costs = thin_plant(np.random.default_rng(seed), size, kinds, failures, with_pm, stated)
    models = [model_chunk(chunk) for chunk in read_chunks(plant)]
    prior = plant_prior(models)
    advice = joined([advise(model, prior).parts for model in models])
    spells = plant.spells
    fits = fit(Spells(spells.age, spells.failed, part=spells.p), ["weibull", "exponential"])
    usual = np.nan_to_num(age_replacement(fits["weibull"].life, costs).interval, nan=np.inf, posinf=np.inf)
    wears = fits["weibull"].log_likelihood - fits["exponential"].log_likelihood > _ONE_SIDED_5
    intervals = {"ours": advice.interval.to_numpy(), "usual": usual, "tested": np.where(wears, usual, np.inf)}
    best, nothing = age_replacement(lives, costs), age_replacement(lives, costs, interval=np.inf).cost_rate
    pays, table = best.cost_rate < 0.99 * nothing, {}
    for name, interval in intervals.items():
        rate = age_replacement(lives, costs, interval=interval).cost_rate
        table |= {f"{name}_regret": rate / best.cost_rate - 1, f"{name}_lost": rate - best.cost_rate}
        table[f"{name}_needless"] = pd.Series(np.isfinite(interval)).where(~pays)
    published = np.isfinite(advice.interval) & advice.interval_low.notna()
    covered = ((advice.interval_low <= best.interval) & (best.interval <= advice.interval_high)).where(published)
    sure = (advice.confidence >= 0.9) & np.isfinite(advice.interval)
    return pd.DataFrame(
        table
        | {
            "covered": covered,
            "covered_where_pm_pays": covered.where(pays),
            "right_when_sure": pd.Series(table["ours_lost"] + best.cost_rate <= nothing * (1 + 1e-9)).where(sure),
            "gap": (advice.interval / usual - 1).abs().where(pays & (advice.policy == "age")),
        }
    ).astype(float)


CASES = {
    "no PM today": (4, {}),
    "PM only in the log": (4, {"with_pm": 0.3}),
    "PM stated": (2, {"with_pm": 0.3, "stated": True}),
    "five parts": (60, {"size": 5}),
    "all at random": (1, {"kinds": {"random": 1}}),
    "all wear sharply": (1, {"kinds": {"sharp": 1}}),
    "300 failures each": (1, {"size": 120, "failures": (300, 300)}),
}


def main(first=1000, *cases):
    for name in cases or CASES:
        plants, options = CASES[name]
        parts = pd.concat([trial(int(first) + i, **options) for i in range(plants)])
        mean = parts.mean()
        line = (
            f"{name}: regret {mean.ours_regret:.2%}, against {mean.usual_regret:.2%} and {mean.tested_regret:.2%} "
            f"with a test; money lost {mean.ours_lost / mean.usual_lost:.2f}x and "
            f"{mean.ours_lost / mean.tested_lost:.2f}x; "
            f"90% intervals cover {mean.covered:.1%}, and {mean.covered_where_pm_pays:.1%} where PM pays; "
            f"PM with confidence 0.9 is right {mean.right_when_sure:.1%}; needless PM {mean.ours_needless:.0%}, "
            f"against {mean.usual_needless:.0%} and {mean.tested_needless:.0%}; "
            f"intervals differ by {parts.gap.quantile(0.5):.1%}"
        )
        print(line.replace("nan%", "n/a"), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
