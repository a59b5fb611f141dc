"""Cohorts that are priced together, because the same policies apply to them in the same way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fitting import Belief
from fitting.arrays import Array, Values
from fitting.lifetime_array import LifetimeArray
from pipeline.planning.parts.inputs import YEAR, costs_of
from pipeline.planning.policies.policy import Policy, Study
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import Renewing
from pipeline.planning.policies.rules import Rule
from policies import Costs, Limits, Plan, age_replacement, mission
from policies.overhaul import long_service_life
from policies.plan import Objective

T = TypeVar("T")
_AHEAD = 4  # "never overhaul" is priced out to this many times the oldest age in the log


@dataclass(frozen=True)
class PartGroup:
    inputs: pd.DataFrame  # indexed by cohort
    belief: Belief
    life: LifetimeArray
    limits: Limits
    policies: tuple[Policy[Any], ...]  # those that apply, simplest first
    usual: Policy[Any]  # what "PM every so often" means here
    studies: Mapping[str, Study[Any]]

    def __len__(self) -> int:
        return len(self.inputs)

    def take(self, rows: Array) -> "PartGroup":
        """The cohorts marked in `rows`."""
        inputs, life, limits = self.inputs[rows], self.life[rows], self.limits[rows]
        return replace(self, inputs=inputs, belief=self.belief.take(rows), life=life, limits=limits)

    def column(self, name: str) -> Array:
        return self.inputs[name].to_numpy()

    def all(self, fact: str) -> bool:
        return bool(self.inputs[fact].all())

    def found(self, policy: Policy[T]) -> list[T]:
        """What the policy's study found for each cohort's part."""
        return [self.studies[policy.name].found[p] for p in self.inputs.p]

    @cached_property
    def _done(self) -> dict[object, Any]:
        return {}

    def once(self, work: Callable[["PartGroup"], T]) -> T:
        """The result of `work`, for policies that share it."""
        if work not in self._done:
            self._done[work] = work(self)
        return self._done[work]

    def at(self, interval: Array) -> Priced:
        """PM of the usual kind at these intervals."""
        assert self.usual.at, f"{self.usual.name} is usual here, so it needs `at`"
        return self.usual.at(self, interval)

    @property
    def objective(self) -> Objective:
        return self.inputs.objective.iloc[0]

    @cached_property
    def costs(self) -> Costs:
        """With no costs to go by, equal ones rank plans by how little work they take. They are never shown."""
        costs = costs_of(self.inputs)
        return costs if self.all("priced") else replace(costs, planned=1.0, failure=1.0, repair=1.0, downtime_cost=0.0)

    @cached_property
    def service_life(self) -> Array:
        """How long patching with no overhaul is priced for: as far as the log can speak, or else very long."""
        far = long_service_life(self.belief, self.costs, self.objective)
        only_patched = (self.column("failures") > 0) & np.isnan(self.column("current_interval"))
        return np.where(only_patched & (not self.belief.certain), _AHEAD * self.column("oldest"), far)

    def priced(self, plan: Plan, rule: Rule, **columns: object) -> Priced:
        """Today's upkeep is part of the cost if some policy would change it."""
        counts = any(policy.sets_upkeep for policy in self.policies)
        spend = self.column("spend") / self.column("usage") * counts
        return Priced.of(plan, rule, self.objective, spend, spend=spend, **columns)

    def renewing_at(self, interval: Values | None, action: str = "replace") -> Priced:
        """Renewal at failure or at an age, the best if none is given, measured as these parts are measured."""
        if self.all("standby"):
            plan = mission(
                self.belief,
                self.costs,
                self.column("mission"),
                interval=interval,
                demand_wait=self.column("demand_wait") if self.inputs.demand_wait.notna().all() else None,
                loss_rate=self.column("mission_loss") / self.column("usage") if self.objective == "cost" else None,
                discrete=(self.inputs.unit == "cycles").all(),
                limits=self.limits,
            )
        else:
            rate = np.log1p(np.nan_to_num(self.column("discount_rate"))) / (YEAR * self.column("usage"))
            plan = age_replacement(
                self.belief,
                self.costs,
                interval=interval,
                objective=self.objective,
                limits=self.limits,
                discount_rate=rate,
            )
        balanced = interval is None and not self.all("standby")
        return self.priced(plan, Renewing(self.inputs, plan.interval, action=action, balanced=balanced))
