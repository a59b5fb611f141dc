"""What stands between a bad night and a good plan: the guards, the stored state and the archive."""

import errno
import json
import os
from dataclasses import replace
from datetime import date
from pathlib import Path

import icalendar
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.operation import archive, state
from pipeline.operation.guards import guard, has_live_plan, last_net, measure
from pipeline.operation.store import Store
from pipeline.planning.calendar.crew_files import crew_files
from pipeline.records.building import build_plant
from pipeline.records.validation import validate_records
from pipeline.stages import Request, Runner, read_inputs, run_plant
from tests.pipeline.nights import Nights

STORED = Path(__file__).with_name("stored")
DAY = date(2026, 3, 2)


@pytest.fixture(scope="module")
def night():
    """Inputs that follow a plan of 10 seals' jobs and 30 belts', and their tables and plant."""
    log = [f"A{i},{part},2026-03-01,replacement" for i in range(10) for part in ("seal", "belt")]
    plant = Nights(
        parts="part,current_interval,work_hours\nseal,300,1\nbelt,100,1",
        assets="\n".join(["asset,retired", *(f"A{i}" for i in range(8)), "A8,2027-03-02", "A9,2027-03-03"]),
        events="\n".join(["asset,part,date,kind", *log]),
    )
    plant.run(DAY)
    tables = validate_records((inputs := plant.inputs(DAY)).snapshot)
    return inputs, tables, build_plant(tables, DAY, DAY)


@pytest.mark.parametrize("role", ["parts", "assets", "readings", "plans", "decisions"])
def test_any_table_that_shrinks_stops_the_run(night, role):
    inputs, tables, plant = night

    def guarded(before, now, force=False):
        last = replace(inputs.last, log=replace(inputs.last.log, tables={role: before}))
        return [alert.code for alert in guard(plant, replace(measure(tables), tables={role: now}), last, force)[1]]

    assert role in inputs.last.log.tables and guarded(15, 12) == []
    with pytest.raises(InputError, match=f"{role} table has shrunk from 14 rows to 11"):
        guarded(14, 11)
    assert guarded(14, 11, force=True) == guarded(3, 1) == ["input_shrank"]


def test_a_calendar_that_goes_for_no_reason_is_an_alarm(night):
    inputs, _, plant = night
    last = inputs.last
    belts = last.jobs.query("part == 'belt' and asset != 'A8'").assign(change="job dropped", after="")

    def alarm(count=9, now=last, also=(), gone=belts, before=last):
        changes = pd.concat([gone.head(count), *(pd.DataFrame([row]) for row in also)], ignore_index=True)
        return [(alert.code, alert.severity, alert.parts) for alert in last_net(plant, before, now, changes)]

    def with_terms(old, new):
        return replace(last, parts=last.parts.assign(terms=last.parts.terms.str.replace(old, new)))

    def failure(day, part="belt"):
        return [{"change": "new failure", "part": part, "after": day}]

    assert len(last.jobs) == 40 and alarm(8) == []
    assert alarm() == [("calendar_shrank", "alarm", ("belt",))]
    assert alarm() == alarm(also=failure("2021-05-01")) == alarm(also=failure("2026-03-01", "seal"))
    assert alarm() == alarm(now=with_terms("; work_hours=1.0", ""))
    assert not alarm(also=failure("2026-03-01")) and not alarm(now=with_terms("=100.0", "=900.0"))
    assert not alarm(now=replace(last, log=replace(last.log, steering="other")))
    assert not alarm(gone=belts.assign(asset="A8")) and alarm(gone=belts.assign(asset="A9"))
    assert not alarm(now=replace(last, calendar=replace(last.calendar, aside=belts.head(1))))
    small = replace(last, calendar=replace(last.calendar, jobs=belts.head(6)))
    assert alarm(5, before=small) and not alarm(4, before=small)


def test_a_quiet_log_holds_back_only_a_plan_that_was_dated_back_itself(night):
    inputs, tables, _ = night

    def live(today=date(2026, 9, 1), **stored):
        return has_live_plan(replace(inputs, today=today, last=replace(inputs.last, **stored)), tables)

    assert live() and not live(dated_back=True) and not live(today=date(2026, 2, 28)) and live(today=date(2026, 3, 1))
    assert not live(dated_back=None) and live(dated_back=None, as_of=inputs.last.as_of + 1)  # as format 1 leaves it


