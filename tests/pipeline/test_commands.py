"""The commands beside `pmplan run`, and the messages for faults."""

import json

import pandas as pd
import pytest

from tests.benchmarks.plants import write_plant
from tests.helpers import GIVEN, as_table, digits


@pytest.mark.parametrize(
    ("files", "code", "words"),
    [
        ({}, 2, "empty or missing. Put work orders in events.csv"),
        ({"events": "asset,part,date,kind"}, 2, "empty or missing"),
        (
            {"events": "asset,part,date,kind\nA,seal,2024-01-01,install"},
            0,
            "no failures, so no lifetime can be fitted. Check that",
        ),
        (
            {"events": "asset,part,date,kind\nA,seal,2024-01-01,service"},
            0,
            "too few for advice on any part. What would help",
        ),
        ({"events": "asset,part,date,kind\nA,seal,2124-01-01,failure"}, 2, "after the as-of date"),
        ({"toml": "[calendar]\nhorizon_day = 3"}, 2, 'Did you mean "horizon_days"'),
        ({"toml": "[calendar]\nlog_start = 2020-01-01"}, 2, "Move it to the top"),
        ({"toml": "[text.parts]\nas_of = 2020-01-01"}, 2, "Move it to the top"),
        ({"toml": '[calendar]\nclosed = ["24.12.2026"]'}, 2, "closed.1: write a date as"),
        ({"toml": '[[events]]\nkinds = { failur = ["x"] }'}, 2, 'Did you mean "failure"'),
        ({"toml": '[[events]]\nfile = "C:\\Users\\x.csv"'}, 2, "not valid TOML"),
    ],
)
def test_a_fault_gets_a_message_that_says_what_to_do(plant, pmplan, files, code, words):
    assert words in pmplan("run", plant.write(**files), "--direct", expect=code).err
    assert plant.latest.exists() == (code == 0)


def test_check_counts_every_row(example, pmplan):
    lines = pmplan("check", example).out.splitlines()
    counts = [
        int(line.split()[-1].replace(",", ""))
        for line in lines
        if line.startswith(("used", "merged", "ignored", "rejected", "read"))
    ]
    assert sum(counts[:-1]) == counts[-1] == len(pd.read_csv(example.path / "events.csv"))


def test_fit_one_part_closely(example, pmplan, tmp_path):
    printed = pmplan("fit", example, "--part", "GEARBOX", "--detail", "--plot", tmp_path / "plot.png")
    assert all(words in printed.out for words in ("weibull*", "Laplace", "cumulative_hazard_high"))
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG") and not (example.path / "out").exists()
    assert 'Did you mean "gearbox"' in pmplan("fit", example, "--part", "gerbox", expect=2).err


def test_fit_a_table(plant, pmplan):
    plant.write(
        good="age,failed,count\n1,1,1\n2,1,1\n3,1,1\n4,1,1\n5,1,1\n6,0,100",
        bad="entry,age,failed\n0,5,1\n7,5,1\n0,4,1.7",
    )
    fits = {row["family"]: row for row in json.loads(pmplan("fit", plant.path / "good.csv", "--format", "json").out)}
    assert fits["weibull"]["shape"] == digits("1.21554") and fits["hermite"]["scale"] is None
    plant.write(units="age,failed,unit\n3,1,hours\n4,1,days")
    assert "one unit" in pmplan("fit", plant.path / "units.csv", expect=2).err
    message = pmplan("fit", plant.path / "bad.csv", expect=2).err
    assert "row 3: entry must be below age" in message and 'row 4: "1.7"' in message


def test_what_if_prices_other_costs_and_an_interval_and_publishes_nothing(plant, pmplan):
    plant.write(parts=f"{GIVEN}\nseal,weibull,2.5,1000,,1,2")
    priced = as_table(
        pmplan("what-if", plant, "--part", "seal", "--failure-cost", 5, "--interval", 300, "--format", "csv")
    ).set_index("policy")
    assert priced.interval[["age", "proposed"]].tolist() == [digits("493.047"), 300]
    assert "and 20 late" in pmplan("what-if", plant, "--part", "seal", "--late", 20).out
    assert "cannot be negative" in pmplan("what-if", plant, "--part", "seal", "--set", "planned_cost=-1", expect=2).err
    assert not (plant.path / "out").exists()


def test_the_backtest_is_calibrated_on_a_simulated_plant_and_sees_nothing_of_the_future(plant, pmplan):
    write_plant(plant.path, parts=40, positions=12, seed=5)
    plant.write(parts=pd.read_csv(plant.path / "parts.csv")[["part", "current_interval"]])  # costs come from the log
    arguments = ("backtest", plant, "--split", "2021-01-01", "--format", "csv")
    found = as_table(pmplan(*arguments))
    assert found.covered.mean() >= 0.8 and found.log_score_gain.sum() > 100
    assert found.predicted.sum() == pytest.approx(found.seen.sum(), rel=0.06)
    told = found.dropna(subset="advised_cost_per_year")
    assert told.advised_cost_per_year.sum() == pytest.approx(told.predicted_cost_per_year.sum(), rel=0.2)

    events = pd.read_csv(plant.path / "events.csv")
    events.loc[events.date > "2021-01-01", ["cost", "kind"]] = 1e6, "failure"
    plant.write(events=events)
    past = ["part", "policy", "interval", "failures_before", "predicted_cost_per_year"]
    assert as_table(pmplan(*arguments))[past].equals(found[past])
