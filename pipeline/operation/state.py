"""`state.json`: what a run remembers for the next one and for `pmplan diff`. docs/outputs.md gives its format."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.result import Result

FORMAT = 1
"""Of a run's folder: run.json, state.json and inputs.zip. A change needs a new number and a migration in `parse`."""
STATE = "state.json"

_TEXT, _NUMBER = object, float
_TABLES = {
    "parts": dict.fromkeys(("part", "unit", "policy", "status", "action", "family", "terms"), _TEXT)
    | dict.fromkeys(
        ("interval", "overhaul_at", "pm_spend", "shape", "scale", "mean_life", "failures", "survivors"), _NUMBER
    )
    | dict.fromkeys(("planned_cost", "failure_cost", "repair_cost"), _NUMBER),
    "failures": dict.fromkeys(("asset", "part", "slot"), _TEXT) | {"date": _NUMBER},
    "jobs": dict.fromkeys(("job", "key", "asset", "part", "slot", "action", "crew"), _TEXT)
    | dict.fromkeys(("date", "end_date", "due", "hours", "number", "last_done", "revision"), _NUMBER),
    "positions": {"key": _TEXT, "number": _NUMBER},
    "surges": {"part": _TEXT, "finding": _TEXT},
}


class Damaged(InputError):
    """A run's state is missing or cannot be read."""


@dataclass(frozen=True)
class LogSize:
    rows: int
    failures: int
    first_day: float | None  # the earliest that an accepted export has reached back to
    by_block: dict[str, int]  # rows from each [[events]] block
    settings: str  # a hash


@dataclass(frozen=True)
class State:
    """Dates are days since 1970-01-01. An interval of "never" is stored as none."""

    as_of: int
    log: LogSize
    parts: pd.DataFrame
    failures: pd.DataFrame
    jobs: pd.DataFrame
    positions: pd.DataFrame  # the number of each one's next job
    surges: pd.DataFrame

    def dumps(self) -> str:
        def column(values: pd.Series) -> list[Any]:
            return values.astype(object).where(values.notna(), None).tolist()

        tables = {name: {field: column(values) for field, values in getattr(self, name).items()} for name in _TABLES}
        return json.dumps({"format_version": FORMAT, "as_of": self.as_of, "log": asdict(self.log)} | tables)


def _table(name: str, columns: Any) -> pd.DataFrame:
    table = pd.DataFrame({field: np.asarray(columns[field], dtype=kind) for field, kind in _TABLES[name].items()})
    return table.assign(
        **{field: table[field].where(np.isfinite(table[field])) for field in table.select_dtypes(float)}
    )


def no_jobs() -> pd.DataFrame:
    return _table("jobs", dict.fromkeys(_TABLES["jobs"], ()))


def check_format(stored: dict[str, Any], where: object) -> None:
    if stored["format_version"] > FORMAT:
        raise InputError(f"{where} was written by a newer pmplan (format {stored['format_version']}). Upgrade pmplan.")


def parse(text: str | bytes, where: object) -> State:
    try:
        stored = json.loads(text)
        check_format(stored, where)
        return State(stored["as_of"], LogSize(**stored["log"]), *(_table(name, stored[name]) for name in _TABLES))
    except (ValueError, KeyError, TypeError):
        raise Damaged(f"{where} is damaged. Copy it back from runs/, or start a new calendar with --force.") from None


def load(run: Path) -> State:
    if not (run / STATE).is_file():
        raise Damaged(f"{run} is not a run's folder: it has no {STATE}. Runs are in PLANT/out/runs.")
    return parse((run / STATE).read_bytes(), run / STATE)


def state_of(result: Result, calendar: Calendar, log: LogSize) -> State:
    plant, life = result.plant, result.life
    given = plant.parts.drop(columns=["note", "crew", "assembly"]).itertuples(index=False)
    terms = [
        "; ".join(f"{name}={value}" for name, value in row._asdict().items() if value == value and value != "")
        for row in given
    ]
    parts = result.parts.assign(
        family=life.names, shape=life.shape, scale=life.scale, mean_life=life.mean(), terms=terms
    )
    failed = plant.work[plant.work.kind.isin(["failure", "repair"])]
    failures = plant.positions.loc[failed.position].assign(date=failed.day.to_numpy())
    tables = (parts, failures, calendar.jobs, calendar.next_numbers, result.surges)
    return State(plant.as_of, log, *map(_table, _TABLES, tables))
