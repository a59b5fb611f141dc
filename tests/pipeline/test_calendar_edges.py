"""Where a day more or less decides: the scheduler alone, then a plant of small stories over two nights."""

import json

import numpy as np
import pandas as pd
import pytest

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.identity import _is_for_a_later_job, retimed, task_key
from pipeline.planning.calendar.rules import _rest_of_script
from pipeline.settings.calendar import CalendarSettings, Crew
from tests.pipeline.nights import Nights
from tests.pipeline.test_precedence import ALL_WEEK, MONDAY, days, job, planned


def test_a_closure_covers_its_first_and_last_days_and_no_other():
    closed = [{"start": "2027-01-01", "end": "2027-01-05"}, {"start": "2027-01-08", "end": "2027-01-08"}]
    book = Book(CalendarSettings(horizon_days=6, workdays=ALL_WEEK, closed=closed), [Crew()], [], MONDAY)
    assert book.working[0].tolist() == [2, 3, 5, 6]
    past = CalendarSettings(closed=[{"start": "2026-12-24", "end": "2027-01-01"}])
    assert Book(past, [Crew()], [], MONDAY).working[0][0] == 0


def test_a_job_lies_within_one_shutdown_of_its_own_asset():
    windows = [{"start": "2027-01-05", "end": "2027-01-07", "assets": ["A"]}]
    book = Book(CalendarSettings(shutdowns=windows), [Crew(hours_per_day=8)], ["A", "B"], MONDAY)
    spans = [book.spans(job(key, 0, hours=16, needs_shutdown=True).series)[1].tolist() for key in "AB"]
    assert spans == [[[1, 2], [2, 3]], []]


def test_a_long_job_takes_an_even_share_of_each_day():
    jobs = job("A", 0, 1, hours=12), job("B", 0, hours=2), job("C", 1, hours=3)
    assert days(*jobs) == {"A-1": 0, "B-1": 0, "C-1": 2}


def test_a_frequent_job_comes_forward_by_at_most_half_its_interval():
    def beside(day):
        jobs = job("A", 6, every=8, hours=1, stop_cost=1e3), job("B", day, asset=0, hours=1, stop_cost=1e3)
        return days(*jobs, horizon=7, pins={"B-1": day})["A-1"]

    assert (beside(1), beside(2)) == (6, 2)


def test_a_shutdown_near_the_horizon_needs_none_after_it():
    assert days(job("A", 38, 38, every=38, needs_shutdown=True), shutdowns=[(20, 20), (36, 36), (44, 44)])["A-1"] == 36


def test_a_limit_has_its_margin_and_its_best_day_before_other_work():
    assert days(job("A", 0, worth=1e9), job("B", 5, 5, margin=5)) == {"B-1": 0, "A-1": 1}
    assert days(job("A", 5), job("B", 5, 9), last_days={"A-1": 5})["B-1"] == 5


def test_a_repeat_keeps_its_day_from_a_job_that_is_placed_before_it():
    found = days(job("A", 0, every=20, loyalty=9), job("B", 1, every=39), last_days={"A-1": 0, "A-2": 20, "A-3": 40})
    assert found["A-3"] == 40 != found["B-2"]


def test_repeats_go_step_by_step_and_may_be_daily():
    assert days(job("A", 0, every=1), horizon=2) == {"A-1": 0, "A-2": 1, "A-3": 2}
    assert planned(job("A", 0, 0, every=1), horizon=2)["A-2"].latest == 1
    steps = planned(job("A", 1, script=((1, "service"), (2, "replace"), (3, "service")))).values()
    assert [(own.day, own.action) for own in steps] == [(1, "service"), (3, "replace"), (6, "service")]
    twice = job("B", 2, hours=1, script=((2, "replace"), (5, "replace")), restarts="A")
    assert days(job("A", 10, every=20, hours=1), twice, horizon=30) == {"B-1": 2, "B-2": 7, "A-3": 27}


def test_no_limit_is_at_stake_on_retirement_day_or_in_a_deferral_that_has_ended():
    assert job("A", 20, 30, retires=30).latest == np.inf and job("A", 20, 29, retires=30).latest == 29
    assert planned(job("A", 5, 9, needs_shutdown=True), not_before={"A-1": 0})["A-1"].refused is None


def test_only_a_plain_interval_that_has_changed_frees_its_dates():
    last = pd.DataFrame({"key": list("abcde"), "every": [100, 100, 100, 100, np.nan]})
    now = last.assign(every=[104, 106, 50, np.inf, 50], script=["", "", "[]", "", ""])
    assert retimed(now, last) == {"b"}


