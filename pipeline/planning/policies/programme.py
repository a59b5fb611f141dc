"""Vieira's dynamic programme for one part, from its settings or from what its log says of service."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.servicing import ServiceEffect
from pipeline.planning.parts.inputs import YEAR
from pipeline.settings.planning import Dynamic
from policies.dynamic import REPLACE, WAIT, DynamicPlan, Process, TooManyStates, Unit

_OLDEST = {"stated": 120, "estimated": 80}
_USUAL_DISCOUNT_RATE = 0.05  # a year. It only stops the sum: the long-run cost that is reported is not discounted


class NoProgramme(ValueError):
    """Why this part's programme cannot be solved."""


@dataclass(frozen=True)
class Programme:
    period: float  # days
    payoff: float
    plan: DynamicPlan
    reactive: DynamicPlan  # acting only on failure
    cost_draws: Array  # the plan's cost a period, under each plausible failure chance

    def path(self, age: int, periods: float) -> list[tuple[int, int]]:
        """(periods ahead, action) for a unit that was last serviced at `age`, as long as nothing fails."""
        steps, since = [], 0
        for ahead in range(int(periods) + 1):
            action = int(self.plan.actions(*[(age, since, 0)] * len(self.plan.units))[0])
            if action != WAIT:
                steps.append((ahead, action))
            age, since = (0 if action == REPLACE else age + 1), (since + 1 if action == WAIT else 0)
        return steps

    def decision_map(self) -> dict[str, list[str]]:
        """For each age, the actions by periods since service, as digits. Any other units in series are new."""
        oldest, others = self.plan.units[0].oldest, [(0, 0, 0)] * (len(self.plan.units) - 1)
        return {
            name: [
                "".join(map(str, self.plan.actions((age, np.arange(age + 1), failed), *others)[0]))
                for age in range(oldest + 1)
            ]
            for name, failed in (("working", 0), ("failed", 1))
        }


def _linear_chance(rates: Array, most: float, age: Array, since: Array) -> Array:
    return np.minimum(rates[0] + rates[1] * age + rates[2] * since, most)


def solve_programme(part: pd.Series, settings: Dynamic, effect: ServiceEffect | None) -> Programme:
    if missing := [name for name in ("service_cost", "planned_cost") if np.isnan(part[name])]:
        raise NoProgramme(f"the dynamic policy needs {' and '.join(missing)}")
    planned, failure, repair = (
        part[f"{kind}_cost"] + part[f"{kind}_hours"] * part.downtime_cost for kind in ("planned", "failure", "repair")
    )
    oldest = settings.oldest or _OLDEST["stated" if settings.failure_chance else "estimated"]
    period = settings.period_days or max(np.ceil(1.25 * part.oldest / part.usage / oldest), 1)
    if stated := settings.failure_chance:
        rates, most = np.array([[stated.base, stated.per_age, stated.per_since_service]]), stated.most
    elif effect is None or np.isnan(failure):
        raise NoProgramme(
            "the dynamic policy needs `failure_chance` in plant.toml, "
            "or failure_cost and a log with ten failures and ten services"
        )
    else:
        # Hazard at mid-period times the period keeps the mean life, which 1 - exp(-hazard·period) would lengthen.
        to_periods = period * np.array([[1, 0, 0], [period / 2, period, 0], [period / 2, 0, period]])
        rates, most = np.vstack([effect.rates, effect.draws]) @ to_periods, 0.99
        repair = repair if part.patched else np.inf
    mend, forced = (None if np.isnan(cost) else cost for cost in (repair, failure))

    def process(own: Array) -> Process:
        unit = Unit(partial(_linear_chance, own, most), part.service_cost, planned, oldest, mend, forced)
        # The replacement takes a period of its own.
        longest = None if np.isnan(part.max_interval) else max(int(part.max_interval / part.usage / period) - 1, 0)
        return Process([unit] * settings.units, settings.payoff, longest)

    try:
        central = process(rates[0])
    except TooManyStates as error:
        raise NoProgramme(str(error).rstrip(".")) from None
    yearly = _USUAL_DISCOUNT_RATE if not part.discount_rate > 0 else part.discount_rate
    discount = settings.discount or (1 + yearly) ** (-period / YEAR)
    plan, reactive = (central.solve(discount, preventive, None) for preventive in (True, False))
    draws = [plan.cost_rate_in(process(own)) for own in rates[1:]] or [plan.cost_rate]
    return Programme(period, settings.payoff or 0.0, plan, reactive, np.array(draws))
