"""The deciding stage: price each cohort's policies, choose one, and give the rule that the plant is to follow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitting.arrays import Array, quietly
from fitting.prior import Prior
from pipeline.alerts import Alert
from pipeline.planning.advice.choice import FEWEST_FAILURES, choose
from pipeline.planning.advice.grouping import groups, study, usual_policies
from pipeline.planning.advice.offers import Offers, assess
from pipeline.planning.advice.overruling import FOLLOWED, decisions_in_force, overrule
from pipeline.planning.advice.practice import with_practice
from pipeline.planning.advice.recommendations import advice_alerts, by_part, policies_table, recommendations
from pipeline.planning.advice.rounding import round_intervals
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.parts.cohorts import Cohorts, cohorts_of
from pipeline.planning.policies.current import CURRENT
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import unpriced
from pipeline.planning.policies.registry import POLICIES
from pipeline.planning.policies.rules import Rule
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE
from policies.age import break_even_ratio
from policies.costs import NO_LIMITS
from policies.search import FLAT

_JUDGED = """confidence chance_of_saving chance_pm_pays no_pm_cost_rate saving saving_low saving_high regret best_gain
    free_cost_rate break_even_ratio chance_beyond_seen chance_of_unborn target_interval rounded_interval
    rounded_cost_rate"""
"""What is worked out of a choice, and so is blank where there is nothing to price."""


@dataclass(frozen=True)
class Advice:
    """For one chunk. In every table, "never" is an infinite interval."""

    cohorts: Cohorts
    choices: pd.DataFrame
    """By cohort, in its own unit: the chosen `policy`, its `priced.FIGURES`, what `offers.assess` says of it, and
    `hard_age`, which a safety or legal limit lets no part pass."""
    followed: pd.DataFrame  # by cohort: `overruling.FOLLOWED`, what the plant is to do once the planner has spoken
    decided: pd.DataFrame  # `overruling.DECIDED`: the decisions in force
    recommendations: pd.DataFrame  # by cohort, as users read them
    parts: pd.DataFrame  # the same, by part
    policies: pd.DataFrame  # every policy that applies, indexed by cohort
    rules: list[Rule]  # those to follow: every cohort is in one
    offered: list[tuple[str, Rule]]  # of every policy that was priced
    curves: dict[int, tuple[Array, Array]]  # a cohort's expected loss against its interval
    drawings: dict[int, dict[str, Any]]  # by part: what the policies' own studies show
    alerts: list[Alert]


@dataclass(frozen=True)
class _Decided:
    choices: pd.DataFrame
    followed: pd.DataFrame
    rules: list[Rule]


def _decide(group: PartGroup, offers: Offers, approval: bool) -> _Decided:
    made, draws = choose(group, offers), group.belief.draws
    table, free_cost_rate = assess(made.offers, made.chosen), np.nan
    if group.all("limited"):
        unlimited = replace(group, limits=NO_LIMITS)
        free = choose(unlimited, Offers.of(unlimited))
        free_cost_rate = free.offers.table(free.chosen).cost_rate
    rounded, rounded_cost_rate = round_intervals(group, made, table)
    table = table.assign(
        forced=made.forced,
        held=made.held,
        usual=group.usual.name,
        hard_age=made.hard_age,
        target_interval=made.target,
        free_cost_rate=free_cost_rate,
        rounded_interval=rounded,
        rounded_cost_rate=rounded_cost_rate,
        break_even_ratio=np.nan if group.all("in_money") else break_even_ratio(group.belief, FLAT),
        chance_beyond_seen=draws.survival(group.column("seen_to")).mean(axis=0),
        chance_of_unborn=draws.survival(group.column("oldest_unborn")).mean(axis=0),
    )
    return _Decided(table, *overrule(group, made, approval))


def _standing(inputs: pd.DataFrame, usual: Policy[Any]) -> _Decided:
    """With no lifetime to price, today's practice stands, within any longest interval."""
    current, longest = inputs.current_interval.fillna(np.inf), inputs.max_interval.fillna(np.inf)
    today = np.where(np.isfinite(current), CURRENT.name, RUN_TO_FAILURE.name)
    kept = unpriced(inputs, np.minimum(current, longest).to_numpy())
    named = {"policy": np.where(longest < current, usual.name, today), "today": today, "usual": usual.name}
    table = kept.table.assign(
        **named, forced=False, held=False, hard_age=longest, **dict.fromkeys(_JUDGED.split(), np.nan)
    )
    interval = np.minimum(inputs.decided_interval.fillna(table.interval), longest).to_numpy()
    policy = table.policy.where(
        inputs.decided_interval.isna(), np.where(np.isinf(interval), RUN_TO_FAILURE.name, usual.name)
    )
    followed = table.assign(
        policy=policy, interval=interval, overruled=inputs.decided_interval > longest, chance_worse=np.nan
    )
    rule = usual.standing(inputs, interval) if usual.standing else unpriced(inputs, interval).rule
    return _Decided(table, followed[FOLLOWED], [rule])


def _curves(group: PartGroup, offers: Offers, chosen: pd.Series) -> dict[int, tuple[Array, Array]]:
    """The chosen policy's curve, or if it has none, the usual one's."""
    searched = {name: own for name, own in zip(offers.names, offers.priced, strict=True) if len(own.ages)}
    shown = (searched.get(name, searched.get(group.usual.name)) for name in chosen)
    return {
        c: (own.ages[:, i], own.curve[:, i]) for i, (c, own) in enumerate(zip(chosen.index, shown, strict=True)) if own
    }


@quietly()
def advise(model: Model, prior: Prior) -> Advice:
    cohorts, studies = study(model, cohorts_of(model, prior))
    cohorts = with_practice(cohorts, model.chunk, studies)
    inputs, approval = cohorts.inputs, model.chunk.settings.advice.approval
    inputs["thin"] = (inputs.basis == "none") | ((inputs.basis == "fitted") & (inputs.failures < FEWEST_FAILURES))
    decided, tables, offered, curves = [], [], [], dict[int, tuple[Array, Array]]()
    for group in groups(cohorts, studies):
        offers = Offers.of(group)
        decided.append(_decide(group, offers, approval))
        curves |= _curves(group, offers, decided[-1].choices.policy)
        for name, priced in zip(offers.names.tolist(), offers.priced, strict=True):
            tables.append(priced.table[priced.table.applies.to_numpy(bool)].assign(policy=name))
            offered.append((name, priced.rule))
    if len(rest := inputs.drop([c for own in decided for c in own.choices.index])):
        alike = rest.groupby([usual_policies(rest, studies), rest.quantity > 1])
        decided += [_standing(own, POLICIES[usual]) for (usual, _), own in alike]

    choices = pd.concat([own.choices for own in decided]).sort_index()
    followed = pd.concat([own.followed for own in decided]).sort_index()
    policies, recommended = policies_table(tables, inputs), recommendations(inputs, choices)
    in_force, overruled = decisions_in_force(inputs, model.chunk.decisions, choices, followed, recommended)
    drawings: dict[int, dict[str, Any]] = {}
    for policy in POLICIES:
        for p, found in studies[policy.name].found.items() if policy.draw else ():
            drawings[p] = drawings.get(p, {}) | policy.draw(found)  # type: ignore[misc]
    return Advice(
        cohorts,
        choices,
        followed,
        in_force,
        recommended,
        by_part(inputs, recommended),
        policies,
        [rule for own in decided for rule in own.rules],
        offered,
        curves,
        drawings,
        [*cohorts.alerts, *overruled, *advice_alerts(inputs, recommended, policies, cohorts.alerts)],
    )
