"""The two errors are unequal: PM starts on expected saving, and stops in steps, on evidence."""

import shutil

import numpy as np
import pandas as pd
import pytest

from fitting import Exponential, Weibull
from tests.benchmarks.plants import renewal_log

START = pd.Timestamp("2018-01-01")
SETTINGS = "log_start = 2018-01-01\nas_of = 2024-01-01\n"


def history(part, life, every, positions=30, seed=0, ragged=0.0):
    """Six simulated years of positions that start new, under replacement at about the age `every`."""
    rng = np.random.default_rng(seed)
    intervals = every * rng.uniform(1 - ragged, 1 + ragged, positions)
    log = renewal_log(life[None][np.zeros(positions, int)], intervals, 2191, rng)
    log = pd.concat([pd.DataFrame({"position": range(positions), "day": 0, "failed": False}), log])
    kind = np.where(log.day == 0, "install", np.where(log.failed, "failure", "replacement"))
    date = (START + pd.to_timedelta(log.day, "D")).dt.date
    return pd.DataFrame({"asset": "A" + log.position.astype(str), "part": part, "date": date, "kind": kind})


def advice(plant, pmplan, **files):
    pmplan("run", plant.write(**files), "--direct")
    return plant.table("recommendations", "part")


def test_needless_pm_is_stretched_a_step_at_a_time_and_never_on_a_safety_part(plant, pmplan):
    names = ("stated", "inferred", "safety", "stepped")
    events = pd.concat([history(name, Exponential(1500.0), 200, seed=i, ragged=0.05) for i, name in enumerate(names)])
    parts = "part,planned_cost,failure_cost,current_interval,safety\n"
    rows = "stated,100,300,200\ninferred,100,300\nsafety,100,300,200,yes\nstepped,100,300,395"
    found = advice(plant, pmplan, toml=SETTINGS, events=events, parts=parts + rows)
    assert found.chance_wears_out["stated"] < 0.2 < found.chance_wears_out["inferred"]  # so the first step is longer
    assert found.interval.to_dict() == pytest.approx(
        {"stated": 400, "inferred": 300, "safety": 200, "stepped": 395}, rel=0.03
    )
    assert found.status.to_dict() == {"stated": "change", "inferred": "change", "safety": "keep", "stepped": "keep"}
    assert found.today_inferred.to_dict() == {name: int(name == "inferred") for name in names}
    assert found.today_interval["inferred"] == pytest.approx(200, rel=0.03)
    # The step's saving is that of the step: half of the planned jobs are left.
    jobs = [365.25 / 1500 / np.expm1(every / 1500) for every in (200, found.interval["stated"])]
    assert found.saving_per_year["stated"] == pytest.approx(100 * (jobs[0] - jobs[1]), rel=0.3)
    assert "No sign of wear-out" not in " ".join(found.reason) and "(0% chance)" not in " ".join(found.reason)
    jobs = plant.table("calendar").query("part == 'stated'")
    positions = plant.table("positions").query("part == 'stated'")
    assert positions.interval.nunique() == 1 and set(jobs.asset) >= set(positions.asset[positions.due < "2024-12-01"])


def test_the_odd_planned_job_is_no_practice(plant, pmplan):
    events = history("seal", Exponential(300.0), np.inf)
    events.loc[(events.kind == "failure") & (np.arange(len(events)) % 25 == 0), "kind"] = "replacement"
    found = advice(plant, pmplan, toml=SETTINGS, events=events, parts="part,planned_cost,failure_cost\nseal,100,300")
    assert (events.kind == "replacement").sum() > 5 and found.today.item() == found.policy.item() == "run_to_failure"


def test_standing_advice_holds_until_another_is_clearly_better(plant, pmplan):
    def policy(failure_cost):
        parts = f"part,shape,scale,planned_cost,failure_cost\nseal,2,500,100,{failure_cost}"
        return advice(plant, pmplan, toml=SETTINGS, parts=parts).policy.item()

    # By the formula, PM saves 0.6% at a cost ratio of 1.6, 1.7% at 1.8 and 3.3% at 2.
    assert [policy(cost) for cost in (160, 180, 200, 180, 160, 130)] == [
        *["run_to_failure"] * 2,
        *["age"] * 3,
        "run_to_failure",
    ]


