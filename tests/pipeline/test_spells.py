"""Each spell rule, small enough to check by hand. Day numbers count from 2020-01-01."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.records.building import build_plant
from pipeline.records.meters import clean_meter
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.records.validation import validate_records
from pipeline.settings.sections import KINDS


def day(number):
    return date(2020, 1, 1) + timedelta(number)


def build(
    events, as_of=100, toml="log_start = 2020-01-01", today=10_000, header="asset,part,date,kind", live=False, **tables
):
    """`events` are (asset, day, kind) for the part "seal", or (asset, part, day, kind, ...)."""
    rows = [(row[0], "seal", *row[1:]) if len(row) == 3 else row for row in events]
    log = "\n".join([header, *(",".join(map(str, (a, p, day(d), *rest))) for a, p, d, *rest in rows)])
    texts = {"settings": toml, "events.1": log, "assets": None, "parts": None, "readings": None} | tables
    files = {role: [InputFile(role, text.encode() + b"\n")] if text else [] for role, text in texts.items()}
    return build_plant(
        validate_records(Snapshot("test", files)), None if as_of is None else day(as_of), day(today), live
    )


def spells(plant):
    return [(row.entry, row.age, int(row.failed)) for row in plant.spells.itertuples()]


def fates(plant):
    return {(row.fate, row.rule): row.rows for row in plant.ledger.fates.itertuples()}


def test_replaced_and_running_parts_survive_and_later_events_are_left_out():
    plant = build([("A", 0, "install"), ("A", 30, "replacement"), ("A", 70, "failure"), ("A", 101, "failure")])
    assert spells(plant) == [(0, 30, 0), (0, 40, 1), (0, 30, 0)]
    assert fates(plant) == {("used", ""): 3, ("ignored", "after the as-of date"): 1}


def test_watching_ends_at_retirement_or_removal():
    events = [("A", 0, "install"), ("A", 80, "failure"), ("B", 0, "install"), ("B", 25, "removal")]
    plant = build(events, assets=f"asset,retired\nA,{day(60)}\nB,")
    assert spells(plant) == [(0, 60, 0), (0, 25, 0)]
    assert not plant.positions.active.any()


def test_a_repair_fails_the_spell_and_age_goes_on_and_a_service_changes_nothing():
    plant = build([("A", 0, "install"), ("A", 20, "service"), ("A", 40, "repair"), ("A", 70, "repair")])
    assert spells(plant) == [(0, 40, 1), (40, 70, 1), (70, 100, 0)]
    assert plant.positions.patches.tolist() == [2]


def test_the_start_of_the_log_is_not_a_birth():
    plant = build([("A", 40, "failure"), ("B", 50, "repair")])
    assert spells(plant) == [(0, 60, 0)]
    assert plant.positions[["age", "born_known"]].to_numpy().tolist() == [[60, True], [100, False]]


def test_in_service_is_a_birth_only_from_the_start_of_the_log():
    plant = build([("A", 40, "failure"), ("B", 40, "failure")], assets=f"asset,in_service\nA,{day(10)}\nB,{day(-10)}")
    assert spells(plant) == [(0, 30, 1), (0, 60, 0), (0, 60, 0)]


def test_a_renewal_before_the_log_enters_late():
    assert spells(build([("A", -90, "install"), ("A", -30, "failure"), ("A", 20, "failure")])) == [
        (30, 50, 1),
        (0, 80, 0),
    ]


@pytest.mark.parametrize(
    "same_day", [("replacement", "failure"), ("repair", "replacement"), ("removal", "install", "failure")]
)
def test_one_day_is_one_event_and_a_failure_outranks_the_rest(same_day):
    plant = build([("A", 0, "install"), *(("A", 40, kind) for kind in same_day)])
    assert spells(plant) == [(0, 40, 1), (0, 60, 0)]
    assert fates(plant)["merged", "same position, same day"] == len(same_day) - 1


def test_follow_ups_merge_from_the_first_order_and_their_days_are_not_survival():
    events = [("A", 0, "install"), *(("A", number, "failure") for number in (40, 45, 49, 53))]
    plant = build(events, toml="[records]\nfollow_up_days = 10")
    assert spells(plant) == [(10, 40, 1), (10, 13, 1), (10, 47, 0)]
    assert fates(plant)["merged", "a follow-up order"] == 2


def test_a_type_has_every_part_seen_on_it():
    assets = f"asset,type,in_service\nA,pump,{day(0)}\nB,pump,{day(0)}\nC,fan,{day(0)}\nD,,{day(0)}"
    plant = build([("A", 40, "failure")], assets=assets)
    assert plant.positions.asset.tolist() == ["A", "B"]
    assert spells(plant) == [(0, 40, 1), (0, 60, 0), (0, 100, 0)]


def test_the_as_of_date_is_today_unless_the_log_has_long_been_silent():
    events = [("A", number, "failure") for number in (0, 10, 20)]
    assert spells(build(events, as_of=None, today=35))[-1] == (0, 15, 0)
    silent = build(events, as_of=None, today=900)
    assert spells(silent)[-1] == (0, 1, 0)
    assert "silent since 2020-01-21" in silent.warnings[0].text


@pytest.mark.parametrize("retire", [False, True])
def test_an_asset_that_fell_silent_is_named_and_can_be_retired(retire):
    events = [
        (asset, number, "failure") for asset, end in (("A", 1000), ("B", 300)) for number in range(0, end + 1, 20)
    ]
    plant = build(events, as_of=1001, toml=f"[records]\nretire_silent_assets = {str(retire).lower()}")
    assert "B (since 2020-10-27)" in plant.warnings[0].text
    assert plant.spells.age.max() == (20 if retire else 701)


def test_a_failure_found_at_an_inspection():
    events = [("A", "seal", 0, "install", ""), ("A", "seal", 50, "failure", day(30))]
    assert build(events, header="asset,part,date,kind,last_good").spells.last_good_age[0] == 30


EVENTS = st.lists(
    st.tuples(st.sampled_from("AB"), st.sampled_from("xy"), st.integers(-20, 110), st.sampled_from(KINDS)), max_size=30
)


@settings(max_examples=12)
@given(EVENTS, st.randoms(use_true_random=False), st.sampled_from([0, 7]))
def test_shuffling_or_repeating_rows_changes_no_spell_and_every_row_is_counted(events, random, follow_up):
    events, toml = (
        [("A", "x", 1, "install"), *events],
        f"log_start = 2020-01-01\n[records]\nfollow_up_days = {follow_up}",
    )
    mixed = events + random.choices(events, k=5)
    random.shuffle(mixed)
    plain, other = build(events, toml=toml), build(mixed, toml=toml)
    assert plain.spells.equals(other.spells) and plain.positions.equals(other.positions)
    counts = other.ledger.counts
    assert counts.pop("read") == len(mixed) == sum(counts.values())


def test_a_service_that_names_no_part_still_reads_the_meter():
    events = [("A", "seal", 0, "install", 100), ("A", "", 50, "service", 600), ("A", "seal", 60, "failure", "")]
    plant = build(events, header="asset,part,date,kind,meter", parts="part,unit\nseal,hours")
    assert spells(plant)[0] == (0, 600, 1) and plant.ledger.counts["ignored"] == 1


def test_a_metered_part_ages_by_its_meter():
    readings = "asset,date,meter\n" + "\n".join(f"A,{day(d)},{m}" for d, m in ((0, 500), (50, 1000), (80, 1600)))
    plant = build([("A", 0, "install"), ("A", 60, "failure")], parts="part,unit\nseal,hours", readings=readings)
    assert spells(plant) == [(0, 700, 1), (0, 400 + 20 * 1100 / 80, 0)]


@pytest.mark.parametrize(
    "values",
    [
        [0, 100, 2000, 300, 400, 500],  # a digit too many
        [1000, 1100, 120, 1300, 1400, 1500],  # a digit too few
        [1000, 1100, 1200, 30, 130, 230],  # a new meter
        [0, 100, 200, 300, 400, 50_000],
        [9000, 100, 200, 300, 400, 500],
    ],
)
def test_a_meter_survives_resets_and_typing_errors(values):
    meter = clean_meter(np.arange(0.0, 60, 10), np.array(values, float), "hours")
    assert meter.at(np.arange(0, 70, 10)) == pytest.approx(np.arange(0, 700, 100))
    assert meter.dropped + meter.resets == 1