def test_an_order_is_the_booking_of_a_tick_for_half_an_interval():
    orders = [(150, "replacement"), (151, "replacement"), (100, "failure"), (101, "failure")]
    assert [_is_for_a_later_job(("done", 100), *order, 100) for order in orders] == [False, True, False, True]


def test_a_kept_script_goes_on_from_the_work_done_and_repeats_its_last_cycle():
    def rest(steps, closed, kind):
        text = json.dumps([[gap, "replace" if gap % 10 == 0 else "service"] for gap in steps])
        return [gap for gap, _ in json.loads(_rest_of_script(text, closed, kind))]

    assert rest([1, 10, 2, 3, 20, 2], 1, "service") == [10, 2, 3, 20, 2, 3, 20]
    assert rest([1, 10, 2, 3, 20], 1, "failure") == [2, 3, 20, 2, 3, 20]
    assert rest([1, 10], 1, "replacement") == [1, 10]


TOML = """
log_start = 2025-01-01
[calendar]
horizon_days = 100
workdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
[nightly]
max_shrink = 0.5
[crews]
long = { hours_per_day = 8 }
pins = { hours_per_day = 8 }
one = { hours_per_day = 8 }
ticks = { hours_per_day = 8 }
"""
PARTS = """
part,current_interval,max_interval,work_hours,crew,unit,needs_shutdown,shape,scale,planned_cost,failure_cost,policy,\
repair_cost,pf_interval,inspection_cost
seal,50
valve,,365
unmetered,,500,,,hours
rotor,50,,24,long
pinned,50,,16,pins
ticked,50,,8,ticks
small,50,,1,ticks
moved,50,,,old
chain,50,,,,,yes
belt,,,,,,,3,100,100,900
lamp,,,,,,,3,200,100,900,block
tight,,365
today,50,,8,one
found,,365,8,one
counted,,365
faulty,,365,,,,,,,x
idle
gears,,,,,,,2,100,1000,1000,count_overhaul,300
worn,,400,,,,,1,2000,300,5000,,,60,40
dropped,,,,,,,3,100,100,900
"""
BORN = {
    "seal": {"A0": "01-13", "until": "01-20", "far": "01-20", "corrected": "02-25", "today": "01-13"},
    "today": {"X": "01-13"},
    **{part: {"H": "01-01"} for part in ("counted", "faulty", "idle", "gears")},
    "rotor": {"R": "01-11"},
    "pinned": {"P1": "01-20", "P2": "01-20", "P3": "01-20"},
    "ticked": {"T": "01-13"},
    "small": {"S": "01-12"},
    "moved": {"M": "01-13"},
    "chain": {"C": "01-20"},
    "belt": {"B": "02-20"},
    "lamp": dict.fromkeys(["L1", "L2", "L3"], "02-25"),
    "unmetered": {"U": "01-01"},
    "dropped": {"D": "01-25"},
}


def name(asset, part="seal", number=2):
    return f"{task_key(asset, part, '')}-{number}"


@pytest.fixture(scope="module")
def nights():
    log = [f"{asset},{part},2026-{day},replacement" for part, own in BORN.items() for asset, day in own.items()]
    log += ["late,valve,2025-03-01,replacement", "done,valve,2025-04-01,replacement", "G,tight,2025-06-01,replacement"]
    log += ["W,worn,2025-02-25,replacement"]
    plant = Nights(toml=TOML, parts=PARTS, events="\n".join(["asset,part,date,kind,status,order", *log]))
    plant.write(readings="asset,date,meter,unit\nH,2026-01-01,0,hours\nH,2026-03-01,30,hours")
    plant.decide("pin", name("T", "ticked"), "2026-03-04")
    first = plant.decide("pin", name("R", "rotor"), "2026-03-02").run("2026-03-02")

    plant.add(events="A0,seal,2026-03-03,replacement,open,W1\nL1,lamp,2026-03-03,replacement")
    plant.add(
        events="M,moved,2026-03-04,replacement\nG,tight,2026-02-30,service\nB,belt,2026-03-01,replacement,open,W2"
    )
    plant.replace("events", "corrected,seal,2026-02-25", "corrected,seal,2026-03-03")
    plant.add(events="Y,found,2025-01-01,replacement\nH,idle,2026-02-30,service")
    plant.replace("parts", "counted,,365", "counted,,365,,,hours").replace("parts", "overhaul,300", "overhaul,3OO")
    plant.replace("parts", "worn,,400", "worn,,")
    plant.replace("toml", "[calendar]", '[calendar]\nlifted_limits = [{ part = "worn", date = 2026-03-03 }]')
    plant.replace("parts", ",old", ",new").replace("parts", "tight,,365", "tight,,300")
    plant.replace("parts", "dropped,,,,,,,3", "dropped,,,,,,,1")
    plant.decide("not_before", name("until"), "2026-04-01", until="2026-03-04").decide("pin", name("far"), "2027-01-01")
    plant.decide("done", name("T", "ticked"), "2026-03-04").decide("done", name("done", "valve"), "2026-03-04")
    for asset, day in (("P1", "03-10"), ("P2", "03-11"), ("P3", "03-20")):
        plant.decide("pin", name(asset, "pinned"), f"2026-{day}")
    return first, plant.decide("not_before", name("B", "belt"), "2026-06-01").run("2026-03-04")


