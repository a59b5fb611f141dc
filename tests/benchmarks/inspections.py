"""How good the inspection advice is, on simulated parts with about 30 renewals each and a given `detection`.

Regret is the true cost of the advice over the true best, minus one. True costs come from playing 20,000 lives, so the
delay need not be the exponential that pmplan assumes. The advice comes from the pipeline's own stages. The method was
developed on seeds below 100; `python -m tests.benchmarks.inspections FIRST_SEED [PARTS]` tries others.
"""

import sys
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fitting import DelayTime, Gamma, Lifetime, Lognormal, Spells, Weibull, fit
from pipeline.frames import joined
from pipeline.planning.advice.advising import advise
from pipeline.planning.lifetimes.modelling import model_chunk, plant_prior
from pipeline.planning.lifetimes.readings.chunks import read_chunks
from pipeline.records.building import build_plant
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.records.validation import validate_records
from policies import Costs, inspection

START, DAYS = date(2020, 1, 1), 2200
ASSETS, MEAN_ONSET, PLANNED = 8, 480, 100  # about 30 renewals
INTERVALS, AGES = np.geomspace(1, 1500, 70), np.geomspace(30, 2000, 40)


@dataclass(frozen=True)
class Truth:
    onset: Lifetime
    delay: Lifetime
    detection: float
    inspection_cost: float
    failure_cost: float
    today: float  # the days between inspections, infinite for none
    pf_interval: float

    def lives(self, rng, count):
        """The ages at which each defect shows and fails, and the inspections that it would slip."""
        shows = self.onset.sample(count, rng)
        return shows, shows + self.delay.sample(count, rng), rng.geometric(self.detection, count) - 1

    def rate(self, lives, interval, replace_at=np.inf):
        shows, fails, missed = lives
        seen = (np.ceil(shows / interval) + missed) * interval if np.isfinite(interval) else np.inf
        ends = np.minimum(np.minimum(seen, fails), replace_at)
        paid = np.where(fails == ends, self.failure_cost, PLANNED) + self.inspection_cost * np.floor(
            ends / interval + 1e-9
        )
        return paid.sum() / ends.sum()


def some_truth(rng, delay_shape=1.0, inspected=True, pf_error=0.5, dear=False):
    """Defects show 3 to 30% of a life ahead. Today's rounds come every half to three such times."""

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    family = (Weibull, Weibull, Gamma, Lognormal)[rng.integers(4)]
    onset, pf = (
        family.like_weibull(1.0 if rng.random() < 0.3 else between(1.2, 4), 1.0),
        MEAN_ONSET * between(0.03, 0.3),
    )
    return Truth(
        onset.stretched(MEAN_ONSET / onset.mean()),
        Weibull(delay_shape, pf / Weibull(delay_shape, 1.0).mean()),
        float(rng.choice([0.6, 0.8, 0.9, 1.0])),
        between(8, 60) if dear else between(1, 10),
        PLANNED * (between(1.5, 6) if dear else between(3, 20)),
        round(pf * between(0.5, 3)) if inspected else np.inf,
        pf * np.exp(pf_error * rng.normal()),
    )


def history(truth, rng):
    """(day, kind) for one position. Rounds keep to their own dates, whatever is renewed."""
    born, rounds = 0, np.arange(rng.integers(1, truth.today + 1), DAYS, truth.today) if truth.today < np.inf else []
    while True:
        shows, fails, missed = (own.item() for own in truth.lives(rng, 1))
        end, kind = born + int(np.ceil(fails)), "failure"
        for day in (day for day in rounds if born < day < born + fails):
            if day > born + shows and (missed := missed - 1) < 0:
                end, kind = day, "finding"
                break
            yield day, "inspection"
        if end >= DAYS:
            return
        yield end, kind
        born = end


