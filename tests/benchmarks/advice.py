"""How good the advice is on thin data, against a plain Weibull fit and its optimum.

Regret is the true cost of the advice over the true best, minus one. The advice comes from the pipeline's own stages.
The method was developed on seeds below 100; `python -m tests.benchmarks.advice FIRST_SEED` tries others.
"""

import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fitting import Spells, fit
from pipeline.planning.advice.advising import advise
from pipeline.planning.lifetimes.modelling import model_chunk, plant_prior
from pipeline.planning.parts.inputs import part_inputs, split
from pipeline.planning.result import joined
from pipeline.records.plant import build_plant, validate_records
from pipeline.records.snapshot import InputFile, Snapshot
from policies import Costs, age_replacement
from tests.benchmarks.plants import MIXED, true_lives

END = date(2030, 1, 1)
MEAN_LIFE = 1000  # days


def thin_plant(rng, size, kinds, failures):
    """Each spell is an asset of its own. Three in ten parts have PM today, and three in ten spells are cut short."""
    lives = true_lives(rng, size, kinds).stretched(MEAN_LIFE)
    costs = Costs(np.full(size, 100.0), 100 * np.exp(rng.uniform(np.log(2), np.log(20), size)))
    today = np.where(rng.random(size) < 0.3, np.ceil(lives.quantile(rng.uniform(0.3, 0.8, size))), np.inf)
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
    parts["current_interval"] = np.where(np.isfinite(today), today, np.nan)
    tables = {"events.1": events, "parts": parts}
    files = {role: [InputFile(role, table.to_csv(index=False).encode())] for role, table in tables.items()}
    snapshot = Snapshot("simulated", {"settings": [], "assets": [], "readings": []} | files)
    return build_plant(validate_records(snapshot), END, END), lives, costs


def trial(seed, size=400, kinds=MIXED, failures=(3, 12)):
    """For each part of one plant: both regrets, and how the advice's claims turned out."""
    plant, lives, costs = thin_plant(np.random.default_rng(seed), size, kinds, failures)
    models = [model_chunk(chunk) for chunk in split(plant, part_inputs(plant))]
    prior = plant_prior(models)
    advice = joined([advise(model, prior).parts for model in models])
    spells = plant.spells
    weibull = fit(Spells(spells.age, spells.failed, part=spells.p), ["weibull"])["weibull"].life
    usual = np.nan_to_num(age_replacement(weibull, costs).interval, nan=np.inf, posinf=np.inf)
    best = age_replacement(lives, costs)
    ours, theirs, nothing = (
        age_replacement(lives, costs, interval=ages).cost_rate for ages in (advice.interval.to_numpy(), usual, np.inf)
    )
    pays = best.cost_rate < 0.99 * nothing
    return pd.DataFrame(
        {
            "regret": ours / best.cost_rate - 1,
            "usual_regret": theirs / best.cost_rate - 1,
            "covered": ((advice.interval_low <= best.interval) & (best.interval <= advice.interval_high)).where(
                pays & advice.interval_low.notna()
            ),
            "right_when_sure": pd.Series(ours <= nothing * (1 + 1e-9)).where(
                (advice.confidence >= 0.9) & np.isfinite(advice.interval)
            ),
            "needless": pd.Series((advice.status == "change") & np.isfinite(advice.interval)).where(
                np.isinf(best.interval)
            ),
            "usual_needless": pd.Series(np.isfinite(usual)).where(np.isinf(best.interval)),
            "gap": (advice.interval / usual - 1).abs().where(pays & (advice.policy == "age")),
        }
    ).astype(float)


def main(first):
    cases = {
        "mixed, 400 parts": (8, {}),
        "five parts": (100, {"size": 5}),
        "all at random": (2, {"kinds": {"random": 1}}),
        "all wear sharply": (2, {"kinds": {"sharp": 1}}),
        "300 failures each": (1, {"size": 120, "failures": (300, 300)}),
    }
    for name, (plants, options) in cases.items():
        parts = pd.concat([trial(first + i, **options) for i in range(plants)])
        mean = parts.mean()
        print(
            f"{name:18} regret {mean.regret:.2%} against {mean.usual_regret:.2%} "
            f"({mean.regret / mean.usual_regret:.2f}x); "
            f"90% intervals cover {mean.covered:.1%}; PM with confidence 0.9 is right {mean.right_when_sure:.1%}; "
            f"needless new PM {mean.needless:.0%} against {mean.usual_needless:.0%}; "
            f"intervals differ by {parts.gap.quantile(0.5):.1%}".replace("nan%", "n/a")
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
