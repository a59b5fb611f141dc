"""What all sections of `plant.toml` share: the kinds of value, and the refusal of an unknown key."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pipeline.errors import suggestion

Kind = Literal["install", "failure", "repair", "replacement", "service", "removal", "inspection", "finding"]
KINDS: tuple[str, ...] = get_args(Kind)
IGNORE = "ignore"
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
BELONGS_AT_TOP = '"{}" is not a setting here. Move it to the top, above the first [section].'


def one_of(choices: Collection[str], what: str) -> Any:
    def check(word: str) -> str:
        if word.strip().lower() not in choices:
            raise ValueError(f'"{word}" is not {what}. {suggestion(word, choices)}')
        return word.strip().lower()

    return AfterValidator(check)


def _as_words(value: Any) -> Any:
    """One word stands for a list of it, and TOML's numbers and booleans for their text."""
    items = value if isinstance(value, list) else [value]
    return [str(item) if isinstance(item, int | float) else item for item in items]


def as_list(value: Any) -> Any:
    """A [block] stands for a list of one [[block]]."""
    return [value] if isinstance(value, dict) else value


Words = Annotated[list[str], BeforeValidator(_as_words)]
KindName = Annotated[str, one_of((*KINDS, IGNORE), "a kind")]
Weekdays = Annotated[list[Annotated[str, one_of(WEEKDAYS, "a weekday")]], Field(min_length=1)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                from pipeline.settings import Settings  # which is itself made of sections

                if cls is not Settings and key in Settings.model_fields:
                    raise ValueError(BELONGS_AT_TOP.format(key))
                homes = [
                    name
                    for name, f in Settings.model_fields.items()
                    if key in getattr(f.annotation, "model_fields", ())
                ]
                advice = f"It belongs under [{homes[0]}]." if homes else suggestion(key, cls.model_fields)
                raise ValueError(f'"{key}" is not a setting here. {advice}')
        return values
