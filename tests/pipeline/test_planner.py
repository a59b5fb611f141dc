"""The planner's loop: `pmplan decide`, and the changes that go back to the maintenance system."""

import csv

import openpyxl
import pandas as pd
import pytest

from fitting import Weibull
from policies import Costs, age_replacement

PARTS = """
    part,family,shape,scale,planned_cost,failure_cost,max_interval
    seal,weibull,3,500,100,1000
    fuse,exponential,,900,100,300
    valve,weibull,3,5000,100,200,365
"""
ASSETS = ("0042", "B", "C", "D", "E")
EVENTS = "asset,part,date,kind\n" + "".join(
    f"{asset},{part},2026-01-01,replacement\n" for asset in ASSETS for part in ("seal", "fuse", "valve")
)
PLANS = """
    plan,site,asset,part,interval,interval_unit,strategy
    000017,NORTH,0042,seal,1,years
    000017,SOUTH,B,seal,12,months
    000018,NORTH,0042,fuse,13,weeks
    000019,NORTH,0042,valve,2,years
    SHARED,NORTH,C,seal,52,weeks
    SHARED,NORTH,C,fuse,52,weeks
    PACKAGED,NORTH,D,seal,,,MECH
    GONE,NORTH,Z,seal,4,weeks
"""


@pytest.fixture
def planned(plant, pmplan):
    pmplan(
        "run",
        plant.write("as_of = 2026-03-02\n[advice]\napproval = true", parts=PARTS, events=EVENTS, plans=PLANS),
        "--direct",
    )
    return plant


def maximo_changes(folder):
    """As IBM describes a flat file: a line for the interface, one for the columns, and blank cells left alone."""
    interface, columns, *rows = csv.reader((folder / "cmms/maximo-pm.csv").read_text().splitlines())
    assert interface == ["EXTSYS1", "MXPMInterface", "Change", "EN"]
    for row in (dict(zip(columns, cells, strict=True)) for cells in rows):
        assert row["STATUS"] or (row["FREQUNIT"] in ("DAYS", "WEEKS", "MONTHS", "YEARS") and row["FREQUENCY"].isdigit())
        yield {"site": row["SITEID"], "plan": row["PMNUM"]}, row["FREQUENCY"], row["FREQUNIT"].lower()


def sap_changes(folder):
    """As a recording of IP02 would be fed."""
    columns, *rows = openpyxl.load_workbook(folder / "cmms/sap-plans.xlsx").active.values
    for row in (dict(zip(columns, cells, strict=True)) for cells in rows):
        unit = {"DAY": "days", "WK": "weeks", None: ""}[row["ZEIEH"]]
        yield {"plan": row["WARPL"], "asset": row["EQUNR"]}, str(row["ZYKL1"] or ""), unit


@pytest.mark.parametrize("changes", [maximo_changes, sap_changes])
def test_accepted_advice_goes_to_the_system_and_leaves_no_change(planned, pmplan, changes):
    assert planned.table("plan_changes").empty and not list(changes(planned.latest))
    for part in ("seal", "fuse", "valve"):
        pmplan("decide", planned, "accept", "--part", part)
    pmplan("run", planned, "--direct")
    found = planned.table("plan_changes")
    assert found.groupby("action").plan.agg(set).to_dict() == {
        "change": {"000017", "000019"},
        "stop": {"000018"},
        "review": {"SHARED", "PACKAGED"},
    }
    assert found.query("plan == '000017'").next_date.tolist() == ["2026-07-02"] * 2  # 26 weeks on

    plans = pd.read_csv(planned.path / "plans.csv", dtype=str, keep_default_na=False)
    for key, interval, unit in changes(planned.latest):
        (row,) = plans.index[(plans[list(key)] == pd.Series(key)).all(axis=1)]
        plans.loc[row, ["interval", "interval_unit"]] = interval, unit
        plans = plans if interval else plans.drop(row)
    assert plans.interval.tolist()[:3] == ["26", "26", "52"]
    pmplan("run", planned.write(plans=plans), "--direct")
    assert set(planned.table("plan_changes").action) == {"review"} and not list(changes(planned.latest))


