"""Inspections, hidden parts, plans, decisions, aliases and open orders. Day numbers count from 2020-01-01."""

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.records.dates import iso
from tests.pipeline.test_spells import build, day, spells

NEW = [("A", 0, "install")]


def codes(plant):
    return {alert.code for alert in plant.warnings}


def test_an_inspection_renews_nothing_and_a_finding_renews_without_a_failure():
    events = [
        ("A", "seal", d, kind, mode)
        for d, kind, mode in (
            (0, "install", ""),
            (10, "inspection", ""),
            (10, "service", ""),
            (30, "finding", "wear"),
            (30, "replacement", ""),
            (70, "replacement", "Leak"),
            (70, "failure", ""),
            (80, "failure", "leak"),
            (90, "failure", "leak"),
        )
    ]
    plant = build(events, header="asset,part,date,kind,mode")
    assert spells(plant) == [(0, 30, 0), (0, 40, 1), (0, 10, 1), (0, 10, 1), (0, 10, 0)]
    assert plant.spells.found.tolist() == [True, False, False, False, False] and not plant.spells.planned.any()
    assert plant.spells["mode"].tolist() == ["wear", "leak", "leak", "leak", ""]
    assert plant.spells.last_good_age.isna().all()
    assert plant.work[["kind", "row", "renews"]].to_numpy().tolist()[:5] == [
        ["install", 2, True],
        ["inspection", 3, False],
        ["service", 4, False],
        ["finding", 5, True],
        ["failure", 8, True],
    ]
    assert plant.positions.inspections[0] == 2 and iso(plant.positions.last_inspection[0]) == str(day(30))


TESTED = [*NEW, *(("A", d, "inspection") for d in (20, 40, 60, 80)), ("A", 60, "failure")]


@pytest.mark.parametrize(
    ("events", "renews", "expected", "last_good"),
    [
        (TESTED, "no", [(0, 60, 1), (0, 20, 0)], 40),
        (TESTED, "yes", [(0, 20, 0), (0, 20, 0), (0, 20, 1), (0, 20, 0)], 0),
        ([*NEW, ("A", 60, "failure"), ("A", 90, "inspection")], "no", [(0, 60, 1), (0, 30, 0)], 0),
        ([*NEW, ("A", 60, "failure")], "no", [(0, 60, 1), (0, 40, 0)], np.nan),  # its tests are not booked
    ],
)
def test_a_hidden_part_is_known_to_work_only_at_its_tests(events, renews, expected, last_good):
    plant = build(events, parts=f"part,hidden,test_renews\nseal,yes,{renews}")
    assert spells(plant) == expected
    assert plant.spells.last_good_age[plant.spells.failed].tolist() == pytest.approx([last_good], nan_ok=True)


def test_a_failure_soon_after_a_renewing_test_is_no_follow_up():
    toml, parts = "[records]\nfollow_up_days = 7", "part,hidden,test_renews\nseal,yes,yes"
    assert spells(build([("A", 20, "inspection"), ("A", 23, "failure")], toml=toml, parts=parts)) == [(0, 3, 1)]


@pytest.mark.parametrize("cell", ["quantity,2.5", "quantity,0", "detection,90", "pf_interval,0", "hidden_cost,-1"])
def test_a_faulty_part_keeps_its_safety_and_is_in_doubt(cell):
    name, value = cell.split(",")
    plant = build(NEW, parts=f"part,safety,max_interval,{name}\nseal,yes,365,{value}")
    assert plant.parts.loc["seal", ["safety", "max_interval"]].tolist() == [1, 365]
    assert plant.doubts.part.tolist() == ["seal"] and f'parts, row 2: part "seal": {name}' in plant.doubts.reason[0]


def test_a_faulty_asset_is_in_doubt():
    plant = build(NEW, assets="asset,retired\nA,soon")
    assert plant.doubts[["part", "asset"]].to_numpy().tolist() == [["", "A"]] and "bad_row" in codes(plant)


