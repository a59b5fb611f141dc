"""Limits and doubtful input, from the files to the calendar. Each part has a story of its own, told over the nights."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.pipeline.nights import Nights

COLUMNS = "part,max_interval,max_failure_chance,current_interval,shape,scale,planned_cost,failure_cost,policy"
LEGAL = "365,,,,,,,"
PARTS = {
    **dict.fromkeys(["blanked", "loosened", "tightened", "vanished", "undated", "corrected", "late", "retired"], LEGAL),
    **dict.fromkeys(["removed", "unborn", "lifted", "retiring", "ahead"], LEGAL),
    "weekly": "7,,,,,,,",
    "chance": ",0.05,,2,900,100,120,",
    "forced": "100,,,3,900,100,900,run_to_failure",
    "forced block": "100,,,3,9000,100,900,block",
    "deleted": ",,60,,,,,",
    "mistyped": ",,,3,300,100,900,block",
    "robot": "200,,,,,1000,5000,dynamic",
}
TOML = """
log_start = 2025-01-01
[calendar]
stop_cost = 150
workdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
lifted_limits = [{ part = "blanked", date = 2026-03-01 }, { part = "loosened", date = 2026-03-09 }]
[nightly]
max_shrink = 0.5
[dynamic.robot]
period_days = 30
failure_chance = { base = 0.01, per_age = 0.002, per_since_service = 0.05 }
"""
LOST = {(part, "A") for part in ("blanked", "loosened", "vanished", "undated", "chance", "lifted")}


def parts(**changed):
    rows = (f"{part},{row},{50 if part == 'robot' else ''}" for part, row in (PARTS | changed).items() if row)
    return "\n".join([f"{COLUMNS},service_cost", *rows])


def gaps(jobs, born):
    return np.diff([date.fromisoformat(day).toordinal() for day in (born, *(job.date for job in jobs))])


@pytest.fixture(scope="module")
def nights():
    born = {"late": "2025-02-25", "chance": "2026-01-01", "weekly": "2026-03-01"}
    born |= dict.fromkeys(["forced", "forced block", "deleted", "mistyped", "robot"], "2026-02-01")
    asset, kind = {"retired": "R", "retiring": "S", "ahead": "T"}, {"unborn": "repair"}
    log = [
        f"{asset.get(part, 'A')},{part},{born.get(part, '2025-06-01')},{kind.get(part, 'replacement')}"
        for part in PARTS
    ]
    log += ["A,undated,2025-07-01,service", "B,lifted,2025-06-01,replacement"]
    plant = Nights(toml=TOML, parts=parts(), assets="asset,retired,in_service\nA\nB\nR\nS\nT")
    first = plant.write(events="\n".join(["asset,part,date,kind", *log])).run("2026-03-02")

    edits = {"blanked": ",,,,,,,", "loosened": "3650,,,,,,,", "tightened": "300,,,,,,,", "chance": ",,,2,900,100,120,"}
    edits |= {"lifted": "730,,,,,,,", "deleted": "", "mistyped": ",,,3,300,1OO,900,block"}
    plant.write(parts=parts(**edits, robot="200,,,,,1OOO,5000,dynamic"))
    plant.write(assets="asset,retired,in_service\nA\nB\nR,2026-03-03\nS,2026-06-01\nT,,2026-09-01")
    plant.replace("events", "A,vanished,2025-06-01,replacement\n", "").add(events="A,removed,2026-03-03,removal")
    plant.replace(
        "events", "A,undated,2025-06-01,replacement", "A,undated,2025-08-01,removal\nA,undated,2025-09-01,repair"
    )
    plant.replace("events", "corrected,2025-06-01", "corrected,2025-06-11")
    plant.replace(
        "toml", "lifted_limits = [", 'lifted_limits = [{ part = "lifted", assets = ["B"], date = 2026-03-02 }, '
    )
    second = plant.replace("toml", "log_start = 2025-01-01", "log_start = 2025-01-21").run("2026-03-03")

    day = first.of("A", "mistyped")[0].date
    done = [f"A,{part},{day},replacement" for part in ("blanked", "mistyped", "deleted")]
    plant.add(events="\n".join([*done, "A,robot,2026-04-01,service"]))
    third = plant.run(day)
    return first, second, third, plant.run(day, force=True)


def test_a_limit_keeps_its_margin_in_every_repeat_and_under_every_policy(nights):
    first = nights[0]
    assert [(job.date, job.limit) for job in first.of("R")] == [("2026-05-13", "2026-06-01")]
    assert max(gaps(first.of("A", "weekly"), "2026-03-01")) == 7  # too short for a margin
    for part in ("forced", "forced block"):
        assert len(jobs := first.of("A", part)) >= 4 and max(gaps(jobs, "2026-02-01")) <= 95
    renewals = [job for job in first.of("A", "robot") if job.action == "replace"]
    assert len(renewals) >= 2 and max(gaps(renewals, "2026-02-01")) <= 190
    safe = int(900 * np.sqrt(-np.log(0.95)))  # the age by which 5% have failed
    assert first.of("A", "chance")[0].limit == str(date(2026, 1, 1) + timedelta(safe))


def test_a_passed_limit_is_an_alarm_every_night_and_its_job_is_today(nights):
    for plan, today in zip(nights, ["2026-03-02", "2026-03-03"], strict=False):
        job = plan.of("A", "late")[0]
        assert (job.date, job.past_limit) == (today, True) and "past its safety or legal limit" in job.note
        assert plan.alerted("past_limit", "alarm") == {("late", "A"), ("unborn", "A")}
        assert plan.jobs.past_limit.sum() == 2


def test_a_lost_limit_keeps_its_jobs_and_is_an_alarm_until_it_is_lifted(nights):
    first, second, third, forced = nights
    assert second.alerted("limit_lost", "alarm") == LOST
    for part, asset in LOST:
        assert [job[1:3] for job in second.of(asset, part)] == [job[1:3] for job in first.of(asset, part)] != []
    assert not second.of("B", "lifted")
    # By now the day of the word on "loosened" has come. That on "blanked" is older than its limit was.
    assert third.alerted("limit_lost") == forced.alerted("limit_lost") == LOST - {("loosened", "A")}
    assert not third.of("A", "loosened")


def test_a_kept_limit_runs_on_from_the_next_order(nights):
    first, _, third, _ = nights
    done, job = date.fromisoformat(first.of("A", "mistyped")[0].date), third.of("A", "blanked")[0]
    assert job.limit == str(done + timedelta(365)) and job.date <= str(done + timedelta(346))
    assert job.job == first.of("A", "blanked")[0].job.replace("-2", "-3")


def test_a_tighter_limit_counts_at_once_and_a_later_one_is_told(nights):
    first, second, third, _ = nights
    assert second.of("A", "tightened")[0].limit == "2026-03-28"
    assert second.alerted("limit_moved") == {("corrected", "A")} and not third.alerted("limit_moved")
    assert second.of("A", "corrected")[0].job == first.of("A", "corrected")[0].job
    assert "job closed" not in set(second.changes.change)


def test_an_unknown_age_is_told_and_does_not_fall_when_the_log_starts_later(nights):
    for plan in nights:
        assert plan.alerted("limit_age_unknown") == {("unborn", "A")}
        assert plan.of("A", "unborn")[0].limit == "2026-01-01"


def test_a_limit_ends_with_its_position_and_says_so_once(nights):
    _, second, third, _ = nights
    assert second.alerted("limit_ended") == {("retired", "R"), ("removed", "A")} and not third.alerted("limit_ended")
    assert not second.of("R") + second.of("S") + second.of("A", "removed")
    assert second.changes.query("asset == 'S'").why.tolist() == ["the asset retires first"]


def test_a_part_in_doubt_or_gone_keeps_its_whole_rule(nights):
    first, second, third, forced = nights
    kept = {("deleted", "A"), ("mistyped", "A"), ("robot", "A"), ("ahead", "T")}
    assert second.alerted("jobs_kept") == third.alerted("jobs_kept") == kept
    for part, asset in kept:
        before, after = ([(job.job, job.date, job.action) for job in plan.of(asset, part)] for plan in (first, second))
        assert before == after[: len(before)] and len(after) <= len(before) + 1
    assert {job.action for job in third.of("A", "robot")} == {"service", "replace"}
    assert third.of("A", "robot")[0].job == first.of("A", "robot")[1].job
    assert third.of("A", "robot")[0].limit == first.of("A", "robot")[0].limit
    assert third.of("A", "mistyped")[0][1:4] == first.of("A", "mistyped")[1][1:4]
    done = date.fromisoformat(first.of("A", "mistyped")[0].date)
    assert third.of("A", "deleted")[0].due == str(done + timedelta(60))
    assert forced.alerted("jobs_kept") == {("mistyped", "A"), ("robot", "A")} and not forced.of("A", "deleted")
