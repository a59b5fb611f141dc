"""Inspections and tests, from the files to the calendar and the crews' own files."""

from datetime import date

import numpy as np
import pytest

from pipeline.reports.crews import write_calendars
from tests.pipeline.nights import Nights

TOML = """
log_start = 2025-01-01
[calendar]
horizon_days = 200
stop_cost = 150
workdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
"""
PARTS = """
part,hidden,pf_interval,inspection_cost,planned_cost,failure_cost,shape,scale,max_interval,current_interval
bearing,,60,40,300,5000,1,2000,,
chain,,60,40,300,5000,1,2000,400,
belt,,,,100,900,3,900,,
trip,yes,,40,300,400,1,9000,,20
fuse,yes,,40,300,400,1,9000,30,30
"""
EVENTS = """
asset,part,date,kind
A,bearing,2026-03-01,install
B,chain,2025-04-20,install
B,chain,2026-03-01,inspection
C,belt,2026-03-01,install
D,trip,2026-03-01,install
E,fuse,2026-02-01,install
E,fuse,2026-02-20,inspection
F,fuse,2026-02-20,service
"""


def gaps(jobs):
    return np.diff([date.fromisoformat(job.date).toordinal() for job in jobs]).tolist()


@pytest.fixture(scope="module")
def nights():
    decided = "decision,part,interval,policy\ninterval,bearing,{},inspection\ninterval,belt,{}\ninterval,chain,30"
    plant = Nights(toml=TOML, parts=PARTS, events=EVENTS, decisions=decided.format(10, 50))
    return plant.run("2026-03-02"), plant.write(decisions=decided.format(12, 45)).run("2026-03-03")


def test_a_new_interval_moves_every_date_that_is_not_frozen(nights):
    first, second = nights
    assert set(gaps(first.of("A"))) == {10} and set(gaps(second.of("A"))) == {12}
    assert first.of("A")[0].date == second.of("A")[0].date == "2026-03-11"
    assert set(gaps(first.of("C"))) == {50} and set(gaps(second.of("C"))) == {45}
    assert set(second.changes.query("asset == 'A'").why) == {"its interval changed"}
    assert [job.date for job in first.of("D")] == [job.date for job in second.of("D")][: len(first.of("D"))]


def test_a_planned_replacement_stands_in_for_a_check_and_the_next_follows_from_it(nights):
    for plan in nights:
        jobs = plan.of("B")
        assert [(job.action, job.date) for job in jobs[:4]] == [
            ("inspect", "2026-03-31"),
            ("replace", "2026-05-05"),
            ("inspect", "2026-06-04"),
            ("inspect", "2026-07-04"),
        ]
        assert plan.unplaced.empty and plan.calendar.memory.aside.empty
    assert nights[1].compliance.on_time.sum() == 0


def test_the_limit_of_a_test_runs_from_the_last_one_or_is_told_as_unknown(nights):
    assert nights[0].of("E")[0].limit == "2026-03-22"
    assert nights[0].alerted("limit_age_unknown") == {("fuse", "F")}


def test_the_crews_files_say_what_to_do(nights, tmp_path):
    plan = nights[0]
    write_calendars(plan.calendar, plan.calendar.memory, "Works", plan.state.as_of, tmp_path)
    sheet, events = ((tmp_path / "crews" / f"maintenance.{kind}").read_text() for kind in ("html", "ics"))
    assert "Inspect bearing" in sheet and "Test trip" in sheet
    assert "SUMMARY:A: inspect bearing" in events and "SUMMARY:D: test trip" in events
