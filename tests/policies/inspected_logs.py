"""Simulated lives of an inspected part."""

import numpy as np

from fitting import Spells


def inspected_spells(rng, life, interval, detection, count):
    """`count` whole lives of a `DelayTime`, as the spells, findings and passes that `believe_inspected` takes."""
    shows = life.onset.sample(count, rng)
    fails = shows + rng.exponential(life.delay, count)
    if np.isinf(interval):
        return Spells(fails), False, [[]] * count
    seen = (np.ceil(shows / interval) + rng.geometric(detection, count) - 1) * interval
    ages = np.minimum(seen, fails)
    return Spells(ages, fails < seen), seen <= fails, [np.arange(interval, age - 1e-9, interval) for age in ages]
