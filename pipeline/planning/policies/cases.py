"""Groups of parts that are priced together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fitting import Belief
from fitting.arrays import Array, Values
from fitting.lifetime_array import LifetimeArray
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.lifetimes.upkeep import SpendEffect
from pipeline.planning.parts.inputs import YEAR, costs_of, limits_of
from pipeline.planning.policies.options import Option
from policies import Costs, Limits, Plan, age_replacement, mission, periodic_overhaul
from policies.overhaul import long_service_life
from policies.plan import Objective

_AHEAD = 4  # "never overhaul" is priced out to this many times the oldest age in the log


@dataclass(frozen=True)
class Case:
    """Parts to which the same policies apply in the same way. `inputs` keeps the chunk's row numbers."""

    inputs: pd.DataFrame
    belief: Belief
    life: LifetimeArray
    limits: Limits
    spend_effects: list[SpendEffect]
    upkeep_counts: bool  # today's spend is part of each cost, since some policy would change it

    @cached_property
    def _first(self) -> pd.Series:
        return self.inputs.iloc[0]

    def column(self, name: str) -> Array:
        return self.inputs[name].to_numpy()

    @property
    def objective(self) -> Objective:
        if not np.isnan(self._first.mission):
            return "interval_reliability" if np.isnan(self._first.mission_loss) or not self._first.priced else "cost"
        return self._first.objective or "cost"

    @cached_property
    def costs(self) -> Costs:
        """With no costs to go by, equal ones rank plans by how little work they take. They are never shown."""
        costs = costs_of(self.inputs)
        return costs if self._first.priced else replace(costs, planned=1.0, failure=1.0, repair=1.0, downtime_cost=0.0)

    @property
    def discount_rate(self) -> Array:
        return np.log1p(np.nan_to_num(self.column("discount_rate"))) / (YEAR * self.column("usage"))

    @cached_property
    def service_life(self) -> Array:
        """How long patching with no overhaul is priced for: as far as the log can speak, or else very long."""
        far = long_service_life(self.belief, self.costs, self.objective)
        only_patched = (
            (self.column("failures") > 0) & np.isnan(self.column("current_interval")) & (not self.belief.certain)
        )
        return np.where(only_patched, _AHEAD * self.column("oldest"), far)

    def option(self, plan: Plan, **columns: Values) -> Option:
        spend = self.column("spend") / self.column("usage") * self.upkeep_counts
        return Option.of(plan, self.objective, spend, spend=spend, **columns)

    def renewing_at(self, interval: Values | None) -> Plan:
        """Replacement at failure or at an age, measured as this case measures it."""
        first = self._first
        if np.isnan(first.mission):
            return age_replacement(
                self.belief,
                self.costs,
                interval=interval,
                objective=self.objective,
                limits=self.limits,
                discount_rate=self.discount_rate,
            )
        return mission(
            self.belief,
            self.costs,
            self.column("mission"),
            interval=interval,
            demand_wait=None if np.isnan(first.demand_wait) else self.column("demand_wait"),
            loss_rate=self.column("mission_loss") / self.column("usage") if self.objective == "cost" else None,
            discrete=first.unit == "cycles",
            limits=self.limits,
        )

    def overhauling_at(self, interval: Values | None) -> Plan:
        return periodic_overhaul(
            self.belief,
            self.costs,
            interval=interval,
            objective=self.objective,
            limits=self.limits,
            service_life=self.service_life,
        )

    @property
    def overhauls(self) -> bool:
        return bool(self._first.patched and np.isnan(self._first.mission) and not self._first.discount_rate > 0)

    def at(self, interval: Array) -> Option:
        """PM at these intervals, of the kind that the parts get today. NaN does not apply."""
        fixed, applies = np.nan_to_num(interval, nan=np.inf, posinf=np.inf), ~np.isnan(interval)
        if self.overhauls:
            return self.option(self.overhauling_at(fixed), applies=applies, renew_at=np.inf)
        return self.option(self.renewing_at(fixed), applies=applies)


def cases(model: Model, draws: LifetimeArray, parts: Array) -> Iterator[Case]:
    """Group the parts marked in `parts`."""
    inputs, life, effects = model.chunk.inputs, model.life, model.description.spend_effects
    traits = inputs[["objective", "priced", "patched"]].assign(
        certain=model.stated.given.code >= 0,
        responsive=inputs.index.isin(effects),
        serviced=inputs.index.isin(model.service_effects),
        limited=limits_of(inputs).any,
        discounted=inputs.discount_rate > 0,
        cycles=inputs.mission.notna() & (inputs.unit == "cycles"),
        **{name: inputs[name].notna() for name in ("mission", "demand_wait", "mission_loss")},
    )
    for _, group in traits[parts].groupby(list(traits.columns)):
        rows, first = group.index.to_numpy(), group.iloc[0]
        belief = Belief(draws[:1, rows] if first.certain else draws[:, rows])
        own = [effects[p] for p in rows if p in effects]
        yield Case(
            inputs.iloc[rows], belief, life[rows], limits_of(inputs.iloc[rows]), own, bool(own) or first.serviced
        )
