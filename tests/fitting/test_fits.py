import lifelines
import numpy as np
import pandas as pd
import pytest

from fitting import Hermite, NoEstimate, Spells, Weibull, Weibull3, believe, fit
from fitting.families import FAMILIES
from fitting.fits import fit_batch
from tests.helpers import digits, public

PUBLISHED = {
    "ball-bearings": "2.10185 81.8746 -113.6920 4.02471 17.9444 -113.0298 18.0318 22.9753 -114.3563",
    "bearing-cages": "2.03532 11792.2 -76.4369 2.06991 7520.56 -76.4700 1343.4 456.678 -76.1465",
    "generator-fans": "1.05845 26296.8 -135.1527 1.09485 23399.8 -135.1326 nan nan nan",
    "turbine-cracks": "1.48477 2182.0 -309.6312 1.74407 1193.95 -309.6815 5.68761 899.534 -310.3825",
    "power-transformers": "3.46597 81.4432 -1698.2428 5.35710 15.0993 -1719.1831 224.057 13.4008 -1686.8456",
    "truck-engines": "2.15133 16777.7 -2124.5952 3.66137 4038.21 -2129.3347 25.6852 4368.86 -2123.2719",
}


def table(name):
    return Spells(**pd.read_csv(public(f"lifetimes/{name}.csv")).drop(columns="asset", errors="ignore"))


def censored(life, parts, size, seed, until=250):
    rng = np.random.default_rng(seed)
    death, end = life.sample(parts * size, rng), rng.uniform(0.2, 1, parts * size) * until
    return Spells(np.minimum(death, end), death < end, part=np.repeat(np.arange(parts), size))


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_fits(name):
    fits = fit(table(name))
    found = [(fits[f].life.shape, fits[f].life.scale, fits[f].log_likelihood) for f in ("weibull", "gamma", "logistic")]
    assert np.ravel(found) == pytest.approx(np.array(PUBLISHED[name].split(), float), rel=2e-5, nan_ok=True)


def test_ball_bearings_have_an_interior_location_that_is_not_adopted():
    fits = fit(table("ball-bearings"))
    found = [*fits["weibull3"].life.parameters.values(), fits["weibull3"].log_likelihood]
    assert found == [digits(value) for value in ("1.5940", "63.872", "14.878", "-112.8502")]
    assert fits.best.family == "weibull"


@pytest.mark.parametrize("name", [*PUBLISHED, "simulated"])
@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal"])
@pytest.mark.filterwarnings("ignore")
def test_agreement_with_lifelines(name, family):
    spells = censored(Weibull(2, 100), 1, 60, 3) if name == "simulated" else table(name)
    peer = {
        "exponential": lifelines.ExponentialFitter,
        "weibull": lifelines.WeibullFitter,
        "lognormal": lifelines.LogNormalFitter,
    }[family]()
    if name == "turbine-cracks":
        failed = spells.failed == 1
        bounds = np.where(failed, np.maximum(spells.last_good, 1e-9), spells.age), np.where(failed, spells.age, np.inf)
        peer.fit_interval_censoring(*bounds, weights=spells.count)
    else:
        peer.fit(spells.age, spells.failed, entry=spells.entry if spells.entry.any() else None, weights=spells.count)
    ours = fit(Spells(spells.age, spells.failed, spells.entry, spells.count, spells.last_good), [family])[family]
    assert ours.log_likelihood == pytest.approx(peer.log_likelihood_, abs=1e-3)
    assert ours.life.quantile(0.5) == pytest.approx(peer.median_survival_time_, rel=5e-3)


def test_awkward_samples_with_an_estimate():
    many = fit(Spells([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 100]))["weibull"]
    assert (many.life.shape, many.life.scale) == (digits("1.21554"), digits("71.832"))
    one = fit(Spells([150, 100, 200, 300, 400], [1, 0, 0, 0, 0]))["weibull"]
    assert (one.life.shape, one.life.scale) == (digits("1.5645"), digits("682.25"))
    assert "thin" in one.note
    late = fit(Spells([500, 600, 700, 800]))["weibull3"]
    assert late.life.location == 0 and "not supported" in late.note


@pytest.mark.parametrize("spells", [Spells([1, 2, 3], [0, 0, 1]), Spells([5] * 12), Spells([1, 2, 3], False)])
def test_awkward_samples_with_no_finite_estimate(spells):
    fits = fit(spells)
    for family in list(FAMILIES)[1:]:
        assert np.isnan([fits[family].life.scale, fits[family].log_likelihood]).all()
        assert fits[family].note.startswith("no ")


def test_no_failures_is_an_error_that_says_so():
    for ask in (lambda spells: fit(spells).best, believe):
        with pytest.raises(NoEstimate, match="no failures"):
            ask(Spells([1, 2], False))


@pytest.mark.parametrize(
    ("arguments", "message"), [({"entry": 3}, "entry"), ({"failed": 2}, "failed"), ({"count": [1]}, "count")]
)
def test_impossible_spells_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Spells([2, 5], **arguments)


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_the_time_scale_changes_no_shape(factor):
    rng = np.random.default_rng(4)
    life, entry = Weibull3(2, 100, 30), rng.uniform(0, 60, 200)
    age = life.age_at(life.cumulative_hazard(entry) + rng.exponential(size=200))
    plain, scaled = (fit(Spells(np.minimum(age, 170) * f, age < 170, entry * f)) for f in (1, factor))
    for family in list(FAMILIES)[1:]:
        assert scaled[family].life.shape == pytest.approx(plain[family].life.shape, rel=1e-4)


