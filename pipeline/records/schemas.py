"""What a valid row of each table is. Cells are parsed first, because pandera's own coercion hides faults."""

import os
import warnings
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from fitting.families import FAMILIES
from fitting.response import FORMS
from pipeline.records import fields
from pipeline.records.layout import add_reason
from pipeline.settings.sections import IGNORE, KINDS

# pandera takes switches from the environment when it is imported. They are meant for other programs: one can turn off
# every check, and a mistyped one raises.
_switches = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith("PANDERA_")}
try:
    import pandera.pandas as pa
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaError, SchemaErrors
finally:
    os.environ.update(_switches)

_MOST_OF_A_PART = 100_000
_ALSO_READ = ("strategy", "interval_unit", "part", "job")  # the texts that only rules of whole rows read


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
        _row(
            lambda rows: ~(rows.entry > rows.age) & ((rows.entry != rows.age) | (rows.failed == 1)),
            "entry must be below age. Only a second failure at one age may have them equal",
        ),
        _row(
            lambda rows: ~(rows.last_good > rows.age) & ~(rows.last_good < rows.entry),
            "last_good must lie between entry and age",
        ),
    ],
)

_LIFETIME = [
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
]


def _parts() -> pa.DataFrameSchema:
    kinds = {"amount": _amount, "hours": _amount, "positive": _positive, "share": _share}
    positive = "current_interval scale mean_life sd_life response_k max_interval lead_time_days work_hours pf_interval"
    columns = {name: kinds[kind]() for name, kind in fields.policy_columns().items() if kind in kinds}
    columns |= {name: _amount() for name in fields.PART_FACTS if name.endswith(("_cost", "_hours", "location"))}
    columns |= {name: _positive() for name in positive.split()}
    columns |= {
        name: _share() for name in ("response_omega", "min_availability", "max_failure_chance", "discount_rate")
    }
    columns |= {
        "part": _filled(),
        "family": _choice(FAMILIES),
        "response": _choice(FORMS),
        "policy": _choice(fields.policy_names()),
        "objective": _choice(("cost", "availability")),
        "quantity": _column(
            lambda count: count.between(1, _MOST_OF_A_PART) & (count % 1 == 0),
            f"{{column}} is {{value}}, and must be a whole number from 1 to {_MOST_OF_A_PART:,}",
        ),
        "detection": _column(
            lambda chance: (chance > 0) & (chance <= 1),
            "{column} is {value}, and must be above 0 and at most 1 (or be written as 90%)",
        ),
    }
    return pa.DataFrameSchema(columns, checks=_LIFETIME)


def _decisions() -> pa.DataFrameSchema:
    return pa.DataFrameSchema(
        {
            "decision": pa.Column(checks=_filled().checks + _choice(("interval", "skip", *_DATED)).checks),
            "interval": _positive(),
            "policy": _choice(fields.policy_names()),
        },
        checks=[
            _row(lambda rows: (rows.decision != "interval") | (rows.part != ""), "the part is missing"),
            _row(lambda rows: ~rows.decision.isin(["skip", *_DATED]) | (rows.job != ""), "the job is missing"),
            _row(lambda rows: ~rows.decision.isin(_DATED) | rows.date.notna(), "the date is missing"),
        ],
    )


def of_table(role: str) -> pa.DataFrameSchema:
    """Those that name policies or families are built anew, as either may be registered at any time."""
    built = {"parts": _parts, "decisions": _decisions}
    return built[role]() if role in built else {"assets": ASSETS, "readings": READINGS, "plans": PLANS}[role]


def _errors(rows: pd.DataFrame, schema: pa.DataFrameSchema) -> list[SchemaError]:
    def needless(name: str) -> bool:  # most columns of most tables are absent, and pandera spends time on each
        return rows[name].isna().all() and all(check.ignore_na for check in schema.columns[name].checks)

    schema = pa.DataFrameSchema(
        {name: own for name, own in schema.columns.items() if not needless(name)}, schema.checks
    )
    try:
        with (
            warnings.catch_warnings(action="ignore", category=FutureWarning),  # of pandas, to pandera
            config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA),
        ):
            schema.validate(rows, lazy=True, inplace=True)
    except SchemaErrors as errors:
        return errors.schema_errors
    return []


def validate(rows: pd.DataFrame, schema: pa.DataFrameSchema) -> pd.DataFrame:
    """`rows`, with every rule that a row breaks added to its `fault`."""
    rows = rows.set_axis(pd.RangeIndex(len(rows)), copy=False)
    counted = rows.ignored.to_numpy() == ""
    fault = np.where(counted, rows.fault, "")
    checked = rows[[name for name in rows if name in schema.columns or name in _ALSO_READ or rows[name].dtype == float]]
    errors = _errors(checked if counted.all() else checked[counted], schema) if counted.any() else []
    unparsed = fault != "" if errors else counted
    for error in errors:
        broken = np.zeros(len(rows), dtype=bool)
        broken[error.check_output.index[~error.check_output.to_numpy(bool)]] = True
        if isinstance(error.schema, pa.DataFrameSchema):
            add_reason(fault, broken, error.check.error)
            continue
        column = rows[error.schema.name]
        broken &= ~(unparsed & column.isna())  # a cell that could not be parsed has its reason already
        values = (f"{value:g}" if isinstance(value, float) else value for value in column[broken])
        add_reason(fault, broken, [error.check.error.format(column=column.name, value=value) for value in values])
    rows["fault"] = fault
    return rows
