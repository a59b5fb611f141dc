"""A run's place in the plant's history: what it goes on from, and the state that it leaves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.alerts import Alert, by_severity
from pipeline.operation.archive import Inputs
from pipeline.operation.changes import compare
from pipeline.operation.compliance import tally
from pipeline.operation.guards import doubts, guard, last_net, measure, succession
from pipeline.operation.renaming import renamed, renames
from pipeline.operation.state import TABLES, InputSize, State
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.calendar.memory import Memory, no_memory, table
from pipeline.planning.calendar.plan import Carried
from pipeline.planning.result import Result
from pipeline.records.plant import Plant
from pipeline.records.validation import Tables

_RATE_DAYS = 14  # the least of the forecast from which a part's rate of failure is taken


@dataclass(frozen=True)
class Night:
    """What is settled before any part is fitted. The stored plans are under tonight's names."""

    inputs: Inputs
    size: InputSize
    live: bool  # whether the run will replace the live plan
    last: State | None  # the plan that it follows
    replaced: Memory  # the calendar that it replaces, whether it follows that or not
    renames: pd.DataFrame
    carried: Carried
    warnings: list[Alert]


def begin_night(inputs: Inputs, tables: Tables, plant: Plant) -> Night:
    """Raises an `InputError` if the export looks broken."""
    size, warnings = guard(plant, measure(tables), inputs.last, inputs.force)
    follows, live, noted = succession(plant, inputs)
    names = renames(plant, inputs.last)
    stored = renamed(inputs.last, names) if inputs.last and live else None
    last = stored if follows else None
    carried = Carried(
        last.calendar if last else no_memory(),
        last.as_of if last else plant.as_of,
        inputs.edition,
        doubts(plant, tables.parts.index, tables.assets.index),
        inputs.force,
    )
    return Night(inputs, size, live, last, stored.calendar if stored else no_memory(), names, carried, warnings + noted)


def _failure_rates(result: Result) -> np.ndarray:
    """Failures a day that the forecast expects of each part, at its start."""
    as_of, forecast = result.plant.as_of, result.forecast
    last = np.datetime64(as_of + _RATE_DAYS, "D").astype("M8[M]")
    days = min((last + 1).astype("M8[D]").astype(int) - as_of, result.plant.settings.calendar.horizon_days)
    soon = forecast[forecast.month <= str(last)]
    expected = (soon.failures + soon.repairs).groupby(soon.part).sum(min_count=1)
    return expected.reindex(result.parts.part).to_numpy(float) / days


def _terms(parts: pd.DataFrame) -> list[str]:
    """What parts.csv says of each part that can change its advice."""
    return [
        "; ".join(f"{name}={value}" for name, value in row._asdict().items() if value == value and value != "")
        for row in parts.drop(columns=["note", "crew", "assembly"]).itertuples(index=False)
    ]


def _state_of(result: Result, calendar: Calendar, night: Night) -> State:
    plant, life, last = result.plant, result.life, night.last
    parts = result.parts.assign(
        family=life.names,
        shape=life.shape,
        scale=life.scale,
        mean_life=life.mean(),
        terms=_terms(plant.parts),
        failure_rate=_failure_rates(result),
    )
    failed = plant.work[plant.work.kind.isin(["failure", "repair"])]
    failures = plant.positions.loc[failed.position].assign(date=failed.day.to_numpy())
    return State(
        plant.as_of,
        plant.dated_back,
        int(max([night.inputs.edition, *(night.replaced.jobs.revision + 1)])),
        last.counted_from if last and last.parts.failure_rate.notna().any() else plant.as_of,
        night.size,
        calendar.memory,
        table(TABLES["parts"], parts),
        table(TABLES["failures"], failures),
        table(TABLES["surges"], result.surges),
        tally(last, calendar, plant.as_of),
        night.renames,
    )


def end_night(night: Night, result: Result, calendar: Calendar) -> tuple[State, pd.DataFrame, list[Alert]]:
    """The state to leave, the changes since the last plan, and all the run's warnings."""
    now = _state_of(result, calendar, night)
    changes = compare(night.last, now)
    shrank = last_net(result.plant, night.last, now, changes)
    return now, changes, by_severity([*night.warnings, *result.warnings, *calendar.warnings, *shrank])