def test_a_part_is_fitted_alike_alone_and_in_a_batch():
    spells = censored(Weibull(2, 100), 5, 40, 5)
    together, alone = fit(spells), fit(Spells(spells.age[80:120], spells.failed[80:120]))
    for family in FAMILIES:
        assert together[family].log_likelihood[2] == pytest.approx(alone[family].log_likelihood)


def test_the_series_beats_gamma_on_a_left_skewed_sample():
    fits = fit(Spells(Hermite.from_moments(100, 15, -0.8, 1.5).sample(3000, np.random.default_rng(6))))
    assert fits["hermite"].aicc < fits["gamma"].aicc - 200
    assert (fits.best.skewness, fits.best.excess_kurtosis) == pytest.approx((-0.8, 1.5), abs=0.25)


def test_a_falling_hazard_is_not_carried_back_to_ages_that_were_never_watched():
    life, rng = Weibull(0.4, 5), np.random.default_rng(12)
    ages = life.age_at(life.cumulative_hazard(20) + rng.exponential(size=400))
    assert np.median(believe(Spells(ages, entry=20)).draws.mean()) == pytest.approx(ages.mean() - 20, rel=0.2)
    assert life.mean() < (ages.mean() - 20) / 2


@pytest.mark.parametrize("shape", [0.8, 1.2, 2.0])
def test_a_failure_free_time_is_recovered_with_an_honest_interval(shape):
    fits = fit_batch(censored(Weibull3(shape, 60, 50), 300, 150, 8).batch())
    low, high = fits.solutions["weibull3"].ranges["location"]
    assert 0.84 <= ((low <= 50) & (high >= 50)).mean() <= 0.97
    assert np.median(fits.by_family["weibull3"].life.location) == pytest.approx(50, rel=0.05)
    assert (fits.chosen == "weibull3").mean() > (0.9 if shape < 2 else 0.15)


@pytest.mark.parametrize(("shape", "size"), [(1, 15), (1, 80), (2, 15), (3, 80)])
def test_data_with_no_failure_free_time_seldom_get_one(shape, size):
    chosen = fit_batch(censored(Weibull(shape, 100), 300, size, 9).batch()).chosen
    assert (chosen == "weibull3").mean() < 0.04
    assert shape > 1 or (chosen == "exponential").mean() > 0.8


def test_a_second_failure_at_one_age_adds_a_failure_and_no_running_time():
    ages, watched = np.array([120, 300, 300, 410, 480]), 500
    life = fit(Spells([*ages, watched], [1] * 5 + [0], [0, *ages]))["weibull"].life
    shape = 5 / np.log(watched / ages).sum()  # Crow's closed form for one machine
    assert (life.shape, life.scale) == pytest.approx((shape, watched / 5 ** (1 / shape)), rel=1e-5)
    with pytest.raises(ValueError, match="entry"):
        Spells([5, 5], [1, 0], [0, 5])


@pytest.mark.parametrize("size", [4, 6])
def test_a_few_lives_that_wear_out_are_not_called_random(size):
    life = Weibull(3, 100)
    fits = fit(Spells(life.sample(300 * size, 1), part=np.arange(300 * size) % 300))
    low, high = fits.intervals()["b10_life"]
    assert ((low < life.quantile(0.1)) & (life.quantile(0.1) < high)).mean() > 0.75
    random = fit(Spells(Weibull(1, 100).sample(300 * size, 2), part=np.arange(300 * size) % 300))
    assert (random.chosen == "exponential").mean() > 0.8


@pytest.mark.parametrize(
    ("spells", "chosen"),
    [
        (Spells([90] * 20), ""),
        (Spells([60, 30], [1, 0], count=[9, 7], last_good=[30, np.nan]), ""),
        (Spells([20, 35, 50, 80], last_good=0), ""),
        (Spells([120, 135, 150], entry=100, last_good=100), ""),
        (Spells([50, 50], [1, 0], count=[8, 40], last_good=[0, np.nan]), "exponential"),
        (Spells([50, 50], [1, 0], 20, count=[8, 40], last_good=[20, np.nan]), "exponential"),
    ],
)
def test_spells_that_fix_no_shape_get_none(spells, chosen):
    fits = fit(spells)
    assert fits.chosen == chosen and fits["exponential"].note
    for family in list(FAMILIES)[1:]:
        assert np.isnan(fits[family].life.scale) and fits[family].note.startswith("no ")


def test_two_rounds_of_inspection_fix_two_parameters_and_no_more():
    fits = fit(Spells([50, 50, 90, 90], [1, 0, 1, 0], count=[8, 32, 28, 12], last_good=[0, np.nan, 0, np.nan]))
    assert fits["weibull"].life.failure_chance(np.array([50, 90])) == pytest.approx([0.2, 0.7], abs=1e-4)
    assert np.isnan([fits["weibull3"].log_likelihood, fits["hermite"].log_likelihood]).all()
