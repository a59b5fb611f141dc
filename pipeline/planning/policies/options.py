"""One policy, priced for a group of parts, in the form in which all policies are compared."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array, Values
from policies import Plan
from policies.plan import Objective, ranked


@dataclass(frozen=True)
class Option:
    """One policy for each part of a case. `table` is in the parts' own units; `losses` is (draws, parts)."""

    table: pd.DataFrame
    losses: Array
    costs: Array
    best_losses: Array
    ages: Array
    curve: Array

    @classmethod
    def of(cls, plan: Plan, objective: Objective, extra_rate: Values = 0.0, **columns: Values) -> "Option":
        """`extra_rate` is a cost that the plan does not know of, for each unit of running time."""
        detail, outcome = plan.detail, plan.detail.outcome
        costs = outcome.cost_rate + extra_rate * outcome.availability
        added = extra_rate * plan.availability if objective == "cost" else 0
        table = {
            "applies": True,
            "interval": plan.interval,
            "overhaul_at": plan.overhaul_at,
            "spend": plan.spend,
            "cost_rate": costs.mean(axis=0),
            "availability": plan.availability,
            "interval_reliability": plan.interval_reliability,
            "failure_chance": plan.failure_chance,
            "failure_rate": outcome.expected(outcome.failure_rate),
            "breach": detail.breach,
            "interval_low": plan.interval_range[0],
            "interval_high": plan.interval_range[1],
            "flat_low": plan.flat_range[0],
            "flat_high": plan.flat_range[1],
            "renew_at": 1.0,
            "note": "",
        }
        losses = costs if objective == "cost" else outcome.loss(objective)
        return cls(
            pd.DataFrame(table | columns), losses, costs, detail.best_loss + added, detail.ages, detail.curve + added
        )

    @property
    def score(self) -> Array:
        return np.where(self.table.applies, ranked(self.losses.mean(axis=0), self.table.breach.to_numpy()), np.inf)

    def where(self, keep: Array, other: "Option") -> "Option":
        table = self.table.where(pd.Series(keep), other.table, axis=0)
        arrays = {
            name: np.where(keep, getattr(self, name), getattr(other, name))
            for name in ("losses", "costs", "best_losses")
        }
        return replace(self, table=table, **arrays)
