"""The scheduler's order of precedence, on a few jobs at a time. Day 0 is a Monday, and a crew has 8 hours."""

from datetime import date, timedelta

import numpy as np
import pytest

from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.commitments import Commitments
from pipeline.planning.calendar.jobs import Job, Refusal, Series
from pipeline.planning.calendar.precedence import schedule
from pipeline.planning.work.moving import SHIFTS
from pipeline.settings.calendar import CalendarSettings, Crew

MONDAY = date(2027, 1, 4)
ALL_WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def job(key, due, latest=np.inf, every=100, hours=8, worth=1.0, asset=None, crew=0, **series):
    series.setdefault("longest", every if latest < np.inf else np.inf)
    asset = ord(key[0]) - ord("A") if asset is None else asset
    return Job(Series(key, asset, crew, hours, every, worth * np.abs(SHIFTS - 1), **series), 1, due, latest)


def planned(*jobs, horizon=60, shutdowns=(), workdays=ALL_WEEK, **known):
    windows = [{"start": MONDAY + timedelta(first), "end": MONDAY + timedelta(last)} for first, last in shutdowns]
    settings = CalendarSettings(horizon_days=horizon, workdays=workdays, shutdowns=windows)
    book = Book(settings, [Crew(hours_per_day=8)] * 2, ["asset"] * 26, MONDAY)
    return {job.id: job for job in schedule(list(jobs), book, Commitments(**known))}


def days(*jobs, **options):
    return {name: job.day for name, job in planned(*jobs, **options).items() if not job.aside}


def test_a_job_past_its_limit_takes_the_first_day_whatever_a_stop_saves():
    late, other = job("A", -3, -3, stop_cost=1e6, loyalty=1e6), job("B", 40, asset=0, hours=0.1, stop_cost=1e6)
    assert days(late, other, last_days={"A-1": 40, "B-1": 40}, frozen={"A-1", "B-1"}) == {"A-1": 0, "B-1": 40}


def test_the_longest_past_goes_first_and_ahead_of_dear_and_frozen_work():
    jobs = job("A", -1, -1), job("B", -9, -9), job("C", 0, worth=1e9), job("D", 1, 30)
    found = days(*jobs, last_days={"C-1": 0, "D-1": 1}, frozen={"C-1", "D-1"})
    assert (found["B-1"], found["A-1"]) == (0, 1) and {found["C-1"], found["D-1"]} == {2, 3}


def test_a_limit_gets_its_day_before_dearer_work():
    assert days(job("A", 0, worth=1e9), job("B", 0, 0)) == {"B-1": 0, "A-1": 1}


def test_a_frozen_date_gives_way_only_to_a_limit_that_needs_it():
    known = {"last_days": {"A-1": 0, "B-1": 1}, "frozen": {"A-1", "B-1"}}
    assert days(job("A", 9), job("B", 9), job("C", 1, 2), **known) == {"A-1": 0, "B-1": 1, "C-1": 2}
    assert days(job("A", 9), job("B", 9), job("C", 1, 1), **known) == {"A-1": 0, "B-1": 9, "C-1": 1}


def test_a_frozen_limit_with_time_in_hand_gives_way_too_and_a_chain_of_them_is_followed():
    jobs = job("A", 0, 1), job("B", 1, 2), job("C", 2, 3), job("D", 3, 4), job("E", 4, 5), job("F", 0, 0)
    last = {f"{key}-1": day for day, key in enumerate("ABCDE")}
    assert days(*jobs, last_days=last, frozen=set(last)) == {"F-1": 0} | {name: day + 1 for name, day in last.items()}


def test_one_crews_overload_costs_another_no_limit():
    hopeless = [job(key, 1, 1, hours=hours, crew=1) for key, hours in zip("PQRS", (24, 8, 8, 8), strict=True)]
    found = days(*hopeless, job("A", 9), job("B", 0, 0), last_days={"A-1": 0}, frozen={"A-1"})
    assert found["B-1"] == 0 and sum(found[f"{key}-1"] <= 1 for key in "QRS") == 2


def test_every_repeat_keeps_its_limit_and_its_margin_whatever_a_stop_saves():
    valve = job("A", 20, 20, every=20, hours=1, margin=2, stop_cost=1e6)
    others = [job(key, due, asset=0, hours=1, worth=1e9, stop_cost=1e6) for key, due in (("B", 19), ("C", 38))]
    last = {"B-1": 19, "C-1": 38}
    assert days(valve, *others, last_days=last, frozen=set(last)) == last | {"A-1": 18, "A-2": 36, "A-3": 54}


def test_the_margin_is_kept_by_going_early_or_else_as_far_as_it_can_be():
    full = {f"{key}-1": day for day, key in enumerate("BCDEFGHIJ", 1)}
    blockers = [job(name[0], day) for name, day in full.items()]
    known = {"last_days": full, "frozen": set(full), "horizon": 12}
    assert days(job("A", 12, 12, every=14, margin=3), *blockers, **known)["A-1"] == 0
    assert days(job("A", 12, 12, every=14, margin=3), *blockers, not_before={"A-1": 1}, **known)["A-1"] == 10


