"""The main job as Prefect flows: thin tasks over the functions of `stages.py`."""

import json
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast
from zoneinfo import ZoneInfo

from prefect import Task, flow, get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run
from prefect.states import State
from prefect.task_runners import ThreadPoolTaskRunner

from pipeline.alerts import Alert
from pipeline.console import progress, warn
from pipeline.errors import InputError, TemporaryError
from pipeline.operation.server import HOST
from pipeline.operation.store import Store
from pipeline.parallel import WORKERS
from pipeline.records.snapshot import plant_settings
from pipeline.reports.summary import advice_notice, markdown_summary, totals
from pipeline.stages import Request, Runner, Summary, run_plant

T = TypeVar("T")
RETRY_SECONDS = (10.0, 60.0, 300.0)
"""The waits before each further try of a scheduled run's stage."""
_SETTLE_SECONDS = 5.0
_PLANTS_AT_ONCE = 4
_LOG_LEVELS = {"alarm": logging.ERROR, "warning": logging.WARNING, "note": logging.INFO}


def _without_traceback(record: logging.LogRecord) -> bool:
    """A fault that pmplan has put into words needs no traceback. Any other keeps it."""
    if record.exc_info and isinstance(record.exc_info[1], InputError | TemporaryError):
        record.exc_info = record.exc_text = None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs", "prefect.engine"):
    logging.getLogger(_logger).addFilter(_without_traceback)


def _may_pass(task: Task, run: object, state: State) -> bool:
    return isinstance(state.result(raise_on_failure=False), TemporaryError)


class _Sealed:
    """A value that Prefect and Dask pass on whole. They would search, and rebuild, every dataclass and list in it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(work: _Sealed) -> _Sealed:
    return _Sealed(work.value())


class _Tasks(Runner):
    """Each stage is a task, and so is each chunk of parts. Chunks go to Dask, if there is a cluster."""

    def __init__(self, waits: Sequence[float]) -> None:
        self._waits, self.started = list(waits), 0

    def _task(self, title: str, runs: int) -> Task:
        progress(title)
        self.started += runs
        own = task(name=title, cache_policy=NO_CACHE, persist_result=False)(_call)
        if not self._waits:
            return own
        return own.with_options(retries=len(self._waits), retry_delay_seconds=self._waits, retry_condition_fn=_may_pass)

    def stage(self, title: str, function: Callable[..., T], *arguments: Any) -> T:
        return self._task(title, 1)(_Sealed(partial(function, *arguments))).value

    def each(self, title: str, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        own, works = self._task(title, len(items)), [_Sealed(partial(function, item, *shared)) for item in items]
        futures = [own.submit(work) for work in works]
        return [future.result().value for future in futures]


def _blocks_to_notify(request: Request) -> list[str]:
    """Where the settings are themselves the fault, those of the live plan say whom to tell."""
    try:
        return list(plant_settings(request.plant).nightly.notify)
    except (InputError, TemporaryError):
        try:
            record = (Store(request.out or request.plant / "out").latest / "run.json").read_bytes()
            return list(json.loads(record)["settings"]["nightly"]["notify"])
        except (OSError, ValueError, LookupError, TypeError):
            return []


def _notify(request: Request, subject: str, body: str) -> list[Alert]:
    """Report the notices that were not sent. They must not fail a good plan, or hide the fault of a bad one."""
    unsent = []
    for name in _blocks_to_notify(request):
        step = "could not be loaded"
        try:
            block = cast(NotificationBlock, Block.load(name))
            step = "failed to send"
            with block.raise_on_failure():  # outside this, blocks built on Apprise fail in silence
                block.notify(body, subject=subject)  # type: ignore[unused-coroutine]
        except Exception as error:  # its text may hold the block's secret address
            text = f'The notification block "{name}" {step} ({type(error).__name__}), so it did not get "{subject}".'
            unsent.append(Alert("notice_failed", text))
            get_run_logger().warning(text)
    warn(unsent)
    return unsent


def _await_records(tasks: int, seconds: float = 10) -> None:
    """Task runs reach the server as events, which a server that stops now would lose."""
    own, deadline = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id])), time.monotonic() + seconds
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=own)
            if sum(bool(run.state and run.state.is_final()) for run in runs) >= min(tasks, 200):
                return
            time.sleep(0.25)


@flow(name="pmplan", flow_run_name="{name}", persist_result=False, validate_parameters=False)
def _plan(name: str, request: Request, waits: Sequence[float], own_server: bool) -> Summary:
    tasks = _Tasks(waits)
    try:
        summary = run_plant(request, tasks)
    except Exception as error:
        _notify(request, f"pmplan failed: {name}", f"{name} has no new plan. {error}")
        raise
    else:
        notice = advice_notice(summary)
        unsent = _notify(request, f"pmplan: {summary.plant} needs a look", notice) if notice else []
        summary = replace(summary, warnings=unsent + summary.warnings)
        create_markdown_artifact(markdown_summary(summary), description=f"{summary.plant} as of {summary.as_of}")
        return summary
    finally:
        if own_server:
            _await_records(tasks.started)


@contextmanager
def _task_runner(dask: str | None) -> Iterator[Callable[[], Any]]:
    """A maker of task runners. `dask` is a number of local workers, or a scheduler's address."""
    if dask is None:
        yield lambda: ThreadPoolTaskRunner(max_workers=WORKERS)
        return
    try:
        from dask import config
        from distributed import LocalCluster
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("--dask needs pmplan's `dask` extra.") from None
    if not dask.isdigit():
        yield lambda: DaskTaskRunner(address=dask)
        return
    # With no host, Dask probes a public address and listens on every interface.
    local = {"host": HOST, "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": f"{HOST}:0"}}
    # Whoever can connect to a cluster can run code on it. So it takes only a TLS key that is made for this run, and
    # serves none of its web pages, which have no login.
    with (
        config.set({f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}),
        LocalCluster(
            n_workers=int(dask), threads_per_worker=1, memory_limit=0, silence_logs=50, security=True, **local
        ) as cluster,
    ):
        yield lambda: DaskTaskRunner(address=cluster.scheduler_address, client_kwargs={"security": cluster.security})


