"""The planner's word on intervals, today's plans, approval, and intervals that people use."""

import numpy as np
import pytest

from fitting import Weibull
from pipeline.planning.advice.rounding import usual_interval
from policies import Costs, age_replacement

PARTS = """
    part,shape,scale,planned_cost,failure_cost,current_interval,max_interval,block_cost
    seal,3,500,100,1000,400
    valve,3,5000,100,200,365,365
    lamp,3,500,100,1000,,,10
    bare,,,,,90
"""
EVENTS = "asset,part,date,kind\n" + "".join(
    f"{asset},{part},2026-01-01,install\n" for asset in "ABC" for part in ("seal", "valve", "lamp", "bare")
)


def planned(plant, pmplan, **files):
    pmplan("run", plant.write(parts=PARTS, events=EVENTS, **files), "--direct", "--as-of", "2026-02-02")
    return plant.table("positions").fillna({"interval": np.inf}).groupby("part").interval.agg(list).to_dict()


def yearly(interval):
    return 365.25 * age_replacement(Weibull(3, 500), Costs(100, 1000), interval=interval).cost_rate


def test_a_decision_sets_the_interval_and_only_a_limit_outranks_it(plant, pmplan):
    decisions = """
        decision,part,asset,interval,until,by,why
        interval,seal,,300,,Planning,fits the shutdowns
        interval,seal,B,
        interval,seal,C,100,2026-01-31
        interval,valve,A,
        interval,valve,B,500
        interval,bare,C,45
        interval,seel,,10
    """
    found = planned(plant, pmplan, decisions=decisions)
    assert (found["seal"], found["valve"], found["bare"]) == ([300, np.inf, 300], [365] * 3, [90, 90, 45])
    seal, in_force = plant.table("recommendations", "part").loc["seal"], plant.table("decisions_in_force", "row")
    assert seal.interval == pytest.approx(191, abs=1) and (seal.positions, seal.awaits_decision) == (3, 0)
    assert in_force.cost_per_year[2] == pytest.approx(2 * (yearly(300) - yearly(seal.interval)))
    assert in_force.by[2] == "Planning" and "more than the advice" in in_force.against[3]
    assert plant.codes("alarm") == {"decision_past_limit"} and "unknown_decision" in plant.codes()
    jobs = plant.table("calendar").query("part == 'seal'")
    assert jobs.asset.tolist() == ["A", "C"] and set(jobs.due) == {"2026-10-28"}


def test_with_approval_todays_practice_stands_until_a_change_is_accepted(plant, pmplan):
    found = planned(plant, pmplan, toml="[advice]\napproval = true")
    assert (found["seal"], found["lamp"]) == ([400] * 3, [np.inf] * 3)
    assert plant.table("recommendations").query("awaits_decision == 1").part.tolist() == ["lamp", "seal"]
    assert planned(plant, pmplan, decisions="decision,part,interval,policy\ninterval,lamp,91,block")["lamp"] == [91] * 3
    assert set(plant.table("positions").query("part == 'lamp'").policy) == {"block"}


def test_plans_give_each_position_its_own_practice(plant, pmplan):
    plans = "plan,asset,part,interval,interval_unit\n1,A,seal,27,weeks\n2,B,seal,52,weeks\n3,A,lamp,100,days"
    found, seal = planned(plant, pmplan, plans=plans), plant.table("recommendations", "part").loc["seal"]
    assert found["seal"] == pytest.approx([189, seal.interval, seal.interval])
    assert seal.plant_saving_per_year == pytest.approx(yearly(364) + yearly(400) - 2 * yearly(seal.interval))
    assert seal.rounded_interval == 26 * 7
    assert seal.rounding_cost == pytest.approx(yearly(182) - yearly(seal.interval), rel=1e-4)


def test_a_usual_interval_lies_within_its_range():
    interval, low, high = np.array(
        [[100, 80, 120], [100, 95, 104], [460, 400, 520], [460, 420, 470], [0.5, 0.4, 0.6]]
    ).T
    found = usual_interval(interval, low, high, np.array([True, True, False, False, True]))
    assert found.tolist() == pytest.approx([91, 98, 500, 460, np.nan], nan_ok=True)
