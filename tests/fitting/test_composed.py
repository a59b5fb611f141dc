"""Lifetimes made of lifetimes, alone and as members of an array."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize

from fitting import (
    Belief,
    Competing,
    Exponential,
    Gamma,
    LifetimeArray,
    Lognormal,
    Mixture,
    Weibull,
    Weibull3,
)
from policies import Costs, age_replacement, block_replacement, periodic_overhaul, simulate
from tests.helpers import LIVES

COMPOSED = {
    "early failures": Mixture(0.2, Weibull(0.8, 2), Weibull(4, 100)),
    "far apart": Mixture(0.1, Weibull(6, 0.01), Gamma(9, 12)),
    "random and wear": Competing(Exponential(300), Weibull(6, 100)),
    "bathtub": Competing(Weibull(0.4, 5000), Weibull3(1.5, 60, 70)),
    "three modes": Competing(
        Competing(Exponential(900), Lognormal(0.4, 150)), Mixture(0.5, Gamma(2, 300), Weibull(3, 120))
    ),
}
AGES = np.array([0.005, 3, 45, 90, 160])
BREAKS = [0.004, 0.007, 0.01, 0.015, 0.03, 1, 10, 70, 100]


def area(function, end):
    return integrate.quad(function, 0, end, points=[at for at in BREAKS if at < end], limit=200)[0]


@pytest.fixture(params=COMPOSED)
def composed(request):
    return COMPOSED[request.param]


def test_the_density_and_the_survival_integrate_to_the_rest(composed):
    for age in AGES:
        assert composed.failure_chance(age) == pytest.approx(area(lambda t: np.exp(composed.log_density(t)), age), 1e-6)
        assert composed.uptime(age) == pytest.approx(area(composed.survival, age), 1e-5)
        discounted = area(lambda t: composed.survival(t) * np.exp(-t / 50), age)
        assert composed.discounted_uptime(age, 1 / 50) == pytest.approx(discounted, 1e-4)
    assert composed.mean() == pytest.approx(area(composed.survival, 3000), 1e-5) == composed.uptime(np.inf)
    assert composed.sd() ** 2 == pytest.approx(
        area(lambda t: 2 * t * composed.survival(t), 3000) - composed.mean() ** 2, 0.01
    )
    assert (composed.survival(0), composed.survival(np.inf), composed.uptime(0)) == (1, 0, 0)


def test_age_at_inverts_the_cumulative_hazard(composed):
    levels = np.geomspace(1e-12, 200, 300)
    assert composed.cumulative_hazard(composed.age_at(levels)) == pytest.approx(levels, rel=1e-8, abs=0)
    assert (composed.age_at(0), composed.age_at(np.inf)) == (0, np.inf)


@pytest.mark.parametrize("life", [*COMPOSED.values(), *(make(100.0) for make in LIVES.values())])
def test_any_life_can_be_stretched(life):
    factors = np.array([[0.5], [3.0]])
    for own in (life, LifetimeArray.of(life)):
        assert own.stretched(factors).survival(AGES * factors) == pytest.approx(np.tile(life.survival(AGES), (2, 1)))


def test_an_array_of_any_members_answers_as_they_do():
    lives = [*COMPOSED.values(), Weibull(2, 50), Gamma(3, 20)]
    row = LifetimeArray.concatenate(
        [LifetimeArray.stack(lives[:3]), LifetimeArray.stack(lives[3:]), LifetimeArray.blank(1)]
    )
    table = pickle.loads(pickle.dumps(LifetimeArray.stack([row, row[::-1]])))  # as it travels to a worker
    assert list(table.names[0]) == [life.family for life in lives] + [""]
    for ask in ("uptime", "age_at", "hazard"):
        expected = np.array([getattr(life, ask)(AGES) for life in lives] + [AGES * np.nan]).T
        found = getattr(table, ask)(AGES[:, None, None])
        assert found[:, 0] == pytest.approx(expected, nan_ok=True)
        assert found[:, 1, ::-1] == pytest.approx(expected, nan_ok=True)
    changed = table.with_members(np.s_[:, :2], Exponential([1, 2]))
    assert changed.mean()[:, :3] == pytest.approx(np.array([[1, 2, lives[2].mean()], [1, 2, lives[-2].mean()]]))
    assert table.names[0, 0] == "mixture"


def test_a_share_outside_0_to_1_is_refused():
    with pytest.raises(ValueError, match="share"):
        Mixture(1.2, Exponential(1), Exponential(2))


def test_the_best_age_under_doubt_is_the_one_that_brute_force_finds():
    lives = [COMPOSED["early failures"], COMPOSED["random and wear"], Weibull(3, 90)]

    def rate(age):
        return np.mean([(1 + 7 * life.failure_chance(age)) / area(life.survival, age) for life in lives])

    best = optimize.minimize_scalar(rate, bounds=(20, 120))
    plan = age_replacement(Belief(LifetimeArray.stack(lives)[:, None], True), Costs(planned=1, failure=8))
    assert plan.cost_rate == pytest.approx(rate(plan.interval), 1e-5)
    assert plan.cost_rate == pytest.approx(best.fun, 1e-4)


@pytest.mark.parametrize("name", ["early failures", "random and wear"])
@pytest.mark.parametrize(
    ("policy", "rule"),
    [(age_replacement, {}), (block_replacement, {"block": True}), (periodic_overhaul, {"overhaul_at": np.inf})],
)
def test_policies_cost_what_simulation_finds(name, policy, rule):
    life, costs = COMPOSED[name], Costs(planned=1, failure=8, repair=3)
    runs = simulate(life, costs, 6000, interval=60, runs=300, seed=1, **rule)
    assert runs.cost.mean() / 6000 == pytest.approx(policy(life, costs, interval=60).cost_rate, rel=0.03)
