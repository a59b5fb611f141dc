"""Replace all positions on fixed dates whatever their age, and each one when it fails."""

from dataclasses import replace

import numpy as np

from fitting.arrays import Array
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import Renewing
from policies import block_replacement


def _price(group: PartGroup, interval: Array | None = None) -> Priced:
    own = group.column("block_cost")
    costs = replace(group.costs, planned=np.where(np.isnan(own), group.costs.planned, own))
    plan = block_replacement(group.belief, costs, interval=interval, objective=group.objective, limits=group.limits)
    return group.priced(plan, Renewing(group.inputs, plan.interval, fixed_dates=True, planned_cost=own))


BLOCK: Policy[None] = Policy(
    name="block",
    label="Replace on fixed dates",
    columns={"block_cost": "amount"},
    applies=lambda parts: parts.priced & ~parts.standby & ~parts.discounted,
    price=_price,
    describe=lambda choice: choice.timed(
        f"Replace{f' all {choice.quantity:.0f}' * (choice.quantity > 1)} on fixed dates, every {choice.every}"
    ),
    at=_price,
    usual=lambda parts: (parts.quantity > 1) & ~parts.standby,
)