def test_like_parts_are_changed_together_and_counted_one_by_one(plant, pmplan):
    rows = """
        part,shape,scale,planned_cost,failure_cost,work_hours,quantity,policy
        one,4,400,100,2000,1,,block
        six,4,400,100,2000,1,6
    """
    events = "asset,part,date,kind\n" + "".join(f"A,{part},2023-12-01,replacement\n" for part in ("one", "six"))
    found = advice(plant, pmplan, toml=SETTINGS, parts=rows, events=events + "A,six,2023-12-20,failure")
    assert set(found.policy) == {"block"} and found.interval.nunique() == found.cost_per_year.nunique() == 1
    assert found.plant_saving_per_year["six"] == pytest.approx(6 * found.plant_saving_per_year["one"])
    jobs, planned = (
        plant.table("calendar").groupby("part").first(),
        plant.table("forecast").groupby("part").planned.sum(),
    )
    assert jobs.due.nunique() == 1 and jobs.hours.tolist() == [1, 6] and planned["six"] == 6 * planned["one"]


def test_assumed_costs_give_dates_and_no_money(plant, pmplan):
    events = pd.concat([history("worn", Weibull(3, 500.0), np.inf), history("real", Weibull(3, 500.0), np.inf)])
    parts = "part,planned_cost,failure_cost\nreal,100,500"
    assert advice(plant, pmplan, toml=SETTINGS, events=events, parts=parts).status["worn"] == "needs_costs"
    found = advice(plant, pmplan, toml=SETTINGS + "[advice]\nassumed_failure_ratio = 5")
    assert found.interval["worn"] == pytest.approx(found.interval["real"])
    assert found.depends_on_assumed_costs.to_dict() == found.costs_assumed.fillna(0).to_dict() == {"real": 0, "worn": 1}
    money = ["cost_per_year", "plant_saving_per_year", "planned_cost", "value_of_data"]
    assert found.loc["worn", money].isna().all() and found.loc["real", money].notna().all()
    assert plant.table("forecast").query("part == 'worn'").planned_cost.isna().all()
    assert "worn" in set(plant.table("calendar").part)


def test_planned_work_at_any_age_stops_outright_where_the_hazard_only_falls(plant, pmplan):
    rng, shape = np.random.default_rng(0), (12, 40)
    lives, planned = rng.exponential(np.where(rng.random(shape) < 0.3, 20, 700)), rng.exponential(300, shape)
    days = np.minimum(lives, planned).cumsum(axis=1).astype(int).ravel()
    kind = np.where(lives < planned, "failure", "replacement").ravel()
    events = pd.DataFrame({"asset": np.repeat(range(12), 40), "part": "blade", "kind": kind})
    events = events.assign(date=(START + pd.to_timedelta(days, "D")).date)[days < 2191]
    toml = SETTINGS + "[records]\nfollow_up_days = 14"
    known = "part,planned_cost,failure_cost,shape,scale\nblade,100,1000,3,900"
    assert advice(plant, pmplan, toml=toml, events=events, parts=known).policy.item() == "age"  # which then lapses
    found = advice(plant, pmplan, toml=toml, events=events, parts="part,planned_cost,failure_cost\nblade,100,1000")
    assert found.today_inferred.item() and found.policy.item() == "run_to_failure"
    shutil.rmtree(plant.path / "out")
    assert advice(plant, pmplan, parts="part\nblade").today_inferred.item() == 0 and plant.table("calendar").empty


def test_a_machine_whose_parts_were_removed_is_not_said_to_run_on(plant, pmplan):
    events = history("pump", Exponential(40.0), np.inf, positions=3)
    events = events[(events.asset != "A0") | (events.date < pd.Timestamp("2020-01-01").date())]
    assert "Silent" in pmplan("check", plant.write(SETTINGS, events=events)).err
    plant.append("events.csv", "A0,pump,2020-01-02,removal")
    assert "Silent" not in pmplan("check", plant).err


def test_planned_work_on_retired_machines_alone_is_no_practice(plant, pmplan):
    events = history("brake", Exponential(3000.0), 200, positions=2)
    events = events[events.date < pd.Timestamp("2022-01-01").date()]
    events = pd.concat([events, events.head(1).assign(asset="B", date="2023-12-01")])
    plant.write(assets="asset,retired\nA0,2022-01-01\nA1,2022-01-01\nB,")
    found = advice(plant, pmplan, toml=SETTINGS, events=events, parts="part,planned_cost,failure_cost\nbrake,100,300")
    assert found.today_inferred.item() == 0 and plant.table("calendar").empty
