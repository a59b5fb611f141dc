"""What the weekly meeting goes through: the work, the decisions that wait and those made, and PM compliance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.result import Result

WEEK = 7
STATUS = {
    "change": "Change",
    "keep": "Keep",
    "needs_costs": "Needs costs",
    "too_little_data": "Too little data",
    "problem": "Fix the input",
}
_OUTCOMES = ["on_time", "late", "missed"]
_LEVEL = 0.05  # the chance that any part is named for failing more than predicted, if none does


def by_value(advice: pd.DataFrame) -> pd.DataFrame:
    """Recommendations, the most valuable first: those with a saving in money, then those on assumed costs.

    Where only a ratio of costs is assumed, a part's cost is not known, and its failures stand in for it.
    """
    keys = pd.DataFrame(
        {
            "status": advice.status.map(list(STATUS).index),
            "assumed": advice.costs_assumed == 1,
            "money": -advice.plant_saving_per_year,
            "failures": -advice.saving_share * advice.failures,
        }
    )
    return advice.loc[keys.sort_values(list(keys), kind="stable").index]


def waiting(result: Result, parts: pd.DataFrame) -> pd.DataFrame:
    """The rows of `parts` whose advice nobody has answered, or whose answer the evidence now speaks `against`.

    `value` is what taking the advice would save a year, where that is money.
    """
    doubted = result.decided[result.decided.against != ""].groupby("part")
    against = parts.part.map(doubted.against.first()).astype(object)
    value = parts.part.map(doubted.cost_per_year.sum(min_count=1)).astype(float).where(against.notna())
    value = value.fillna(parts.plant_saving_per_year).where(parts.costs_assumed != 1)
    own = parts.assign(against=against.where(against.notna(), ""), value=value)
    own = own[(own.awaits_decision == 1) | against.notna()]
    return own.sort_values("value", ascending=False, kind="stable")


def job_rows(calendar: Calendar, as_of: int) -> pd.DataFrame:
    """The calendar's jobs, with whether each is `overdue` or `started`."""
    jobs = calendar.jobs
    return jobs.assign(overdue=(jobs.due < as_of) & (jobs.date >= as_of), started=jobs.date < as_of)


def week_loads(calendar: Calendar, as_of: int) -> pd.DataFrame:
    """The `hours` booked and `available` in the week from `as_of`, for each `crew` with work in it."""
    days = calendar.crew_days[calendar.crew_days.date < as_of + WEEK]
    return days.groupby("crew", as_index=False)[["hours", "available"]].sum().query("hours > 0")


@dataclass(frozen=True)
class Compliance:
    """Sums of compliance.csv. Each has its counts, and the `share` on time of the jobs that were done or missed."""

    total: pd.Series
    months: pd.DataFrame
    parts: pd.DataFrame  # those with a job late or missed, or that are `failing` more than predicted; worst first


def compliance(table: pd.DataFrame) -> Compliance:
    """Failures count only for the parts that have a prediction, so that the two sums compare."""
    predicted = table.groupby("part").predicted.transform("sum") > 0
    table = table.assign(failures=table.failures.where(predicted, 0), whole="")
    counts = table.select_dtypes("number")

    def summed(by: str) -> pd.DataFrame:
        sums = counts.groupby(table[by], sort=False).sum()
        jobs = sums[_OUTCOMES].sum(axis=1)
        return sums.assign(jobs=jobs, share=sums.on_time / jobs.where(jobs > 0))

    parts = summed("part")
    chance = pdtrc(np.maximum(parts.failures - 1, 0), parts.predicted)  # of so many failures or more
    parts["failing"] = (parts.failures > 1) & (chance < _LEVEL / max(len(parts), 1))
    parts = parts[parts.failing | (parts.late + parts.missed > 0)]
    return Compliance(
        summed("whole").reindex([""]).iloc[0].fillna({"jobs": 0}),
        summed("month").reset_index(),
        parts.sort_values(["failing", "missed", "late"], ascending=False, kind="stable").reset_index(),
    )