def test_the_alarms_are_those_that_are_due_and_no_others(nights):
    first, second = nights
    assert first.of("late")[0].limit == "2026-03-01" and first.of("late")[0].past_limit
    assert first.alerted("past_limit") == {("valve", "late")}
    assert second.alerted("past_limit") == {("valve", "late"), ("found", "Y")}
    assert second.alerted("limit_lost") == {("counted", "H")}
    assert first.alerted("limit_not_planned", "alarm") == second.alerted("limit_not_planned") == {("unmetered", "U")}
    assert second.alerted("pin_overrides") == {("pinned", "P1"), ("pinned", "P2")}
    assert not {"limit_moved", "stale_decision"} & second.codes()


def test_a_job_is_in_progress_through_its_last_day(nights):
    first, second = (plan.of("R")[0] for plan in nights)
    assert (second.date, second.end_date, second.note) == (first.date, "2026-03-04", "in progress")
    assert nights[1].state.jobs.query("asset in ['R', 'today']").sent.isna().all()


def test_a_job_of_today_has_not_begun_and_gives_way_to_a_limit(nights):
    first, second = nights
    assert first.of("X")[0].date == second.of("Y")[0].date == "2026-03-04" < second.of("X")[0].date


def test_only_a_new_fault_keeps_a_rule_and_only_one_with_work(nights):
    first, second = (plan.calendar.standing_orders for plan in nights)
    assert nights[1].alerted("jobs_kept") == {("gears", "H")}
    assert len(first) == 1 and second.order.tolist() == first.order.tolist()


def test_decisions_and_orders_of_today_count(nights):
    second = nights[1]
    assert second.of("until")[0].date == "2026-04-01" and second.of("T")[0].job == name("T", "ticked", 3)
    assert (second.of("A0")[0].date, second.of("A0")[0].order) == ("2026-03-04", "W1")
    assert second.calendar.crew_days.query("crew == 'ticks'").hours.iloc[0] == 0  # its hours went on the ticked job
    assert second.of("B")[0].order == "W2"
    assert second.of("M")[0][1:3] == (name("M", "moved", 3), "2026-04-23")


def test_a_small_correction_or_an_odd_lamp_closes_no_job(nights):
    first, second = nights
    assert second.of("corrected")[0].job == name("corrected")
    for lamp in ("L1", "L2"):
        assert second.of(lamp)[0][1:3] == first.of(lamp)[0][1:3]
    block = first.calendar.memory.tasks.query("asset == 'L2'").iloc[0]
    assert block.due == block.last_done + int(block.every)
    assert second.calendar.memory.tasks.query("asset == 'L1'").logged.item() == 1  # so it can close a later one


def test_a_tighter_limit_counts_even_where_the_input_is_in_doubt(nights):
    assert nights[1].of("G")[0].limit == "2026-03-28"


def test_a_frozen_job_outlasts_its_advice(nights):
    first, second = nights
    assert [own[1:3] for own in second.of("D")] == [first.of("D")[0][1:3]]
    was, now = ([own[1:3] for own in plan.of("W") if own.action == "replace"] for plan in nights)
    assert was == now != []


def test_what_has_no_day_says_why_and_a_deferral_what_it_costs(nights):
    calendar = nights[1].calendar
    assert calendar.unplaced.set_index("asset").reason.to_dict() == {
        "far": "it is put off beyond the horizon",
        "C": "the asset has no shutdown window with enough working days within the horizon",
    }
    assert calendar.unserved.share.tolist() == pytest.approx([94 / 101] * 2)
    assert 100 < calendar.decisions.set_index("job").cost[name("B", "belt")] < 900
