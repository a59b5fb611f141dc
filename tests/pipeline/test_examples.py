"""The example plants, and the package that ships them."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from fitting import Response, Weibull
from policies import Costs, age_and_spend, age_replacement
from tests.helpers import ROOT, as_table, digits, public

CONTRACT = {
    "spells": "part asset slot entry age failed",
    "fits": "part family chosen shape scale location mean_life log_likelihood aicc failures note",
    "policies": "part policy interval overhaul_at pm_spend cost_per_year availability interval_reliability",
    "recommendations": (
        "part policy interval overhaul_at pm_spend cost_per_year availability interval_reliability interval_low "
        "interval_high confidence saving_per_year reason"
    ),
    "calendar": "job date due asset part slot action crew hours",
    "rejected": "source row reason",
}
SIMULATE = runpy.run_path(ROOT / "data/simulate.py")


def test_the_demo(plant, pmplan):
    printed = pmplan("demo", plant, "--direct")
    assert "report.html" in printed.out and "Fit..." in printed.err
    for name, columns in CONTRACT.items():
        assert set(columns.split()) <= set(plant.table(name))
    assert plant.table("rejected").row.tolist() == [59, 313, 490]
    advice = plant.table("recommendations", "part")
    truths = {part.name: part for parts in SIMULATE["WATER_WORKS"].values() for part in parts}
    for name in ("mechanical seal", "impeller", "drive belt", "air filter"):
        life, costs = truths[name].life, Costs(truths[name].planned_cost, truths[name].failure_cost)
        assert (
            age_replacement(life, costs, interval=advice.interval[name]).cost_rate
            < 1.06 * age_replacement(life, costs).cost_rate
        )
    assert advice.unit["air filter"] == "hours"
    assert advice.caution["pressure transmitter"] == "a step" and advice.interval["pressure transmitter"] > 730
    looked_at = advice.policy[["pressure trip", "blower bearing", "shear coupling"]]
    assert looked_at.tolist() == ["failure_finding", "inspection", "age"]
    assert advice.status[["motor winding", "limit switch"]].tolist() == ["too_little_data", "needs_costs"]
    assert "P-107" in plant.warnings
    assert set(plant.table("plan_changes").part) == {"drive belt"} and len(plant.table("decisions_in_force")) == 2
    published, refitted = plant.table("fits"), as_table(pmplan("fit", plant, "--format", "csv"))
    pd.testing.assert_frame_equal(refitted.loc[published.index, published.columns], published, check_dtype=False)
    for step in re.findall(r"^  pmplan (decide .*)", printed.out, re.MULTILINE):
        pmplan(*shlex.split(step))
    assert plant.table("decisions", folder=plant.path).decision.tolist()[2:] == ["interval", "done"]


def test_the_demo_leaves_another_folder_alone(plant, pmplan):
    assert "already holds something else" in pmplan("demo", plant.write(events="mine"), expect=2).err


def test_the_examples_are_what_their_generator_gives(tmp_path):
    for name in ("example", "five-papers"):
        (tmp_path / name).mkdir()
    SIMULATE["write_examples"](tmp_path)
    for path in tmp_path.glob("*/*.csv"):
        assert path.read_bytes() == (ROOT / "data" / path.relative_to(tmp_path)).read_bytes()


@pytest.mark.slow
def test_a_wheel_ships_the_examples_without_taking_the_name_data(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site := tmp_path / "site", "zip")
    assert {path.name for path in site.iterdir() if not path.name.endswith("dist-info")} == {
        "fitting",
        "policies",
        "pipeline",
    }
    subprocess.run(
        [sys.executable, "-m", "pipeline", "demo", tmp_path / "demo", "--direct"],
        cwd=site,
        check=True,
        capture_output=True,
    )
    assert (tmp_path / "demo/out/latest/report.html").exists()


def test_imports_run_one_way_and_help_is_light():
    check = "import sys, {}; assert not {{name.partition('.')[0] for name in sys.modules}} & set('{}'.split())"
    for module, barred in (
        ("fitting", "policies pipeline prefect lifelines"),
        ("policies", "pipeline prefect"),
        ("pipeline.cli", "numpy prefect"),
        ("pipeline.commands.fit", "prefect lifelines pandera"),
        ("pipeline.commands.what_if", "prefect lifelines pandera"),
    ):
        subprocess.run([sys.executable, "-c", check.format(module, barred)], check=True)


def test_each_paper_gives_one_recommendation(plant, pmplan):
    pmplan("run", plant.copy("five-papers"), "--direct")
    advice = plant.table("recommendations", "part")
    assert advice.policy.to_dict() == {
        "compressor": "periodic_overhaul",
        "hall lamps": "block",
        "kiln drive": "dynamic",
        "mill liner": "age_and_spend",
        "standby generator": "mission",
    }
    assert advice.interval["standby generator"] == digits("42.9366")
    truth, liner = (Weibull(2.5, 100), Costs(1000, 5000), Response("exponential", 0.2, 0.6)), advice.loc["mill liner"]
    assert (
        age_and_spend(*truth, interval=liner.interval, spend_range=(liner.pm_spend,) * 2).cost_rate
        < 1.02 * age_and_spend(*truth).cost_rate
    )
    assert set(plant.table("calendar").query("part == 'kiln drive'").action) == {"service"}
    assert plant.table("calendar").query("part == 'hall lamps'").groupby("date").size().eq(2).all()
    assert plant.table("policies").query("policy == 'count_overhaul'").loss_if_scale_wrong.notna().all()
    for part in advice.index:
        priced = as_table(pmplan("what-if", plant, "--part", part, "--years", 60, "--format", "csv"))
        assert priced.query("recommended == 1").cost_per_year.item() == pytest.approx(advice.cost_per_year[part])
        assert (priced.simulated_median / 60).tolist() == pytest.approx(priced.cost_per_year.tolist(), rel=0.12)


def test_the_centrifuge_is_planned_from_estimates_alone(plant, pmplan):
    pmplan("demo", plant, "--example", "centrifuge", "--direct")
    rule = plant.table("policies").query("policy == 'four_sigma'").set_index("part").interval
    assert 5 * 365.25 / rule["461 Start Solenoid"] == pytest.approx(41.8, abs=0.15)
    assert plant.table("recommendations").interval.notna().all() and "nearest valid" in plant.warnings
    assert plant.table("causes").query("is_assembly == 1").name.iloc[0] == "Start-Stop Switch"


def test_the_excavators(plant, pmplan):
    shutil.copy(public("excavators/excavators.csv"), plant.copy("excavators").path)
    pmplan("run", plant, "--direct")
    advice, spells = plant.table("recommendations"), plant.table("spells")
    assert plant.record["rows"]["read"] == 5485 and advice.status.isin(["change", "keep"]).sum() >= 10
    assert spells.query("failed == 1").age.min() > 21 and spells.query("asset == 'B'").end.max() < "2005-10"
    assert advice.reason.str.contains("costs are assumed").all()
    yearly = plant.table("forecast").groupby("part").failures.sum()
    assert 12 < yearly["bucket teeth"] < 36  # the log has about 6 jobs a year on each of the 3 machines that are left
    by_part = advice.set_index("part")
    assert by_part.status["batteries"] == "keep"  # its five failures are all on one machine
    assert not by_part.action[["engine", "final drive", "slew motor"]].str.contains("to failure").any()
    scores = as_table(pmplan("backtest", plant, "--split", "2008-01-01", "--format", "csv")).sum(numeric_only=True)
    assert abs(scores.predicted - scores.seen) < abs(scores.constant_rate_predicted - scores.seen) / 2
