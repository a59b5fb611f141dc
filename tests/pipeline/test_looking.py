"""Tests of hidden failures and inspections, from a plant's files to its advice and its work."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from fitting import DelayTime, Exponential, Weibull
from policies import Costs, inspection
from tests.benchmarks.inspections import DAYS, START, Truth, history
from tests.helpers import PlantFolder, as_table

END = START + timedelta(DAYS)
BEARING = Truth(Weibull(2, 500), Exponential(60), 0.9, 5, 1500, 30, 60)
INSPECTED = {"planned_cost": 100, "failure_cost": 1500, "inspection_cost": 5, "pf_interval": 60, "detection": 0.9}
TRIP = {"hidden": "yes", "inspection_cost": 100, "failure_cost": 500}
KNOWN = TRIP | {"family": "exponential", "scale": 8760, "min_availability": 0.99}
WEARING = TRIP | {"family": "weibull", "shape": 2, "scale": 1000 / Weibull(2, 1).mean(), "min_availability": 0.99}
PARTS = {
    "bearing": INSPECTED | {"inspection_hours": 0.25},
    "bearing, rounds unbooked": INSPECTED | {"current_interval": 30},
    "bearing, rounds unknown": INSPECTED,
    "bearing, nothing known": INSPECTED | {"pf_interval": np.nan},
    "bearing, no cost": {"planned_cost": 100, "failure_cost": 1500},
    "bearing, patched": INSPECTED | {"repair_cost": 50},
    "bearing, limited": INSPECTED | {"max_interval": 300},
    "bearing, never inspected": INSPECTED,
    "bearing, no pf": INSPECTED | {"pf_interval": np.nan},
    "bearing, no defect yet": INSPECTED,
    "trip": KNOWN | {"inspection_hours": 1.5},
    "trip, no costs": KNOWN | {"inspection_cost": np.nan, "failure_cost": np.nan},
    "trip, by cost": TRIP | {"family": "exponential", "scale": 1000, "hidden_cost": 200},
    "trip, wearing": WEARING,
    "trip, renewed": WEARING | {"test_renews": "yes"},
    "trip, replaced": WEARING | {"planned_cost": 300},
    "trip, never failed": TRIP | {"min_availability": 0.99},
    "trip, no reason": TRIP,
    "trip, faulty": TRIP | {"current_interval": 90, "failure_cost": "lots"},
    "trip, untested": TRIP,
}


def events():
    rng = np.random.default_rng(3)
    logs = [list(history(BEARING, rng)) for _ in range(8)]
    unseen = Truth(**vars(BEARING) | {"today": np.inf, "onset": Exponential(450)})
    passes = [[(day, "inspection") for day in range(90, DAYS, 90)]] * 8
    own = {
        "bearing, rounds unbooked": [[row for row in log if row[1] != "inspection"] for log in logs],
        "bearing, never inspected": [list(history(unseen, rng)) for _ in range(8)],
        "bearing, no defect yet": passes,
        "trip, never failed": passes,
        "trip, no reason": passes,
    }
    own["bearing, rounds unknown"], own["bearing, no pf"] = (
        own["bearing, rounds unbooked"],
        own["bearing, never inspected"],
    )
    own["bearing, nothing known"] = own["bearing, rounds unbooked"]
    new = [[(DAYS - 10, "install")]]
    rows = [
        (f"a{asset}", part, START + timedelta(int(day)), kind)
        for part in PARTS
        for asset, log in enumerate(own.get(part, logs if part.startswith("bearing") else new))
        for day, kind in (log if log in new else [(0, "install"), *log])
    ]
    return pd.DataFrame(rows, columns=["asset", "part", "date", "kind"])


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    from pipeline.cli import app

    parts = pd.DataFrame([{"part": part} | cells for part, cells in PARTS.items()])
    plant = PlantFolder(tmp_path_factory.mktemp("works")).write(f"as_of = {END}", events=events(), parts=parts)
    app(["run", str(plant), "--direct"], standalone_mode=False)
    return plant


@pytest.fixture(scope="module")
def advice(works):
    return works.table("recommendations", "part")


def alone(plant, part):
    """A plant with only this part, which is quicker to ask about."""
    parts = pd.DataFrame([PARTS[part] | {"part": part}])
    return plant.write(f"as_of = {END}", events=events().query("part == @part"), parts=parts)


def actions(works, part):
    calendar = works.table("calendar")
    return set(calendar.action[calendar.part == part])


def test_a_stated_availability_gives_the_longest_interval_that_meets_it(advice):
    assert advice.interval[["trip", "trip, no costs"]].tolist() == pytest.approx([176.378] * 2, abs=1e-3)
    assert advice.interval[["trip, wearing", "trip, renewed"]].tolist() == pytest.approx([20.20, 196.33], abs=0.01)
    assert set(advice.status[["trip", "trip, no costs", "trip, wearing", "trip, renewed"]]) == {"change"}
    assert advice.action["trip"] == "Test every 176 days"
    assert "no safety case" in advice.reason["trip"]


def test_a_hidden_cost_gives_the_cheapest_interval(advice):
    own = advice.loc["trip, by cost"]
    assert (own.policy, own.interval, own.cost_per_year) == (
        "failure_finding",
        pytest.approx(32.00, abs=0.01),
        pytest.approx(6.7832 * 365.25, rel=1e-4),
    )


def test_a_wearing_hidden_part_is_tested_and_replaced(works, advice):
    own = advice.loc["trip, replaced"]
    assert own.cost_per_year < 0.6 * advice.cost_per_year["trip, wearing"]
    assert own.availability >= 0.99 - 1e-6
    assert "and replace it at" in own.action
    assert actions(works, "trip, replaced") == {"test", "replace"}


def test_with_no_failures_the_interval_comes_from_the_cautious_bound(advice):
    bound = 8 * DAYS / np.log(10)
    assert advice.basis["trip, never failed"] == "cautious bound"
    assert advice.target_interval["trip, never failed"] == pytest.approx(176.378 * bound / 8760, rel=0.01)
    assert advice.interval["trip, never failed"] == 1.5 * 90  # a step from today's


@pytest.mark.parametrize(("part", "status"), [("trip, no reason", "needs_costs"), ("trip, faulty", "problem")])
def test_a_hidden_part_without_advice_keeps_its_tests(works, advice, part, status):
    assert (advice.status[part], advice.interval[part], actions(works, part)) == (status, 90, {"test"})


def test_a_hidden_part_that_nobody_tests_is_named(works):
    warnings = works.table("warnings")
    assert warnings.part[warnings.code == "hidden_untested"].tolist() == ["trip, untested"]


def test_no_test_is_later_than_its_availability_allows(works):
    calendar = works.table("calendar").query("part == 'trip'")
    days = pd.to_datetime([END - timedelta(10), *calendar.date]).to_series().diff().dt.days.dropna()
    assert len(days) >= 2
    assert days.max() <= 176
    assert (set(calendar.action), set(calendar.hours)) == ({"test"}, {1.5})


@pytest.mark.parametrize("part", ["bearing", "bearing, rounds unbooked"])
def test_todays_inspections_are_todays_practice(works, advice, part):
    truth, costs = DelayTime(BEARING.onset, 60), Costs(100, 1500, inspection=5)
    best, ours, today = (
        inspection(truth, costs, detection=0.9, interval=at) for at in (None, advice.interval[part], 30)
    )
    assert ours.cost_rate < 1.05 * best.cost_rate
    assert advice.today[part] == "current"
    assert 0 <= advice.saving_per_year[part] < 2 * 365.25 * (today.cost_rate - best.cost_rate)
    priced = works.table("policies").query("part == @part").set_index("policy")
    assert priced.interval["current"] == 30
    assert priced.failures_per_year["run_to_failure"] == pytest.approx(365.25 / truth.mean(), rel=0.25)
    assert actions(works, part) == {"inspect"}


@pytest.mark.parametrize(
    ("part", "status", "interval"),
    [
        ("bearing, no cost", "needs_costs", 30),
        ("bearing, patched", "problem", 30),
        ("bearing, no defect yet", "too_little_data", 90),
    ],
)
def test_inspections_that_cannot_be_priced_go_on(works, advice, part, status, interval):
    assert (advice.status[part], advice.interval[part], actions(works, part)) == (status, interval, {"inspect"})


def test_findings_with_no_known_round_are_not_taken_for_a_long_life(works, advice):
    assert advice.interval["bearing, rounds unknown"] == pytest.approx(advice.interval["bearing"], rel=0.15)
    assert advice.saving_per_year["bearing, rounds unknown"] < 2 * advice.saving_per_year["bearing"]
    assert "bearing, rounds unknown" in set(works.table("warnings").query("code == 'checks_unbooked'").part)
    own = advice.loc["bearing, nothing known"]
    assert (own.status, own.action) == ("problem", "Keep today's practice")
    assert "current_interval" in own.reason


def test_a_longest_age_holds_beside_the_inspections(works, advice):
    assert advice.replace_at["bearing, limited"] == 300
    assert actions(works, "bearing, limited") == {"inspect", "replace"}


def test_a_part_that_was_never_inspected_needs_a_pf_interval(works, advice):
    assert advice.policy["bearing, never inspected"] == "inspection"
    assert "bearing, no pf" not in set(works.table("policies").query("policy == 'inspection'").part)
    warnings = works.table("warnings")
    assert "pf_interval" in warnings.query("code == 'policy_refused' and part == 'bearing, no pf'").text.item()


def test_an_inspection_uses_no_spare_and_a_finding_does(works, advice):
    year, spares = works.table("forecast").groupby("part").sum(numeric_only=True), works.table("spares", "part")
    own = year.loc["bearing"]
    assert own.checks == pytest.approx(8 * 365 / advice.interval["bearing"], rel=0.05)
    assert own.planned + own.failures == pytest.approx(8 * 365 / 500, rel=0.3)
    assert own.planned_cost == pytest.approx(5 * own.checks + 100 * own.planned)
    assert 0.2 < spares.planned["bearing"] < 1
    assert (year.checks["trip"], spares.planned["trip"], spares.planned["trip, renewed"]) == (
        pytest.approx(2, abs=0.01),
        0,
        0,
    )
    assert year.downtime_cost["trip, by cost"] == pytest.approx(200 * 365 * 0.016, rel=0.1)


@pytest.mark.parametrize(
    ("part", "interval"), [("bearing", 50), ("bearing, never inspected", 50), ("trip, by cost", 50)]
)
def test_what_if_prices_another_interval_of_the_same_checks(plant, pmplan, part, interval):
    asked = ("what-if", alone(plant, part), "--part", part, "--interval", interval, "--years", 10)
    priced = as_table(pmplan(*asked, "--format", "csv")).set_index("policy")
    best, proposed = priced[priced.recommended == 1].iloc[0], priced.loc["proposed"]
    assert best.cost_per_year < proposed.cost_per_year < 2 * best.cost_per_year
    assert (proposed.interval, proposed.failures_per_year > 0.1) == (interval, True)
    for row in (best, proposed):
        assert row.simulated_low < 10 * row.cost_per_year < row.simulated_high


def test_the_backtest_counts_findings_as_defects_and_pays_for_inspections(plant, pmplan):
    split = date(2023, 7, 1)
    own = as_table(pmplan("backtest", alone(plant, "bearing"), "--split", split, "--format", "csv")).iloc[0]
    later = events().query("part == 'bearing' and date > @split").kind.value_counts()
    assert (own.seen, own.covered) == (later["failure"] + later["finding"], 1)
    spent = 5 * later["inspection"] + 105 * later["finding"] + 1500 * later["failure"]
    assert own.actual_cost_per_year == pytest.approx(spent / 8 / (END - split).days * 365.25, rel=0.01)


def test_accepted_advice_keeps_its_replacement_and_a_typo_keeps_its_checks(plant, pmplan):
    parts = pd.DataFrame(
        [
            PARTS["trip, replaced"] | {"part": "trip"},
            INSPECTED | {"part": "bearing", "family": "exponential", "scale": 500},
        ]
    )
    log = f"asset,part,date,kind\nA,trip,{END - timedelta(1)},install\nA,bearing,{END - timedelta(1)},install"
    pmplan("run", plant.write("[advice]\napproval = true", events=log, parts=parts), "--direct", "--as-of", END)
    assert actions(plant, "bearing") == set()
    for part in ("trip", "bearing"):
        pmplan("decide", plant, "accept", "--part", part)
    for night, table in enumerate((parts, parts.assign(failure_cost="lots")), 1):
        pmplan("run", plant.write(parts=table), "--direct", "--as-of", END + timedelta(night))
        assert (actions(plant, "trip"), actions(plant, "bearing")) == ({"test", "replace"}, {"inspect"})
        assert (plant.table("calendar").part == "trip").sum() <= 4
        assert "decision_past_limit" not in plant.codes()
