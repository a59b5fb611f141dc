"""The templates, which escape whatever they are given."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pipeline.errors import plural
from pipeline.figures import rounded
from pipeline.records.dates import iso


def _blank_if_missing(show: Any) -> Any:
    return lambda value, *more: show(value, *more) if value is not None and np.isfinite(value) else ""


def percent(share: float) -> str:
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shows = {"figure": rounded, "whole": "{:,.0f}".format, "percent": percent, "iso": iso, "key": "{:.6g}".format}
    environment.filters |= {name: _blank_if_missing(show) for name, show in shows.items()} | {"plural": plural}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["asset"] = lambda name: Markup(
        files(__package__).joinpath("templates", name).read_text("utf-8")
    )
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
