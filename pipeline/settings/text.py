"""`[text]`: how parts, slots and kinds are found in the texts of orders."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from pipeline.errors import suggestion
from pipeline.records.texts.patterns import compiled, is_pattern
from pipeline.settings.sections import KindName, Section, Words


def _valid_keywords(keywords: list[str]) -> list[str]:
    for keyword in keywords:
        if is_pattern(pattern := keyword.removeprefix("-")):
            compiled(pattern)
        elif not all(any(letter.isalnum() for letter in phrase) for phrase in keyword.split("+")):
            raise ValueError(f'the keyword "{keyword}" has no word to look for')
    return keywords


Keywords = Annotated[Words, AfterValidator(_valid_keywords)]


class KindRule(Section):
    kind: KindName
    words: Keywords
    when: Words = []


class Text(Section):
    ignore: Keywords = []
    parts: dict[str, Keywords] = {}
    slots: dict[str, Keywords] = {}
    kinds: list[KindRule] = []
    sided: Words | None = None
    unsided: Literal["keep", "ignore"] = "keep"

    @property
    def finds_parts(self) -> bool:
        """Whether an order needs no part column."""
        return bool(self.parts)

    @model_validator(mode="after")
    def _sided_parts_exist(self) -> Self:
        for name in self.sided or ():
            if self.parts and name not in self.parts:
                raise ValueError(f'"{name}" in `sided` is not in [text.parts]. {suggestion(name, self.parts)}')
        return self
