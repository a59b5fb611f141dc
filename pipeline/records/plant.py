"""A plant's records, understood. This imports none of the readers, so that a plant from the cache needs none."""

from dataclasses import dataclass

import pandas as pd

from pipeline.alerts import Alert
from pipeline.settings import Settings

FATES = ("used", "merged", "ignored", "rejected")


@dataclass(frozen=True)
class Ledger:
    """Where the rows of the log went."""

    fates: pd.DataFrame  # `fate`, `rule`, `rows`
    sources: dict[str, int]
    rejected: pd.DataFrame  # of every table: `source`, `row`, `reason`
    unmatched_words: list[tuple[str, int]]
    first_day: float
    last_day: float
    left_out: pd.DataFrame
    """The events that a `rule` merged or ignored, under their labels in `Tables.events`: their ids, `date`, `kind`,
    `cost`, `source`, `row` and `order`."""

    @property
    def counts(self) -> dict[str, int]:
        found = {fate: int(self.fates.rows[self.fates.fate == fate].sum()) for fate in FATES}
        return {"read": sum(self.sources.values())} | found


@dataclass(frozen=True)
class Plant:
    """In `positions`, `spells` and `work`, the column `p` is the part's row in `parts`, and all are sorted by it."""

    name: str
    settings: Settings
    as_of: int
    log_start: float
    parts: pd.DataFrame
    assets: pd.DataFrame
    positions: pd.DataFrame
    spells: pd.DataFrame
    work: pd.DataFrame
    ledger: Ledger
    warnings: list[Alert]
    plans: pd.DataFrame
    """The valid rows of plans.csv with `source` and `row`, the interval in `days` (NaN if it is in the part's own
    unit), and whether the plan is `incomplete` because another of its rows has a fault."""
    decisions: pd.DataFrame
    """The valid rows of decisions.csv in the order written, with `source` and `row`. Dates are day numbers."""
    open_orders: pd.DataFrame
    """Orders that are neither done nor cancelled: `order`, `asset`, `part`, `slot`, `kind`, `date` (NaN if it has
    none), `source`, `row`, and `position` (-1 if the plant has no such position)."""
    doubts: pd.DataFrame
    """What has a doubtful input: `part`, `asset` and `reason`. An empty part or asset stands for all."""
    orders: pd.DataFrame
    """Each valid order that was done by `as_of`, once, whether or not it names a part: `asset`, `date`, `kind`,
    `cost`, `downtime_hours`, `source`, `row`, `order` and `text`."""
    dated_back: bool
    """Whether `as_of` is the day after a stale log's last order, and not the day that was wanted."""
