"""Which job is which, from night to night: orders, renames, decisions and what compliance makes of them."""

import pytest

from pipeline.planning.calendar.identity import task_key
from tests.pipeline.nights import Nights

TOML = """
log_start = 2025-01-01
[calendar]
horizon_days = 200
workdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
closed = [2026-03-25]
[nightly]
max_shrink = 0.5
[crews."Day shift"]
hours_per_day = 100
"""
DUE = ["prompt", "slow", "never", "failed", "overtaken", "ticked", "unbooked", "skipped", "ordered", "reopened"]
LATER = ["corrected", "backdated", "rolled", "pinned", "deferred", "cased", "Old", "typed", "early"]
FAILURE = "F,pump,2026-02-0{},failure"


def job(asset, number=2, part="seal"):
    return f"{task_key(asset, part, '')}-{number}"


@pytest.fixture(scope="module")
def nights():
    """A seal lasts 50 days between jobs. Those of `DUE` are due on 3 March, and those of `LATER` on 22 March."""
    log = [f"{asset},seal,2026-01-12,replacement" for asset in DUE] + [
        f"{a},seal,2026-01-31,replacement" for a in LATER
    ]
    log += ["F,pump,2025-01-01,install", FAILURE.format(1), "V,valve,2025-03-20,replacement"]
    log += ["F,belt,2025-12-01,failure"]
    plant = Nights(
        toml=TOML,
        parts="part,current_interval,max_interval,family,scale,planned_cost,failure_cost\nseal,50\nvalve,,365\n"
        "pump,,,exponential,100,1,9",
        events="\n".join(["asset,part,date,kind,status,order", *log]),
    )
    first = plant.run("2026-03-02")

    plant.add(events="prompt,seal,2026-03-03,replacement\nreopened,seal,2026-03-03,replacement")
    plant.add(events="failed,seal,2026-03-03,failure\nordered,seal,2026-03-01,replacement,open,W7")
    plant.add(events="backdated,seal,2025-12-01,replacement\nearly,seal,2026-03-03,replacement,open")
    plant.add(events="never,seal,2026-01-05,replacement,open,W1\nnever,seal,2026-03-03,service,open,W2")
    plant.replace("events", "corrected,seal,2026-01-31", "corrected,seal,2026-03-01")
    plant.replace("events", "rolled,seal,2026-01-31", "rolled,seal,2026-03-03")
    plant.replace("events", FAILURE.format(1), FAILURE.format(2)).replace("events", "cased,", "CASED,")
    plant.replace("events", "F,belt", "F,v-belt")
    plant.replace("toml", "Day shift", "day Shift").add(toml='[aliases.assets]\nOld = "New"')
    plant.decide("done", job("ticked"), "2026-03-03").decide("done", job("unbooked"), "2026-03-03")
    plant.decide("skip", job("skipped")).decide("skip", job("pinned")).decide(
        "pin", job("pinned").lower(), "2026-03-25"
    )
    plant.decide("not_before", job("deferred"), "2026-04-02", until="2026-03-10")
    plant.decide("skip", job("nothing")).decide("skip", job("typed", 99)).decide("done", job("typed"), "2026-03-30")
    plant.decide("pin", job("prompt"), "2026-03-09").decide("pin", job("V", part="valve"), "2026-03-21")
    plant.decide("pin", job("slow"), "2026-03-04")
    second = plant.run("2026-03-04")

    plant.replace("events", "reopened,seal,2026-03-03,replacement\n", "").add(events="F,pump,2026-03-12,failure")
    plant.add(events="slow,seal,2026-03-09,replacement\nticked,seal,2026-03-05,replacement")
    third = plant.add(events="overtaken,seal,2026-03-15,failure").run("2026-03-20")

    plant.add(events="unbooked,seal,2026-04-22,replacement\nskipped,seal,2026-04-22,replacement")
    return first, second, third, plant.run("2026-04-23")


def closed(plan):
    return dict(plan.changes.query("change == 'job closed'")[["asset", "why"]].to_numpy())


