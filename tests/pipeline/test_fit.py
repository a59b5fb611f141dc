"""`pmplan fit`, and the alarms that rest on fits."""

import re

import numpy as np
import pandas as pd
import pytest

from fitting import Exponential, LifetimeArray, Weibull
from pipeline.commands.common import load_plant
from pipeline.planning.lifetimes.surges import surges
from pipeline.records.snapshot import take_snapshot
from tests.helpers import as_table, digits, public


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
    read = load_plant(take_snapshot(plant.path), (rounds[-1] + pd.Timedelta(days=3)).date())
    for given in (True, False):
        assert len(surges(read, LifetimeArray.of(Exponential([900.0])), np.array([given]))) == alarms


def device_g():
    table = pd.read_csv(public("lifetimes/device-g.csv")).rename(columns={"kilocycles": "age"})
    return table.assign(failed=1 * (table["mode"] != "Suspended"))


def test_a_table_with_modes_shows_the_one_that_pm_prevents(tmp_path, pmplan):
    table = device_g()
    table.loc[table.age == 10, "mode"] = " SURGE"
    table.to_csv(tmp_path / "g.csv", index=False)
    assert re.search(r"5 planned jobs +228 +18%", pmplan("fit", tmp_path / "g.csv").out)
    rows = as_table(pmplan("fit", tmp_path / "g.csv", "--format", "csv")).dropna(subset="mode").set_index("mode")
    assert rows["shape"].to_dict() == {"Surge": digits("0.6710"), "Wearout": digits("4.3373")}
    assert rows.pm_prevents.to_dict() == {"Surge": "no", "Wearout": "yes"}


@pytest.mark.parametrize("labelled", [True, False])
def test_only_its_labels_show_that_a_plants_part_needs_pm(plant, pmplan, labelled):
    table, start = device_g().rename_axis("asset").reset_index(), pd.Timestamp("2025-01-01")
    failed = table[table.failed == 1].assign(date=start + pd.to_timedelta(table.age, "D"), kind="failure")
    events = pd.concat([table[["asset"]].assign(date=start, kind="install"), failed]).assign(part="g")
    plant.write(
        events=events[["date", "asset", "part", "kind", *["mode"] * labelled]],
        assets=table[["asset"]].assign(retired=failed.date),
        parts="part,planned_cost,failure_cost\ng,100,500",
    )
    pmplan("run", plant, "--direct", "--as-of", "2025-10-28")
    advice = plant.table("recommendations").iloc[0]
    assert advice.interval == pytest.approx(228 if labelled else np.nan, rel=0.05, nan_ok=True)
    modes = plant.table("modes", "mode")
    assert len(modes) == 2 * labelled
    if labelled:
        assert modes.failures_per_year.sum() == pytest.approx(advice.failures_per_year)
        assert modes.cost_per_year.to_numpy() == pytest.approx(500 * modes.failures_per_year.to_numpy())
        assert modes.cost_per_year["Wearout"] < 0.5 * modes.cost_per_year_without_pm["Wearout"]
