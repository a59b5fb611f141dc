"""One policy, priced for a group of parts, in the form in which all policies are compared."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array, Values
from pipeline.planning.policies.renewing import Renewing
from pipeline.planning.policies.rules import Rule
from policies import Plan
from policies.plan import Objective, ranked

FIGURES: dict[str, object] = {
    "applies": True,
    "interval": np.inf,  # this and the other times are in each part's own unit, and so are the rates
    "overhaul_at": np.nan,
    "renew_at": 1.0,  # the failure that forces a renewal: infinite if all are patched
    "service_interval": np.nan,
    "replace_at": np.nan,  # where `interval` is that of a test or an inspection
    "spend": np.nan,  # on upkeep, as far as `cost_rate` counts it
    "cost_rate": np.nan,
    "failure_rate": np.nan,
    "failure_chance": np.nan,  # of failing before the PM
    "availability": np.nan,
    "interval_reliability": np.nan,
    "breach": 0.0,  # 0 within the limits, and the larger the further outside
    "interval_low": np.nan,  # the 90% range of the true best interval
    "interval_high": np.nan,
    "flat_low": np.nan,  # the intervals that cost about the same
    "flat_high": np.nan,
    "loss_if_scale_wrong": np.nan,
    "loss_if_location_wrong": np.nan,
    "note": "",
}
"""The columns of `Priced.table`, and what each is where a policy does not say."""


def figures(rows: pd.Index, **columns: object) -> pd.DataFrame:
    if unknown := columns.keys() - FIGURES.keys():
        raise KeyError(f"A priced policy has no figure {unknown}.")
    return pd.DataFrame(FIGURES | columns, index=rows)


@dataclass(frozen=True)
class Priced:
    table: pd.DataFrame  # `FIGURES`, with the group's index
    rule: Rule
    losses: Array  # (draws, parts): what the objective minimises
    costs: Array  # (draws, parts): the cost rate
    best_losses: Array  # (draws, parts): the least loss, had that draw been known to be true
    ages: Array  # (points, parts), with no points if nothing was searched
    curve: Array  # the expected loss at those ages

    @classmethod
    def of(cls, plan: Plan, rule: Rule, objective: Objective, extra_rate: Values = 0.0, **columns: object) -> "Priced":
        """`extra_rate` is a cost that the plan does not know of, for each unit of running time."""
        detail, outcome = plan.detail, plan.detail.outcome
        costs = outcome.cost_rate + extra_rate * outcome.availability
        added = extra_rate * plan.availability if objective == "cost" else 0
        same = ("interval", "overhaul_at", "spend", "availability", "interval_reliability", "failure_chance")
        own = {name: getattr(plan, name) for name in same} | {
            "cost_rate": costs.mean(axis=0),
            "failure_rate": outcome.expected(outcome.failure_rate),
            "breach": detail.breach,
            "interval_low": plan.interval_range[0],
            "interval_high": plan.interval_range[1],
            "flat_low": plan.flat_range[0],
            "flat_high": plan.flat_range[1],
        }
        losses = costs if objective == "cost" else outcome.loss(objective)
        table = figures(rule.inputs.index, **own | columns)
        return cls(table, rule, losses, costs, detail.best_loss + added, detail.ages, detail.curve + added)

    @property
    def score(self) -> Array:
        return np.where(self.table.applies, ranked(self.losses.mean(axis=0), self.table.breach.to_numpy()), np.inf)

    def showing(self, **columns: object) -> "Priced":
        return replace(self, table=self.table.assign(**columns))

    def where(self, keep: Array, other: "Priced") -> "Priced":
        """This one's figures where `keep`, and the other's elsewhere. The rule stays this one's."""
        table = self.table.where(pd.Series(keep, self.table.index), other.table, axis=0)
        names = ("losses", "costs", "best_losses")
        arrays = {name: np.where(keep, getattr(self, name), getattr(other, name)) for name in names}
        return replace(self, table=table, **arrays)


def unpriced(inputs: pd.DataFrame, interval: Array) -> Priced:
    """Renewal at these ages, for parts that have no lifetime to price it by."""
    renew_at, unknown, nothing = (
        np.where(inputs.patched, np.inf, 1),
        np.full((1, len(inputs)), np.nan),
        np.empty((0, len(inputs))),
    )
    table = figures(inputs.index, applies=False, interval=interval, renew_at=renew_at)
    return Priced(table, Renewing(inputs, interval, renew_at), unknown, unknown, unknown, nothing, nothing)
