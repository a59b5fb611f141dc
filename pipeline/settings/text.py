"""`[text]`: how parts, slots and kinds are found in the texts of orders."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from pipeline.errors import suggestion
from pipeline.settings.sections import KindName, Section, Words


def _valid_keywords(keywords: list[str]) -> list[str]:
    for keyword in keywords:
        if len(pattern := keyword.removeprefix("-")) > 2 and pattern[0] == pattern[-1] == "/":
            try:
                re.compile(pattern[1:-1])
            except re.error as error:
                raise ValueError(f"{keyword} is not a valid pattern: {error}") from None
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

    @model_validator(mode="after")
    def _sided_parts_exist(self) -> Self:
        for name in self.sided or ():
            if self.parts and name not in self.parts:
                raise ValueError(f'"{name}" in `sided` is not in [text.parts]. {suggestion(name, self.parts)}')
        return self
