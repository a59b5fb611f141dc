"""What steers the advice and the forecast."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pipeline.settings.sections import Amount, Positive, Section, Share


class AdviceSettings(Section):
    approval: bool = False
    assumed_failure_ratio: Annotated[float, Field(ge=1, le=1e6)] | None = None


class Spares(Section):
    lead_time_days: Positive = 30.0
    service_level: Annotated[float, Field(gt=0, lt=1)] = 0.95


class FailureChance(Section):
    base: Share
    per_age: Amount = 0.0
    per_since_service: Amount = 0.0
    most: Share = 0.99


class Dynamic(Section):
    period_days: Positive | None = None
    failure_chance: FailureChance | None = None
    payoff: Amount | None = None
    discount: Annotated[float, Field(gt=0, lt=1)] | None = None
    oldest: Annotated[int, Field(ge=1)] | None = None
    units: Annotated[int, Field(ge=1, le=12)] = 1

    @model_validator(mode="after")
    def _chance_has_a_period(self) -> Self:
        if self.failure_chance and not self.period_days:
            raise ValueError("`failure_chance` is for one period, so it needs `period_days`")
        return self


class Assembly(Section):
    parallel: bool = False
    within: str | None = None
