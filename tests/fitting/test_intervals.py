"""The 90% intervals: how often they hold the truth, and that they are there at all."""

import numpy as np
import pytest
from scipy import optimize, stats

from fitting import Gamma, Spells, Weibull, Weibull3, fit
from tests.fitting.test_fits import censored
from tests.helpers import LIVES


def truths(life):
    return life.parameters | {"mean_life": life.mean(), "b10_life": life.quantile(0.1)}


def misses(spells, life):
    """For each quantity, the shares of the fitted parts whose interval lies above the truth, and below it."""
    fits = fit(spells, [life.family])
    fitted = np.isfinite(fits[life.family].log_likelihood)
    assert fitted.mean() > 0.7
    found, estimates = fits.intervals(life.family), truths(fits[life.family].life[fitted])
    shares = []
    for name, truth in truths(life).items():
        low, high = found[name][:, fitted]
        assert ((low < estimates[name]) & (estimates[name] < high)).mean() > 0.99, name  # which NaN fails
        shares.append([(truth < low).mean(), (truth > high).mean()])
    return np.array(shares)


@pytest.mark.parametrize("family", ["exponential", "weibull", "gamma", "lognormal", "logistic"])
def test_intervals_cover_on_small_samples(family):
    life = LIVES[family](100.0)
    assert misses(censored(life, 600, 9, 7), life).sum(axis=1) == pytest.approx(0.1, abs=0.05)


@pytest.mark.parametrize(
    ("shape", "size", "entry", "watched"), [(2, 20, 30, 100), (2, 20, 2, 90), (2, 150, 0, 30), (0.3, 600, 0, 3e-4)]
)
def test_intervals_cover_with_late_entry_or_few_failures_among_many(shape, size, entry, watched):
    rng, life = np.random.default_rng(11), Weibull(shape, 100)
    lives = life.age_at(life.cumulative_hazard(entry) + rng.exponential(size=400 * size))
    ends = entry + watched * rng.choice([0.3, 0.5, 0.7, 0.85, 1], len(lives))
    rows, count = np.unique(
        [np.minimum(lives, ends), lives < ends, np.arange(len(lives)) % 400], axis=1, return_counts=True
    )
    shares = misses(Spells(rows[0], rows[1], entry, count, part=rows[2]), life)
    assert shares.max() < 0.1 and shares.sum(axis=1).mean() > 0.05


def test_on_a_long_patched_history_they_are_the_profile_likelihoods():
    life, rng = Gamma(4, 25), np.random.default_rng(5)
    ages = life.age_at(rng.exponential(size=(25, 6)).cumsum(axis=0))
    age, entry = ages.ravel(), np.vstack([np.zeros(6), ages[:-1]]).ravel()

    def profile(shape):
        def loss(log_scale):
            peer = stats.gamma(shape, scale=np.exp(log_scale))
            return -(peer.logpdf(age) - peer.logsf(entry)).sum()

        return -optimize.minimize_scalar(loss, bounds=(2, 5)).fun

    fits = fit(Spells(age, entry=entry))
    falls = [fits["gamma"].log_likelihood - profile(end) for end in fits.intervals("gamma")["shape"]]
    assert falls == pytest.approx([1.353, 1.353], abs=0.3)


def test_the_exponentials_is_the_exact_one_even_for_lives_that_wear_out():
    ages = np.array([97, 99, 100, 101, 103])
    assert fit(Spells(ages)).intervals("exponential")["scale"] == pytest.approx(
        2 * 500 / stats.chi2.ppf([0.95, 0.05], 10)
    )


def test_each_part_gets_its_chosen_familys():
    ages = [Weibull(1, 50).sample(200, 1), Weibull3(1.5, 40, 60).sample(200, 2), [5]]
    fits = fit(Spells(np.concatenate(ages), [1] * 400 + [0], part=np.repeat([0, 1, 2], [200, 200, 1])))
    found = fits.intervals()
    assert list(fits.chosen) == ["exponential", "weibull3", ""]
    assert np.isfinite(found["location"][0]).tolist() == [False, True, False]
    assert (found["mean_life"][0, :2] < fits.best.mean()[:2]).all() and (
        fits.best.mean()[:2] < found["mean_life"][1, :2]
    ).all()


def test_thin_and_awkward_parts_all_get_intervals_that_hold_their_estimates():
    rng = np.random.default_rng(1)
    part = np.repeat(np.arange(400), rng.integers(2, 6, 400))
    age = np.exp(rng.normal(size=len(part)) * rng.choice([0.05, 1, 4], 400)[part])
    failed, entry = rng.random(len(part)) < 0.5, age * rng.choice([0, 0, 0, 0.5, 0.99], len(part))
    entry = np.where(failed & (rng.random(len(part)) < 0.05), age, entry)
    fits = fit(Spells(age, failed, entry, part=part), ["weibull", "gamma", "lognormal", "logistic"])
    for family, own in fits.items():
        low, high = fits.intervals(family)["shape"]
        assert ((low < own.life.shape) & (own.life.shape < high))[np.isfinite(own.log_likelihood)].mean() > 0.99
