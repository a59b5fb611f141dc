"""Where the tables come from, and how their rows are read."""

import codecs
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pipeline.records import fields
from pipeline.settings.sections import (
    KindName,
    Section,
    Share,
    Words,
    one_of,
)
from pipeline.settings.text import Keywords


def _valid_encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Usual ones are utf-8, cp1252, cp1250 and cp1251.') from None


class Dialect(Section):
    """How a file writes things. Each is detected unless it is set."""

    encoding: Annotated[str, AfterValidator(_valid_encoding)] | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal[".", ","] | None = None


class Source(Dialect):
    file: str | None = None
    sheet: str | None = None
    query: str | None = None
    url_env: str | None = None
    query_timeout: Annotated[float, Field(gt=0, le=86_400)] = 600.0  # seconds
    columns: dict[str, str] = {}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.query) != bool(self.url_env) or (self.query and self.file):
            raise ValueError("give either `file`, or `query` with `url_env`")
        if self.url_env and not self.url_env.isidentifier():
            raise ValueError("`url_env` is the name of an environment variable that holds the URL, not the URL")
        return self


class EventSource(Source):
    columns: dict[Annotated[str, one_of(fields.EVENTS, "a column of the log")], str] = {}
    kinds: dict[KindName, Words] = {}
    kind: KindName | None = None
    asset: str | None = None
    part: str | None = None
    part_separator: str | None = None
    done: Keywords = []
    not_done: Keywords = []

    @model_validator(mode="after")
    def _each_type_once(self) -> Self:
        seen: dict[str, str] = {}
        for kind, types in self.kinds.items():
            for name in types:
                if seen.setdefault(name.strip().lower(), kind) != kind:
                    raise ValueError(f'the order type "{name}" is listed under two kinds')
        return self


class AssetSource(Source):
    columns: dict[Annotated[str, one_of(fields.ASSETS, "a column of the assets")], str] = {}


class PartSource(Source):
    columns: dict[Annotated[str, one_of(fields.PARTS, "a column of the parts")], str] = {}


class ReadingSource(Source):
    columns: dict[Annotated[str, one_of(fields.READINGS, "a column of the readings")], str] = {}


class PlanSource(Source):
    columns: dict[Annotated[str, one_of(fields.PLANS, "a column of the plans")], str] = {}


class DecisionSource(Source):
    columns: dict[Annotated[str, one_of(fields.DECISIONS, "a column of the decisions")], str] = {}


def _last_names(names: dict[str, str]) -> dict[str, str]:
    """Each old name with its newest, however often it was renamed."""
    names = {old.strip(): new.strip() for old, new in names.items() if old.strip() != new.strip()}
    if not all((*names, *names.values())):
        raise ValueError("a name is empty")
    newest = {}
    for old, new in names.items():
        passed = {old}
        while new in names:
            if new in passed:
                raise ValueError(f'"{new}" is renamed in a circle')
            passed.add(new)
            new = names[new]
        newest[old] = new
    return newest


Renames = Annotated[dict[str, str], AfterValidator(_last_names)]


class Aliases(Section):
    """Old name = new name."""

    parts: Renames = {}
    assets: Renames = {}
    crews: Renames = {}


class Records(Section):
    max_rejected_share: Share = 0.25
    follow_up_days: Annotated[int, Field(ge=0)] = 0
    retire_silent_assets: bool = False