def test_without_approval_the_advice_is_offered_and_the_plans_are_reviewed(planned, pmplan):
    planned.append("events.csv", "B,seal,2026-02-20,failure")
    pmplan("run", planned.write("as_of = 2026-03-02"), "--direct")
    review = planned.table("plan_review").fillna("").groupby("finding")
    assert set(review.get_group("prevents_nothing").plan) == {"000018", "SHARED"}
    assert review.get_group("no_plan").query("part == 'seal'").asset.tolist() == ["E"]
    assert review.get_group("no_position").plan.tolist() == ["GONE"]
    assert {"plan_needs_review", "unknown_plan"} <= planned.codes()
    (moved,) = planned.table("plan_dates").itertuples()
    assert (moved.asset, moved.next_date) == ("B", "2026-08-21")
    assert "SOUTH,000017,26,WEEKS,2026-08-21," in (planned.latest / "cmms/maximo-pm.csv").read_text()
    # A fixed cycle also throws away the young parts that failures put in: about F(T)·planned more in each.
    life = Weibull(3, 500)
    aged = age_replacement(life, Costs(100, 1000), interval=182).cost_rate
    assert moved.fixed_cycle_cost == pytest.approx((100 + 1000 * life.failure_chance(182)) / 182 / aged - 1, abs=0.003)


def test_decide_appends_to_a_file_that_excel_saved_and_the_next_run_follows_it(planned, pmplan):
    path = planned.path / "decisions.csv"
    path.write_bytes("Decision;Part;Interval;Date;Note\r\ninterval;fuse;45,5;25.02.2026;größer".encode("cp1252"))
    job = planned.table("calendar").query("part == 'seal' and asset == 'B'").job.item()
    pmplan("decide", planned, "interval", "--part", "SEAL", "--asset", "e", "--interval", "100.125", "--why", "=1+1; Ω")
    pmplan("decide", planned, "defer", "--job", job, "--date", "2027-02-01", "--by", "Planning")
    pmplan("run", planned, "--direct")
    assert "größer" in path.read_text("utf-8-sig") and planned.table("rejected").empty
    intervals = planned.table("positions", ["part", "asset"]).interval
    assert intervals["seal", "E"] == 100.125 and set(intervals["fuse"]) == {45.5}
    assert planned.table("decisions_in_force", "part").why["seal"] == "'=1+1; Ω"
    assert planned.table("calendar", "job").date[job] == "2027-02-01"


def test_a_mistaken_decision_is_refused_and_writes_nothing(planned, pmplan):
    valve = planned.table("calendar").query("part == 'valve'").job.iloc[0]
    for words, *arguments in (
        ("limit of 365 days", "interval", "--part", "valve", "--interval", "never"),
        ("limit of 365 days", "decline", "--part", "valve"),
        ("past its limit, 2027-01-01", "skip", "--job", valve),
        ("past its limit", "defer", "--job", valve, "--date", "2027-01-04"),
        ("has passed", "pin", "--job", valve, "--date", "2026-03-01"),
        ("still to come", "done", "--job", valve, "--date", "2999-01-01"),
        ('no job "J1"', "skip", "--job", "J1"),
        ('Did you mean "seal"', "accept", "--part", "seel"),
        ("above 0", "interval", "--part", "seal", "--interval", "nan"),
        ("needs --date", "pin", "--job", valve),
        ("takes no --job", "accept", "--part", "seal", "--job", valve),
    ):
        assert words in pmplan("decide", planned, *arguments, expect=2).err
    assert not (planned.path / "decisions.csv").exists()


def test_a_plan_past_a_limit_changes_even_without_advice(plant, pmplan):
    plans = "plan,asset,part,interval,interval_unit\nLONG,B,valve,18,months\nYEAR,C,valve,1,years"
    plant.write("as_of = 2026-03-02", parts="part,max_interval\nvalve,365", events=EVENTS, plans=plans)
    pmplan("run", plant, "--direct")
    assert plant.table("plan_changes", "plan").new_interval["LONG"] == 365
    assert plant.table("warnings").query("code == 'plan_past_limit'").asset.tolist() == ["B"]


def test_a_partial_list_of_plans_does_not_overrule_the_log(plant, pmplan):
    years = [(asset, year) for asset in "ABC" for year in range(2020, 2027 if asset < "C" else 2022)]
    events = "asset,part,date,kind\n" + "".join(f"{asset},seal,{year}-01-01,replacement\n" for asset, year in years)
    plant.write("as_of = 2026-03-02", parts=PARTS, events=events)
    pmplan("run", plant.write(plans="plan,asset,part,interval,interval_unit\n1,A,seal,300,days"), "--direct")
    today = plant.table("positions", "asset").today_interval.fillna(0)
    assert today.to_dict() == pytest.approx({"A": 300, "B": 365, "C": 0}, abs=1)


def test_a_limit_that_looks_like_a_statutory_inspection_is_queried(plant, pmplan):
    events = "asset,part,date,kind\n" + "".join(f"A,vessel,{year}-01-05,inspection\n" for year in range(2020, 2027))
    plant.write("as_of = 2026-03-02", events=events, parts="part,max_interval,inspection_cost\nvessel,370,450")
    pmplan("run", plant, "--direct")
    assert "limit_is_an_age" in plant.codes() and "replace" in set(plant.table("calendar").action)