@pytest.mark.parametrize(("tolerated", "day"), [(4, 29), (3, 25)])
def test_a_published_date_may_use_as_much_margin_as_it_did(tolerated, day):
    valve = job("A", 30, 30, margin=5, loyalty=1)
    assert days(valve, last_days={"A-1": 29}, tolerated={"A-1": tolerated}) == {"A-1": day}


def test_a_frozen_date_moves_when_the_limit_tightens():
    assert days(job("A", 5, 5), last_days={"A-1": 6}, frozen={"A-1"}) == {"A-1": 5}


def test_a_limit_with_no_shutdown_before_it_takes_the_first_after_it():
    found = planned(job("A", 10, 10, needs_shutdown=True), shutdowns=[(20, 22), (40, 42)])["A-1"]
    assert (found.day, found.days_late(61)) == (20, 10)
    nowhere = planned(job("A", 60, 60, needs_shutdown=True), job("B", 60, 61, needs_shutdown=True))
    assert [nowhere[name].days_late(61) for name in ("A-1", "B-1")] == [1, 0] and nowhere["A-1"].day is None


def test_a_shutdown_is_chosen_from_which_the_next_can_be_reached():
    valve = job("A", 20, 20, every=30, margin=5, needs_shutdown=True)
    assert days(valve, shutdowns=[(14, 14), (19, 19), (49, 49)]) == {"A-1": 19, "A-2": 49}


def test_a_service_does_not_restart_a_limit_and_gives_way_to_the_renewal():
    script = ((10, "service"), (10, "service"), (10, "service"), (10, "replace"), (10, "service"))
    found = planned(job("A", 10, 25, every=10, longest=25, script=script)).values()
    assert [(job.action, job.day) for job in found] == [
        ("service", 10),
        ("service", 20),
        ("replace", 25),
        ("service", 35),
        ("replace", 50),
    ]


def test_a_job_in_progress_keeps_its_dates_and_its_hours_even_from_a_limit():
    found = planned(job("A", -1, hours=24, every=30), job("B", -5, -5), last_days={"A-1": -1}, started={"A-1": 1})
    assert [(job.day, job.end) for job in found.values()] == [(-1, 1), (2, 2), (29, 31), (58, 60)]


def test_a_job_in_progress_yields_to_a_pin_but_not_to_one_that_is_refused():
    known = {"last_days": {"A-1": -1}, "started": {"A-1": 1}}
    assert days(job("A", -1, 12, hours=24), pins={"A-1": 10}, **known) == {"A-1": 10}
    assert days(job("A", -1, 12, hours=24), not_before={"A-1": 10}, **known) == {"A-1": 10}
    found = planned(job("A", -1, 11, hours=24), pins={"A-1": 10}, **known)["A-1"]
    assert (found.day, found.refused) == (-1, Refusal.LIMIT)


def test_a_job_is_not_drawn_to_the_day_of_its_own_repeat_nor_kept_out_of_a_shutdown_by_it():
    assert days(job("A", -1, every=30, hours=1, stop_cost=1e3), last_days={"A-2": 29}, horizon=29)["A-1"] == 0
    assert days(job("A", -1, needs_shutdown=True), last_days={"A-2": 50}, shutdowns=[(50, 50)]) == {"A-1": 50}


@pytest.mark.parametrize(("stop", "day"), [(35, 35), (36, 0)])
def test_an_overdue_job_waits_only_so_long_for_a_stop_to_share(stop, day):
    jobs = job("A", -200, hours=1, stop_cost=1e3), job("B", stop, asset=0, hours=1, stop_cost=1e3)
    assert days(*jobs, last_days={"B-1": stop}, frozen={"B-1"})["A-1"] == day


def test_a_replacement_stands_in_for_a_check_that_it_is_in_time_for():
    def checks(replaced, latest=np.inf, **known):
        pair = job("A", 10, latest, every=20, hours=1), job("B", replaced, hours=1, restarts="A")
        return {name: day for name, day in days(*pair, horizon=40, **known).items() if name != "B-1"}

    assert checks(7) == {"A-2": 27} and checks(14) == {"A-2": 34}
    assert checks(15) == {"A-1": 10, "A-3": 35}
    assert checks(10, latest=10) == {"A-2": 30} and checks(11, latest=10) == {"A-1": 10, "A-3": 31}
    assert checks(7, done={"B-1": -3}) == {"A-2": 17, "A-3": 37}
    assert checks(7, done={"B-1": -10}) == checks(7, skips={"B-1": 7}) == {"A-1": 10, "A-2": 30}
    assert checks(7, pins={"A-1": 9}) == checks(7, last_days={"A-1": 9}, frozen={"A-1"}) == {"A-1": 9, "A-2": 29}


def test_a_replacement_takes_no_hours_that_the_limit_of_another_check_needs():
    jobs = job("A", 30, 30), job("B", 0, restarts="A"), job("C", 0, 0)
    assert days(*jobs, horizon=40) == {"C-1": 0, "B-1": 1}


