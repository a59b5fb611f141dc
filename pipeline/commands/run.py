"""`pmplan run`."""

import os
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.console import complain, progress, say, show_table, warn
from pipeline.errors import AlarmRaised, InputError, TemporaryError, listed
from pipeline.records.snapshot import plant_settings, take_snapshot

if TYPE_CHECKING:
    from pipeline.stages import Request, Summary

_RETRY_SECONDS = (3.0,)  # someone may be waiting, so a passing fault gets one quick try more


def show(summary: "Summary") -> None:
    from pipeline.reports.summary import summary_tables, totals

    warn([alert for alert in summary.warnings if alert.code != "notice_failed"], "the report")  # that is out already
    say()
    for headings, rows in summary_tables(summary):
        show_table(headings, rows)
    say(totals(summary))
    say(summary.headline)
    say(f"Report: {summary.folder / 'report.html'}")


def check_dask(dask: str | None) -> None:
    if dask is not None and not (int(dask) > 0 if dask.isdigit() else ":" in dask):
        raise InputError("--dask takes a number of workers, or a scheduler's address such as tcp://127.0.0.1:8786.")


def _directly(request: "Request") -> "Summary | Exception":
    from pipeline.stages import Runner, run_plant

    try:
        return run_plant(request, Runner())
    except Exception as error:
        return error


def _with_prefect(requests: list["Request"], dask: str | None) -> list["Summary | Exception"]:
    # This command prints its own progress and its one message for a fault. Prefect's log still goes to its server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from pipeline.commands.common import load_plant
    from pipeline.operation.server import prefect_server

    def meanwhile() -> None:
        """While the server starts, find a fault in the records, unless there is someone to notify of it."""
        if len(requests) == 1 and not plant_settings(requests[0].plant).nightly.notify:
            try:
                load_plant(take_snapshot(requests[0].plant), requests[0].as_of)
            except TemporaryError:
                return
        import_module("pipeline.flows")

    with prefect_server(progress, meanwhile) as server:
        from pipeline.flows import run_flows

        return run_flows(requests, dask, _RETRY_SECONDS, server.own)


def run_plants(
    plants: list[Path],
    as_of: date | None,
    out: Path | None,
    direct: bool,
    force: bool,
    dask: str | None,
    fail_on: str | None,
) -> None:
    check_dask(dask)
    if direct and dask:
        raise InputError("--dask runs through Prefect, so it cannot be used with --direct.")
    if out and len({plant.resolve().name for plant in plants}) < len(plants):
        raise InputError("With --out, each plant publishes to a folder of its own name, so their names must differ.")
    if len(plants) == 1:
        plant_settings(plants[0])
    from pipeline.stages import Request

    requests = [
        Request(plant, out / plant.resolve().name if out and len(plants) > 1 else out, as_of, force) for plant in plants
    ]
    outcomes = [_directly(request) for request in requests] if direct else _with_prefect(requests, dask)
    faults = []
    for plant, outcome in zip(plants, outcomes, strict=True):
        if not isinstance(outcome, Exception):
            show(outcome)
            continue
        faults.append(outcome)
        if len(plants) > 1:
            complain(f"{plant}: {outcome}")
    if unexpected := [
        fault for fault in faults if len(plants) == 1 or not isinstance(fault, InputError | TemporaryError)
    ]:
        raise unexpected[0]
    if faults:
        worst = InputError if all(isinstance(fault, InputError) for fault in faults) else TemporaryError
        raise worst(f"{len(faults)} of {len(plants)} plants have no new plan.")
    if fail_on:
        raised = (alert for outcome in outcomes if not isinstance(outcome, Exception) for alert in outcome.warnings)
        if codes := dict.fromkeys(alert.code for alert in raised if alert.severity in ("alarm", fail_on)):
            raise AlarmRaised(f"The plan is published, and needs a look: {listed(codes)}.")
