"""Competing failure modes, from failures that are labelled or not."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from fitting import Belief, Competing, Spells, Weibull, believe
from fitting.modes import OTHER, UNLABELLED, fit_modes, mode_shares, together
from fitting.prior import Prior
from policies import Costs, age_replacement
from tests.helpers import digits, public

MODES = Weibull([0.8, 4], [400, 150])


def simulated(rng, parts, size, unlabelled=0.0, modes=MODES):
    lives, end = modes.sample(parts * size, rng), rng.uniform(100, 300, parts * size)
    spells = Spells(np.minimum(lives.min(axis=1), end), lives.min(axis=1) < end, part=np.arange(len(end)) % parts)
    return spells, np.where(rng.random(len(end)) < unlabelled, UNLABELLED, lives.argmin(axis=1))


def test_device_g():
    table = pd.read_csv(public("lifetimes/device-g.csv"))
    modes = fit_modes(
        Spells(table.kilocycles, table["mode"] != "Suspended").batch(), 1 * (table["mode"] == "Wearout").to_numpy()
    )
    assert [*modes.life.shape, *modes.life.scale] == [digits(x) for x in ("0.6710", "4.3373", "449.47", "340.38")]
    plan = age_replacement(together(modes.life, modes.part).single(), Costs(planned=1, failure=5))
    assert (plan.interval, plan.cost_rate) == (digits("228.3"), digits("0.020898"))


def test_unlabelled_failures_count_as_the_likelihood_says():
    spells, label = simulated(np.random.default_rng(1), 1, 150, unlabelled=0.5)
    failed = spells.failed == 1

    def loss(x):
        peers = [stats.weibull_min(np.exp(shape), scale=np.exp(scale)) for shape, scale in x.reshape(2, 2).T]
        hazards = [
            peer.pdf(spells.age) / peer.sf(spells.age) * np.isin(label, (k, UNLABELLED)) for k, peer in enumerate(peers)
        ]
        return -np.log(np.sum(hazards, axis=0)[failed]).sum() - sum(peer.logsf(spells.age).sum() for peer in peers)

    best = np.exp(optimize.minimize(loss, np.log([*MODES.shape, *MODES.scale])).x)
    modes = fit_modes(spells.batch(), label)
    assert [*modes.life.shape, *modes.life.scale] == pytest.approx(best, rel=1e-3)
    assert modes.evidence.batch.failures.sum() == pytest.approx(failed.sum())


def test_rare_modes_are_pooled_and_one_mode_is_none():
    label = np.array([0] * 5 + [1] * 4 + [2, 3, 3] + [7] * 6 + [1, 2, 3, 4])
    batch = Spells(np.arange(1.0, 23), part=np.repeat([0, 1, 2], [12, 6, 4])).batch()
    modes = fit_modes(batch, label)
    assert (modes.part.tolist(), modes.label.tolist(), modes.labelled.tolist()) == ([0] * 3, [OTHER, 0, 1], [3, 5, 4])
    assert fit_modes(batch, np.zeros(22, int)) is None


def test_labels_improve_the_advice_and_the_shapes_intervals_cover():
    spells, label = simulated(np.random.default_rng(2), 100, 40, unlabelled=0.3)
    modes, truth, costs = fit_modes(spells.batch(), label), Competing(MODES[0], MODES[1]), Costs(planned=1, failure=5)
    low, high = modes.shape_range()
    assert 0.87 < ((low < MODES.shape[modes.label]) & (MODES.shape[modes.label] < high))[modes.label >= 0].mean() < 0.99

    def regret(belief):
        interval = age_replacement(belief, costs).interval
        return (
            age_replacement(truth, costs, interval=interval).cost_rate.mean() / age_replacement(truth, costs).cost_rate
            - 1
        )

    assert regret(Belief(modes.believe(Prior()).draws)) < 0.5 * regret(believe(spells))


def test_labels_that_mean_nothing_get_little_weight():
    spells, label = simulated(np.random.default_rng(3), 100, 40, modes=Weibull(1, [300, 400, 500]))
    assert fit_modes(spells.batch(), label).differ.mean() < 0.2


@pytest.mark.parametrize("until", [120, np.inf])
def test_the_modes_shares_are_those_of_simulated_failures(until):
    lives = MODES.sample(100_000, 4)
    seen = lives.argmin(axis=1)[lives.min(axis=1) < until]
    found = mode_shares(MODES, np.zeros(2, int), np.full(2, until), np.zeros(2, bool))
    assert found == pytest.approx([1 - seen.mean(), seen.mean()], abs=0.007)
