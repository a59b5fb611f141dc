"""Every policy with every family, against the simulator and against a brute-force search."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting import Belief, Gamma, Lognormal, Response, Weibull
from fitting.lifetime_array import LifetimeArray
from policies import (
    Costs,
    Limits,
    Unit,
    age_and_spend,
    age_replacement,
    block_replacement,
    count_overhaul,
    maintain_or_replace,
    mission,
    periodic_overhaul,
    renewals,
    simulate,
)
from policies.age import break_even_ratio, four_sigma_age
from policies.dynamic import Process, TooManyStates
from policies.forecast import Positions, RenewalRules, expected_work
from policies.missions import mission_at
from policies.simulation import simulate_dynamic
from policies.systems import Component, likely_causes

RESPONSE = Response("hyperbolic", 0.2, 0.6)


def costs_at(scale):
    return Costs(1000, 5000, 700, 0.01 * scale, 0.04 * scale, 0.005 * scale, 2000 / scale)


COSTS = costs_at(100)


def agrees(runs, expected, slack=0.0):
    """Within four standard errors, plus a share `slack` for the effect of starting new."""
    return runs.mean() == pytest.approx(expected, abs=4 * runs.std() / len(runs) ** 0.5 + slack * expected + 1e-9)


@pytest.mark.parametrize("policy", ["run_to_failure", "age", "block", "periodic", "count", "spend", "mission"])
def test_the_formula_agrees_with_the_simulator(life, policy):
    rule = {"interval": 60.0}
    if policy == "run_to_failure":
        plan, rule = age_replacement(life, COSTS, interval=np.inf), {}
    elif policy == "age":
        plan = age_replacement(life, COSTS, **rule)
    elif policy == "block":
        plan, rule = block_replacement(life, COSTS, interval=130.0), {"interval": 130.0, "block": True}
    elif policy == "periodic":
        plan, rule = periodic_overhaul(life, COSTS, interval=130.0), {"interval": 130.0, "overhaul_at": np.inf}
    elif policy == "count":
        plan, rule = count_overhaul(life, COSTS, overhaul_at=3, mission=10), {"overhaul_at": 3}
    elif policy == "spend":
        plan = age_and_spend(life, COSTS, RESPONSE, **rule)
        life, rule = LifetimeArray.of(life).stretched(1 / RESPONSE.pace(plan.spend)), rule | {"spend": plan.spend}
    else:
        plan = mission(life, COSTS, 10, **rule)
    horizon = 20_000
    played = simulate(life, COSTS, horizon, mission=10, runs=150, **rule)
    assert agrees(played.cost / horizon, plan.cost_rate, slack=0.004)
    assert agrees(played.uptime / horizon, plan.availability, slack=0.0005)
    if policy in ("count", "mission"):
        assert agrees(played.ready / horizon, plan.interval_reliability, slack=0.001)


@pytest.mark.parametrize("scale", [0.5, 1e5])
@pytest.mark.parametrize("policy", [age_replacement, block_replacement, periodic_overhaul, mission])
def test_no_interval_beats_the_optimum(make_life, policy, scale):
    life, ages = make_life(scale), np.geomspace(0.02, 8, 120) * scale
    extra = (0.1 * scale,) if policy is mission else ()
    best = policy(life, costs_at(scale), *extra)
    tried = policy(LifetimeArray.stack([life] * len(ages)), costs_at(scale), *extra, interval=ages)
    if policy is mission:
        assert best.interval_reliability >= tried.interval_reliability.max() - 1e-9
    else:
        assert best.cost_rate <= tried.cost_rate.min() * (1 + 1e-5)


def test_no_count_and_no_pair_of_age_and_spend_beats_the_optimum(life):
    counts = count_overhaul(LifetimeArray.stack([life] * 30), COSTS, overhaul_at=np.arange(1, 31))
    assert count_overhaul(life, COSTS).cost_rate <= counts.cost_rate.min() * (1 + 1e-9)
    age, spend = np.array(list(product(np.geomspace(20, 2000, 40), np.linspace(0, 20, 21)))).T
    stretched = LifetimeArray.stack([life] * len(age)).stretched(1 / RESPONSE.pace(spend))
    tried = age_replacement(stretched, COSTS, interval=age)
    assert age_and_spend(life, COSTS, RESPONSE).cost_rate <= (tried.cost_rate + spend * tried.availability).min()


@given(st.floats(0.2, 1.5), st.floats(1.5, 200))
def test_a_humped_hazard_gets_its_global_optimum(sigma, ratio):
    ages = np.geomspace(1e-3, 1e3, 20_000)
    survival = Lognormal(sigma, 1).survival(ages)
    running = ages[0] + np.concatenate([[0], np.cumsum(np.diff(ages) * (survival[1:] + survival[:-1]) / 2)])
    brute = ((ratio - (ratio - 1) * survival) / running).min()
    assert age_replacement(Lognormal(sigma, 1), Costs(1, ratio)).cost_rate == pytest.approx(brute, rel=1e-3)


def test_a_hazard_that_levels_off_pays_only_above_its_break_even_ratio():
    life = Gamma(2, 50)  # μ·h(∞) = 2, so R/(R - P) < 2 takes R > 2P
    assert age_replacement(life, Costs(1, 1.95)).interval == np.inf
    ratio = break_even_ratio(Belief.of(life), 0.02)[0]
    assert age_replacement(life, Costs(1, ratio)).cost_rate == pytest.approx(0.98 * ratio / 100, rel=1e-3)


def test_the_flat_range_ends_two_percent_above_the_best():
    life = Weibull(2.5, 100)
    plan = age_replacement(life, COSTS)
    for end in plan.flat_range:
        assert age_replacement(life, COSTS, interval=end).cost_rate == pytest.approx(1.02 * plan.cost_rate, rel=1e-4)


def test_limits_bind_exactly_or_are_reported_unmet():
    life = Weibull(2.5, 100)
    assert age_replacement(life, COSTS, limits=Limits(max_interval=30)).interval == 30
    assert age_replacement(life, COSTS, limits=Limits(max_failure_chance=0.01)).interval == pytest.approx(
        life.quantile(0.01)
    )
    most = age_replacement(life, COSTS, objective="availability").availability
    tight = age_replacement(life, COSTS, limits=Limits(min_availability=most - 1e-6))
    assert tight.meets_limits and tight.availability == pytest.approx(most - 1e-6, abs=1e-8)
    assert not age_replacement(life, COSTS, limits=Limits(min_availability=0.999)).meets_limits


def test_four_sigma_applies_only_to_tight_lives():
    assert four_sigma_age(Gamma(100, 1)) == 60
    assert np.isnan(four_sigma_age(Gamma(4, 25)))


def test_negative_costs_are_refused():
    with pytest.raises(ValueError, match="`failure` cannot be negative"):
        Costs(1, -5)


@pytest.mark.parametrize("rule", [{}, {"interval": 70.0}, {"interval": 70.0, "late": 20.0}])
def test_renewal_counts_agree_with_the_simulator(life, rule):
    found, played = renewals(life, 330, **rule), simulate(life, Costs(1, 1), 330, runs=8000, **rule)
    assert agrees(played.failures, found.failures)
    assert agrees(played.planned, found.exchanges)
    assert found.reliability == pytest.approx((played.failures == 0).mean(), abs=0.02)


def test_long_run_times_and_runs():
    life = Weibull(2.5, 100)
    found, played = (
        renewals(life, 2000, interval=70, late=20),
        simulate(life, Costs(1, 1), 4e4, interval=70, late=20, runs=100),
    )
    assert agrees(played.failures / 4e4, 1 / found.time_between_failures, slack=0.003)
    assert agrees(played.planned / 4e4, 1 / found.time_between_exchanges, slack=0.003)
    fixed = renewals(life, 250, interval=70)
    assert fixed.failures_in_a_row[2] == pytest.approx(life.failure_chance(70) ** 3, rel=1e-5)
    assert fixed.exchanges_in_a_row[2:4] == pytest.approx([life.survival(70) ** 3, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("interval", "renew_at", "block"),
    [
        (np.inf, 1, False),
        (70, 1, False),
        (130, np.inf, False),
        (np.inf, 3, False),
        (90, 1, True),
        (np.inf, np.inf, False),
    ],
)
def test_the_forecast_agrees_with_the_simulator(life, interval, renew_at, block):
    ages, patches, times = np.array([0.0, 45, 110]), np.array([0, 1, 2]) * (renew_at > 1), np.array([35.0, 172, 365])
    due_in = np.maximum(interval - ages, 0)
    rules = RenewalRules(np.array([interval]), np.array([renew_at]), np.array([block]))
    work = expected_work(
        Belief.of(life).draws, rules, Positions(np.zeros(3, int), ages, due_in, patches), times[:, None]
    )
    runs = 150 if np.isinf(interval) and np.isinf(renew_at) else 1500
    start = {"age": np.tile(ages, runs), "patches": np.tile(patches, runs)}
    for time, expected in zip(times, work[..., 0, 0], strict=True):
        played = simulate(
            life, Costs(1, 1, 1), time, interval=interval, overhaul_at=renew_at, block=block, runs=3 * runs, **start
        )
        for counts, value in zip((played.planned, played.failures, played.repairs), expected, strict=True):
            totals = counts.reshape(runs, 3).sum(axis=1)
            assert totals.mean() == pytest.approx(value, abs=4 * totals.std() / runs**0.5 + 0.01 * value + 0.02)


def test_interval_reliability_at_a_finite_time():
    costs = Costs(planned_time=2, failure_time=8)
    at_random = mission_at(Weibull(1, 50), costs, 10, np.inf, 12)
    up = lambda t: 50 / 58 + 8 / 58 * np.exp(-(1 / 50 + 1 / 8) * t)  # noqa: E731 - the two-state Markov chain
    assert at_random == pytest.approx((up(12) * np.exp(-10 / 50), up(np.linspace(12, 22, 1001)).mean()), abs=2e-4)
    life = Weibull(2.5, 100)
    limit = mission(life, costs, 10, interval=40)
    assert mission_at(life, costs, 10, 40, 3000) == pytest.approx(
        (limit.interval_reliability, limit.availability), abs=3e-3
    )


def small_unit(oldest):
    return Unit(lambda age, since: 0.02 + 0.01 * age + 0.04 * since, 10, 40, oldest)


@pytest.mark.parametrize(("units", "oldest", "payoff"), [(1, 20, 100), (2, 8, 100), (3, 4, 100), (1, 20, None)])
def test_the_dynamic_policys_long_run_cost_agrees_with_the_simulator(units, oldest, payoff):
    plan = maintain_or_replace([small_unit(oldest)] * units, payoff=payoff, discount=0.95)
    played = simulate_dynamic(plan, payoff or 0, 1500, runs=100)
    assert agrees(played.cost / 1500, plan.cost_rate, slack=0.005)
    assert agrees(played.uptime / 1500, plan.availability, slack=0.001)


def test_no_decision_map_beats_the_dynamic_optimum():
    unit, best = small_unit(1), -np.inf
    moves = np.array([unit.transitions(action).toarray() for action in range(3)])
    states = np.arange(unit.states)
    for actions in map(np.array, product(range(3), repeat=unit.states)):
        reward = 100 * (1 - states % 2) - unit.cost(actions, states % 2)
        best = max(best, np.linalg.solve(np.eye(len(states)) - 0.9 * moves[actions, states], reward)[0])
    assert maintain_or_replace(unit, payoff=100, discount=0.9).value((0, 0, 0)) == pytest.approx(best)


def test_too_many_states_are_refused():
    with pytest.raises(TooManyStates, match="longer period"):
        maintain_or_replace([small_unit(120)] * 3, payoff=100, discount=0.9)


def test_likely_causes_agree_with_enumeration():
    chances = {"a": 0.1, "b": 0.3, "c": 0.2, "d": 0.05}
    a, b, c, d = (Component(name, chance) for name, chance in chances.items())
    machine = Component(
        "machine", members=[d, Component("pair", members=[a, Component("line", members=[b, c])], parallel=True)]
    )
    failed = np.array(list(product([False, True], repeat=4)))
    weight = np.where(failed, list(chances.values()), 1 - np.array(list(chances.values()))).prod(axis=1)
    weight *= failed[:, 3] | (failed[:, 0] & (failed[:, 1] | failed[:, 2]))
    found = {cause.component.name: cause.given_stop for cause in likely_causes(machine)}
    assert [found[name] for name in chances] == pytest.approx(weight @ failed / weight.sum())


@pytest.mark.parametrize(("longest", "cycle"), [(9, 10), (500, 31)])
def test_a_programme_replaces_by_its_longest_age(longest, cycle):
    sound = Unit(lambda age, since: 0.0 * age, service_cost=10, planned_cost=100, oldest=30)
    process = Process([sound], None, longest)
    assert process.solve(0.9, True, None).cost_rate == pytest.approx(100 / cycle)
    assert process.solve(0.9, False, None).cost_rate == pytest.approx(0, abs=1e-6)
