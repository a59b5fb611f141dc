"""Where the tables come from, and how their rows are read."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pipeline.errors import suggestion
from pipeline.records import fields
from pipeline.settings.sections import (
    KindName,
    Section,
    Share,
    Words,
    as_list,
    one_of,
)
from pipeline.settings.text import Keywords


def _valid_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")  # some codecs, such as base64, are not for text
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Usual ones are utf-8, cp1252, cp1250 and cp1251.') from None


class Dialect(Section):
    """How a file writes things. Each is detected unless it is set."""

    encoding: Annotated[str, AfterValidator(_valid_encoding)] | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal[".", ","] | None = None


class Origin(Dialect):
    """A file or a query."""

    file: str | None = None
    sheet: str | None = None
    query: str | None = None
    url_env: str | None = None
    query_timeout: Annotated[float, Field(gt=0, le=86_400)] = 600.0  # seconds

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.query) != bool(self.url_env) or (self.query and self.file):
            raise ValueError("give either `file`, or `query` with `url_env`")
        if self.url_env and not self.url_env.isidentifier():
            raise ValueError("`url_env` is the name of an environment variable that holds the URL, not the URL")
        return self


def _same_on_both_sides(on: Any) -> Any:
    return {title: title for title in ([on] if isinstance(on, str) else on)} if isinstance(on, str | list) else on


class Joined(Origin):
    """A table that has no usual name, so that its origin must be given."""

    @model_validator(mode="after")
    def _has_an_origin(self) -> Self:
        if not (self.file or self.query):
            raise ValueError("give its `file`")
        return self


class Lookup(Joined):
    """A table that adds its columns to each row whose key it has."""

    on: Annotated[dict[str, str], BeforeValidator(_same_on_both_sides), Field(min_length=1)]


def _one_or_several(titles: Any) -> Any:
    several = isinstance(titles, list) and len(titles) > 0 and all(isinstance(title, str) for title in titles)
    if not (isinstance(titles, str) or several):
        raise ValueError('give a header in quotes, or a list of them such as ["Site", "Machine"]')
    return titles[0] if several and len(titles) == 1 else titles


Titles = Annotated[str | list[str], BeforeValidator(_one_or_several)]


class Source(Origin):
    forms: ClassVar[Mapping[str, fields.Form]] = {}

    columns: dict[str, Titles] = {}
    units: dict[str, Annotated[str, one_of(fields.SECONDS, "a unit of time")]] = {}
    only: dict[str, Words] = {}
    skip: dict[str, Words] = {}
    lookup: Annotated[list[Lookup], BeforeValidator(as_list)] = []

    @model_validator(mode="after")
    def _columns_suit_their_fields(self) -> Self:
        for name, titles in self.columns.items():
            form = self.forms.get(name)
            if isinstance(titles, list) and (form == "flag" or (form == "date" and len(titles) > 3)):
                raise ValueError(f"`{name}` takes one column{', or year, month and day' * (form == 'date')}")
        for name in self.units:
            timed = [own for own, form in self.forms.items() if form == "hours"] + ["interval"] * ("plan" in self.forms)
            if name not in timed:
                advice = suggestion(name, timed) if timed else "This table has none."
                raise ValueError(f'"{name}" in `units` is not a column of hours. {advice}')
        return self


class SpareSource(Source, Joined):
    """The lines of material that were issued to orders."""

    forms = fields.SPARES
    columns: dict[Annotated[str, one_of(fields.SPARES, "a column of the spare-part lines")], Titles] = {}


class EventSource(Source):
    forms = fields.EVENTS
    columns: dict[Annotated[str, one_of(fields.EVENTS, "a column of the log")], Titles] = {}
    kinds: dict[KindName, Words] = {}
    kind: KindName | None = None
    asset: str | None = None
    asset_fills_down: bool = False  # a row with no asset has that of the row above
    part: str | None = None
    part_separator: str | None = None
    parts_issued: bool = False  # the part column lists the material that was used, in the store's words
    done: Keywords = []
    not_done: Keywords = []
    spares: SpareSource | None = None

    @model_validator(mode="after")
    def _each_type_once(self) -> Self:
        seen: dict[str, str] = {}
        for kind, types in self.kinds.items():
            for name in types:
                if seen.setdefault(name.strip().lower(), kind) != kind:
                    raise ValueError(f'the order type "{name}" is listed under two kinds')
        return self


class AssetSource(Source):
    forms = fields.ASSETS
    columns: dict[Annotated[str, one_of(fields.ASSETS, "a column of the assets")], Titles] = {}


class PartSource(Source):
    forms = fields.PARTS
    columns: dict[Annotated[str, one_of(fields.PARTS, "a column of the parts")], Titles] = {}


class ReadingSource(Source):
    forms = fields.READINGS
    columns: dict[Annotated[str, one_of(fields.READINGS, "a column of the readings")], Titles] = {}


class PlanSource(Source):
    forms = fields.PLANS
    columns: dict[Annotated[str, one_of(fields.PLANS, "a column of the plans")], Titles] = {}


class DecisionSource(Source):
    forms = fields.DECISIONS
    columns: dict[Annotated[str, one_of(fields.DECISIONS, "a column of the decisions")], Titles] = {}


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
