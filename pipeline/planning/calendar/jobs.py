"""A task's run of jobs, and the cost of doing one on a given day. Days count from the as-of date."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from fitting.arrays import Array, Values
from pipeline.planning.work.moving import SHIFTS

SERVICE = "service"
DECIDED = ("done", "skip")


class Refusal(StrEnum):
    """Why a decision on a job is not followed."""

    LIMIT = "it would take the job past its safety or legal limit"
    ORDER = "an earlier job of the same position is still to be done by then"
    RETIRED = "the asset has retired by then"


@dataclass(frozen=True, slots=True)
class Series:
    """What the jobs of one task on one position share."""

    key: str
    asset: int  # jobs with the same number share a stop when they start on the same day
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
    margin: int = 0  # days before its limit by which a job should end
    retires: float = np.inf  # the asset's first day out of service
    restarts: str = ""  # the key of the checks of its position, whose wait each of its jobs starts again

    def step(self, index: int) -> tuple[float, str]:
        """The gap before the job that follows `index` others, and its action. Past a script, only a limit calls."""
        if not self.script:
            return self.every, self.action
        return self.script[index] if index < len(self.script) else (self.longest, "replace")


@dataclass(slots=True, eq=False)
class Job:
    series: Series
    number: int
    due: int
    latest: float = np.inf  # the last day of its limit
    earliest: int = 0  # the day after its forerunner
    step: int = 0  # its place in the series' script
    last_day: int | None = None  # in the last plan
    day: int | None = None
    end: int | None = None
    first: bool = True  # no other job of its series is to be done before it
    not_before: int = 0  # by a decision, or while an order is open
    tolerated: float = 0.0  # days of the margin that `last_day` may use, as it did when it was published
    repeat_days: tuple[int, ...] = ()  # held for its own repeats, with which it cannot share a stop
    own_days: Array | None = None  # the days that a pinned or started job takes, whatever the crew's days are
    aside: str = ""  # what takes it off the calendar: one of `DECIDED`, or "renewed" for a check that is not needed
    aside_day: int = 0  # the day that it was done, or would have been
    refused: Refusal | None = None

    def __post_init__(self) -> None:
        if self.latest >= self.series.retires:
            self.latest = np.inf
        # A service does not restart a limit's clock, so it gives way once the renewal has to be done.
        while self.series.script and self.action == SERVICE and max(self.due, self.earliest) >= self.aim:
            self.step += 1

    @property
    def id(self) -> str:
        return f"{self.series.key}-{self.number}"

    @property
    def action(self) -> str:
        return self.series.step(self.step)[1]

    @property
    def aim(self) -> float:
        """The last day that leaves the whole margin before its limit."""
        return self.latest - self.series.margin

    @property
    def target(self) -> int:
        """Its best day."""
        return int(min(self.due, self.latest - self.series.margin))

    @property
    def first_day(self) -> int:
        return max(self.earliest, self.not_before)

    @property
    def done_by(self) -> float:
        return min(self.latest, self.series.retires - 1)

    def days_late(self, horizon: int) -> float:
        """Past its limit. One with no day waits at least until the day after the horizon."""
        return max((horizon if self.end is None else self.end) - self.latest, 0)

    def cost(self, day: Values) -> Values:
        """Of doing it on `day` and not on its best day."""
        return np.interp(1 + (day - self.target) / self.series.every, SHIFTS, self.series.move_costs)

    def urgency(self, day: int) -> float:
        """What a week's delay from `day` costs, for each hour of work."""
        start = max(day, self.target)
        return float(self.cost(start + 7) - self.cost(start)) / self.series.hours

    def next(self) -> "Job | None":
        """The job that follows this one, once it is placed or set aside."""
        series, day = self.series, self.aside_day if self.aside else self.day
        gap = series.step(self.step + 1)[0]
        if day is None or not np.isfinite(gap):
            return None
        gap = max(int(gap + 1e-6), 1)
        due = self.due + gap * max((day - self.due + gap // 2) // gap + 1, 1) if series.fixed_dates else day + gap
        skipped = self.aside == "skip"
        renews = not skipped and not (series.script and self.action == SERVICE)
        return Job(
            series,
            self.number + 1,
            due,
            day + max(np.floor(series.longest + 1e-6), 1) if renews else self.latest,
            self.earliest if skipped else max((day if self.end is None else self.end) + 1, 0),
            self.step + 1,
            first=self.first and self.aside in DECIDED,
        )
