"""`state.json`: what a run remembers for the next one and for `pmplan diff`. docs/outputs.md gives its format."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from types import NoneType
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, TypeAdapter

from pipeline.errors import InputError
from pipeline.operation.migration import from_format_1
from pipeline.planning.calendar import memory
from pipeline.planning.calendar.memory import Columns, Memory, columns, table
from pipeline.planning.work.moving import SHIFTS

FORMAT = 2
"""Of a run's folder: run.json, state.json and inputs.zip. A change needs a new number and a step in migration.py."""
STATE = "state.json"

TABLES = {
    "parts": columns(
        "part unit policy status action family terms",
        """interval overhaul_at pm_spend shape scale mean_life failures survivors planned_cost failure_cost repair_cost
        failure_rate""",
    ),
    "failures": columns("asset part slot", "date"),
    "surges": columns("part finding"),
    "compliance": columns("month part", "on_time late missed skipped failed_first predicted"),
    "renames": columns("what old new"),
}
_MAY_BE_EMPTY = {
    "parts": set(TABLES["parts"]) - {"part"},
    "jobs": {"note", "decided", "margin_used", "sent", "deadline"},
}
_MAY_BE_EMPTY["tasks"] = {name for name, kind in memory.TABLES["tasks"].items() if kind is float} - {"number"}
_UNIQUE = {"parts": "part", "jobs": "job", "tasks": "key", "aside": "job", "crews": "file"}
_DATES = ("date", "end_date", "sent", "logged_day")
_MOST_DAYS = 106_000  # from 1970, that pandas can hold as a date
_SCRIPT = TypeAdapter(list[tuple[float, str]])


class Damaged(InputError):
    """A run's state is missing or cannot be read."""


@dataclass(frozen=True)
class InputSize:
    """What the next run's guards compare its input with."""

    rows: int  # of the log
    failures: int
    first_day: float | None  # the earliest that an accepted export has reached back to
    by_block: dict[str, int]  # rows from each [[events]] block
    settings: str  # a hash of the rules by which the log is read
    tables: dict[str, int]  # rows of each other table
    steering: str  # a hash of the settings and decisions that can change the calendar


@dataclass(frozen=True)
class _Header:
    __pydantic_config__ = ConfigDict(allow_inf_nan=False)
    log: InputSize
    dated_back: bool | None
    edition: int = Field(ge=0, lt=2**31)
    as_of: int = Field(gt=-_MOST_DAYS, lt=_MOST_DAYS)
    counted_from: int = Field(gt=-_MOST_DAYS, lt=_MOST_DAYS)


@dataclass(frozen=True)
class State:
    """Dates are days since 1970-01-01. An interval of "never" is stored as none."""

    as_of: int
    dated_back: bool | None  # whether `as_of` was set back to the end of a stale log; None if that is not known
    edition: int  # of the calendar: no job's revision is higher
    counted_from: int  # the day from which `compliance` has been kept
    log: InputSize
    calendar: Memory
    parts: pd.DataFrame  # with each one's `failure_rate`, a day, as the forecast had it
    failures: pd.DataFrame
    surges: pd.DataFrame
    compliance: pd.DataFrame
    renames: pd.DataFrame  # `what` is part, asset, slot or crew

    @property
    def jobs(self) -> pd.DataFrame:
        return self.calendar.jobs

    def dumps(self) -> str:
        frames = {name: getattr(self, name) for name in TABLES}
        frames |= {name: getattr(self.calendar, name) for name in memory.TABLES}
        header = {name: getattr(self, name) for name in ("as_of", "dated_back", "edition", "counted_from")}
        tables = {name: {field: _cells(values) for field, values in frame.items()} for name, frame in frames.items()}
        curves = np.nan_to_num(self.calendar.curves).tolist()
        return json.dumps({"format_version": FORMAT, **header, "log": asdict(self.log), **tables, "curves": curves})


def _cells(column: pd.Series) -> list[Any]:
    values, known = column.to_numpy(), column.notna().to_numpy()
    if values.dtype.kind == "f" and (values[known] % 1 == 0).all() and (np.abs(values[known]) < 2**53).all():
        values = np.where(known, values, 0).astype(np.int64)  # which is shorter, and quicker to write
    cells = values.astype(object)
    cells[~known] = None
    return cells.tolist()


def _checked(name: str, kinds: Columns, stored: dict[str, Any]) -> pd.DataFrame:
    """The stored table, or a ValueError if it is not as pmplan writes it."""
    for field, kind in kinds.items():
        allowed = {int, float, NoneType} if kind is float else {str, NoneType}
        if not isinstance(stored[field], list) or set(map(type, stored[field])) - allowed:
            raise ValueError(field)
    frame = table(kinds, stored)
    if frame.drop(columns=list(_MAY_BE_EMPTY.get(name, ()))).isna().any(axis=None):
        raise ValueError(name)
    dates = frame[[field for field in _DATES if field in kinds]]
    if (dates.abs() > _MOST_DAYS).any(axis=None) or (name in _UNIQUE and not frame[_UNIQUE[name]].is_unique):
        raise ValueError(name)
    return frame


def _memory(stored: dict[str, Any]) -> Memory:
    curves = np.array(stored["curves"], dtype=float).reshape(len(stored["curves"]), len(SHIFTS))
    own = Memory(**{name: _checked(name, kinds, stored[name]) for name, kinds in memory.TABLES.items()}, curves=curves)
    for script in set(own.tasks.script) - {""}:
        if not _SCRIPT.validate_json(script):
            raise ValueError("script")
    sound = (
        np.isfinite(curves).all()
        and own.tasks.curve.dropna().isin(range(len(curves))).all()
        and (own.jobs.job == own.jobs.key + "-" + own.jobs.number.astype(int).astype(str).astype(object)).all()
        and not (own.tasks[["hours", "every", "longest"]] < 0).any(axis=None)
        and own.tasks.number.between(1, 1e9).all()
        and own.crews.file.str.fullmatch(r"[a-z0-9_-]+").all()
    )
    if not sound:
        raise ValueError("calendar")
    return own


def check_format(stored: dict[str, Any], where: object) -> None:
    if stored["format_version"] > FORMAT:
        raise InputError(f"{where} was written by a newer pmplan (format {stored['format_version']}). Upgrade pmplan.")


def parse(text: str | bytes, where: object) -> State:
    try:
        stored = json.loads(text)
        check_format(stored, where)
        if stored["format_version"] == 1:
            stored = from_format_1(stored)
        header = json.dumps({name: stored[name] for name in _Header.__annotations__})
        return State(
            **vars(TypeAdapter(_Header).validate_json(header, strict=True)),
            calendar=_memory(stored),
            **{name: _checked(name, kinds, stored[name]) for name, kinds in TABLES.items()},
        )
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise Damaged(
            f"{where} is damaged. Copy it back from runs/, or run with --force, which goes on from the newest sound "
            "copy there, or else starts a new calendar."
        ) from None


def load(run: Path) -> State:
    if not (run / STATE).is_file():
        raise Damaged(f"{run} is not a run's folder: it has no {STATE}. Runs are in PLANT/out/runs.")
    try:
        return parse((run / STATE).read_bytes(), run / STATE)
    except OSError as error:
        raise InputError(f"{run / STATE} cannot be read: {error.strerror}.") from None
