"""What a valid row of each table is. Cells are parsed first, because pandera's own coercion hides faults."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from fitting.families import FAMILIES
from fitting.response import FORMS
from pipeline.records import fields
from pipeline.records.tables import add_reason
from pipeline.settings.sections import IGNORE, KINDS


def _column(holds: Callable[[pd.Series], pd.Series], complaint: str) -> pa.Column:
    """`complaint` may use {column} and {value}. An empty number passes."""
    return pa.Column(checks=pa.Check(holds, error=complaint), nullable=True)


def _choice(choices: Iterable[str], complaint: str = "") -> pa.Column:
    complaint = complaint or '{column} "{value}" is not one of ' + ", ".join(choices)
    return _column(lambda values: values.isin(["", *choices]), complaint)


def _row(holds: Callable[[pd.DataFrame], pd.Series], complaint: str) -> pa.Check:
    return pa.Check(holds, error=complaint, ignore_na=False)


def _filled() -> pa.Column:
    return _column(lambda values: values != "", "the {column} is missing")


def _present() -> pa.Column:
    return pa.Column(
        checks=pa.Check(lambda values: values.notna(), error="the {column} is missing", ignore_na=False), nullable=True
    )


def _amount() -> pa.Column:
    return _column(lambda values: values >= 0, "{column} is {value}, and cannot be negative")


def _positive() -> pa.Column:
    return _column(lambda values: values > 0, "{column} is {value}, and must be above 0")


def _share() -> pa.Column:
    return _column(
        lambda values: values.between(0, 1), "{column} is {value}, and must lie between 0 and 1 (or be written as 5%)"
    )


EVENTS = pa.DataFrameSchema(
    {
        "asset": _filled(),
        "part": _filled(),
        "date": _present(),
        "kind": pa.Column(
            checks=_filled().checks
            + _choice(
                [*KINDS, IGNORE], '"{value}" is not a kind: use ' + ", ".join(KINDS) + ", or map it with `kinds`"
            ).checks
        ),
        "downtime_hours": _amount(),
    },
    checks=[_row(lambda rows: ~(rows.last_good > rows.date), "last_good is after the date")],
)
ASSETS = pa.DataFrameSchema(
    {"asset": _filled(), "pm_spend": _amount(), "downtime_cost": _amount(), "stop_cost": _amount()},
    checks=[_row(lambda rows: ~(rows.retired < rows.in_service), "it is retired before it is in service")],
)
READINGS = pa.DataFrameSchema(
    {
        "asset": _filled(),
        "date": _present(),
        "meter": pa.Column(checks=_present().checks + _amount().checks, nullable=True),
    }
)
PLANS = pa.DataFrameSchema(
    {"plan": _filled(), "asset": _filled(), "part": _filled(), "interval": _positive()},
    checks=[
        _row(lambda rows: rows.interval.notna() | (rows.strategy != ""), "it has no interval, and names no strategy"),
        _row(lambda rows: rows.interval.isna() | (rows.interval_unit != ""), "the interval_unit is missing"),
    ],
)
_DATED = ("pin", "not_before", "done")
DECISIONS = pa.DataFrameSchema(
    {
        "decision": pa.Column(checks=_filled().checks + _choice(("interval", "skip", *_DATED)).checks),
        "interval": _positive(),
    },
    checks=[
        _row(lambda rows: (rows.decision != "interval") | (rows.part != ""), "the part is missing"),
        _row(lambda rows: ~rows.decision.isin(["skip", *_DATED]) | (rows.job != ""), "the job is missing"),
        _row(lambda rows: ~rows.decision.isin(_DATED) | rows.date.notna(), "the date is missing"),
    ],
)
SPELLS = pa.DataFrameSchema(
    {
        "age": pa.Column(checks=_present().checks + _positive().checks, nullable=True),
        "failed": _present(),
        "entry": _amount(),
        "count": _amount(),
        "last_good": _amount(),
        "spend": _amount(),
    },
    checks=[
        _row(lambda rows: ~(rows.entry >= rows.age), "entry must be below age"),
        _row(
            lambda rows: ~(rows.last_good > rows.age) & ~(rows.last_good < rows.entry),
            "last_good must lie between entry and age",
        ),
    ],
)

_POSITIVE = (
    "current_interval scale mean_life sd_life response_k mission demand_wait max_interval lead_time_days work_hours"
    " pf_interval"
)
PARTS = pa.DataFrameSchema(
    {
        name: _amount()
        for name in fields.PARTS
        if name.endswith(("_cost", "_hours")) or name in ("location", "mission_loss")
    }
    | {name: _positive() for name in _POSITIVE.split()}
    | {name: _share() for name in ("response_omega", "min_availability", "max_failure_chance", "discount_rate")}
    | {"part": _filled(), "family": _choice(FAMILIES), "response": _choice(FORMS), "policy": _choice(fields.POLICIES)}
    | {"objective": _choice(("cost", "availability"))}
    | {
        "quantity": _column(
            lambda n: (n >= 1) & (n % 1 == 0), "{column} is {value}, and must be a whole number from 1"
        ),
        "detection": _column(
            lambda chance: (chance > 0) & (chance <= 1),
            "{column} is {value}, and must be above 0 and at most 1 (or be written as 90%)",
        ),
    },
    checks=[
        _row(lambda rows: ~(rows["shape"] <= 0) | (rows.family == "hermite"), "shape must be above 0"),
        _row(
            lambda rows: rows.scale.notna() | (rows["shape"].isna() & rows.location.isna()),
            "a known lifetime needs its scale",
        ),
        _row(
            lambda rows: rows.scale.isna() | rows["shape"].notna() | (rows.family == "exponential"),
            "a known lifetime needs its shape, unless its family is exponential",
        ),
        _row(
            lambda rows: ~(rows.location > 0) | rows.family.isin(["", "weibull", "weibull3"]),
            "only a weibull3 lifetime has a location",
        ),
        _row(lambda rows: rows.mean_life.notna() | rows.sd_life.isna(), "sd_life needs mean_life"),
        _row(
            lambda rows: (
                (rows.response_k.isna() & rows.response_omega.isna())
                | (rows.response_k.notna() & rows.response_omega.notna() & (rows.response != ""))
            ),
            "a known response needs all of response, response_k and response_omega",
        ),
    ],
)


def validate(rows: pd.DataFrame, schema: pa.DataFrameSchema) -> pd.DataFrame:
    """`rows`, with every rule that a row breaks added to its `fault`."""
    rows = rows.reset_index(drop=True)
    fault = rows.fault.to_numpy(copy=True)
    unparsed = fault != ""
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of pandas, to pandera
            schema.validate(rows[rows.ignored == ""].drop(columns=["fault", "ignored"]), lazy=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            broken = np.zeros(len(rows), dtype=bool)
            broken[error.check_output.index[~error.check_output.to_numpy(bool)]] = True
            if isinstance(error.schema, pa.DataFrameSchema):
                add_reason(fault, broken, error.check.error)
                continue
            column = rows[error.schema.name]
            broken &= ~(unparsed & column.isna())  # a cell that could not be parsed has its reason already
            values = (f"{value:g}" if isinstance(value, float) else value for value in column[broken])
            add_reason(fault, broken, [error.check.error.format(column=column.name, value=value) for value in values])
    return rows.assign(fault=np.where(rows.ignored == "", fault, ""))
