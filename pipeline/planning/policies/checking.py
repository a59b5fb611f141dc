"""The rule of the policies that look at a part: check it every so often, and perhaps replace it at an age."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values
from fitting.inspected import with_warning
from pipeline.figures import rounded
from pipeline.planning.parts.inputs import costs_of
from pipeline.planning.policies.policy import Choice
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import renewal
from pipeline.planning.policies.routines import LOOKS
from pipeline.planning.policies.rules import Expected, Rule, Task
from policies import Costs, simulate_checks
from policies.check_forecast import Checked, Checks, expected_checks


def check_costs(inputs: pd.DataFrame) -> Costs:
    """The parts' costs, with those of a check and of lying failed."""
    hidden = inputs.hidden_cost.where(inputs.hidden == 1).fillna(0) / inputs.usage.fillna(1)
    return replace(costs_of(inputs), inspection=inputs.inspection_cost.to_numpy(), hidden=hidden.to_numpy())


def replaced_today(inputs: pd.DataFrame) -> Array:
    """The age at which a part is replaced besides being checked, as its policy's study found it. Infinite for none."""
    return inputs.reindex(columns=["replaced_at"]).replaced_at.fillna(np.inf).to_numpy(float)


def replacement_at(inputs: pd.DataFrame, interval: Array, advised: Callable[[], Array]) -> Array:
    """The replacement that goes with checks at an interval: today's with today's, and with any other the advised one.

    So a step, a rounded interval and accepted advice all keep the replacement that the advice rests on.
    """
    ends = np.where(np.isinf(interval), np.inf, replaced_today(inputs))
    other = np.isfinite(interval) & (interval != inputs.current_interval.to_numpy())
    return np.where(other, advised(), ends) if other.any() else ends


def at_most_daily(best: Priced, at: Callable[[Array], Priced]) -> Priced:
    """The calendar works in days, so a shorter interval is priced as one day, even if that breaks a limit."""
    day, interval = best.rule.inputs.usage.to_numpy(), best.table.interval.to_numpy()
    if not (short := interval < day).any():
        return best
    daily = at(np.maximum(interval, day))
    return replace(best.where(~short, daily), rule=daily.rule)


def and_replace(choice: Choice) -> str:
    if not np.isfinite(choice.replace_at):
        return ""
    if choice.replace_at <= choice.interval:
        return ", by replacing it"
    given = choice.replace_at == round(choice.replace_at)
    age = f"{choice.replace_at:,.0f}" if given else rounded(choice.replace_at, 3, down=True)
    return f", and replace it at {age} {choice.unit}"


@dataclass(frozen=True)
class Checking(Rule):
    interval: Array  # infinite for never
    replace_at: Array  # infinite for never
    hidden: bool  # the checks are tests
    longest: Values = np.inf  # the most that a safety limit allows between checks
    oldest: Values = np.inf  # and before the replacement
    balanced: bool = False

    def tasks(self) -> tuple[Task, ...]:
        check = Task(
            "test" if self.hidden else "inspect",
            self.interval,
            clock="calendar",
            closed_by=LOOKS,
            price=self.inputs.inspection_cost.to_numpy(),
            hours=self.inputs.inspection_hours.to_numpy(),
            # Near its optimum, the risk that a longer wait adds and the checks that it saves differ by this square.
            curvature=1.0,
            balanced=self.balanced,
            keeps_limit=False,
            longest=self.longest,
        )
        if np.isinf(self.replace_at).all():
            return (check,)
        exchange = renewal(self.inputs, "replace", self.replace_at)
        return check, replace(exchange, name="replace", keeps_limit=False, longest=self.oldest)

    def lives(self, draws: Lifetime) -> Lifetime:
        return draws if self.hidden else with_warning(Belief(draws), self.inputs.pf_interval.to_numpy()).draws

    @property
    def _checks(self) -> Checks:
        hidden = np.full(len(self.inputs), self.hidden)
        detection = np.where(hidden, 1, self.inputs.detection.fillna(1))
        return Checks(
            self.interval, self.replace_at, detection, hidden, hidden & (self.inputs.test_renews == 1).to_numpy()
        )

    def expected_work(self, lives: Lifetime, positions: pd.DataFrame, days: Array, as_of: int) -> Expected:
        usage, r, age = (
            self.inputs.usage.fillna(1).to_numpy(),
            positions.r.to_numpy(),
            positions.age.fillna(0).to_numpy(),
        )
        since = np.fmin((as_of - positions.last_inspection.to_numpy()) * usage[r], age)
        # Where no check is booked, the last is taken to have been on time.
        since = np.where(positions.last_inspection.isna(), np.minimum(age, self.interval[r]), since)
        due_in = np.maximum(positions.due.to_numpy() - as_of, 0) * usage[r]
        work = expected_checks(lives, self._checks, Checked(r, age, since, due_in), days * usage)
        costs, (checks, failed_for) = check_costs(self.inputs), work[:, 2:].mean(axis=2).swapaxes(0, 1)
        jobs = np.concatenate([work[:, :2], 0 * work[:, :1]], axis=1)
        return Expected(jobs, costs, self.inputs.spend.to_numpy(), checks, costs.inspection, failed_for * costs.hidden)

    def simulate(self, belief: Belief, days: float, late: float, upkeep: float, runs: int) -> Array:
        own = {name: values[0].item() for name, values in vars(self._checks).items()}
        life, horizon = Belief(self.lives(belief.draws)), days * self.inputs.usage.iloc[0]
        played = simulate_checks(life, check_costs(self.inputs)[0], horizon, late=late, runs=runs, **own)
        return played.cost + np.nan_to_num(upkeep) * days
