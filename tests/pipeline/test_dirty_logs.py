"""With no hint, a run finds how a log was kept, and advises by it."""

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks.dirty_logs import score
from tests.benchmarks.worlds import CODES, simulate
from tests.helpers import as_table, public


@pytest.mark.parametrize("world", [world for world in CODES if world != "three-year log"])
def test_the_cause_is_named_and_the_advice_is_near_the_best(world):
    parts = score(simulate(world, 30, seed=100, size=10))
    assert parts.regret.mean() < 0.08 and parts.named_wrong.mean() <= 0.2
    assert not CODES[world] or parts.named_right.mean() >= 0.5


def test_first_spells_rescue_a_short_log_of_an_old_plant():
    parts = score(simulate("three-year log", 30, seed=103, size=10))
    assert parts.regret.mean() < parts.usual_regret.mean() / 2


def test_a_run_says_what_it_found_and_the_users_word_wins(plant, pmplan):
    world = simulate("inspections as PM", 30, seed=100, size=4)
    for name, text in world.files.items():
        (plant.path / name).write_text(text)
    pmplan("run", plant, "--direct")
    found = plant.table("warnings").query("code == 'pm_renews_nothing'")
    assert len(found) >= 3 and "pm_renews_nothing = false" in found.text.iloc[0]
    plant.append("plant.toml", f"[causes]\npm_renews_nothing = {{ {found.part.iloc[0]} = false }}")
    pmplan("run", plant, "--direct")
    assert set(plant.table("warnings").query("code == 'pm_renews_nothing'").part) == set(found.part[1:])


def test_a_part_that_is_changed_at_some_visits_has_no_unbooked_pm(plant, pmplan):
    """Failures are found at the visits too, so with a PM put back at each they would all come at one age."""
    rng = np.random.default_rng(0)
    failed = rng.random((40, 8)) < 0.4
    days = 15 * (rng.geometric(0.35, failed.shape) + 2 * failed).cumsum(axis=1) + rng.integers(15, size=(40, 1))
    events = pd.DataFrame({"asset": np.repeat(range(40), 8), "part": "seal", "day": days.ravel()})
    events = events.assign(
        date=np.datetime64("2020-01-01") + events.day.to_numpy(),
        kind=np.where(failed, "failure", "replacement").ravel(),
    )
    printed = pmplan("fit", plant.write(events=events.query("day < 400").drop(columns="day")), "--format", "csv")
    assert "not always booked" not in printed.err and as_table(printed).query("family == 'weibull'").scale.item() > 60


def test_several_in_one_is_said_and_not_that_pm_cannot_pay(plant, pmplan):
    days = (450 * np.random.default_rng(0).weibull(4, (8, 10, 6))).cumsum(axis=2).astype(int)
    events = pd.DataFrame({"asset": np.repeat(range(8), 60), "part": "tyre", "day": days.ravel(), "kind": "failure"})
    events = events.assign(date=np.datetime64("2020-01-01") + events.day.to_numpy()).query("day < 1500")
    plant.write(events=events.drop(columns="day"), parts="part,planned_cost,failure_cost\ntyre,100,1000")
    pmplan("run", plant, "--direct")
    assert "several_in_one" in plant.codes() and "`quantity`" in plant.table("recommendations").reason.item()
    pmplan("run", plant.write(parts="part,planned_cost,failure_cost,quantity\ntyre,100,1000,10"), "--direct")
    advice = plant.table("recommendations").iloc[0]
    assert advice.policy == "block" and 150 < advice.interval < 260  # the truth's best is 194


def test_the_engine_cylinders(plant, pmplan):
    rows = pd.read_csv(public("lifetimes/engine-cylinders.csv")).rename(columns={"engine": "asset"})
    rows["date"] = np.datetime64("2000-01-01") + rows.days.to_numpy()
    changed = rows[rows.event == "Replacement"]
    events = changed.loc[changed.index.repeat(changed["count"]), ["asset", "date"]].reset_index(drop=True)
    ends = rows.groupby("asset").date.max().reset_index(name="retired")
    plant.write(
        "log_start = 2000-01-01\nas_of = 2006-01-01",
        events=events.assign(part="cylinder", kind="failure", order=events.index),
        assets=ends.assign(type="engine", in_service="2000-01-01"),
        parts="part,quantity\ncylinder,16",
    )
    fit = as_table(pmplan("fit", plant, "--format", "csv")).query("family == 'weibull'").iloc[0]
    assert [fit["shape"], fit.scale] == pytest.approx([4.214, 2708.8], rel=0.03)
