"""A position's run of jobs, and the cost of doing one on a given day. Days count from the as-of date."""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, Values
from pipeline.planning.work.outlook import SHIFTS


@dataclass(frozen=True, slots=True)
class Series:
    """What the jobs of one position share."""

    key: str
    asset: int
    crew: int
    hours: float
    every: float  # days between jobs
    move_costs: Array  # at `SHIFTS`
    stop_cost: float = 0.0  # what sharing a stop with another job on the asset saves
    loyalty: float = 0.0  # what a move from the last plan's date must gain
    longest: float = np.inf  # days: a hard limit on the gap between jobs
    fixed_dates: bool = False  # the next job follows from this one's due date, not from the day it is done
    needs_shutdown: bool = False
    action: str = "replace"
    script: tuple[tuple[float, str], ...] = ()  # (gap before it, action) for each job, where they differ


@dataclass(slots=True, eq=False)
class Job:
    series: Series
    number: int
    due: int
    latest: float = np.inf
    earliest: int = 0
    step: int = 0  # how many jobs of the series come before it in this plan
    last_day: int | None = None  # in the last plan
    day: int | None = None

    @property
    def id(self) -> str:
        return f"{self.series.key}-{self.number}"

    @property
    def action(self) -> str:
        return self.series.script[self.step][1] if self.series.script else self.series.action

    def cost(self, day: Values) -> Values:
        """Of doing it on `day` and not when it is due."""
        return np.interp(1 + (day - self.due) / self.series.every, SHIFTS, self.series.move_costs)

    def urgency(self, day: int) -> float:
        """What a week's delay from `day` costs, for each hour of work."""
        start = max(day, self.due)
        return float(self.cost(start + 7) - self.cost(start)) / self.series.hours

    def next(self) -> "Job | None":
        series = self.series
        if self.day is None or (series.script and self.step + 1 == len(series.script)):
            return None
        gap = max(int((series.script[self.step + 1][0] if series.script else series.every) + 1e-6), 1)
        due = (
            self.due + gap * max((self.day - self.due + gap // 2) // gap + 1, 1)
            if series.fixed_dates
            else self.day + gap
        )
        return Job(
            series, self.number + 1, due, self.day + np.floor(series.longest + 1e-6), self.day + 1, self.step + 1
        )