def run_flows(
    requests: Sequence[Request], dask: str | None, waits: Sequence[float], own_server: bool
) -> list[Summary | Exception]:
    """One flow run for each plant. A plant that fails does not stop the others."""

    def one(request: Request) -> Summary | Exception:
        runner = _plan.with_options(task_runner=make_runner())
        try:
            return runner(request.plant.resolve().name, request, waits, own_server)
        except Exception as error:
            return error

    with _task_runner(dask) as make_runner:
        if dask is None or len(requests) == 1:
            return [one(request) for request in requests]
        with ThreadPoolExecutor(_PLANTS_AT_ONCE) as pool:
            return list(
                pool.map(
                    lambda context, request: context.run(one, request), [copy_context() for _ in requests], requests
                )
            )


@flow(name="pmplan nightly", persist_result=False)
def nightly(
    plant: str, timezone: str | None = None, dask: str | None = None, as_of: date | None = None, force: bool = False
) -> str:
    """The flow to deploy. "Today" is the date in `timezone`, and faults that may pass are retried."""
    today = datetime.now(ZoneInfo(timezone) if timezone else None).date()
    (outcome,) = run_flows(
        [Request(Path(plant), None, as_of, force, today, _SETTLE_SECONDS)], dask, RETRY_SECONDS, False
    )
    if isinstance(outcome, Exception):
        raise outcome
    log = get_run_logger()
    for warning in outcome.warnings:
        if warning.code != "notice_failed":  # that was logged as it happened
            log.log(_LOG_LEVELS[warning.severity], warning.text)
    log.info(f"{totals(outcome)} {outcome.headline}")
    return outcome.headline
