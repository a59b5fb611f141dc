"""The columns of each input table, and how their cells are read."""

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
PARTS = _columns(
    text="part crew assembly note",
    word="family response policy objective unit",
    number="""
        planned_cost failure_cost repair_cost block_cost service_cost downtime_cost current_interval
        shape scale location mean_life sd_life skewness excess_kurtosis response_k response_omega
        mission demand_wait mission_loss min_availability max_failure_chance max_interval discount_rate
        lead_time_days quantity inspection_cost hidden_cost pf_interval detection""",
    hours="planned_hours failure_hours repair_hours work_hours inspection_hours",
    flag="needs_shutdown costs_assumed safety hidden test_renews",
)
PLANS = _columns(text="plan asset part site strategy system", number="interval", word="interval_unit")
DECISIONS = _columns(word="decision", text="part asset slot job by why", date="date until", number="interval")

POLICIES = (
    "run_to_failure",
    "current",
    "age",
    "age_and_spend",
    "block",
    "four_sigma",
    "periodic_overhaul",
    "count_overhaul",
    "mission",
    "dynamic",
    "failure_finding",
    "inspection",
)
