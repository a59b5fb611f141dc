"""`plant.toml`: every setting, with its default. docs/settings.md explains them."""

import re
import tomllib
from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, ValidationError, model_validator

from pipeline.errors import InputError
from pipeline.settings.calendar import CalendarSettings, Crew
from pipeline.settings.causes import Causes
from pipeline.settings.cmms import Cmms
from pipeline.settings.nightly import Nightly
from pipeline.settings.planning import AdviceSettings, Assembly, Dynamic, Spares
from pipeline.settings.sections import BELONGS_AT_TOP, as_list
from pipeline.settings.sources import (
    Aliases,
    AssetSource,
    DecisionSource,
    Dialect,
    EventSource,
    PartSource,
    PlanSource,
    ReadingSource,
    Records,
)
from pipeline.settings.text import Text


class Settings(Dialect):
    name: str | None = None
    currency: str = ""
    log_start: date | None = None
    as_of: date | None = None
    events: Annotated[list[EventSource], BeforeValidator(as_list)] = []
    assets: AssetSource = AssetSource()
    parts: PartSource = PartSource()
    readings: ReadingSource = ReadingSource()
    plans: PlanSource = PlanSource()
    decisions: DecisionSource = DecisionSource()
    aliases: Aliases = Aliases()
    text: Text = Text()
    records: Records = Records()
    calendar: CalendarSettings = CalendarSettings()
    crews: dict[str, Crew] = {}
    advice: AdviceSettings = AdviceSettings()
    causes: Causes = Causes()
    spares: Spares = Spares()
    dynamic: dict[str, Dynamic] = {}
    assemblies: dict[str, Assembly] = {}
    nightly: Nightly = Nightly()
    cmms: Cmms = Cmms()

    @model_validator(mode="after")
    def _assemblies_form_a_tree(self) -> Self:
        for name in self.assemblies:
            above: str | None = name
            for _ in self.assemblies:
                above = self.assemblies[above].within if above in self.assemblies else None
                if above == name:
                    raise ValueError(f'the assembly "{name}" lies within itself')
        return self

    @model_validator(mode="after")
    def _names_are_the_new_ones(self) -> Self:
        """Sections that still use an old name follow the tables, or a crew would lose its hours."""
        parts, assets, crews = self.aliases.parts, self.aliases.assets, self.aliases.crews
        for section, names in ((self.crews, crews), (self.dynamic, parts)):
            for old in [name for name in section if name in names]:
                section.setdefault(names[old], section.pop(old))  # type: ignore[arg-type]
        for shutdown in self.calendar.shutdowns:
            shutdown.assets[:] = [assets.get(name, name) for name in shutdown.assets]
        return self

    def dialect_of(self, source: Dialect) -> Dialect:
        """The source's own choices, else the plant's."""
        return Dialect(**{name: getattr(source, name) or getattr(self, name) for name in Dialect.model_fields})


def parse_settings(text: str) -> Settings:
    try:
        return Settings.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        hint = " Write Windows paths with / or in 'single quotes'." if re.search(r'"[^"\n]*\\', text) else ""
        raise InputError(f"plant.toml is not valid TOML: {error}.{hint}") from None
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            where = ".".join(
                str(step + 1 if isinstance(step, int) else step) for step in fault["loc"] if step != "[key]"
            )
            message = fault["msg"].removeprefix("Value error, ")
            if fault["type"].startswith("date_"):
                where, message = where.removesuffix(".start").removesuffix(".end"), "write a date as 2026-12-24."
            elif misplaced := next((step for step in fault["loc"][1:] if step in ("as_of", "log_start")), None):
                message = BELONGS_AT_TOP.format(misplaced)
            faults.append(f"plant.toml{', ' if where else ''}{where}: {message}")
        raise InputError("\n".join(dict.fromkeys(faults))) from None
