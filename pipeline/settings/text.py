"""`[text]`: how parts, slots and kinds are found in the texts of orders."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from pipeline.errors import suggestion
from pipeline.records.texts import AXES, LANGUAGES, OWN_ROLES
from pipeline.records.texts.patterns import compiled, is_pattern
from pipeline.settings.sections import KindName, Section, Words, one_of


def _valid_keywords(keywords: list[str]) -> list[str]:
    for keyword in keywords:
        if is_pattern(pattern := keyword.removeprefix("-")):
            compiled(pattern)
        elif not all(any(letter.isalnum() for letter in phrase) for phrase in keyword.split("+")):
            raise ValueError(f'the keyword "{keyword}" has no word to look for')
    return keywords


Keywords = Annotated[Words, AfterValidator(_valid_keywords)]


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


class KindRule(Section):
    kind: KindName
    words: Keywords
    when: Words = []


class Text(Section):
    read: Annotated[list[Annotated[str, one_of(LANGUAGES, "a language")]], BeforeValidator(_as_list)] = []
    unsaid: Literal["failure", "repair"] = "failure"
    minor_repairs: Words = []
    positions: dict[
        str, Annotated[list[Annotated[str, one_of(AXES, "a kind of position")]], BeforeValidator(_as_list)]
    ] = {}
    words: dict[Annotated[str, one_of(OWN_ROLES, "a kind of word")], Keywords] = {}
    ignore: Keywords = []
    parts: dict[str, Keywords] = {}
    slots: dict[str, Keywords] = {}
    kinds: list[KindRule] = []
    sided: Words | None = None
    unsided: Literal["keep", "ignore"] = "keep"

    @property
    def finds_parts(self) -> bool:
        """Whether an order needs no part column."""
        return bool(self.parts or self.read)

    @model_validator(mode="after")
    def _sided_parts_exist(self) -> Self:
        named = {
            "`sided`": self.sided or [],
            "[text.positions]": list(self.positions),
            "`minor_repairs`": self.minor_repairs,
        }
        for setting, names in named.items():
            for name in names:
                if self.parts and name not in self.parts:
                    raise ValueError(f'"{name}" in {setting} is not in [text.parts]. {suggestion(name, self.parts)}')
        if not self.read and (needing := self.model_fields_set & {"unsaid", "positions", "words"}):
            raise ValueError(f'`{min(needing)}` needs the texts to be read. Add read = "english", or your language')
        return self