def plant_of(truths, rng):
    rows = [
        (f"a{asset}", f"p{p:04d}", START + timedelta(int(day)), kind)
        for p, truth in enumerate(truths)
        for asset in range(ASSETS)
        for day, kind in [(0, "install"), *history(truth, rng)]
    ]
    given = ("detection", "inspection_cost", "failure_cost", "pf_interval")
    parts = pd.DataFrame({name: [getattr(truth, name) for truth in truths] for name in given})
    tables = {
        "events.1": pd.DataFrame(rows, columns=["asset", "part", "date", "kind"]),
        "parts": parts.assign(part=[f"p{p:04d}" for p in parts.index], planned_cost=PLANNED),
    }
    files = {role: [InputFile(role, table.to_csv(index=False).encode())] for role, table in tables.items()}
    end = START + timedelta(DAYS)
    return build_plant(
        validate_records(Snapshot("simulated", {"settings": [], "assets": [], "readings": []} | files)), end, end
    )


def typed_in(plant, truths):
    """The rival: a Weibull fit that takes each finding for a failure, and the engineer's delay as true."""
    spells = plant.spells
    life = fit(Spells(spells.age, spells.failed | spells.found, part=spells.p), ["weibull"])["weibull"].life
    pf, detection, failure, look = np.transpose(
        [(t.pf_interval, t.detection, t.failure_cost, t.inspection_cost) for t in truths]
    )
    pf = np.where(np.isnan(pf), 0.1 * life.mean(), pf)
    return inspection(
        DelayTime(life, pf), Costs(PLANNED, failure, inspection=look), detection=detection
    ).interval, pf / 2


def trial(seed, size, **world):
    """For each part of one plant: the regrets, and whether it was told to inspect."""
    rng = np.random.default_rng(seed)
    truths = [some_truth(rng, **world) for _ in range(size)]
    plant = plant_of(truths, rng)
    models = [model_chunk(chunk) for chunk in read_chunks(plant)]
    advice = [advise(model, plant_prior(models)) for model in models]
    policies = joined([own.policies for own in advice])
    offered = policies[policies.policy == "inspection"].set_index("part").interval
    rows = []
    for truth, part, typed, half in zip(
        truths, joined([own.parts for own in advice]).itertuples(), *typed_in(plant, truths), strict=True
    ):
        lives = truth.lives(rng, 20_000)
        best, nothing = min(truth.rate(lives, every) for every in INTERVALS), truth.rate(lives, np.inf)
        by_age = min(truth.rate(lives, np.inf, age) for age in AGES)
        looks = np.isfinite(part.interval) and (
            part.policy == "inspection" or (part.policy == "current" and truth.today < np.inf)
        )
        followed = truth.rate(lives, part.interval) if looks else truth.rate(lives, np.inf, part.interval)
        pays = best < 0.99 * nothing
        regrets = [
            truth.rate(lives, every) / best - 1 if pays else np.nan
            for every in (offered.get(part.part, np.inf), typed, half)
        ]
        no_less = looks and part.interval <= truth.today
        needless = [np.nan if pays else own for own in (looks, no_less)]
        rows.append(
            (*regrets, followed / min(best, nothing, by_age) - 1, *needless, part.failures + part.survivors - ASSETS)
        )
    return pd.DataFrame(
        rows, columns=["regret", "typed_in", "half_pf", "followed", "needless", "no_less", "renewals"], dtype=float
    )


def main(seed=1000, size=120):
    cases = {
        "inspected today": {},
        "no pf_interval": {"pf_error": np.nan},
        "pf_interval far out": {"pf_error": 1.2},
        "delays alike (shape 3)": {"delay_shape": 3.0},
        "delays wild (shape 0.6)": {"delay_shape": 0.6},
        "never inspected": {"inspected": False},
        "dear, inspected today": {"dear": True},
        "dear, never inspected": {"dear": True, "inspected": False},
    }
    for i, (name, world) in enumerate(cases.items()):
        parts = trial(seed + i, size, **world)
        mean = parts.mean()
        print(
            f"{name:24} {mean.renewals:.0f} renewals; the interval's regret {mean.regret:.1%}, against "
            f"{mean.typed_in:.1%} for the typed-in model and {mean.half_pf:.1%} for half the P-F interval; "
            f"the advice's {mean.followed:.1%}; "
            f"of {parts.needless.count()} where inspecting does not pay, {mean.needless:.0%} are to be inspected, "
            f"{mean.no_less:.0%} no less than today".replace("nan%", "n/a"),
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