def test_only_a_new_order_closes_a_job(nights):
    _, second, third, _ = nights
    assert closed(second) == dict.fromkeys(["prompt", "reopened", "rolled"], "it was done") | {
        "failed": "the part failed first",
        "ticked": "it was marked as done",
        "unbooked": "it was marked as done",
    }
    assert [second.of(asset)[0].job for asset in ("corrected", "backdated")] == [job("corrected"), job("backdated")]
    assert second.changes.query("change == 'new failure'").asset.tolist() == ["failed"]
    assert third.of("reopened")[0].job == job("reopened")
    assert third.of("reopened")[0].revision > nights[0].of("reopened")[0].revision + 1  # that of its cancellation


def test_a_new_name_keeps_ids_dates_and_files(nights):
    first, second, *_ = nights
    for old, new in (("Old", "New"), ("cased", "CASED")):
        assert [own[1:3] for own in first.of(old)] == [own[1:3] for own in second.of(new)] != []
        assert second.of(new)[0].revision > first.of(old)[0].revision and new not in set(second.changes.asset)
    assert second.calendar.memory.crews.to_dict("list") == {
        "crew": ["day Shift"],
        "file": first.calendar.memory.crews.file.tolist(),
    }


def test_decisions_hold_until_they_end(nights):
    first, second, third, _ = nights
    assert second.of("pinned")[0][1:3] == third.of("pinned")[0][1:3] == (job("pinned"), "2026-03-25")
    assert second.alerted("pin_overrides") == {("seal", "pinned")} and second.of("pinned")[0].note == "pinned"
    assert (second.of("deferred")[0].date, second.of("deferred")[0].note) == ("2026-04-02", "deferred")
    assert not third.of("deferred")[0].decided
    assert second.of("skipped")[0][1:3] == third.of("skipped")[0][1:3] == first.of("skipped")[1][1:3]
    why = second.changes.set_index("job").why
    assert (why[job("pinned")], why[job("skipped")]) == ("the planner decided so", "it was skipped")


def test_a_decision_that_is_not_followed_is_told(nights):
    _, second, third, _ = nights
    assert second.alerted("unknown_job", "warning") == {("", ""), ("seal", "typed")}
    assert second.alerted("decision_not_followed") == {("seal", "typed")} and second.of("typed")[0].job == job("typed")
    assert second.alerted("stale_decision", "warning") == {("seal", "prompt")}
    assert second.alerted("decision_past_limit", "alarm") == {("valve", "V")}
    assert second.of("V")[0].date <= "2026-03-20" and not second.of("V")[0].decided


def test_the_booking_takes_over_from_a_tick_and_a_later_order_is_for_the_next_job(nights):
    _, second, third, fourth = nights
    assert second.of("ticked")[0][1:4] == (job("ticked", 3), "2026-04-22", "2026-04-22")
    assert (third.of("ticked")[0].job, third.of("ticked")[0].due) == (job("ticked", 3), "2026-04-24")
    assert third.alerted("stale_decision", "note") == {("seal", "ticked")}
    assert third.alerted("done_not_booked") == {("seal", "unbooked")} and not second.alerted("done_not_booked")
    assert [fourth.of(asset)[0].job for asset in ("unbooked", "skipped")] == [job("unbooked", 4), job("skipped", 4)]


def test_an_open_order_is_named_and_waited_for(nights):
    _, second, third, _ = nights
    assert (second.of("ordered")[0].date, second.of("ordered")[0].order) == ("2026-03-10", "W7")
    assert third.of("ordered")[0].date == "2026-03-20" and "open order W7" in third.of("ordered")[0].note
    assert (second.of("never")[0].date, second.of("never")[0].order) == ("2026-03-04", "")
    assert second.of("early")[0].date == "2026-03-22" and "events.csv, row" in second.of("early")[0].note


def test_compliance_counts_each_job_once_and_failures_against_the_forecast(nights):
    """The deadline of the seals that were due on 3 March is five days later."""
    march = nights[2].compliance.set_index("part")
    assert set(march.month) == {"2026-03"} and nights[0].compliance.empty
    counts = ["on_time", "late", "missed", "skipped", "failed_first", "failures"]
    # On time: prompt, reopened, rolled, ticked, unbooked. Late: slow. Missed: never, overtaken, ordered.
    assert march.loc["seal", counts].tolist() == [5, 1, 3, 1, 1, 2]
    assert march.failures["pump"] == 1 and march.predicted["pump"] == pytest.approx(18 / 100, rel=0.02)
    pump = nights[3].compliance.query("part == 'pump'")
    assert pump.predicted.tolist() == pytest.approx([29 / 100, 23 / 100], rel=0.02)
