"""The curve with no family, where failures were found at inspections."""

import numpy as np
import pytest
from scipy import optimize, stats

from fitting import Spells, Weibull
from fitting.close_look import life_by_type, nonparametric
from fitting.kaplan_meier import distance, kaplan_meier

LIFE = Weibull(2.5, 100)


def opened_once(ages, failed, size):
    return Spells(
        np.tile(ages, 2), np.repeat([1, 0], len(ages)), count=[*failed, *(size - np.array(failed))], last_good=0
    )


def test_units_that_are_opened_once_give_the_isotonic_shares():
    ages, failed = np.array([20, 40, 60, 80, 100]), [2, 9, 7, 20, 33]
    table = nonparametric(opened_once(ages, failed, 40).batch()).set_index("age")
    assert table.index.tolist() == [20, 40, 80, 100]
    assert 1 - table.survival.to_numpy() == pytest.approx(
        np.unique(optimize.isotonic_regression(failed).x) / 40, abs=0.003
    )
    exact = stats.binomtest(20, 40).proportion_ci(0.9, "wilson")
    assert [table.survival_low[80], table.survival_high[80]] == pytest.approx(list(exact), abs=0.02)


def test_a_right_life_lies_close_to_the_curve_with_every_kind_of_spell():
    rng, size = np.random.default_rng(1), 6000
    entry = np.where(rng.random(size) < 0.4, 30.0, 0)
    death = LIFE.age_at(LIFE.cumulative_hazard(entry) + rng.exponential(size=size))
    end, gap = entry + 60 * rng.integers(1, 4, size), rng.choice([30, 60], size)
    last_good, part = entry + (death - entry) // gap * gap, np.arange(size) % 3
    found = (death < end) & ((part > 0) | (rng.random(size) < 0.5))
    age = np.where(found, last_good + gap, np.minimum(death, end))
    batch = Spells(age, death < end, entry, last_good=np.where(found, last_good, np.nan), part=part).batch()
    steps = kaplan_meier(batch)
    assert distance(steps, batch, LIFE.broadcast((3,))).max() < 0.04
    assert distance(steps, batch, Weibull(2.5, [80] * 3)).min() > 0.15
    alone = kaplan_meier(batch.take(np.arange(3) == 2))
    assert alone.survival == pytest.approx(steps.survival[steps.group == 2], abs=1e-4)


def test_types_are_compared_on_what_the_inspections_show():
    rng, types = np.random.default_rng(2), np.repeat(["a", "b"], 500)
    opened = rng.choice([40.0, 80, 120, 160], 1000)
    failed = LIFE.sample(1000, rng) * np.where(types == "a", 1, 1.5) < opened
    assert life_by_type(Spells(opened, failed, last_good=0).batch(), types).life_ratio[1] == pytest.approx(
        1.5, rel=0.08
    )


def test_a_second_failure_at_one_age_is_drawn():
    batch = Spells([10, 10, 30, 30, 30, 30], [1, 1, 0, 0, 0, 0], [0, 10, 10, 0, 0, 0]).batch()
    assert kaplan_meier(batch).survival == pytest.approx([0.5])
    assert nonparametric(batch).cumulative_hazard.tolist() == pytest.approx([2 / 4])
