"""The templates, which escape whatever they are given."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from math import isfinite
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pipeline.errors import plural
from pipeline.figures import rounded
from pipeline.records.ages import DAYS
from pipeline.records.dates import iso


def _blank_if_missing(show: Callable[..., str]) -> Callable[..., str]:
    return lambda value, *more: show(value, *more) if value is not None and isfinite(value) else ""


def percent(share: float) -> str:
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def usual(interval: float, unit: str) -> str:
    """A rounded interval as people say it."""
    if unit == DAYS and interval % 7 == 0:
        return plural(interval / 7, "week")
    return f"{rounded(interval, 4)} {unit}"


def _extra(cost: float) -> str:
    return "the same" if abs(cost) < 0.5 else f"{rounded(abs(cost))} {'more' if cost > 0 else 'less'}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shows: dict[str, Callable[..., str]]
    shows = {"figure": rounded, "whole": "{:,.0f}".format, "percent": percent, "iso": iso, "key": "{:.6g}".format}
    shows |= {"usual": usual, "extra": _extra}
    environment.filters |= {name: _blank_if_missing(show) for name, show in shows.items()} | {"plural": plural}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["asset"] = lambda name: Markup(
        files(__package__).joinpath("templates", name).read_text("utf-8")
    )
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
