"""The columns of each input table, and how their cells are read."""

from collections.abc import Iterator, Mapping
from typing import Literal

Form = Literal["text", "word", "date", "number", "hours", "flag"]
"""`word` is text in which case does not matter, and `hours` a number that may be written as 3:30."""


def _columns(**names_by_form: str) -> dict[str, Form]:
    return {name: form for form, names in names_by_form.items() for name in names.split()}  # type: ignore[misc]


EVENTS = _columns(
    text="asset part kind slot order text status mode",
    date="date last_good",
    number="cost meter",
    hours="downtime_hours",
)
ASSETS = _columns(text="asset name type crew", date="in_service retired", number="pm_spend downtime_cost stop_cost")
READINGS = _columns(text="asset", date="date", number="meter", word="unit")
SPELLS = _columns(text="part asset type unit mode", number="age entry count last_good spend", flag="failed")
PART_FACTS = _columns(
    text="part crew assembly note",
    word="family response policy objective unit",
    number="""
        planned_cost failure_cost repair_cost downtime_cost current_interval
        shape scale location mean_life sd_life skewness excess_kurtosis response_k response_omega
        min_availability max_failure_chance max_interval discount_rate
        lead_time_days quantity inspection_cost hidden_cost pf_interval detection""",
    hours="planned_hours failure_hours repair_hours work_hours inspection_hours",
    flag="needs_shutdown costs_assumed safety hidden test_renews",
)
"""The columns of parts.csv that belong to no one policy."""


def policy_columns() -> Mapping[str, str]:
    """The others, each with what it holds. Planning is built on the records, so it is asked only when they are read."""
    from pipeline.planning.policies import registry

    return registry.policy_columns()


def policy_names() -> list[str]:
    from pipeline.planning.policies import registry

    return [policy.name for policy in registry.POLICIES]


class _PartColumns(Mapping[str, Form]):
    """All the columns of parts.csv, for the policies that are registered at this moment."""

    def __getitem__(self, name: str) -> Form:
        forms: dict[str, Form] = {"hours": "hours", "flag": "flag"}
        return PART_FACTS.get(name) or forms.get(policy_columns()[name], "number")

    def __iter__(self) -> Iterator[str]:
        return iter({**PART_FACTS, **policy_columns()})

    def __len__(self) -> int:
        return len(list(iter(self)))


PARTS = _PartColumns()
PLANS = _columns(text="plan asset part site strategy system", number="interval", word="interval_unit")
DECISIONS = _columns(word="decision policy", text="part asset slot job by why", date="date until", number="interval")

SPARES = _columns(text="order part slot", number="quantity")

LIMITS = ("max_interval", "max_failure_chance", "min_availability", "safety")
"""The columns of parts.csv whose loss could cancel a job that safety or the law demands."""
SHAPING = ("unit", "quantity", "hidden", "test_renews", *LIMITS)
"""The columns of parts.csv on which a plant's positions and spells depend."""
REMARKS = ("text", "note", "name", "by", "why")
"""Free text, in which anything may stand."""
NUMBERED = ("asset", "part", "order", "plan")
"""Ids that may be long numbers."""
ASIDES = ("cost", "downtime_hours", "meter", "order", "mode")
"""The columns of the log without which an order is still an event."""
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
