"""The headline saving: what the advice is worth, as far as the plant can and will follow it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.result import Result


@dataclass(frozen=True)
class Saving:
    """Money a year. A saving that rests on assumed costs is no part of it."""

    total: float
    low: float  # the 90% range, which takes the parts' errors as independent
    high: float
    unplaced: float  # left out of the total, as its jobs do not fit the calendar
    declined: float  # left out, as the planner decided otherwise


def counted(advice: pd.DataFrame) -> pd.Series:
    """Which recommendations have a saving that may be shown as money."""
    return (advice.status == "change") & (advice.costs_assumed != 1) & advice.plant_saving_per_year.notna()


def total_saving(result: Result, calendar: Calendar) -> Saving:
    """A position that lacks a job for a share of the horizon loses that share of its saving."""
    cohorts = result.cohorts[counted(result.cohorts)]
    cohort_of = result.tasks.drop_duplicates("position").set_index("position").cohort
    lacking = calendar.unserved.share.groupby(calendar.unserved.position.map(cohort_of)).sum()
    unserved = lacking.reindex(cohorts.index, fill_value=0).astype(float) / cohorts.positions.clip(lower=1)
    sums = pd.DataFrame(
        {
            "advised": cohorts.plant_saving_per_year,
            "unplaced": cohorts.plant_saving_per_year.clip(lower=0) * unserved,
            "below": cohorts.plant_saving_per_year - cohorts.plant_saving_low,
            "above": cohorts.plant_saving_high - cohorts.plant_saving_per_year,
        }
    )
    own = sums.groupby(cohorts.part).sum()
    against = result.decided.groupby("part").cost_per_year.sum().reindex(own.index, fill_value=0)
    declined = np.minimum(against, own.advised - own.unplaced).clip(lower=0)
    kept = own.advised - own.unplaced - declined
    share = (kept / own.advised.where(own.advised != 0)).fillna(1)
    total, below, above = kept.sum(), *(np.sqrt(((own[end] * share) ** 2).sum()) for end in ("below", "above"))
    return Saving(total, total - below, total + above, own.unplaced.sum(), declined.sum())
