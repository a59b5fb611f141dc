"""The advice of `pmplan run`, from the files in to the files out."""

import numpy as np
import pandas as pd
import pytest

from fitting import Weibull
from tests.benchmarks.advice import trial
from tests.benchmarks.plants import write_plant
from tests.helpers import GIVEN, digits


@pytest.mark.slow
def test_a_simulated_plant_gives_back_its_lifetimes_and_few_warnings(plant, pmplan):
    lives = write_plant(plant.path, parts=60, positions=25, seed=3)
    pmplan("run", plant, "--direct")
    fits = plant.table("fits").query("chosen == 1").set_index("part").loc[[f"part {i}" for i in range(60)]]
    assert np.median(np.abs(fits.mean_life / lives.mean() - 1)) < 0.05
    assert ((fits.mean_life_low < lives.mean()) & (lives.mean() < fits.mean_life_high)).mean() > 0.75
    assert sum(warning.startswith("part ") for warning in plant.record["warnings"]) <= 1


def test_advice_on_thin_data_beats_the_usual_practice():
    mean = pd.concat([trial(seed, size=250, with_pm=0.3, stated=True) for seed in (500, 501)]).mean()
    assert mean.ours_regret < 0.93 * mean.usual_regret  # three parts in ten have PM today, which stops only in steps
    assert 0.83 < mean.covered_where_pm_pays < 0.96 and mean.right_when_sure > 0.9
    assert mean.ours_needless < mean.usual_needless


def test_given_lifetimes_need_no_log_and_meet_the_reference_values(plant, pmplan):
    plant.write(
        parts=f"""
        {GIVEN},response,response_k,response_omega,planned_hours,failure_hours,repair_hours,downtime_cost,policy
        age,weibull,2.5,100,,1000,5000,,exponential,0.2,0.6,,,,,
        overhaul,weibull3,3,100,30,1500,1500,200,,,,96,96,12,{100 / 24},
        random,exponential,,100,,1000,5000,,,,,,,,,
        forced,gamma,100,1,,1000,5000,,,,,,,,,four_sigma
        """
    )
    pmplan("run", plant, "--direct")
    found = plant.table("policies", ["part", "policy"]).assign(rate=lambda rows: rows.cost_per_year / 365.25)
    assert found.loc[("age", "age"), ["interval", "rate"]].tolist() == [digits("49.3047"), digits("34.62043")]
    assert found.loc[("age", "age_and_spend"), ["interval", "pm_spend"]].tolist() == [
        digits("90.5632"),
        digits("7.1209"),
    ]
    assert found.rate["overhaul"][["periodic_overhaul", "count_overhaul"]].tolist() == [
        digits("14.74264"),
        digits("13.80041"),
    ]
    assert plant.table("recommendations").policy.tolist() == [
        "age_and_spend",
        "four_sigma",
        "count_overhaul",
        "run_to_failure",
    ]


def test_limits_and_bad_parts_never_stop_the_rest(plant, pmplan):
    plant.write(
        parts=f"""
        {GIVEN},max_interval,max_failure_chance,min_availability,planned_hours,failure_hours,discount_rate,current_interval
        free,weibull,2.5,100,,1000,5000
        legal,weibull,2.5,100,,1000,5000,,30
        safety,weibull,2.5,100,,1000,5000,,,0.01
        impossible,weibull,2.5,100,,1000,5000,,,,0.9999,24,48
        negative,weibull,2.5,100,,-1000,5000
        swapped,weibull,2.5,100,,5000,1000
        costless,weibull,2.5,100
        unknown,,,,,,,,90
        discounted,weibull,2.5,10000,,1000,5000,,,,,,,0.08
        near enough,weibull,2.5,100,,1000,5000,,,,,,,,52
        """
    )
    pmplan("run", plant, "--direct")
    advice = plant.table("recommendations", "part")
    assert advice.interval[["legal", "safety", "unknown", "near enough"]].tolist() == pytest.approx(
        [30, Weibull(2.5, 100).quantile(0.01), 90, 52]
    )
    assert advice.limit_cost["legal"] == pytest.approx(advice.cost_per_year["legal"] - advice.cost_per_year["free"])
    assert advice.caution["legal"] == "set by its limit"
    assert advice.interval["discounted"] > 1.1 * 100 * advice.interval["free"]
    assert advice.status[["negative", "costless"]].tolist() == ["problem", "needs_costs"] and np.isnan(
        advice.cost_per_year["costless"]
    )
    assert 1 < advice.break_even_ratio["costless"] < 2
    for words in (
        "impossible: its limit cannot be met: min_availability",
        '"negative": planned_cost is -1000',
        "swapped: failure_cost",
    ):
        assert words in plant.warnings


