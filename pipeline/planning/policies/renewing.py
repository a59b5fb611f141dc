"""The rule that most policies give: renew at an age, on fixed dates or at the k-th failure, and patch the others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values
from fitting.kaplan_meier import kaplan_meier
from fitting.lifetime_array import LifetimeArray
from fitting.spells import Batch
from pipeline.planning.parts.inputs import costs_of
from pipeline.planning.policies.rules import Expected, Rule, Task
from policies import Costs, forecast, simulate

_FEWEST_AT_RISK = 5  # later spells that must reach an age before they can price it


def renewal(inputs: pd.DataFrame, action: str | Array, every: Array, patched: Values = False) -> Task:
    """A planned renewal at an age, with the hours and the price that the inputs give it."""
    costs = costs_of(inputs)
    extra = np.where(patched, costs.of(0, 0, 1), costs.of(0, 1) - costs.of(1, 0))
    return Task(
        action,
        every,
        price=np.where(inputs.priced, costs.of(1, 0), np.nan),
        downtime_loss=(inputs.planned_hours * inputs.downtime_cost).to_numpy(),
        hours=inputs.work_hours.fillna(inputs.planned_hours.where(inputs.planned_hours > 0)).to_numpy(),
        needs_shutdown=(inputs.needs_shutdown == 1).to_numpy(),
        risk=np.where(inputs.priced, extra, 1),
        patched=patched,
    )


@dataclass(frozen=True)
class Renewing(Rule):
    interval: Array  # infinite for never
    renew_at: Values = 1.0  # the failure that forces a renewal: infinite if all are patched
    action: str = "replace"  # where failures are patched, it is an overhaul
    fixed_dates: bool = False  # a failure does not put off the next job
    balanced: bool = False
    planned_cost: Values = np.nan  # in place of the part's own
    upkeep: Values = np.nan  # a day, in place of today's
    stretch: Values = 1.0  # what that upkeep does to the life

    @property
    def _renew_at(self) -> Array:
        return self.renew_at + np.zeros(len(self.inputs))

    @property
    def _costs(self) -> Costs:
        costs = costs_of(self.inputs)
        return replace(costs, planned=np.where(np.isnan(self.planned_cost), costs.planned, self.planned_cost))

    def tasks(self) -> tuple[Task, ...]:
        patched = self._renew_at > 1
        task = renewal(self.inputs, np.where(patched, "overhaul", self.action), self.interval, patched)
        several = (self.inputs.quantity > 1).to_numpy()
        if self.fixed_dates or several.any():
            return (replace(task, clock="calendar", closed_by=frozenset({"replacement"}), together=~several),)
        return (replace(task, balanced=self.balanced),)

    def lives(self, draws: Lifetime) -> Lifetime:
        return LifetimeArray.of(draws).stretched(self.stretch) if np.any(self.stretch != 1) else draws

    def expected_work(self, lives: Lifetime, positions: pd.DataFrame, days: Array, as_of: int) -> Expected:
        usage, r = self.inputs.usage.fillna(1).to_numpy(), positions.r.to_numpy()
        due_in = np.maximum(positions.due.to_numpy() - as_of, 0) * usage[r]
        jobs = forecast.expected_work(
            lives,
            forecast.RenewalRules(self.interval, self._renew_at, self.fixed_dates & np.isfinite(self.interval)),
            forecast.Positions(r, positions.age.fillna(0).to_numpy(), due_in, positions.patches.to_numpy()),
            days * usage,
        )
        return Expected(jobs, self._costs, np.where(np.isnan(self.upkeep), self.inputs.spend, self.upkeep))

    def simulate(self, belief: Belief, days: float, late: float, upkeep: float, runs: int) -> Array:
        usage = self.inputs.usage.iloc[0]
        return simulate(
            Belief(self.lives(belief.draws)),
            self._costs[0],
            days * usage,
            interval=self.interval[0],
            overhaul_at=self._renew_at[0],
            block=self.fixed_dates,
            late=late,
            spend=upkeep / usage,
            runs=runs,
        ).cost

    def replay(self, later: Batch) -> float | None:
        """By the spells' own Kaplan-Meier curve, or for a patched part by Nelson and Aalen's count of failures."""
        if self.fixed_dates or not np.isnan(self.upkeep).all():
            return None
        steps, costs, interval = kaplan_meier(later), self._costs[0], self.interval[0]
        known = (later.age >= interval).sum() >= _FEWEST_AT_RISK
        if self._renew_at[0] > 1:
            if np.isinf(interval):
                return float(costs.of(0, 0, later.failures[0]) / later.total(later.age - later.entry)[0])
            running, cycle = interval, (1, 0, (1 - steps.survival / steps.before)[steps.age <= interval].sum())
        else:
            end = min(interval, later.age.max())
            survival = np.concatenate([[1], steps.survival[steps.age <= end]])
            running = survival @ np.diff([0, *steps.age[steps.age <= end], end])
            spared = survival[-1] * np.isfinite(interval)
            cycle, known = (spared, 1 - spared, 0), known or survival[-1] < 0.1
        if not known or (later.entry <= 0.2 * running).sum() < _FEWEST_AT_RISK:
            return np.nan
        return float(costs.of(*cycle) / (running + costs.stopped(*cycle)))
