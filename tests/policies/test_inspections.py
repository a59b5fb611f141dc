"""Tests of hidden failures and inspections for defects, against computed values, plain sums and the simulator."""

import numpy as np
import pytest
from scipy.integrate import quad

from fitting import Belief, Exponential, Spells, Weibull
from fitting.delay_time import DelayTime
from fitting.fits import NoEstimate
from fitting.inspected import believe_inspected, inspected_log_likelihood, with_warning
from policies import Costs, Limits, age_replacement, failure_finding, inspection, simulate_checks
from policies.check_forecast import Checked, Checks, expected_checks
from tests.helpers import digits
from tests.policies.inspected_logs import inspected_spells

BEARING = DelayTime(Weibull(2, 100), 20)
PLAIN = Costs(planned=10, failure=100, inspection=1)
TIMED = Costs(1000, 5000, np.nan, 0.5, 2, 0, 300, inspection=40, hidden=400)
ONE_PERCENT = Limits(min_availability=0.99)
ONLY_TESTS = Costs(failure=0, inspection=1)


def agrees(runs, expected, slack):
    """Within four standard errors, plus a share `slack` for the effect of starting new."""
    return runs.mean() == pytest.approx(expected, abs=4 * runs.std() / len(runs) ** 0.5 + slack * expected + 1e-4)


def test_the_longest_interval_that_meets_an_availability():
    wearing = Weibull(2, 10 / Weibull(2, 1).mean())
    assert failure_finding(Exponential(8760), ONLY_TESTS, limits=ONE_PERCENT).interval == digits("176.378")
    assert failure_finding(wearing, ONLY_TESTS, limits=ONE_PERCENT).interval == digits("0.2020")
    assert failure_finding(wearing, ONLY_TESTS, limits=ONE_PERCENT, renews=True).interval == digits("1.9633")


def test_the_test_interval_of_least_cost():
    plan = failure_finding(Exponential(10), Costs(planned=300, failure=500, inspection=100, hidden=20_000))
    assert (plan.interval, plan.cost_rate, plan.replace_at) == (digits("0.3200"), digits("678.32"), np.inf)


@pytest.mark.parametrize("rule", [{"replace_at": np.inf}, {"replace_at": 50.0}, {"renews": True}])
def test_failure_finding_agrees_with_the_simulator(life, rule):
    plan, horizon = failure_finding(life, TIMED, interval=22.0, **rule), 6000
    played = simulate_checks(life, TIMED, horizon, interval=22.0, hidden=True, runs=200, **rule)
    assert agrees(played.cost / horizon, plan.cost_rate, 0.01)
    assert agrees(played.uptime / horizon, plan.availability, 0.001)


@pytest.mark.parametrize("shape", [1.1, 2.5, 5])
def test_a_wearing_part_is_also_replaced_at_the_age_that_a_plain_search_finds(shape):
    life, costs = Weibull(shape, 100), Costs(planned=150, failure=400, inspection=30, hidden=900)
    every, count = np.geomspace(0.3, 80, 300)[:, None], np.arange(1, 1500)
    tests, end = life.survival(every * (count - 1)).cumsum(axis=1), every * count
    spent = 30 * tests + 150 + 250 * life.failure_chance(end) + 900 * (every * tests - life.uptime(end))
    plan = failure_finding(life, costs)
    rates = spent / (every * tests)
    pays = rates.min() < 0.98 * rates[:, -1].min()
    assert plan.cost_rate == pytest.approx(rates.min() if pays else rates[:, -1].min(), rel=0.005)
    assert np.isfinite(plan.replace_at) == pays == (shape > 2)
    again = failure_finding(life, costs, interval=plan.interval, replace_at=plan.replace_at)
    assert again.cost_rate == pytest.approx(plan.cost_rate)


def test_a_hidden_part_that_is_never_tested_stays_failed():
    plan = failure_finding(Exponential(10), TIMED, interval=np.inf)
    assert (plan.cost_rate, plan.availability) == (400, 0)


