from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pipeline.commands.common import load_plant
from pipeline.planning.work.assets import worst_assets
from pipeline.records.snapshot import take_snapshot

START, DAYS = np.datetime64("2020-01-01"), 1461


def table_of(plant, toml="", **tables):
    plant.write(f"log_start = {START}\n{toml}", **tables)
    return worst_assets(load_plant(take_snapshot(plant.path), date(2024, 1, 1))).set_index("asset")


def test_orders_count_with_or_without_a_part(plant):
    events = """
        asset,text,date,kind,cost,downtime_hours
        A,seal leaks,2020-03-01,failure,100,2
        A,noise,2020-03-01,failure,10,
        A,noise,2023-05-01,repair,20,3
        A,new seal,2023-12-30,replacement,5,
        A,seal leaks,2019-06-01,failure,1000,50
        B,smoke,2020-02-01,failure,,
        C,new seal,2022-01-01,replacement,7,
    """
    rules = '[text.parts]\nseal = ["seal"]'
    table = table_of(plant, rules, events=events, assets="asset,retired\nA,\nB,2020-12-31\nC,")
    assert table.index.tolist() == ["A", "B", "C"]
    sums = ["orders", "failures", "cost", "failure_cost", "downtime_hours", "failures_last_year"]
    assert table.loc["A", sums].tolist() == [4, 2, 135, 130, 5, 1]
    assert table.days_between_failures.tolist() == pytest.approx([DAYS / 2, 365, np.nan], nan_ok=True)
    assert table.in_service.tolist() == [1, 0, 1] and np.isnan(table.cost["B"]) and (table.trend == "").all()


def test_trends_are_found_and_seldom_imagined(plant):
    rng, size = np.random.default_rng(0), 200
    shares = {
        "steady": rng.random((size, 30)),
        "bursts": np.repeat(rng.random((size, 12)), 3, axis=1) * 0.99 + np.tile([0, 0.002, 0.004], 12),
        "new": 0.6 + 0.4 * rng.random((size, 30)),
        "worse": rng.random((size, 30)) ** (1 / 2.5),
        "better": rng.random((size, 30)) ** 2.5,
    }
    events = pd.concat(
        pd.DataFrame(
            {
                "asset": np.repeat([f"{kind} {i}" for i in range(size)], own.shape[1]),
                "date": START + (own.ravel() * DAYS).astype(int),
            }
        )
        for kind, own in shares.items()
    )
    table = table_of(plant, events=events.assign(part="pump", kind="failure"))
    found = pd.crosstab(table.index.str.split().str[0], table.trend, normalize="index")
    assert (found.steady[["steady", "bursts", "new"]] > 0.9).all()
    assert found.better["better"] > 0.6 and found.worse["worse"] > 0.6

    # Where the gaps are more even than chance, it is Laplace's test as the textbooks give it.
    days = np.array([400, 700, 950, 1150, 1300, 1420])
    own = table_of(plant, events=pd.DataFrame({"asset": "A", "date": START + days, "part": "pump", "kind": "failure"}))
    statistic = (days.mean() - DAYS / 2) / (DAYS / np.sqrt(12 * len(days)))
    assert own.p_trend["A"] == pytest.approx(2 * norm.sf(statistic))
