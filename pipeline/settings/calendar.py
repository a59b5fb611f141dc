"""When work can be done, and by whom."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from pipeline.settings.sections import WEEKDAYS, Amount, Positive, Section, Share, Weekdays, Words


class Period(Section):
    start: date
    end: date

    @model_validator(mode="before")
    @classmethod
    def _one_day(cls, value: Any) -> Any:
        return {"start": value, "end": value} if isinstance(value, date | str) else value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"it ends on {self.end}, before it starts on {self.start}")
        return self


class Shutdown(Period):
    assets: Words = []


def _valid_region(code: str) -> str:
    import holidays

    country, _, region = code.upper().partition("-")
    try:
        holidays.country_holidays(country, subdiv=region or None)
    except NotImplementedError:
        raise ValueError(f'"{code}" is not a known country or region. Use an ISO code such as DE or AU-WA.') from None
    return code.upper()


class LiftedLimit(Section):
    """The user's word that a limit which was in the inputs up to `date` is meant to be gone, or looser."""

    part: str
    date: date
    assets: Words = []


class CalendarSettings(Section):
    horizon_days: Annotated[int, Field(ge=1, le=3660)] = 365
    frozen_days: Annotated[int, Field(ge=0)] = 14
    workdays: Weekdays = list(WEEKDAYS[:5])
    holidays: Annotated[str, AfterValidator(_valid_region)] | None = None
    closed: list[Period] = []
    shutdowns: list[Shutdown] = []
    stop_cost: Amount | None = None
    job_hours: Positive = 2.0
    move_gain: Amount = 0.05
    limit_margin: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    lifted_limits: list[LiftedLimit] = []
    open_order_days: Annotated[int, Field(ge=0, le=3660)] = 7
    on_time_share: Share = 0.1


class Crew(Section):
    hours_per_day: Positive | None = None
    workdays: Weekdays | None = None
    closed: list[Period] = []
