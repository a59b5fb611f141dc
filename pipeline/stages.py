"""The main job, as plain functions. `flows.py` runs the same ones as Prefect tasks."""

import hashlib
import json
import operator
import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from fitting.prior import Prior
from pipeline.alerts import Alert
from pipeline.console import progress
from pipeline.operation import archive, state
from pipeline.operation.archive import Inputs
from pipeline.operation.cache import Learned, cache_key, remember
from pipeline.operation.changes import headline
from pipeline.operation.compliance import compliance_table
from pipeline.operation.guards import has_live_plan
from pipeline.operation.night import Night, begin_night, end_night
from pipeline.operation.store import RECORD, Store
from pipeline.parallel import in_parallel
from pipeline.planning.advice.advising import advise
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.calendar.plan import plan_calendar
from pipeline.planning.lifetimes.modelling import Model, model_chunk, plant_prior
from pipeline.planning.lifetimes.readings.chunks import read_chunks
from pipeline.planning.parts.inputs import CHUNK, keep_going
from pipeline.planning.result import Decision, Result, gather
from pipeline.planning.work.following import follow
from pipeline.records.building import build_plant
from pipeline.records.dates import iso
from pipeline.records.snapshot import plant_settings, take_snapshot
from pipeline.records.validation import validate_records
from pipeline.reports.cmms import write_cmms
from pipeline.reports.crews import write_calendars
from pipeline.reports.csv_files import write_csv
from pipeline.reports.pages import part_pages
from pipeline.reports.published import published_tables
from pipeline.reports.report import write_report
from pipeline.reports.saving import total_saving
from pipeline.reports.workbook import write_workbook

T = TypeVar("T")
_LIBRARIES = ("pmplan", "numpy", "scipy", "pandas", "pandera", "pyarrow")


@dataclass(frozen=True)
class Request:
    plant: Path
    out: Path | None = None
    as_of: date | None = None
    force: bool = False
    today: date | None = None
    settle: float = 0.0  # seconds for which an input must not have changed


@dataclass(frozen=True)
class Summary:
    """What the terminal and Prefect's artifact say of a run."""

    plant: str
    as_of: str
    folder: Path
    advice: pd.DataFrame
    saving: float
    currency: str
    jobs: int
    changes: pd.DataFrame
    headline: str
    warnings: list[Alert]
    worst_assets: pd.DataFrame


class Runner:
    """Calls each stage in this process."""

    def stage(self, title: str, function: Callable[..., T], *arguments: Any) -> T:
        progress(title)
        return function(*arguments)

    def each(self, title: str, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        progress(title)
        return list(in_parallel(lambda item: function(item, *shared), items))


def run_plant(request: Request, runner: Runner) -> Summary:
    plant_settings(request.plant)  # a wrong path or setting must fail before any folder is made
    store = Store(request.out or request.plant / "out")
    with store.locked(progress):
        return plan(runner.stage("Read", read_inputs, request, store), store, runner)


def plan(inputs: Inputs, store: Store, runner: Runner) -> Summary:
    tables = runner.stage("Validate", validate_records, inputs.snapshot)
    goes_on = has_live_plan(inputs, tables)
    plant = runner.stage("Build spells", build_plant, tables, inputs.as_of, inputs.today, goes_on)
    night = begin_night(inputs, tables, plant)
    del tables
    chunks = runner.stage("Weigh readings", read_chunks, plant)
    if night.last:
        chunks = [replace(chunk, inputs=keep_going(chunk.inputs, night.last.parts)) for chunk in chunks]
    models = runner.each("Fit", model_chunk, chunks)
    prior, vote = plant_prior(models), chunks[0].vote
    result = gather(plant, models, runner.each("Decide", decide, models, prior))
    del chunks, models
    calendar = runner.stage("Schedule", schedule, result, night)
    summary = runner.stage("Publish", publish, night, result, calendar, store)
    # Only a live plan goes on from today when its log is silent: the commands that read the cache would date it back.
    if night.live and not (goes_on and any(alert.code == "log_silent" for alert in plant.warnings)):
        key = cache_key(inputs.snapshot, inputs.as_of, inputs.today)
        remember(Learned(plant, vote, prior), key, store.out)
    return summary


def _last_state(request: Request, store: Store) -> state.State | None:
    """The live plan's. If that is damaged, `force` takes the newest sound one among the past runs."""
    if not (store.latest / RECORD).exists():
        return None
    try:
        return state.load(store.latest)
    except state.Damaged:
        if not request.force:
            raise
    for run in reversed(store.live_runs()):
        with suppress(state.Damaged):
            return state.load(run)
    return None


def read_inputs(request: Request, store: Store) -> Inputs:
    last = _last_state(request, store)
    edition = max(store.count(), last.edition + 1 if last else 0)
    snapshot = take_snapshot(request.plant, request.settle)
    return Inputs(snapshot, request.as_of, request.today or date.today(), request.force, last, edition)


def decide(model: Model, prior: Prior) -> Decision:
    advice = advise(model, prior)
    return Decision(advice, follow(model.chunk, advice), part_pages(model, advice))


def schedule(result: Result, night: Night) -> Calendar:
    return plan_calendar(result.plant, result.tasks, result.move_costs, night.carried)


def output_hashes(folder: Path) -> dict[str, str]:
    files = (
        path for path in sorted(folder.rglob("*")) if path.is_file() and path.name not in (RECORD, archive.ARCHIVE)
    )
    return {path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def publish(night: Night, result: Result, calendar: Calendar, store: Store) -> Summary:
    plant, inputs, last, live = result.plant, night.inputs, night.last, night.live
    now, changes, warnings = end_night(night, result, calendar)
    as_of = iso(plant.as_of)
    told = headline(changes, last.as_of if last else None)
    tables = published_tables(result, calendar, changes, warnings) | {"compliance": compliance_table(now)}

    def all_but_the_workbook(folder: Path) -> None:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
        write_report(result, calendar, tables, told, warnings, folder / "report.html")
        write_calendars(calendar, night.replaced, plant.name, plant.as_of, folder)
        write_cmms(result.plans, plant.settings.cmms, plant.as_of, folder)
        (folder / state.STATE).write_text(now.dumps(), encoding="utf-8")
        archive.save(inputs, folder)

    def write(folder: Path, run: str) -> None:
        # The workbook alone takes half of the time.
        writers = (lambda: all_but_the_workbook(folder), lambda: write_workbook(tables, as_of, folder / "plan.xlsx"))
        list((in_parallel if len(result.parts) > CHUNK else map)(operator.call, writers))
        record = {
            "format_version": state.FORMAT,
            "run": run,
            "live": live,
            "plant": plant.name,
            "as_of": as_of,
            "log_start": iso(plant.log_start),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            "inputs": inputs.snapshot.hashes(),
            "rows": plant.ledger.counts,
            "row_fates": plant.ledger.fates.to_dict("records"),
            "changes": told,
            "warnings": [alert.text for alert in warnings],
            "settings": plant.settings.model_dump(mode="json"),
            "outputs": output_hashes(folder),
        }
        (folder / RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False), encoding="utf-8")

    folder = store.publish(as_of, write, live, plant.settings.nightly.keep_runs)
    saving, currency = total_saving(result, calendar).total, plant.settings.currency
    return Summary(
        plant.name,
        as_of,
        folder,
        tables["recommendations"],
        saving,
        currency,
        len(calendar.jobs),
        changes,
        told,
        warnings,
        tables["worst_assets"],
    )