def test_plans_follow_the_plants_spelling_and_units():
    plans = """Plan,asset,part,interval,interval unit,strategy
        1,a,Seal,2,WK,
        2,A,belt,500,h,
        3,A,seal,,,ABC
        4,A,seal,1,year,
        4,B,seal,9,km,
        5,C,seal,,days,"""
    plant = build(NEW, plans=plans, parts="part,unit\nbelt,hours", toml='[plans]\ncolumns = { plan = "Plan" }')
    assert plant.plans.fillna(0)[
        ["asset", "part", "interval_unit", "days", "incomplete", "row"]
    ].to_numpy().tolist() == [
        ["A", "seal", "weeks", 14, False, 2],
        ["A", "belt", "hours", 0, False, 3],
        ["A", "seal", "", 0, False, 4],
        ["A", "seal", "years", 365.25, True, 5],
    ]
    assert plant.ledger.rejected.row.tolist() == [6, 7]


def test_decisions_keep_their_order_and_need_their_columns():
    rows = ["interval,seal,,,100", "interval,seal,,,", "interval,seal,,,100", "Not before,,j,2020-05-01,"]
    rows += ["pin,,j,,", "skip,,,,", "interval,,,,5", "drop,,j,,"]
    plant = build(NEW, decisions="\n".join(["decision,part,job,date,interval", *rows]))
    assert plant.decisions.fillna(0)[["decision", "interval"]].to_numpy().tolist() == [
        ["interval", 0],
        ["interval", 100],
        ["not_before", 0],
    ]
    assert plant.ledger.rejected.row.tolist() == [6, 7, 8, 9]
    assert build(NEW, decisions="decision,part,every\ninterval,seal,100").decisions.empty


def test_aliases_apply_to_every_table():
    toml = '[aliases]\nparts = { Seal = "gland", gland = "packing" }\nassets = { A = "P-1" }\ncrews = { a = "b" }'
    toml += "\n[crews.a]\nhours_per_day = 4"
    plant = build(
        [*NEW, ("P-1", "packing", 30, "failure")],
        toml=toml,
        parts="part,crew\ngland,a",
        assets="asset\nA",
        plans="plan,asset,part,interval,interval_unit\n1,A,seal,1,years",
        decisions="decision,part,interval\ninterval,seal,9",
    )
    assert spells(plant) == [(0, 30, 1), (0, 70, 0)] and plant.parts.crew.to_dict() == {"packing": "b"}
    assert [*plant.assets.index, *plant.plans.asset, *plant.decisions.part] == ["P-1", "P-1", "packing"]
    assert plant.settings.crews["b"].hours_per_day == 4
    with pytest.raises(InputError, match="in a circle"):
        build(NEW, toml='[aliases]\nparts = { a = "b", b = "a" }')


def test_open_orders_are_those_that_are_neither_done_nor_cancelled():
    statuses = [(1, "done"), (2, "open"), (3, "cancelled"), (1, "open")]
    events = [("A" if order == 1 else "a", "seal", 10 * order, "replacement", order, word) for order, word in statuses]
    plant = build(events, header="asset,part,date,kind,order,status")
    assert plant.open_orders[["order", "asset", "part", "kind"]].to_numpy().tolist() == [
        ["2", "A", "seal", "replacement"]
    ]
    assert plant.orders.row.tolist() == [2] and plant.open_orders.position.tolist() == [0]


@pytest.mark.parametrize(("live", "as_of"), [(False, 1), (True, 500)])
def test_a_live_plan_goes_on_from_today_when_the_log_is_quiet(live, as_of):
    plant = build(NEW, as_of=None, today=500, live=live)
    assert iso(plant.as_of) == str(day(as_of)) and plant.dated_back != live and "log_silent" in codes(plant)


def test_several_of_a_part_can_fail_together_or_in_quick_succession():
    events, toml = (
        [*NEW, ("A", 30, "failure"), ("A", 30, "failure"), ("A", 32, "failure")],
        "records.follow_up_days = 7",
    )
    assert build(events, toml=toml).work.orders.tolist() == [0, 1]
    work = build(events, toml=toml, parts="part,quantity\nSeal,4").work
    assert work[["orders", "clock"]].to_numpy().tolist() == [[0, 0], [2, 30], [1, 32]]