@pytest.mark.parametrize(
    ("detection", "chances"),
    [(1, ("0.00450403", "0.130077", "0.659863")), (0.7, ("0.00536101", "0.0967213", "0.677003"))],
)
def test_the_delay_time_likelihood(detection, chances):
    for (age, failed, found), chance in zip([(75, 1, 0), (90, 0, 1), (75, 0, 0)], chances, strict=True):
        own = inspected_log_likelihood(
            BEARING, Spells(age, failed), found=found, passed=[[30, 60]], detection=detection
        )
        assert np.exp(own) == digits(chance)


def test_a_late_entry_is_conditioned_on_running_then():
    own = inspected_log_likelihood(BEARING, Spells(75, True, entry=40), found=False, passed=[[]])
    assert own == pytest.approx(BEARING.log_density(75) + BEARING.cumulative_hazard(40), abs=1e-4)


@pytest.mark.parametrize(
    ("detection", "at_ten", "best", "least"), [(1, "0.4126", (7, 8), "0.4040"), (0.7, "0.5120", (6,), "0.4878")]
)
def test_the_cost_of_inspecting(detection, at_ten, best, least):
    rates = inspection(BEARING, PLAIN, detection=detection, interval=[*range(1, 30), np.inf]).cost_rate
    assert (rates[9], rates.min(), rates[-1]) == (digits(at_ten), digits(least), digits("0.9206"))
    assert rates.argmin() + 1 in best
    assert inspection(BEARING, PLAIN, detection=detection).interval == pytest.approx(np.mean(best), abs=0.5)


@pytest.mark.parametrize(("detection", "replace_at"), [(1, np.inf), (0.6, np.inf), (0.6, 70.0)])
def test_inspection_agrees_with_the_simulator(life, detection, replace_at):
    life, rule = DelayTime(life, 15), {"interval": 16.0, "detection": detection, "replace_at": replace_at}
    plan, horizon = inspection(life, TIMED, **rule), 6000
    played = simulate_checks(life, TIMED, horizon, runs=200, **rule)
    assert agrees(played.cost / horizon, plan.cost_rate, 0.01)
    assert agrees(played.uptime / horizon, plan.availability, 0.001)


@pytest.mark.parametrize("shape", [0.7, 1, 2, 5])
@pytest.mark.parametrize("replace_at", [np.inf, 83.0])
def test_the_short_sums_under_doubt_agree_with_the_long_ones(shape, replace_at):
    """Two equal draws take the quick path. Known, at these intervals, a life is summed exactly up to `replace_at`."""
    intervals = np.tile([2.1, 4, 9, 20, 60], 3)
    known = DelayTime(Weibull(shape, 100), np.repeat([2.0, 15, 60], 5))
    doubted = Belief(known[None][[0, 0]])
    for policy, lives, rule in (
        (inspection, (known, doubted), {"detection": 0.7}),
        (failure_finding, (known.onset, Belief(doubted.draws.onset)), {}),
    ):
        long, short = (policy(own, TIMED, interval=intervals, replace_at=replace_at, **rule) for own in lives)
        assert short.cost_rate == pytest.approx(long.cost_rate, rel=0.004)


@pytest.mark.parametrize(("shape", "delay"), [(0.7, 10), (2, 20), (4, 3), (3, 150)])
def test_a_two_stage_life_is_the_sum_of_its_stages(shape, delay):
    life = DelayTime(Weibull(shape, 100), delay)
    for age in (5, 60, 150):
        failed = quad(lambda u, t=age: np.exp(life.onset.log_density(u)) * -np.expm1((u - t) / delay), 0, age)[0]
        assert life.failure_chance(age) == pytest.approx(failed, rel=2e-3)
        assert life.uptime(age) == pytest.approx(quad(life.survival, 0, age)[0], rel=1e-3)
    unseen = inspection(life, PLAIN, interval=np.inf, replace_at=60)
    assert unseen.cost_rate == pytest.approx(age_replacement(life, PLAIN, interval=60).cost_rate)


