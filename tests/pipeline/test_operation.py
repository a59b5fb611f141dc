"""Publishing, history and guards."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from itertools import count
from pathlib import Path

import pytest

from pipeline.errors import TemporaryError
from pipeline.operation import archive, state, store
from pipeline.records.snapshot import read_file
from pipeline.stages import output_hashes

STORED_RUN = Path(__file__).with_name("stored") / "format-1"
SMALL = {
    "parts": "part,shape,scale,planned_cost,failure_cost\nseal,3,100,1,9",
    "events": "asset,part,date,kind\nA,seal,2024-01-01,install",
}

# Forks once for each N, and kills the child outright at its N-th change to the output folder. The stages that write
# nothing are worked out beforehand, for two dates, and each child publishes the one that is not live.
KILLER = """
import os, signal, sys
from datetime import date
from pathlib import Path
from pipeline.operation import store
from pipeline import stages
from pipeline.stages import Request, Runner, run_plant

stages.write_report = stages.write_workbook = lambda *given: given[-1].write_text(str(os.getpid()))  # the slow files

class Remembering(Runner):
    def __init__(self):
        self.known = {}
    def stage(self, title, *work):
        if title in ("Read", "Publish") or title not in self.known:
            self.known[title] = super().stage(title, *work)
        return self.known[title]
    def each(self, title, *work):
        return self.known.get(title) or self.known.setdefault(title, super().each(title, *work))

plant, runners = Path(sys.argv[1]), {date(2024, 2, day): Remembering() for day in (1, 2)}
for day, runner in runners.items():
    run_plant(Request(plant, as_of=day), runner)
if sys.argv[2] == "renames":
    store._exchange = lambda one, other: False
for line in sys.stdin:
    left, live = int(line), "".join(path.read_text() for path in plant.glob("out/*/run.json"))
    day = date(2024, 2, 2 if '"as_of": "2024-02-01"' in live else 1)
    def watch(event, arguments):
        global left
        writing = event == "open" and "w" in str(arguments[1]) and "/out/" in str(arguments[0])
        if (writing and next(writes) % 20 == 0) or event in ("os.rename", "shutil.rmtree", "shutil.copytree"):
            if (left := left - 1) == 0:
                os.kill(os.getpid(), signal.SIGKILL)
    if not (child := os.fork()):
        writes = iter(range(10**6))
        sys.addaudithook(watch)
        run_plant(Request(plant, as_of=day, force=True), runners[day])
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def assert_whole(folder):
    assert json.loads((folder / "run.json").read_text())["outputs"] == output_hashes(folder)


@pytest.mark.parametrize("swap", ["exchange", "renames"])
@pytest.mark.slow
def test_a_run_killed_at_any_step_leaves_one_whole_plan(plant, swap):
    plant.write("[nightly]\nkeep_runs = 1", **SMALL)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLER, plant.path, swap], **pipes) as killer:
        for step in count(1):
            print(step, file=killer.stdin, flush=True)
            code = int(killer.stdout.readline())
            # Where folders cannot be exchanged, as on Windows, there is an instant between two renames.
            between = swap == "renames" and not plant.latest.exists()
            assert_whole(plant.path / "out/.previous" if between else plant.latest)
            for run in plant.path.glob("out/runs/*"):
                assert_whole(run)
            if code != -signal.SIGKILL:
                break
    assert code == 0 and step > 10
    assert {path.name for path in (plant.path / "out").iterdir()} <= {"latest", "runs", ".lock", ".cache.zip"}


def test_a_full_disk_leaves_the_last_plan(plant, pmplan, tmp_path, monkeypatch):
    (disk := tmp_path / "disk").mkdir()
    mounted = (
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk], capture_output=True).returncode == 0
    )
    try:
        run = ("run", plant.write(**SMALL), "--direct", "--out", disk, "--as-of")
        pmplan(*run, "2024-02-01")
        with monkeypatch.context() as patch:
            if mounted:
                (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 60_000))
            else:  # no right to mount a small disk: the workbook goes to the device that is always full
                patch.setattr(
                    Path, "write_bytes", lambda _, data, write=Path.write_bytes: write(Path("/dev/full"), data)
                )
            assert os.strerror(errno.ENOSPC) in pmplan(*run, "2024-02-02", expect=1).err
        assert_whole(disk / "latest")
        assert "2024-02-01" in (disk / "latest/run.json").read_text()
        (disk / "filler").unlink(missing_ok=True)
        pmplan(*run, "2024-02-02")
    finally:
        if mounted:
            subprocess.run(["umount", disk], check=True)


