"""Every family through the same tests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fitting import Gamma, Hermite, Logistic, Lognormal, Spells, Weibull, Weibull3, fit
from fitting.families.hermite import nearest_valid
from fitting.lifetime_array import LifetimeArray
from tests.helpers import LIVES

AGES = np.array([20.0, 45, 90, 160])


def test_the_density_and_the_survival_integrate_to_the_rest(life):
    for age in AGES:
        failed = integrate.quad(lambda t: np.exp(life.log_density(t)), 0, age, points=[40])[0]
        assert life.survival(age) == pytest.approx(1 - failed, abs=1e-7)
        assert life.uptime(age) == pytest.approx(integrate.quad(life.survival, 0, age, points=[40])[0])
        discounted = integrate.quad(lambda t: life.survival(t) * np.exp(-t / 50), 0, age, points=[40])[0]
        assert life.discounted_uptime(age, 1 / 50) == pytest.approx(discounted)
    slope = (life.cumulative_hazard(AGES + 1e-4) - life.cumulative_hazard(AGES - 1e-4)) / 2e-4
    assert life.hazard(AGES) == pytest.approx(slope)
    assert (life.survival(0), life.survival(np.inf), life.uptime(0)) == (1, 0, 0)


def test_quantiles_moments_and_draws_agree(life):
    shares = np.array([1e-6, 0.1, 0.5, 0.999])
    assert life.failure_chance(life.quantile(shares)) == pytest.approx(shares, rel=1e-5)
    draws = life.sample(40_000, np.random.default_rng(1))
    assert stats.kstest(draws, life.failure_chance).pvalue > 0.01
    assert (draws.mean(), draws.std()) == pytest.approx((life.mean(), life.sd()), rel=0.02)


@pytest.mark.parametrize(
    ("life", "peer"),
    [
        (Weibull(0.7, 30), stats.weibull_min(0.7, scale=30)),
        (Weibull3(1.5, 30, 10), stats.weibull_min(1.5, 10, 30)),
        (Gamma(3.3, 4), stats.gamma(3.3, scale=4)),
        (Lognormal(0.8, 30), stats.lognorm(0.8, scale=30)),
        (Hermite(1.5, 20), stats.truncnorm(-1.5, np.inf, 30, 20)),
    ],
)
def test_agreement_with_scipy(life, peer):
    assert life.cumulative_hazard(AGES) == pytest.approx(-peer.logsf(AGES))
    assert life.log_density(AGES) == pytest.approx(peer.logpdf(AGES))
    assert (life.mean(), life.sd()) == pytest.approx((peer.mean(), peer.std()), rel=1e-5)


def test_the_logistic_keeps_its_digits_for_tight_lives_and_at_shape_one():
    assert Logistic(1e80, 1).mean() == pytest.approx(80 * np.log(10))
    assert Logistic(1e80, 1).quantile(0.5) == pytest.approx(80 * np.log(10))
    assert Logistic(1, 7).uptime(3) == pytest.approx(7 * (1 - np.exp(-3 / 7)))


def test_every_kind_of_spell_gives_back_the_lifetime(life):
    rng, n = np.random.default_rng(2), 6000
    entry = np.where(rng.random(n) < 0.3, rng.uniform(0, 80, n), 0)
    death = life.age_at(life.cumulative_hazard(entry) + rng.exponential(size=n))
    end = entry + rng.uniform(20, 250, n)
    failed, inspected = death < end, rng.random(n) < 0.3
    before = entry + (death - entry) // 15 * 15
    age = np.where(failed, np.where(inspected, before + 15, death), end)
    spells = Spells(age, failed, entry, count=2, last_good=np.where(inspected & failed, before, np.nan))
    found = fit(spells, [life.family])[life.family].life
    assert found.survival(AGES) == pytest.approx(life.survival(AGES), abs=0.015)


def test_a_mixed_array_answers_as_its_members_do():
    lives = [make(100.0) for make in LIVES.values()]
    assert (
        pytest.approx(np.array([life.uptime(AGES) for life in lives]))
        == LifetimeArray.stack(lives).uptime(AGES[:, None]).T
    )


@given(st.floats(-10, 10), st.floats(-3, 10))
def test_any_stated_moments_give_a_real_distribution(skewness, kurtosis):
    life = Hermite.from_moments(100, 10, skewness, kurtosis)
    assert np.isfinite(life.log_density(np.linspace(0, 200, 2001))).all()
    assert (np.diff(life.survival(np.linspace(0, 200, 2001))) <= 0).all()


def test_valid_moments_are_kept_and_met():
    assert nearest_valid(-0.5, 1.0) == (-0.5, 1.0)
    life = Hermite.from_moments(100, 10, -0.5, 1.0)
    moments = [
        integrate.quad(lambda t, k=k: ((t - 100) / 10) ** k * np.exp(life.log_density(t)), 0, 200)[0] for k in (3, 4)
    ]
    assert moments == pytest.approx([-0.5, 4.0])
    with pytest.raises(ValueError, match="negative density"):
        Hermite(10, 10, -3, 0)