def test_a_patched_standby_part_with_no_stop_times_is_priced(plant, pmplan):
    plant.write(parts=f"{GIVEN},mission,mission_loss\npump,weibull,2.5,100,,100,500,30,10,50")
    pmplan("run", plant, "--direct")
    assert plant.table("policies", "policy").interval_reliability[["mission", "count_overhaul"]].between(0.5, 1).all()


def lives_log(ages, part="seal", kind="failure"):
    """Each life on an asset of its own, ending on 2024-01-01."""
    born = pd.Timestamp("2024-01-01") - pd.to_timedelta(np.ceil(ages), "D")
    rows = [
        (i, part, day, done)
        for i, first in enumerate(born)
        for day, done in ((first.date(), "install"), ("2024-01-01", kind))
    ]
    return pd.DataFrame(rows, columns=["asset", "part", "date", "kind"])


def test_an_estimate_is_a_prior_that_the_log_updates_or_contradicts(plant, pmplan):
    ages = Weibull(4, 400).sample(8, np.random.default_rng(1))
    events = pd.concat(
        [
            lives_log(ages[:0] + 1, "alone"),
            lives_log(ages * 0.8, "updated"),
            lives_log(ages / 8, "wrong"),
            lives_log(ages, "none", "replacement"),
        ]
    )
    rows = "".join(f"\n{name},100,1000,360,100" for name in ("alone", "updated", "wrong"))
    pmplan(
        "run",
        plant.write(events=events, parts=f"part,planned_cost,failure_cost,mean_life,sd_life{rows}\nnone,100,1000"),
        "--direct",
    )
    advice = plant.table("recommendations", "part")
    assert (
        advice.interval["wrong"] < advice.interval["alone"] / 4
        and advice.interval["updated"] != advice.interval["alone"]
    )
    assert plant.warnings.count("contradicts") == 1 and "wrong: the log contradicts" in plant.warnings
    assert (
        "mean life is above" in advice.reason["none"] and plant.table("fits").query("part == 'none'").scale.isna().all()
    )


def test_advice_beyond_todays_pm_says_so_and_proposes_a_step(plant, pmplan):
    ages = Weibull(1, 900).sample(150, np.random.default_rng(2))
    events = pd.concat(
        [
            lives_log(ages[ages < 100]),
            lives_log(np.full((ages >= 100).sum(), 100), kind="replacement").assign(
                asset=lambda rows: rows.asset + 500
            ),
        ]
    )
    pmplan(
        "run",
        plant.write(events=events, parts="part,planned_cost,failure_cost,current_interval\nseal,100,300,100"),
        "--direct",
    )
    part = plant.table("recommendations").iloc[0]
    assert (part.interval, part.caution) == (150 if part.chance_wears_out > 0.2 else 200, "a step")
    assert "a step towards no PM" in part.reason


def test_costs_come_from_the_log_and_are_marked(plant, pmplan):
    ages = Weibull(3, 100).sample(30, np.random.default_rng(3))
    events = pd.concat(
        [
            lives_log(ages).assign(cost=900),
            lives_log(ages[:4] / 2, kind="replacement").assign(cost=100, asset=lambda rows: rows.asset + 500),
        ]
    )
    pmplan("run", plant.write(events=events), "--direct")
    part = plant.table("recommendations").iloc[0]
    assert (part.planned_cost, part.failure_cost, part.policy) == (
        100,
        900,
        "age",
    ) and "Estimated from the log" in part.reason


def test_the_dynamic_policy_is_estimated_from_a_log_with_services(plant, pmplan):
    rng, rows = np.random.default_rng(4), []
    for asset in range(30):
        since, gap, start = 0, 0, pd.Timestamp("2020-01-01")
        for day in range(1500):
            kind = (
                "install"
                if not day
                else "failure"
                if rng.random() < 5e-4 + 1e-4 * since
                else "service"
                if since >= gap
                else None
            )
            since += 1
            if kind:
                rows.append((asset, "fan", (start + pd.Timedelta(days=day)).date(), kind))
                since, gap = 0, rng.integers(60, 200)
    plant.write(
        events=pd.DataFrame(rows, columns=["asset", "part", "date", "kind"]),
        parts="part,planned_cost,failure_cost,service_cost\nfan,1500,3000,100",
    )
    pmplan("run", plant, "--direct")
    part = plant.table("recommendations").iloc[0]
    # At a gap g the cost a day is 100/g + 3000·(5e-4 + 1e-4·g/2), which is least at 26 days.
    assert part.policy == "dynamic" and 15 < part.service_interval < 45
    assert part.cost_per_year == pytest.approx(365.25 * (100 / 26 + 1.5 + 0.15 * 26), rel=0.25)
