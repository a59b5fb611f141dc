"""Test a part whose failure nobody would notice, such as a trip or a standby pump."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from fitting import Exponential, Lifetime
from fitting.arrays import Array, Values, lattice
from fitting.belief import DRAWS
from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.figures import rounded
from pipeline.planning.advice.choice import FEWEST_FAILURES
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.policies.checking import (
    Checking,
    and_replace,
    at_most_daily,
    check_costs,
    replaced_today,
    replacement_at,
)
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Choice, Policy, Study
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.routines import routines, with_booked_costs, with_plans
from policies import Plan, failure_finding

BOUND = "cautious bound"
"""The `basis` of a part whose every draw is the shortest mean life that its log leaves likely."""
_SURE = 0.9  # that the mean life is above the cautious bound
_NOTHING = 1e-300  # as the cost of lying failed: the library takes 0 for a cost that was forgotten


def _hidden(parts: pd.DataFrame) -> pd.Series:
    return parts.hidden == 1


def _safe(parts: pd.DataFrame) -> pd.Series:
    return (parts.min_availability > 0) | (parts.max_failure_chance < 1)


def _constant_rates(model: Model, parts: pd.DataFrame) -> tuple[dict[int, Lifetime], pd.Series]:
    """Lives for the parts whose fit cannot be used, from all the failures and service in the log, and which are bounds.

    With few failures at a known age, every draw is the cautious bound. A patch makes no part new, so a patched part's
    ages say nothing of the time from one test's repair to the next failure.
    """
    stated = pd.Series(model.stated.given.known | model.stated.estimated.known)[parts.index]
    usable, thin = ~stated & (parts.watched > 0), parts.failures < FEWEST_FAILURES
    draws: dict[int, Lifetime] = {}
    for p, part in parts[usable & (thin | parts.patched)].iterrows():
        count, levels = (1, np.full(DRAWS, _SURE)) if thin[p] else (0, lattice(DRAWS, 1)[0])
        draws[p] = Exponential(part.watched / gammaincinv(part.seen_failures + count, levels))
    return draws, usable & thin


def _evidence(part: pd.Series, bound: Lifetime) -> str:
    least = rounded(bound.mean()[0], down=True)
    return (
        f"With {plural(part.seen_failures, 'failure')} in {rounded(part.watched)} {part.unit} of service, its mean "
        f"life is taken as only {least} ({_SURE:.0%} sure to be more, at a constant rate)."
    )


def _study(model: Model) -> Study[None]:
    parts = model.chunk.inputs[_hidden(model.chunk.inputs)]
    if parts.empty:
        return Study({})
    parts = with_plans(model.chunk, parts)
    routine = routines(model.chunk, parts)
    parts = with_booked_costs(parts, inspection_cost=routine.inspection_cost)
    draws, bound = _constant_rates(model, parts)
    replaced = parts.current_interval.where(routine.replaces & (parts.test_renews != 1))
    today = parts.current_interval.mask(replaced.notna()).fillna(routine.gap).fillna(replaced)
    safe = _safe(parts)
    priced = parts.inspection_cost.notna() & (safe | (parts.hidden_cost > 0))
    lacks = np.where(parts.hidden_cost > 0, "inspection_cost", "min_availability, or hidden_cost and inspection_cost,")
    found = parts[["inspection_cost", "costs_from_log"]].assign(
        current_interval=today,
        replaced_at=replaced,
        plans_are_other_work=replaced.notna(),
        evidence=pd.Series({p: _evidence(parts.loc[p], draws[p]) for p in parts.index[bound]}, dtype=object),
        # Putting a found failure right is a small part of the cost, and hardly moves the interval.
        failure_cost=parts.repair_cost.where(parts.patched)
        .fillna(parts.failure_cost)
        .fillna(parts.planned_cost)
        .fillna(0),
        basis=pd.Series(BOUND, parts.index).where(bound),
        objective=np.where(safe & ~priced, "availability", "cost"),
        priced=priced,
        in_money=priced,
        patched=False,
        standby=False,
        lacks=[f"Its failure is hidden. Give {names} in parts.csv for advice on testing it." for names in lacks],
    )
    alerts = []
    unknown = ~(parts.watched > 0) & ~(model.stated.given.known | model.stated.estimated.known)[parts.index]
    if len(untested := parts.part[today.isna() & parts.max_interval.isna() & (~(priced | safe) | unknown)]):
        text = (
            f"No test is planned for {listed(untested)}, whose failure is hidden. In parts.csv, give current_interval, "
            "or min_availability with a mean_life."
        )
        alerts.append(Alert("hidden_untested", text, parts=untested))
    if len(unbooked := parts.part[today.isna() & priced & ~unknown]):
        text = (
            f"The log does not show how often these are tested: {listed(unbooked)}. Their savings are against never "
            "testing. Give today's interval as current_interval."
        )
        alerts.append(Alert("checks_unbooked", text, parts=unbooked))
    return Study(dict.fromkeys(parts.index), found, alerts, draws)


def _plan(group: PartGroup, interval: Array | None, replace_at: Array, in_money: bool = True) -> Plan:
    """With no money to go by, the plan with the fewest tests is best. Its costs are never shown."""
    costs, renews = check_costs(group.inputs), group.column("test_renews") == 1
    if not (in_money and group.all("priced")):
        costs = replace(costs, planned=0.0, failure=0.0, inspection=1.0, hidden=0.0, downtime_cost=0.0)
    planned = np.where(np.isfinite(replace_at), np.nan_to_num(costs.planned), costs.planned)
    costs = replace(costs, planned=planned, hidden=np.maximum(costs.hidden, _NOTHING * (interval is None)))
    given = {"replace_at": np.where(renews, np.inf, replace_at), "renews": renews, "limits": group.limits}
    return failure_finding(group.belief, costs, interval=interval, **given)


def _longest(group: PartGroup, replace_at: Values = np.inf) -> Array:
    return _plan(group, None, replace_at + np.zeros(len(group)), in_money=False).interval


def _offer(group: PartGroup, plan: Plan, balanced: bool = False) -> Priced:
    """Under a safety limit, no test may come later than the longest interval that meets it, nor a replacement late."""
    safe, longest = _safe(group.inputs).to_numpy(), group.limits.max_interval
    if safe.any():
        allowed = group.once(_longest) if np.isinf(plan.replace_at).all() else _longest(group, plan.replace_at)
        longest = np.where(safe, np.where(plan.meets_limits, np.maximum(allowed, plan.interval), allowed), longest)
    oldest = np.where(safe, plan.replace_at, np.inf)
    priced = Priced.of(
        plan, Checking(group.inputs, plan.interval, plan.replace_at, True, longest, oldest, balanced), "cost"
    )
    return priced.showing(replace_at=plan.replace_at)


def _replacement(group: PartGroup) -> Array:
    """A replacement that is done today is kept. Where there is none, this is NaN, and one is weighed."""
    today = replaced_today(group.inputs)
    return np.where(np.isinf(today) & group.all("priced"), np.nan, today)


def _at(group: PartGroup, interval: Array) -> Priced:
    return _offer(group, _plan(group, interval, replacement_at(group.inputs, interval, lambda: _replacement(group))))


def _price(group: PartGroup) -> Priced:
    plan = _plan(group, None, _replacement(group))
    priced = at_most_daily(
        _offer(group, plan, True), lambda every: _offer(group, _plan(group, every, np.maximum(plan.replace_at, every)))
    )
    return priced if group.all("priced") else priced.showing(flat_low=np.nan, flat_high=np.nan)


def _standing(inputs: pd.DataFrame, interval: Array) -> Checking:
    longest = np.where(_safe(inputs), interval, inputs.max_interval.fillna(np.inf))
    return Checking(inputs, interval, replaced_today(inputs), True, longest)


def _describe(choice: Choice) -> str:
    return choice.timed(f"Test every {choice.every}{and_replace(choice)}")


FAILURE_FINDING: Policy[None] = Policy(
    name="failure_finding",
    label="Test for a hidden failure",
    columns={"hidden": "flag", "hidden_cost": "amount", "test_renews": "flag"},
    applies=_hidden,
    price=_price,
    describe=_describe,
    keeps=lambda choice: f"Keep testing every {choice.exactly}{and_replace(choice)}",
    at=_at,
    alone=_hidden,
    by_age=False,
    standing=_standing,
    study=_study,
    remark="This is no safety case: it leaves out common causes, redundancy and failures that a test misses.",
)