def test_nothing_is_planned_from_the_day_an_asset_retires():
    assert days(job("A", 10, every=20, retires=31), job("B", 30, retires=30)) == {"A-1": 10, "A-2": 30}
    assert days(job("A", 9, hours=16, retires=10)) == {"A-1": 8}
    assert days(job("A", 30, 30, margin=5, retires=30), job("B", 30, 30, margin=5, retires=31)) == {"B-1": 25}
    assert days(job("A", -1, hours=24, retires=1), last_days={"A-1": -1}, started={"A-1": 1}) == {"A-1": None}
    assert days(job("A", -1, -1, retires=1), job("B", -2, -2)) == {"A-1": None, "B-1": 0}


def test_fixed_dates_follow_from_the_due_date_and_others_from_the_day():
    jobs = job("A", -4, every=20, fixed_dates=True), job("B", -14, every=20, fixed_dates=True), job("C", -4, every=20)
    found = planned(*jobs, horizon=40)
    assert (found["A-2"].due, found["B-2"].due, found["C-2"].due) == (16, 26, found["C-1"].day + 20)


def test_a_pin_holds_on_a_day_off_and_other_work_makes_room():
    found = planned(job("A", 20, hours=16), job("B", 7, worth=1e9), workdays=ALL_WEEK[:5], pins={"A-1": 5})
    assert [(job.day, job.end) for job in found.values()] == [(5, 7), (8, 8)]
    assert days(job("A", 5, every=50), job("B", 30, worth=1e9), pins={"A-2": 30})["B-1"] in (29, 31)
    assert days(job("A", 200), pins={"A-1": 60}) == {"A-1": 60}


@pytest.mark.parametrize("decision", ["pins", "not_before"])
def test_no_decision_takes_a_job_past_its_limit_or_its_assets_life(decision):
    def outcome(first, day, **options):
        found = planned(first, **options, **{decision: {"A-1": day}})["A-1"]
        return found.day, found.refused

    assert outcome(job("A", 20, 20, margin=3), 20) == (20, None)
    assert outcome(job("A", 20, 20, margin=3), 21) == (17, Refusal.LIMIT)
    assert outcome(job("A", 20, 20, hours=16), 20) == (19, Refusal.LIMIT)
    assert outcome(job("A", -2, -2), 0) == (0, None)
    assert outcome(job("A", -2, -2), 1) == (0, Refusal.LIMIT)
    assert outcome(job("A", 5, 5, needs_shutdown=True), 6) == (None, Refusal.LIMIT)
    assert outcome(job("A", 5, retires=9), 8) == (8, None)
    assert outcome(job("A", 5, retires=9), 9) == (5, Refusal.RETIRED)


def test_a_deferral_beyond_the_horizon_may_not_pass_a_limit_there():
    assert days(job("A", 50, 70), not_before={"A-1": 70}) == {"A-1": None}
    assert days(job("A", 50, 70), not_before={"A-1": 71}) == {"A-1": 50}


def test_a_deferral_is_given_up_where_the_crew_has_no_hours_left_before_the_limit():
    found = planned(job("A", 1, 1, hours=8, crew=0), job("B", 1, 1), not_before={"A-1": 1, "B-1": 1})
    assert [(job.day, job.refused) for job in found.values()] == [(1, None), (0, Refusal.LIMIT)]


def test_a_job_cannot_be_pinned_or_ticked_off_before_its_forerunner():
    for known in ({"pins": {"A-2": 5}}, {"done": {"A-2": 0}}):
        found = planned(job("A", 10, every=30), **known)["A-2"]
        assert (found.day, found.refused) == (40, Refusal.ORDER)


def test_a_skip_leaves_the_next_where_it_was_unless_that_is_past_the_limit():
    assert days(job("A", 10, every=20), skips={"A-1": 12}) == {"A-2": 32, "A-3": 52}
    assert days(job("A", -30, every=20), skips={"A-1": None, "A-3": None}) == {"A-2": 20, "A-4": 60}
    assert days(job("A", 10, 30, every=20, longest=40, margin=2), skips={"A-1": 10}) == {"A-2": 28, "A-3": 48}
    found = planned(job("A", 10, 29, every=20, longest=39), skips={"A-1": 10})["A-1"]
    assert (found.day, found.refused) == (10, Refusal.LIMIT)


def test_the_next_job_and_its_limit_follow_from_the_day_marked_as_done():
    found = planned(job("A", -9, -9, every=50), done={"A-1": -4})
    assert (found["A-1"].day, found["A-2"].day, found["A-2"].latest) == (None, 46, 46)
    assert days(job("A", -90, every=40), done={"A-1": -80, "A-2": -50}, horizon=9) == {"A-3": 0}


def test_an_open_order_is_waited_for_as_long_as_a_limit_allows():
    wait = {"waits": {"A-1": 6}}
    assert [days(job("A", -1, latest), **wait)["A-1"] for latest in (np.inf, 6, 3, 0, -1)] == [6, 6, 3, 0, 6]
    assert days(job("A", -1), not_before={"A-1": 9}, **wait) == {"A-1": 9}
    assert days(job("A", 0, 0), job("B", -1, -1), **wait) == {"B-1": 0, "A-1": 6}
