"""Makabe and Morimura's Policy III: patch failures, and overhaul at the k-th."""

from dataclasses import dataclass, replace

import pandas as pd

from fitting.spells import Batch
from pipeline.figures import ordinal
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.periodic_overhaul import misjudged
from pipeline.planning.policies.policy import Choice, Policy
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import Renewing
from policies import count_overhaul


@dataclass(frozen=True)
class _Counting(Renewing):
    def standing_orders(self, positions: pd.DataFrame) -> list[str]:
        orders = []
        for patches, known, count in zip(
            positions.patches, positions.born_known, self.renew_at[positions.r], strict=True
        ):
            coming = f"it will be {'' if known else 'at least '}the {ordinal(patches + 1)} since the last overhaul"
            orders.append(
                f"Overhaul at the next failure; {coming}"
                if patches + 1 >= count
                else f"Patch the next failure; {coming}. Overhaul at the {ordinal(count)}"
            )
        return orders

    def replay(self, later: Batch) -> None:
        return None


def _price(group: PartGroup) -> Priced:
    standby = group.all("standby")
    plan = count_overhaul(
        group.belief,
        group.costs,
        objective="interval_reliability" if standby else group.objective,
        limits=group.limits,
        service_life=group.service_life,
        mission=group.column("mission"),
    )
    if standby and group.objective == "cost":
        outcome = plan.detail.outcome
        lost = group.column("mission_loss") / group.column("usage") * (1 - outcome.interval_reliability)
        outcome = replace(outcome, cost_rate=outcome.cost_rate + lost)
        plan = replace(plan, detail=replace(plan.detail, outcome=outcome, best_loss=outcome.cost_rate))
    rule = _Counting(group.inputs, plan.interval, plan.overhaul_at)
    return group.priced(plan, rule, renew_at=plan.overhaul_at, **{} if standby else misjudged(group, True))


def _describe(choice: Choice) -> str:
    if choice.overhaul_at > 1:
        return f"Patch failures, and overhaul at every {ordinal(choice.overhaul_at)}"
    return "Overhaul at each failure"


COUNT_OVERHAUL: Policy[None] = Policy(
    name="count_overhaul",
    label="Patch; overhaul by count",
    applies=lambda parts: parts.patched & (parts.priced | (parts.objective != "cost")) & ~parts.discounted,
    price=_price,
    describe=_describe,
    by_age=False,
)