def test_no_damage_to_a_state_gets_past_its_reader(night):
    text = night[0].last.dumps()
    assert state.parse(text, "").dumps() == text
    damage = [
        *((key, None, value) for key in json.loads(text) for value in ("2026-03-02", [[1]], {"a": 1})),
        ("as_of", None, 1e9),
        ("as_of", None, True),
        ("edition", None, -1),
        ("log", "rows", "20"),
        ("log", "tables", {"parts": None}),
        *(("jobs", field, [value] * 40) for field in ("date", "job", "number") for value in (None, "x", 1e30)),
        ("jobs", "hours", [1]),
        ("jobs", "date", [float("nan")] * 40),
        *(("tasks", field, [value] * 20) for field, value in (("curve", 9), ("script", "[]"), ("script", "[1]"))),
        *(("tasks", field, [value] * 20) for field, value in (("key", "J1"), ("number", 0), ("part", None))),
        ("crews", "file", ["a b"]),
    ]
    for key, field, value in damage:
        stored = json.loads(text)
        stored[key] = value if field is None else stored[key] | {field: value}
        with pytest.raises(state.Damaged):
            state.parse(json.dumps(stored), "state.json")


def test_force_takes_a_damaged_state_from_the_archive(plant, night):
    store, text = Store(plant.path / "out"), night[0].last.dumps()
    for stored in (text, "{", "{"):
        files = {"run.json": "{}", "state.json": stored}
        store.publish(
            "2026-03-02", lambda at, _, files=files: [(at / k).write_text(v) for k, v in files.items()], True, 9
        )
    with pytest.raises(state.Damaged):
        read_inputs(Request(plant.path), store)
    inputs = read_inputs(Request(plant.path, force=True), store)
    assert inputs.last.dumps() == text and inputs.edition == 3


def test_look_backs_and_live_runs_never_prune_each_other(tmp_path):
    store = Store(tmp_path)
    for live in (True, True, False, False, False, True):
        store.publish(
            "2026-03-02", lambda at, _, live=live: (at / "run.json").write_text(json.dumps({"live": live})), live, 2
        )
        assert len(store.live_runs()) == min(store.count(), 2)
    assert [int(run.name[:6]) for run in store.runs()] == [2, 4, 5, 6]


@pytest.mark.parametrize("code", [errno.EROFS, errno.EACCES])
@pytest.mark.parametrize("refused", ["open", "mkdir"])
def test_an_out_folder_that_cannot_be_written_is_said_at_once(plant, pmplan, monkeypatch, code, refused):
    """Root may write anywhere, so the system's refusal is played."""
    (out := plant.path / "out").mkdir()
    plain = getattr(os, refused)

    def refuse(path, *arguments, **options):
        if Path(path).parent == out:
            raise OSError(code, os.strerror(code))
        return plain(path, *arguments, **options)

    monkeypatch.setattr(os, refused, refuse)
    assert f"Cannot write to {out}: {os.strerror(code)}" in pmplan("run", plant, "--direct", expect=2).err


def test_crews_whose_names_differ_only_in_case_have_files_of_their_own():
    first = crew_files(["a", "A", "con"], crew_files([], pd.DataFrame({"crew": [], "file": []})))
    assert first.file.nunique() == 3 and first.file[0] == "a" and first.file[2].startswith("con_")


def test_a_live_plan_goes_on_through_a_quiet_log_and_a_crews_new_spelling(plant):
    plant.write(
        "[crews.fitters]",
        parts="part,max_interval\nvalve,90",
        events="asset,part,date,kind\nA,valve,2026-02-01,install",
    )
    run_plant(Request(plant.path, as_of=DAY), Runner())
    run_plant(Request(plant.write("[crews.Fitters]").path, today=date(2026, 6, 1)), Runner())
    assert plant.record["as_of"] == "2026-06-01" and {"log_silent", "export_stale", "past_limit"} <= plant.codes()
    events = icalendar.Calendar.from_ical((plant.latest / "crews/fitters.ics").read_bytes()).walk("VEVENT")
    assert {event["UID"].partition("@")[0] for event in events if event["STATUS"] == "CONFIRMED"} == set(
        plant.table("calendar").job
    )


def test_a_limit_stored_in_format_1_is_kept_when_the_first_night_loses_it():
    stored, inputs = json.loads((STORED / "format-1/state.json").read_text()), archive.load(STORED / "format-1")
    stored["parts"]["terms"][0] += "; max_interval=45.0"
    plant = Nights(
        **{
            file.name.replace("plant.", "").removesuffix(".csv"): file.data.decode()
            for files in inputs.snapshot.files.values()
            for file in files
        }
    )
    plant.stored = json.dumps(stored)
    plan = plant.run("2024-06-04")
    assert plan.alerted("limit_lost", "alarm") == {("seal", "A"), ("seal", "B")}
    assert plan.state.jobs[["job", "date"]].to_dict("list") == {name: stored["jobs"][name] for name in ("job", "date")}
    assert plan.of("B")[0].limit == "2024-07-04"  # 45 days from 20 May