@pytest.mark.parametrize(
    "rule",
    [
        {},
        {"detection": 0.6},
        {"detection": 0.6, "replace_at": 70.0},
        {"hidden": True},
        {"hidden": True, "replace_at": 64.0},
        {"hidden": True, "renews": True},
    ],
    ids=str,
)
def test_the_forecast_agrees_with_the_simulator(rule):
    own = {"interval": 16.0, "replace_at": np.inf, "detection": 1.0, "hidden": False, "renews": False} | rule
    life, age = BEARING.onset if own["hidden"] else BEARING, 10.0 if own["renews"] else 42.0
    checks = Checks(**{name: np.array([value]) for name, value in own.items()})
    two = Checked(np.zeros(2, dtype=int), *(np.full(2, value) for value in (age, 10.0, 6.0)))
    work = expected_checks(life[None, None], checks, two, np.array([[30.0], [300.0]]))[..., 0, 0] / 2
    for horizon, (planned, failures, looks, failed_for) in zip((30, 300), work, strict=True):
        played = simulate_checks(life, PLAIN, horizon, age=age, since=10, runs=4000, **own)
        pairs = ((played.planned, planned), (played.failures, failures), (played.checks, looks))
        for runs, expected in (*pairs, (horizon - played.uptime, failed_for)):
            assert agrees(runs, expected, 0.025)


def test_inspection_that_cannot_pay_is_not_advised():
    assert inspection(DelayTime(Weibull(2, 100), 0.5), Costs(planned=10, failure=30, inspection=2)).interval == np.inf


@pytest.mark.parametrize("pf_interval", [np.nan, 20, 200])
def test_a_long_log_gives_back_its_truth_whatever_the_engineer_said(pf_interval):
    spells, found, passed = inspected_spells(np.random.default_rng(1), BEARING, 25, 0.7, 800)
    draws = believe_inspected(spells, found=found, passed=passed, pf_interval=pf_interval, detection=0.7).draws
    for drawn, truth in ((draws.onset.shape, 2), (draws.onset.scale, 100), (draws.delay, 20)):
        assert drawn.std() < 0.1 * truth
        assert drawn.mean() == pytest.approx(truth, abs=3 * drawn.std())


def test_with_no_inspections_in_the_log_the_delay_is_the_engineers():
    spells, found, passed = inspected_spells(np.random.default_rng(2), BEARING, np.inf, 1, 20)
    assert np.median(believe_inspected(spells, found=found, passed=passed, pf_interval=8).draws.delay) == pytest.approx(
        8, rel=0.25
    )
    warned = with_warning(Belief.of(Weibull(2, 100)), 8).draws
    assert (warned.delay.item(), warned.mean().item()) == pytest.approx((8, Weibull(2, 100).mean()))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: failure_finding(Exponential(10), ONLY_TESTS), ValueError, "needs a reason"),
        (lambda: failure_finding(Exponential(10), Costs(failure=1, hidden=1)), ValueError, "`inspection`"),
        (lambda: failure_finding(Exponential(10), ONLY_TESTS, interval=1, replace_at=5), ValueError, "`planned`"),
        (lambda: inspection(Weibull(2, 100), PLAIN), TypeError, "two stages"),
        (lambda: inspection(BEARING, PLAIN, detection=70), ValueError, "share"),
        (lambda: DelayTime(Weibull(2, 100), 0), ValueError, "above 0"),
        (lambda: believe_inspected(Spells([5], False), found=False, passed=[[3]]), NoEstimate, "no findings"),
        (lambda: believe_inspected(Spells([5]), found=True, passed=[[3]]), ValueError, "has not `failed`"),
        (lambda: believe_inspected(Spells([5]), found=False, passed=[[8]]), ValueError, "between 0 and"),
    ],
)
def test_a_mistake_is_an_error(call, error, words):
    with pytest.raises(error, match=words):
        call()
