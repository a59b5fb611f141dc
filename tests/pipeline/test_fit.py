"""`pmplan fit`, and the alarms that rest on fits."""

import numpy as np
import pandas as pd
import pytest

from fitting import Exponential, LifetimeArray, Weibull
from pipeline.commands.common import load_plant
from pipeline.planning.lifetimes.surges import surges
from tests.helpers import as_table


def test_every_fit_in_the_table_has_intervals_around_its_estimates(tmp_path, pmplan):
    pd.DataFrame({"age": Weibull(2, 100).sample(25, 1), "failed": 1}).to_csv(tmp_path / "seal.csv", index=False)
    fits = as_table(pmplan("fit", tmp_path / "seal.csv", "--format", "csv")).set_index("family")
    for name in ("shape", "scale", "mean_life", "b10_life"):
        own = fits.loc[["weibull", "gamma", "lognormal", "logistic"]]
        assert ((own[f"{name}_low"] < own[name]) & (own[name] < own[f"{name}_high"])).all()


def test_a_part_with_no_fit_shows_no_numbers_among_many(tmp_path, pmplan):
    rows = [("timer", 777, 1)] * 10 + [(part, age, 1) for part in "abc" for age in (10, 50, 200)]
    pd.DataFrame(rows, columns=["part", "age", "failed"]).to_csv(tmp_path / "all.csv", index=False)
    printed = pmplan("fit", tmp_path / "all.csv")
    assert "777" not in printed.out and "timer" in printed.err


def test_a_part_with_no_fit_is_still_planned(plant, pmplan):
    days = pd.date_range("2024-01-01", periods=8, freq="100D")
    plant.write(
        events=pd.DataFrame({"date": days, "asset": "A", "part": "timer", "kind": "failure"}),
        parts="part,planned_cost,failure_cost\ntimer,1,10",
    )
    pmplan("run", plant, "--direct", "--as-of", "2025-12-10")
    assert not plant.table("fits").chosen.any()
    assert 60 < plant.table("recommendations").interval[0] < 100
    pmplan("what-if", plant, "--part", "timer", "--as-of", "2025-12-10")


@pytest.mark.parametrize(("last_round", "alarms"), [(10, 0), (28, 1)])
def test_a_round_of_inspections_is_a_surge_only_if_it_finds_more_than_usual(plant, last_round, alarms):
    rng, rounds = np.random.default_rng(0), pd.date_range("2020-03-01", periods=6, freq="365D")
    rows = [(rounds[0], asset, "install", None) for asset in range(30)]
    for before, day, found in zip(rounds, rounds[1:], [9, 11, 8, 10, last_round], strict=False):
        rows += [(day, asset, "failure", before) for asset in rng.choice(30, found, replace=False)]
    plant.write(events=pd.DataFrame(rows, columns=["date", "asset", "kind", "last_good"]).assign(part="valve"))
    read = load_plant(plant.path, (rounds[-1] + pd.Timedelta(days=3)).date())
    for given in (True, False):
        assert len(surges(read, LifetimeArray.of(Exponential([900.0])), np.array([given]))) == alarms
