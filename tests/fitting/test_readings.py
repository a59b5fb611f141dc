"""The likelihoods behind the readings, against values that were computed apart from them."""

import numpy as np
import pytest

from fitting import Weibull
from fitting.readings.first_spells import first_spell
from fitting.readings.like_parts import Runs, run_likelihood, sample_ways
from fitting.readings.restoration import Mended

LIFE, WATCHED = Weibull(2, 100), 150
AGES = np.linspace(1e-6, 600, 12_001)


def log_likelihood(positions, pm_at=np.inf):
    """Each position is a list of (day, failed). With no failure by then, PM comes at the age `pm_at`."""
    law = first_spell(AGES, LIFE.cumulative_hazard(AGES)[:, None], 1e4 * np.maximum(AGES - pm_at, 0))
    quiet = np.exp(law.log_quiet[:, 0])
    failing = law.hazard[:, 0] * quiet
    first = {True: failing, False: -np.gradient(quiet, AGES) - failing, None: quiet}
    total = 0
    for events in positions:
        day, failed = events[0] if events else (WATCHED, None)
        total += np.log(np.interp(day, AGES, first[failed]))
        for (start, _), (end, failed) in zip(events, [*events[1:], (WATCHED, False)], strict=False):
            total += LIFE.log_density(end - start) if failed else -LIFE.cumulative_hazard(end - start)
    return total


def test_first_spells():
    failures = [[(day, True) for day in days] for days in ([30, 130], [80], [], [10, 70, 145])]
    assert log_likelihood(failures) == pytest.approx(-32.567233, abs=1e-4)
    under_pm = [[(30, True), (110, False)], [(50, False), (95, True)], [(10, False), (90, False)]]
    assert log_likelihood(under_pm, pm_at=80) == pytest.approx(-21.804149, abs=1e-3)


@pytest.mark.parametrize(("sockets", "exact"), [(2, -13.640257), (4, -15.301742)])
def test_like_parts(sockets, exact):
    one, shape = np.ones(1, dtype=int), np.array([2.0])
    times = np.array([[0.4, 0.9, 1.2]])  # in scales, so each density is 100 times too high
    runs = Runs(0 * one, 0 * one, one == 0, sockets * one, one == 0, 0.0 * one, 1.5 * one, 3 * one, times)
    ways = sample_ways(runs, shape, np.array([0.9]), 100_000)
    assert run_likelihood(runs, ways, shape, np.zeros(1)).item() - 3 * np.log(100) == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize(("shape", "kept", "whole"), [(2, 0.5, 1), (3.5, 0.3, 1), (2, 0.4, 0), (3.5, 0.6, 0)])
def test_a_mended_parts_failures_agree_with_simulation(shape, kept, whole):
    rng, ends = np.random.default_rng(0), np.array([0.5, 1, 2])
    now, age, count = np.zeros(4000), np.zeros(4000), np.zeros(3)
    for _ in range(30):
        gap = (age**shape + rng.exponential(size=len(age))) ** (1 / shape) - age
        now, age = now + gap, kept * (age + gap) if whole else age + kept * gap
        count += (now[:, None] < ends).mean(axis=0)
    error = Mended(shape, 1.0, kept, whole).cumulative_hazard(ends) / count - 1
    assert (np.abs(error) < [0.15, 0.25, 0.35]).all()
