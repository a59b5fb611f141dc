"""Overhaul with minimal repair (Makabe & Morimura): failures are patched, and only an overhaul renews.

Policy II overhauls at a fixed age, after H(T) patches on average. Policy III overhauls at the k-th failure.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincc

from fitting import Belief, Lifetime
from fitting.arrays import Array, Values, pick, quietly
from policies.arguments import belief_for, check_objective, positive
from policies.costs import NO_LIMITS, Costs, Limits
from policies.plan import Objective, Outcome, Plan
from policies.search import solve

MISJUDGED = 0.3
MOST_FAILURES = 100
"""The largest count that Policy III considers."""


@quietly()
def long_service_life(belief: Belief, costs: Costs, objective: Objective) -> Array:
    """An age far beyond any overhaul that could pay."""
    loss = costs.of if objective == "cost" else costs.stopped
    patches = loss(1, 0) / np.maximum(loss(0, 0, 1), 1e-3 * loss(1, 0) + 1e-300)
    return np.median(belief.draws.age_at(30 * np.clip(patches, 1, 300)), axis=0)


@quietly()
def periodic_overhaul(
    life: Lifetime | Belief,
    costs: Costs,
    *,
    interval: Values | None = None,
    objective: Objective = "cost",
    limits: Limits = NO_LIMITS,
    service_life: Values | None = None,
) -> Plan:
    """Policy II: the best age at which to overhaul, or the price of a given `interval`.

    Patching for ever has no steady cost unless failure is at random, so "never" is priced as patching throughout
    `service_life`. By default that is until the patches have cost about 30 overhauls.
    """
    check_objective(objective, costs, "planned", "repair")
    belief = belief_for(life, costs, limits, interval, service_life)
    end = (
        long_service_life(belief, costs, objective) if service_life is None else positive("service_life", service_life)
    )

    def pricing(age: Array) -> Outcome:
        never = np.isinf(age)
        running = np.where(never, end, age)
        repairs = np.minimum(belief.draws.cumulative_hazard(running), 1e12)
        return Outcome.of_cycle(costs, running, 1.0 * ~never, 0.0, repairs, np.where(never, 1, -np.expm1(-repairs)))

    early = np.minimum(belief.ages[:-4], end / 1.5)
    ages = np.vstack([early, np.geomspace(early[-1], end + 0 * early[-1], 25)[1:]])
    return solve(belief, pricing, ages, interval, objective, limits).squeezed(belief.single)


def _mission_time(life: Lifetime, count: Array, mission: Values) -> Array:
    """The time in a cycle from which a mission would succeed: ∫ Q(k, H(t))·exp(H(t) - H(t + mission)) dt."""
    ages = life.age_at((count + 6 * np.sqrt(count) + 12) * np.linspace(0, 1, 200)[:, None, None] ** 3)
    ages = np.concatenate([ages[0] * np.linspace(0, 1, 60, endpoint=False)[:, None, None], ages])
    ready = []
    for t in (ages, (ages[1:] + ages[:-1]) / 2):
        level = life.cumulative_hazard(t)
        ready.append(gammaincc(count, level) * np.exp(level - life.cumulative_hazard(t + mission)))
    return (np.diff(ages, axis=0) * (ready[0][1:] + 4 * ready[1] + ready[0][:-1]) / 6).sum(axis=0)


@quietly()
def count_overhaul(
    life: Lifetime | Belief,
    costs: Costs,
    *,
    overhaul_at: Values | None = None,
    objective: Objective = "cost",
    limits: Limits = NO_LIMITS,
    service_life: Values = np.inf,
    mission: Values = np.nan,
) -> Plan:
    """Policy III: the best failure at which to overhaul, or the price of a given one.

    That overhaul is forced by a failure, so it costs `costs.failure`, or without that planned plus repair. Counts
    that would not be reached within `service_life` are left out. With a `mission` length, the plan has its interval
    reliability.
    """
    counts = np.arange(1.0, MOST_FAILURES + 1)
    if overhaul_at is not None and not np.isin(overhaul_at, counts).all():
        raise ValueError(f"`overhaul_at` must be a whole number from 1 to {MOST_FAILURES}.")
    costs = replace(costs, failure=np.where(np.isnan(costs.failure), costs.planned + costs.repair, costs.failure))
    if objective != "interval_reliability":  # that has a best count even where stops take no time
        check_objective(objective, costs, "repair", "failure")
    belief = belief_for(life, costs, limits, overhaul_at, service_life, mission)
    running = belief.draws.mean_age_at_failure(counts)

    def outcome(count: Array, age: Array, with_mission: bool) -> Outcome:
        found = Outcome.of_cycle(costs, age, 0.0, 1.0, count - 1, 1.0)
        if not with_mission:
            return found
        ready = [_mission_time(belief.draws, k, mission) for k in count.reshape(-1, 1, count.shape[-1])]
        return replace(found, interval_reliability=np.reshape(ready, age.shape) / age * found.availability)

    grid = outcome(counts[:, None, None], running, objective == "interval_reliability")
    if overhaul_at is None:
        beyond = (np.median(running, axis=1) > service_life) & (counts[:, None] > 1)
        row = np.where(beyond, np.inf, grid.score(np.inf, objective, limits) * (1 - 1e-12 * counts[:, None])).argmin(
            axis=0
        )
    else:
        row = np.add(overhaul_at, np.full(running.shape[-1], -1)).astype(int)
    chosen = outcome(counts[row], pick(running, row + np.zeros(running.shape[1:], int)), np.isfinite(mission).any())
    plan = Plan.of(chosen, np.inf, objective, limits)
    detail = replace(
        plan.detail,
        best_loss=np.where(running > service_life, chosen.loss(objective), grid.loss(objective)).min(axis=0),
    )
    return replace(plan, overhaul_at=counts[row], detail=detail).squeezed(belief.single)


@dataclass(frozen=True, eq=False)
class _Misjudged(Lifetime):
    """`life`, stretched by a factor and then put off by a time."""

    family = "misjudged"
    life: Lifetime
    scale: Values
    delay: Values

    def __post_init__(self) -> None:
        """`life` is no number to broadcast."""

    def cumulative_hazard(self, age: Values) -> Values:
        return self.life.cumulative_hazard(np.maximum(age - self.delay, 0) / self.scale)

    def log_density(self, age: Values) -> Values:
        own = self.life.log_density(np.maximum(age - self.delay, 0) / self.scale) - np.log(self.scale)
        return np.where(age < self.delay, -np.inf, own)

    def age_at(self, cumulative_hazard: Values) -> Values:
        return self.delay + self.scale * self.life.age_at(cumulative_hazard)


@quietly()
def misjudgement_losses(life: Lifetime, costs: Costs, objective: Objective) -> Array:
    """The share that each policy loses, against its own best, if it was set for `life` and the truth differs.

    The axes are (scale or failure-free time, Policy II or III, parts). Each is the worse of two errors: the scale
    off by `MISJUDGED` either way, or the failure-free time by that share of the mean life.
    """
    interval = periodic_overhaul(life, costs, objective=objective).interval
    count = count_overhaul(life, costs, objective=objective).overhaul_at
    start, shift, one = life.age_at(0.0), MISJUDGED * life.mean(), np.ones(len(interval))
    errors = [(factor * one, (1 - factor) * start) for factor in (1 - MISJUDGED, 1 + MISJUDGED)]
    errors += [(one, delay) for delay in (-np.minimum(start, shift), shift)]
    losses = []
    for truth in (_Misjudged(life, *error) for error in errors):
        for policy, setting in ((periodic_overhaul, {"interval": interval}), (count_overhaul, {"overhaul_at": count})):
            kept, best = (policy(truth, costs, objective=objective, **given).detail.outcome for given in (setting, {}))
            losses.append(np.maximum(kept.loss(objective)[0] / best.loss(objective)[0] - 1, 0))
    return np.reshape(losses, (2, 2, 2, -1)).max(axis=1)
