"""Vieira: wait, service or replace, by the part's age and the time since its last service."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting import Belief, Lifetime
from fitting.arrays import Array
from pipeline.alerts import Alert
from pipeline.figures import rounded
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.lifetimes.upkeep import service_effects
from pipeline.planning.parts.inputs import costs_of
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Choice, Policy, Study
from pipeline.planning.policies.priced import Priced, figures, unpriced
from pipeline.planning.policies.programme import NoProgramme, Programme, solve_programme
from pipeline.planning.policies.renewing import renewal
from pipeline.planning.policies.rules import RENEWALS, Expected, Rule, Task
from pipeline.settings.planning import Dynamic
from policies.dynamic import REPLACE, DynamicPlan
from policies.simulation import simulate_dynamic

_STATED = "settings"
"""The basis of a part whose failure chances are in plant.toml."""


@dataclass(frozen=True)
class _Programmed(Rule):
    programmes: list[Programme]
    preventive: bool
    service_interval: Array
    upkeep: Array  # a day

    def _plan(self, row: int) -> DynamicPlan:
        return self.programmes[row].plan if self.preventive else self.programmes[row].reactive

    def tasks(self) -> tuple[Task, ...]:
        if not self.preventive:
            return (renewal(self.inputs, "replace", np.full(len(self.inputs), np.inf)),)
        task = renewal(self.inputs, "service", self.service_interval)
        price = self.inputs.service_cost.to_numpy()
        risk = np.where(self.inputs.priced, task.risk + task.price - price, 1)
        return (replace(task, closed_by=RENEWALS | {"service"}, price=price, risk=risk),)

    def scripts(self, task: Task, positions: pd.DataFrame, as_of: int, horizon: int) -> pd.DataFrame | None:
        if not self.preventive:
            return None
        anchors, scripts = np.fmax(positions.last_service, positions.born), []
        for r, anchor, born in zip(positions.r, anchors, positions.born, strict=True):
            period = self.programmes[r].period
            steps = self.programmes[r].path(
                round((anchor - born) / period), (horizon + max(as_of - anchor, 0)) / period + 1
            )
            gaps = np.diff([anchor, *(anchor + (ahead + 1) * period for ahead, _ in steps)])
            scripts.append(
                tuple(zip(gaps, ("replace" if done == REPLACE else "service" for _, done in steps), strict=True))
            )
        return pd.DataFrame({"script": pd.Series(scripts, positions.index, object), "last_done": anchors})

    def expected_work(self, lives: Lifetime, positions: pd.DataFrame, days: Array, as_of: int) -> Expected:
        jobs = np.zeros((len(days), 3, *np.shape(lives.scale)))
        for r, own in positions.groupby("r"):
            period, starts = self.programmes[r].period, (own.born, np.fmax(own.last_service, own.born))
            age, since = (((as_of - day) // period).to_numpy(int) for day in starts)
            total = self._plan(r).expected_work(age, since, int(days[:, r].max() / period) + 1)
            for kind in range(3):
                jobs[:, kind, :, r] = np.interp(days[:, r] / period, np.arange(len(total)), total[:, kind])[:, None]
        inputs, stated = self.inputs, self.inputs.basis == _STATED
        mended = inputs.assign(
            failure_cost=inputs.failure_cost.fillna(inputs.planned_cost.where(stated)),
            repair_cost=inputs.repair_cost.fillna(inputs.service_cost.where(stated)),
        )
        return Expected(jobs, costs_of(mended), self.upkeep if self.preventive else inputs.spend.to_numpy())

    def simulate(self, belief: Belief, days: float, late: float, upkeep: float, runs: int) -> Array:
        programme = self.programmes[0]
        return simulate_dynamic(self._plan(0), programme.payoff, max(round(days / programme.period), 1), runs=runs).cost


def _study(model: Model) -> Study[Programme]:
    """The programmes that can be solved, and why those that were asked for cannot."""
    inputs, settings = model.chunk.inputs, model.chunk.settings.dynamic
    asked = inputs.part.isin(settings) | (inputs.policy == DYNAMIC.name)
    effects = service_effects(model.chunk, asked.to_numpy())
    solved, stated, alerts = {}, [], []
    for p, part in inputs[(asked | inputs.index.isin(effects)) & (inputs.problem == "")].iterrows():
        own = settings.get(part.part, Dynamic())
        try:
            solved[p] = solve_programme(part, own, effects.get(p))
            stated += [p] * bool(own.failure_chance)
        except NoProgramme as error:
            alerts += [Alert("policy_refused", f"{part.part}: {error}.", parts=[part.part])] * bool(asked[p])
    return Study(solved, pd.DataFrame({"basis": _STATED, "objective": "cost", "in_money": True}, index=stated), alerts)


def _price(group: PartGroup, preventive: bool = True) -> Priced:
    programmes, draws = group.found(DYNAMIC), len(group.belief.draws.scale)
    rows, costs = [], np.full((draws, len(group)), np.nan)
    for i, (part, programme) in enumerate(zip(group.inputs.itertuples(), programmes, strict=True)):
        plan, period = programme.plan if preventive else programme.reactive, programme.period * part.usage
        own = programme.cost_draws if preventive else np.array([plan.cost_rate])
        costs[:, i] = own[np.arange(draws) * 5 % len(own)] / period
        steps = programme.path(0, plan.units[0].oldest) if preventive else []
        renewed = next((ahead + 1 for ahead, action in steps if action == REPLACE), np.inf)
        gaps = np.diff([-1, *(ahead for ahead, _ in steps if ahead < renewed)])
        _, forced, mends, services = plan.work_rates / period
        stopped = (forced * part.failure_hours + mends * part.repair_hours) * part.usage / 24
        value, reactive = (own.value(*[(1, 1, 0)] * len(plan.units)) for own in (plan, programme.reactive))
        rows.append(
            {
                "interval": renewed * period,
                "service_interval": np.median(gaps) * period if services > 0 and len(gaps) else np.nan,
                "spend": services * part.service_cost,
                "cost_rate": costs[:, i].mean(),
                "availability": plan.availability if programme.payoff else 1 - stopped,
                "failure_rate": forced + mends,
                "note": f"discounted payoff {value:.6g}, against {reactive:.6g} for acting only on failure"
                * preventive,
            }
        )
    found = {name: values.to_numpy() for name, values in pd.DataFrame(rows).items()}
    breach = np.nan_to_num(group.limits.breach(found["interval"], found["availability"], 1.0))
    rule = _Programmed(
        group.inputs,
        programmes,
        preventive,
        found["service_interval"],
        found["spend"] * group.column("usage"),
    )
    nothing = np.empty((0, len(group)))
    return Priced(figures(group.inputs.index, breach=breach, **found), rule, costs, costs, costs, nothing, nothing)


def _at(group: PartGroup, interval: Array) -> Priced:
    """A programme has no interval to set, so this is plain replacement. With no lifetime, only "never" has a price."""
    if not (group.inputs.basis == _STATED).all():
        return group.renewing_at(interval)
    reactive, never = _price(group, preventive=False), np.isinf(interval)
    return reactive if never.all() else unpriced(group.inputs, interval).where(~never, reactive)


def _describe(choice: Choice) -> str:
    steps = [f"service about every {rounded(choice.service_interval)} {choice.unit}"] * (choice.service_interval > 0)
    steps += [f"replace at {choice.every}"] * bool(np.isfinite(choice.interval))
    return (" and ".join(steps) or "act only on failure").capitalize()


DYNAMIC: Policy[Programme] = Policy(
    name="dynamic",
    label="Service or replace by state",
    columns={"service_cost": "amount"},
    applies=lambda parts: parts.objective == "cost",
    price=_price,
    describe=_describe,
    at=_at,
    alone=lambda parts: parts.basis == _STATED,
    sets_upkeep=True,
    by_age=False,
    study=_study,
    draw=lambda programme: {"map": programme.decision_map() | {"period": programme.period}},
)
