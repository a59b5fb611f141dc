"""A family that pmplan does not have, defined here and registered in one line, reaches every output."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from fitting import Family, Spells, Weibull, fit, register
from fitting.families import FAMILIES


@dataclass(frozen=True, eq=False)
class Burr(Family):
    """S = (1 + (age/scale)^shape)^-tail: a sharp onset of failure, and then a long tail."""

    family = "burr"
    positive = ("shape", "scale", "tail")
    shape: float
    scale: float
    tail: float

    @classmethod
    def like_weibull(cls, steepness, centre):
        return cls(1.5 * steepness, centre, 1.0)

    def cumulative_hazard(self, age):
        return self.tail * np.logaddexp(0, self.shape * np.log(np.maximum(age, 1e-300) / self.scale))

    def log_density(self, age):
        rise = self.shape * np.log(age / self.scale)
        return np.log(self.tail * self.shape / age) + rise - (self.tail + 1) * np.logaddexp(0, rise)


@pytest.fixture(autouse=True)
def registered():
    register(Burr)
    yield
    del FAMILIES["burr"]


TRUTH = stats.burr12(8, 0.45, scale=100)
TODAY = pd.Timestamp("2026-01-01")


def best_age(life, ratio):
    ages = np.arange(0.0, 400, 0.1)
    rates = (1 + (ratio - 1) * life.cdf(ages)) / np.cumsum(life.sf(ages) * 0.1)
    return ages[rates.argmin()], rates.min()


def write_log(plant, parts):
    rng, rows = np.random.default_rng(3), []
    for asset in range(60):
        days = np.cumsum([0, *TRUTH.rvs(30, rng)]) - 2000 + asset
        rows += [
            (TODAY + pd.Timedelta(days=round(day)), f"A{asset}", "seal", "failure" if i else "install")
            for i, day in enumerate(days[days < 0])
        ]
    plant.write(events=pd.DataFrame(rows, columns=["date", "asset", "part", "kind"]), parts=parts)


def test_it_is_fitted_as_scipy_fits_it():
    ages = TRUTH.rvs(800, np.random.default_rng(1))
    shape, tail, _, scale = stats.burr12.fit(ages, 6, 0.5, floc=0, scale=90, optimizer=optimize.fmin)
    assert fit(Spells(ages)).best.parameters == pytest.approx({"shape": shape, "scale": scale, "tail": tail}, rel=1e-3)


def test_it_reaches_every_output(plant, pmplan):
    write_log(plant, "part,planned_cost,failure_cost\nseal,100,1000")
    pmplan("run", plant, "--direct", "--as-of", TODAY.date())
    chosen = plant.table("fits").query("chosen == 1").iloc[0]
    assert chosen.family == "burr"
    assert [chosen["shape"], chosen.scale, chosen["tail"]] == pytest.approx([8, 100, 0.45], rel=0.15)
    assert chosen.mean_life_low < TRUTH.mean() < chosen.mean_life_high

    (age, rate), advice = best_age(TRUTH, 10), plant.table("recommendations").iloc[0]
    assert [advice.interval, advice.cost_per_year] == pytest.approx([age, 100 * 365.25 * rate], rel=0.04)
    due = pd.to_datetime(plant.table("calendar").query("asset == 'A0'").due)
    assert due.diff().dt.days.iloc[-1] == pytest.approx(age, rel=0.06)
    late = plant.table("forecast").iloc[6:12]
    assert late.failures.sum() / (late.failures + late.planned).sum() == pytest.approx(
        TRUTH.cdf(advice.interval), rel=0.3
    )
    assert re.search(r'"family":\s*"burr"', (plant.latest / "report.html").read_text("utf-8"))

    asked = ("what-if", plant, "--part", "seal", "--as-of", TODAY.date(), "--failure-cost", 400)
    rows = {row["policy"]: row for row in json.loads(pmplan(*asked, "--format", "json").out)}
    assert rows["age"]["interval"] == pytest.approx(best_age(TRUTH, 4)[0], rel=0.04)
    assert "its burr life" in " ".join(pmplan(*asked).out.split())


def test_parts_csv_may_name_it_but_cannot_give_its_third_parameter(plant, pmplan):
    write_log(plant, "part,family,shape,scale,planned_cost,failure_cost\nseal,burr,2,50,100,1000")
    pmplan("run", plant, "--direct", "--as-of", TODAY.date())
    assert plant.table("recommendations").basis[0] == "fitted"
    assert "life_not_given" in plant.codes()


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(ValueError, match="already"):
        register(type("Other", (Weibull,), {}))
