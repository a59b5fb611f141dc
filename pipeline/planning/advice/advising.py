"""The deciding stage: price each cohort's policies, choose one, and give the rule that the plant is to follow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitting.arrays import Array, quietly
from fitting.prior import Prior
from pipeline.alerts import Alert
from pipeline.planning.advice.choice import FEWEST_FAILURES, Offers, assess, choose
from pipeline.planning.advice.grouping import groups, study, usual_policies
from pipeline.planning.advice.recommendations import advice_alerts, by_part, policies_table, recommendations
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

_JUDGED = [
    "confidence",
    "chance_of_saving",
    "chance_pm_pays",
    "no_pm_cost_rate",
    "saving",
    "saving_low",
    "saving_high",
    "regret",
    "best_gain",
    "free_cost_rate",
    "break_even_ratio",
    "chance_beyond_seen",
    "chance_of_unborn",
]


@dataclass(frozen=True)
class Advice:
    """For one chunk. In every table, "never" is an infinite interval."""

    cohorts: Cohorts
    choices: pd.DataFrame
    """By cohort, in its own unit: the chosen `policy`, its `priced.FIGURES`, what `choice.assess` says of it, and
    `hard_age`, which a safety or legal limit lets no part pass."""
    recommendations: pd.DataFrame  # by cohort, as users read them
    parts: pd.DataFrame  # the same, by part
    policies: pd.DataFrame  # every policy that applies, indexed by cohort
    rules: list[Rule]  # those to follow: every cohort is in one
    offered: list[tuple[str, Rule]]  # of every policy that was priced
    curves: dict[int, tuple[Array, Array]]  # a cohort's expected loss against its interval
    drawings: dict[int, dict[str, Any]]  # by part: what the policies' own studies show
    alerts: list[Alert]


def _hard_age(group: PartGroup, interval: Array) -> Array:
    if not (group.limits.max_failure_chance < 1).any():
        return group.limits.max_interval
    ages = group.belief.ages
    chance = group.belief.draws.failure_chance(ages[:, None]).mean(axis=1)
    safe = np.where(chance <= group.limits.max_failure_chance, ages, 0).max(axis=0)
    allowed = np.where(group.limits.max_failure_chance < 1, np.maximum(safe, interval), np.inf)
    return np.minimum(allowed, group.limits.max_interval)


def _decide(group: PartGroup, offers: Offers) -> tuple[pd.DataFrame, list[Rule]]:
    chosen, forced = choose(group, offers)
    table, draws = assess(offers, chosen), group.belief.draws
    if group.all("limited"):
        free = Offers.of(replace(group, limits=NO_LIMITS))
        table["free_cost_rate"] = free.table(choose(group, free)[0]).cost_rate
    table = table.assign(
        forced=forced,
        usual=group.usual.name,
        hard_age=_hard_age(group, table.interval.to_numpy()),
        break_even_ratio=np.nan if group.all("in_money") else break_even_ratio(group.belief, FLAT),
        chance_beyond_seen=draws.survival(group.column("seen_to")).mean(axis=0),
        chance_of_unborn=draws.survival(group.column("oldest_unborn")).mean(axis=0),
    )
    return table, offers.rules(chosen)


def _standing(inputs: pd.DataFrame, usual: Policy[Any]) -> tuple[pd.DataFrame, list[Rule]]:
    """With no lifetime to price, today's practice stands, within any longest interval."""
    current, longest = inputs.current_interval.fillna(np.inf), inputs.max_interval.fillna(np.inf)
    today, interval = (
        np.where(np.isfinite(current), CURRENT.name, RUN_TO_FAILURE.name),
        np.minimum(current, longest).to_numpy(),
    )
    kept = unpriced(inputs, interval, usual.standing(inputs, interval) if usual.standing else None)
    named = {"policy": np.where(longest < current, usual.name, today), "today": today, "usual": usual.name}
    return kept.table.assign(**named, forced=False, hard_age=longest), [kept.rule]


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
    inputs = cohorts.inputs
    inputs["thin"] = (inputs.basis == "none") | ((inputs.basis == "fitted") & (inputs.failures < FEWEST_FAILURES))
    decided, tables, offered, curves = [], [], [], dict[int, tuple[Array, Array]]()
    for group in groups(cohorts, studies):
        offers = Offers.of(group)
        decided.append(_decide(group, offers))
        curves |= _curves(group, offers, decided[-1][0].policy)
        for name, priced in zip(offers.names.tolist(), offers.priced, strict=True):
            tables.append(priced.table[priced.table.applies.to_numpy(bool)].assign(policy=name))
            offered.append((name, priced.rule))
    if len(rest := inputs.drop([c for table, _ in decided for c in table.index])):
        decided += [_standing(own, POLICIES[usual]) for usual, own in rest.groupby(usual_policies(rest, studies))]

    choices = pd.concat([table.assign(**{n: np.nan for n in _JUDGED if n not in table}) for table, _ in decided])
    choices, policies = choices.sort_index(), policies_table(tables, inputs)
    recommended = recommendations(inputs, choices)
    drawings: dict[int, dict[str, Any]] = {}
    for policy in POLICIES:
        for p, found in studies[policy.name].found.items() if policy.draw else ():
            drawings[p] = drawings.get(p, {}) | policy.draw(found)  # type: ignore[misc]
    return Advice(
        cohorts,
        choices,
        recommended,
        by_part(inputs, recommended),
        policies,
        [rule for _, rules in decided for rule in rules],
        offered,
        curves,
        drawings,
        [*cohorts.alerts, *advice_alerts(inputs, recommended, policies, cohorts.alerts)],
    )
