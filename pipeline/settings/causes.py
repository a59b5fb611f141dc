"""What the user knows of how the log was kept. It outranks whatever the log suggests."""

from typing import Annotated

from pipeline.settings.sections import Section, one_of

DATE_STEPS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
Known = bool | dict[str, bool] | None
"""So or not so, for the whole plant or for some parts by name. Where nothing is said, the log decides."""


class Causes(Section):
    follow_up_orders: Known = None
    pm_renews_nothing: Known = None
    unbooked_pm: Known = None
    failures_renew_less: Known = None
    early_failures: Known = None
    random_failures: Known = None
    types_differ: Known = None
    life_changed: Known = None
    first_spells: bool = True
    date_step: Annotated[str, one_of(DATE_STEPS, "a step of dates")] | None = None
