"""How good the advice is on logs that are kept badly. The product gets only a user's files.

Regret is the true cost of the advice over the true best, minus one. The rival is a plain Weibull fit and its optimum.
The method was developed on seeds below 100. `python -m tests.benchmarks.dirty_logs [FIRST_SEED [SEEDS [WORLD...]]]`.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from fitting import Spells, fit
from pipeline.planning.advice.advising import advise
from pipeline.planning.lifetimes.modelling import model_chunk, plant_prior
from pipeline.planning.lifetimes.readings.chunks import read_chunks
from pipeline.records.building import build_plant
from pipeline.records.snapshot import take_snapshot
from pipeline.records.validation import validate_records
from policies import Costs, age_replacement
from tests.benchmarks.worlds import CODES, MIXED, PLANNED_COST, YEAR, simulate


def plant_of(world):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in world.files.items():
            (Path(folder) / name).write_text(text)
        return build_plant(validate_records(take_snapshot(Path(folder))), None, date(2030, 1, 1))


def _usual(plant):
    """Each part's interval by a plain fit, or never where it has none."""
    spells, intervals = plant.spells, np.full(len(plant.parts), np.inf)
    given = Spells(spells.age, spells.failed, spells.entry, part=spells.p)
    costs = Costs(PLANNED_COST, plant.parts.failure_cost.to_numpy()[given.parts])
    found = age_replacement(fit(given, ["weibull"])["weibull"].life, costs).interval
    intervals[given.parts] = np.nan_to_num(found, nan=np.inf, posinf=np.inf)
    return intervals


def score(world):
    """A row for each part. Costs are for a year, over the positions that the product knows of."""
    plant = plant_of(world)
    (model,) = map(model_chunk, read_chunks(plant))
    advice, usual, rows = advise(model, plant_prior([model])), _usual(plant), []
    positions = plant.positions.assign(
        cohort=advice.cohorts.member, stretch=plant.positions.asset.map(world.stretch).astype(float)
    )
    for (p, cohort, stretch), count in positions.groupby(["p", "cohort", "stretch"]).size().items():
        part, told = world.parts[plant.parts.index[p]], advice.recommendations.loc[cohort]
        ours = part.cost_rate(told.interval, stretch, told.policy == "block")
        rates = ours, part.cost_rate(usual[p], stretch), part.cost_rate(part.interval, stretch), part.best(stretch)[1]
        rows.append((p, *(rate * count * part.sockets * YEAR for rate in rates)))
    costs = pd.DataFrame(rows, columns=["p", "ours", "usual", "now", "best"]).groupby("p").sum().astype(float)
    table = advice.parts.join(costs, how="inner")
    truths = [world.parts[name] for name in table.part]
    named = [
        {alert.code for alert in advice.alerts if name in alert.parts} & {*CODES.values(), "several_in_one"}
        for name in table.part
    ]
    faults = [CODES[part.world] for part in truths]
    return table.assign(
        regret=table.ours / table.best - 1,
        usual_regret=table.usual / table.best - 1,
        true_saving=table.now - table.ours,
        named_right=[float(code in own) if code else np.nan for code, own in zip(faults, named, strict=True)],
        named_wrong=[bool(own - {code, "coarse_dates"}) for code, own in zip(faults, named, strict=True)],
        named=[" ".join(sorted(own)) for own in named],
        old=world.old,
    )


def _claims(parts):
    sure, true = parts[(parts.status == "change") & (parts.chance_of_saving >= 0.9)], parts.true_saving.sum()
    promised = f"{parts.plant_saving_per_year.sum() / true:.2f}" if true else "n/a"
    return f"{(sure.true_saving < 0).sum()} of {len(sure)} sure changes lose; promised/true saving {promised}"


def _trial(name, failures, seed):
    return score(simulate(name, failures, seed))


def main(first=1000, seeds=4, *worlds):
    everything = []
    with ProcessPoolExecutor(2) as pool:
        for name, failures in product(worlds or [*CODES, MIXED], (8, 40)):
            parts = pd.concat(pool.map(partial(_trial, name, failures), range(int(first), int(first) + int(seeds))))
            mean = parts[["regret", "usual_regret", "named_right", "named_wrong"]].mean()
            new, old = parts.groupby("old").regret.mean().reindex([False, True])
            line = (
                f"{name:23}{failures:3}: regret {mean.regret:6.1%} (new plants {new:5.1%}, old {old:5.1%}; plain fit "
                f"{mean.usual_regret:6.1%}); right cause {mean.named_right:4.0%}, wrong {mean.named_wrong:3.0%}; "
            )
            print(line.replace("nan%", " n/a") + _claims(parts), flush=True)
            everything.append(parts)
    print(f"All worlds: {_claims(pd.concat(everything))}")


if __name__ == "__main__":
    main(*sys.argv[1:])