def test_a_workbook_held_open_as_on_windows_leaves_the_last_plan(plant, pmplan, monkeypatch):
    pmplan("run", plant.write(**SMALL), "--direct", "--as-of", "2024-02-01")

    def rename(path, target, plain=Path.rename):
        if path.name == "latest":
            raise PermissionError(errno.EACCES, "Access is denied")
        return plain(path, target)

    monkeypatch.setattr(store, "_exchange", lambda one, other: False)
    monkeypatch.setattr(store, "_WAITS_FOR_READERS", ())
    monkeypatch.setattr(Path, "rename", rename)
    assert "000002-2024-02-02" in pmplan("run", plant, "--direct", "--as-of", "2024-02-02", expect=1).err
    assert plant.record["as_of"] == "2024-02-01"
    assert_whole(plant.path / "out/runs/000002-2024-02-02")


def test_two_runs_at_once_take_turns_and_write_to_no_input(plant):
    plant.write("as_of = 2024-02-01", **SMALL)
    before = {path: path.read_bytes() for path in plant.path.iterdir()}
    runs = [
        subprocess.Popen([sys.executable, "-m", "pipeline", "run", plant.path, "--direct"], stdout=subprocess.DEVNULL)
        for _ in range(2)
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert_whole(plant.latest)
    assert plant.record["run"].startswith("000002") and "nothing has changed" in plant.record["changes"]
    assert all(path.read_bytes() == data for path, data in before.items())


def test_a_file_that_is_still_growing_is_a_passing_fault(tmp_path):
    (path := tmp_path / "events.csv").write_text("a")
    writer = threading.Thread(target=lambda: (time.sleep(0.2), path.write_text("ab")))
    writer.start()
    with pytest.raises(TemporaryError, match="still being written"):
        read_file(path, path.name, settle=1.5)
    writer.join()


def test_changes_history_and_an_exact_repeat(belts, pmplan, tmp_path):
    belts.append("plant.toml", "[nightly]\nkeep_runs = 2")
    for as_of in ("2026-05-30", "2026-06-01"):
        pmplan("run", belts, "--direct", "--as-of", as_of)
    belts.append(
        "events.csv", "\n".join(f"X{i},P-1{i:02d},impeller,,2026-06-0{2 + i % 3},failure,1" for i in range(1, 11))
    )
    belts.write(parts=(belts.path / "parts.csv").read_text().replace("160,900", "160,9000"))
    assert "10 new failures" in pmplan("run", belts, "--direct", "--as-of", "2026-06-05").out
    changes = belts.table("changes").set_index(["change", "part"]).sort_index()
    assert changes.why["advice changed", "drive belt"].item() == "failure_cost changed in parts.csv"
    assert "11 failures in the last 30 days" in changes.why["failing more than predicted", "impeller"].item()
    assert pmplan("diff", belts, "--format", "csv").out == (belts.latest / "changes.csv").read_text()

    runs = sorted(belts.path.glob("out/runs/*"))
    assert [run.name for run in runs] == ["000002-2026-06-01", "000003-2026-06-05"]
    (belts.path / "events.csv").unlink()
    assert "byte for byte" in pmplan("repeat", runs[-1], "--out", tmp_path / "again").out


def test_a_look_back_leaves_the_live_plan_alone(plant, pmplan):
    pmplan("run", plant.write(**SMALL), "--direct", "--as-of", "2024-03-01")
    live = output_hashes(plant.latest)
    assert "runs/000002-2024-02-01" in pmplan("run", plant, "--direct", "--as-of", "2024-02-01").out
    assert output_hashes(plant.latest) == live
    assert "does not have two runs" in pmplan("diff", plant, expect=2).err


def test_a_broken_export_needs_a_flag(plant, pmplan):
    header, *rows = ["asset,part,date,kind", *(f"A{i},seal,2023-{i:02d}-01,install" for i in (1, *range(3, 13)))]
    run = ("run", plant, "--direct", "--as-of")
    plant.write(parts=SMALL["parts"], events="\n".join([header, *rows]))
    pmplan(*run, "2023-12-02")
    for kept, words in ((rows[:5], "has shrunk"), ([*rows[1:], "B,seal,2023-12-01,install"], "lost its history")):
        plant.write(events="\n".join([header, *kept]))
        assert words in pmplan(*run, "2023-12-02", expect=2).err
    assert plant.record["run"].startswith("000001")
    pmplan(*run, "2023-12-02", "--force")
    assert "stopped growing" in pmplan(*run, "2024-01-02").err


def test_a_run_stored_in_format_1_opens_and_carries_on(plant, pmplan, tmp_path):
    """Never remake this fixture. A new format gets a fixture of its own beside it."""
    assert_whole(STORED_RUN)
    stored, inputs = state.load(STORED_RUN), archive.load(STORED_RUN)
    assert stored.jobs.job.tolist() == plant.table("calendar", folder=STORED_RUN).job.tolist()
    assert "1 new failure" in json.loads((STORED_RUN / "run.json").read_text())["changes"] and inputs.last is not None
    for file in (file for files in inputs.snapshot.files.values() for file in files):
        (plant.path / file.name).write_bytes(file.data)
    shutil.copytree(STORED_RUN, plant.latest)
    pmplan("run", plant, "--direct", "--as-of", "2024-06-04")
    assert plant.table("calendar").job.tolist() == stored.jobs.job.tolist()
    assert "Since the plan of 2024-06-04" in pmplan("diff", STORED_RUN, plant.latest).out


def test_a_run_stored_in_format_2_opens_and_carries_on(plant, pmplan):
    """Never remake this fixture either. It has the files that are read again, and two to check them by."""
    stored = STORED_RUN.with_name("format-2")
    inputs, record = archive.load(stored), store.read_record(stored)
    assert record["format_version"] == 2 and output_hashes(stored).items() <= record["outputs"].items()
    assert inputs.edition == 1 and inputs.last.as_of == state.load(stored).as_of - 1
    for file in (file for files in inputs.snapshot.files.values() for file in files):
        (plant.path / file.name).write_bytes(file.data)
    shutil.copytree(stored, plant.latest)
    plant.write(parts=(plant.path / "parts.csv").read_text().replace(",200,", ",,"))
    pmplan("run", plant, "--direct", "--as-of", "2024-06-04")
    for name, columns in (("calendar", ["job", "date", "limit"]), ("compliance", ["part", "on_time", "skipped"])):
        assert plant.table(name)[columns].equals(plant.table(name, folder=stored)[columns])
    assert plant.codes("alarm") == {"limit_lost"} and plant.record["run"].startswith("000003")


def test_a_newer_or_damaged_state_is_not_guessed_at(plant, pmplan):
    pmplan("run", plant.write(**SMALL), "--direct")
    (plant.latest / "state.json").write_text('{"format_version": 99}')
    assert "newer pmplan" in pmplan("run", plant, "--direct", "--force", expect=2).err
    (plant.latest / "state.json").write_text("{")
    assert "damaged" in pmplan("run", plant, "--direct", expect=2).err
    pmplan("run", plant, "--direct", "--force")


def test_a_typo_in_a_parts_row_cancels_no_jobs(plant, pmplan):
    parts = "part,shape,scale,planned_cost,failure_cost,max_interval\nseal,3,100,1,{0},\nvalve,3,900,1,{0},60"
    plant.write(events=SMALL["events"] + "\nA,valve,2024-01-01,install", parts=parts.format(9))
    pmplan("run", plant, "--direct", "--as-of", "2024-01-10")
    before = plant.table("calendar")[["job", "date"]]
    pmplan("run", plant.write(parts=parts.format("9k")), "--direct", "--as-of", "2024-01-10")
    assert plant.table("calendar")[["job", "date"]].equals(before) and '"9k"' in plant.warnings
    assert set(plant.table("recommendations").status) == {"problem"}


def test_a_plan_dated_in_the_future_does_not_hold_up_the_next_night(plant, pmplan):
    pmplan("run", plant.write(**SMALL), "--direct", "--as-of", "2124-01-10")
    pmplan("run", plant, "--direct")
    assert plant.record["as_of"] == "2024-01-02" and "dated in the future" in plant.warnings
