"""What the plant does with a part. A policy gives a rule, and the stages after the choice read only rules."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values
from fitting.spells import Batch
from pipeline.settings.sections import Kind
from policies import Costs

RENEWALS: frozenset[Kind] = frozenset({"install", "failure", "replacement", "finding"})


@dataclass(frozen=True)
class Task:
    """One recurring job. Each value is one for all of a rule's parts, or an array with one for each."""

    action: str | Array  # replace, overhaul, service, inspect, test
    every: Array  # in the part's unit; infinite for never
    clock: Literal["age", "calendar"] = "age"
    """By age, it is due when the part is `every` old. By the calendar, `every` after the last order that closed it."""
    closed_by: frozenset[Kind] = RENEWALS
    name: str = ""  # sets its job ids apart from those of the rule's main task, which has none
    together: Values = False  # on the calendar clock, all of a part's positions share their dates
    price: Values = np.nan  # of one job, downtime included
    downtime_loss: Values = 0.0  # the part of the price that sharing a stop saves
    hours: Values = np.nan  # of work
    needs_shutdown: Values = False
    risk: Values = 0.0  # what a failure costs beyond the job that it replaces, so that a late job costs more
    patched: Values = False  # a failure does not end the wait
    balanced: Values = False  # `every` is an optimum, at which a small move costs next to nothing
    curvature: Values = 0.0  # moving it by a share s of `every` costs this times its price times s² besides
    keeps_limit: bool = True  # the part's `max_interval` and `max_failure_chance` bind this task
    longest: Values = np.inf  # a hard limit of its own


@dataclass(frozen=True)
class Expected:
    """The work that a rule expects of all its positions, up to each of some times."""

    jobs: Array  # (times, 3, draws, parts): planned renewals, renewals forced by a failure, and patches
    costs: Costs  # of one of each
    upkeep: Values  # money a day, for one position
    checks: Values = 0.0  # (times, parts): inspections and tests, which use no spare
    check_cost: Values = 0.0  # of one
    lost: Values = 0.0  # (times, parts): money lost while failures lie hidden


def _rows_of(value: Any, rows: Array) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.iloc[rows]
    if isinstance(value, list):
        return [value[row] for row in rows]
    return value[rows] if isinstance(value, Costs) or (isinstance(value, np.ndarray) and value.ndim) else value


@dataclass(frozen=True)
class Rule(ABC):
    """A rule's arrays, lists and costs have one entry for each row of `inputs`, along their first axis.

    `positions` are those in service, with the columns of `Plant.positions` and `r`, the row of the rule.
    """

    inputs: pd.DataFrame  # indexed by cohort

    def __getitem__(self, rows: Array) -> Self:
        return replace(self, **{own.name: _rows_of(getattr(self, own.name), rows) for own in fields(self)})

    @abstractmethod
    def tasks(self) -> tuple[Task, ...]:
        """The main one first."""

    def scripts(self, task: Task, positions: pd.DataFrame, as_of: int, horizon: int) -> pd.DataFrame | None:
        """Where a task's jobs differ from one to the next: each position's `script` of (gap in days, action), and the
        `last_done` from which it runs."""
        return None

    def standing_orders(self, positions: pd.DataFrame) -> list[str] | str:
        """What to do at each position's next failure, where that needs saying."""
        return ""

    def lives(self, draws: Lifetime) -> Lifetime:
        """Draws of each part's life, (draws, parts), as they are once the rule is followed."""
        return draws

    @abstractmethod
    def expected_work(self, lives: Lifetime, positions: pd.DataFrame, days: Array, as_of: int) -> Expected:
        """`days` is (times, parts), from the as-of date. `positions.due` is the day of the main task's next job."""

    @abstractmethod
    def simulate(self, belief: Belief, days: float, late: float, upkeep: float, runs: int) -> Array:
        """For a rule of one part: one new position's cost over `days`, in each run of the separate simulator."""

    def replay(self, later: Batch) -> float | None:
        """For a rule of one part: its cost rate by the later spells alone, NaN if they are too few, or None if spells
        cannot show what the rule would have done."""
        return None


def rule_of(cohort: int, rules: Iterable[Rule]) -> Rule:
    """One cohort's own, from among rules for many."""
    return next(rule[rule.inputs.index.get_indexer([cohort])] for rule in rules if cohort in rule.inputs.index)
