"""A policy that pmplan has never heard of, in one file and one line, reaches every output."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from pipeline.planning.parts.inputs import costs_of
from pipeline.planning.policies import registry
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced, figures
from pipeline.planning.policies.renewing import renewal
from pipeline.planning.policies.rules import Expected, Rule, Task
from tests.helpers import as_table

EVERY, CUT = 30.0, 0.5  # greasing every 30 days halves a constant failure rate


@dataclass(frozen=True)
class Greasing(Rule):
    def tasks(self):
        every, price = np.full(len(self.inputs), EVERY), self.inputs.grease_cost.to_numpy()
        grease = Task("grease", every, "calendar", frozenset({"service"}), price=price, hours=0.25, keeps_limit=False)
        return grease, Task("replace", every * np.inf, name="renew", price=renewal(self.inputs, "", every).price)

    def expected_work(self, lives, positions, days, as_of):
        count = np.bincount(positions.r, minlength=len(self.inputs))
        failures = CUT * count * days[:, None] / lives.mean()
        jobs = np.stack([0 * failures, failures, 0 * failures], axis=1)
        return Expected(jobs, costs_of(self.inputs), 0.0, count * days / EVERY, self.inputs.grease_cost.to_numpy())

    def simulate(self, belief, days, late, upkeep, runs):
        failures = np.random.default_rng(0).poisson(CUT * days / belief.draws.mean().mean(), runs)
        return failures * self.inputs.failure_cost.item() + days // EVERY * self.inputs.grease_cost.item()


def price(group):
    rates = CUT / group.belief.draws.mean()
    costs, nothing = rates * group.costs.failure + group.column("grease_cost") / EVERY, np.empty((0, len(group)))
    table = figures(group.inputs.index, interval=EVERY, cost_rate=costs.mean(axis=0), failure_rate=rates.mean(axis=0))
    return Priced(table, Greasing(group.inputs), costs, costs, costs, nothing, nothing)


GREASE = Policy(
    name="grease",
    label="Grease it monthly",
    columns={"grease_cost": "amount"},
    applies=lambda parts: parts.priced & parts.grease_cost.notna(),
    price=price,
    describe=lambda choice: f"Grease every {choice.every}",
    by_age=False,
)


@pytest.fixture
def registered():
    registry.POLICIES.append(GREASE)
    yield
    registry.POLICIES.remove(GREASE)


def test_a_new_policy_reaches_the_advice_calendar_forecast_what_if_and_report(plant, pmplan, registered):
    plant.write(
        "as_of = 2026-01-05",
        parts="""
        part,family,scale,planned_cost,failure_cost,grease_cost,max_interval,policy
        pin,exponential,100,100,1000,15
        hinge,exponential,100,100,1000,900
        hook,exponential,100,100,1000,900,,grease
        wrong,exponential,100,100,1000,-1
        """,
        events="asset,part,date,kind\nA,pin,2026-01-01,install\nA,pin,2026-01-03,service",
    )
    pmplan("run", plant, "--direct")
    advice, yearly = plant.table("recommendations", "part"), 365.25 * (5 + 0.5)
    assert advice.policy[["pin", "hinge", "hook"]].tolist() == ["grease", "run_to_failure", "grease"]
    assert (advice.action["pin"], advice.status["wrong"]) == ("Grease every 30 days", "problem")
    assert advice.cost_per_year["pin"] == pytest.approx(yearly)

    jobs = plant.table("calendar")
    assert set(jobs.action) == {"grease"} and jobs.due[0] == "2026-02-02" and set(jobs.hours) == {0.25}
    assert (pd.to_datetime(jobs.due[1:].values) - pd.to_datetime(jobs.date[:-1].values)).days.tolist() == [30] * 11
    total = plant.table("forecast").query("part == 'pin'").sum()
    assert [total.planned, total.failures, total.checks] == pytest.approx([0, 365 / 200, 365 / 30])
    assert total.planned_cost + total.unplanned_cost == pytest.approx(365 * 5.5)

    row = as_table(pmplan("what-if", plant, "--part", "pin", "--set", "grease_cost=30", "--format", "csv")).iloc[-1]
    assert (row.policy, row.recommended, row.cost_per_year) == ("grease", 1, pytest.approx(365.25 * 6))
    assert row.simulated_low < row.cost_per_year < row.simulated_high
    report = (plant.latest / "report.html").read_text("utf-8")
    assert "Grease every 30 days" in report and re.search(f'"grease":{json.dumps(GREASE.label)}', report)


def test_an_unknown_name_raises():
    with pytest.raises(KeyError):
        registry.policy_named("grease")
