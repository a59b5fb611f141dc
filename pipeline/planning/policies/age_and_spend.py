"""Roll and Naor: set the replacement age and the spend on upkeep together."""

import numpy as np

from fitting import Response
from fitting.arrays import Array
from fitting.belief import DRAWS
from pipeline.figures import rounded
from pipeline.planning.lifetimes.upkeep import SpendEffect
from pipeline.planning.policies.age import AGE
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy, Study
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import Renewing
from policies import age_and_spend


def _response(group: PartGroup, effects: list[SpendEffect]) -> Response:
    """The parts' responses as (draws, parts), with spend for each unit of their own time."""
    draws = 1 if group.belief.certain else DRAWS
    mixing = np.arange(draws) * 55 % DRAWS  # so that a response's place in its list is unrelated to the life's

    def constants(name: str) -> Array:
        own = (getattr(effect.central if draws == 1 else effect.draws, name) for effect in effects)
        return np.transpose([np.broadcast_to(values, DRAWS)[mixing] for values in own])

    return Response(constants("form"), constants("k") * group.column("usage"), constants("omega"))


def _price(group: PartGroup) -> Priced:
    effects, usage, today = group.found(AGE_AND_SPEND), group.column("usage"), group.column("spend")
    least, most = np.transpose([effect.allowed for effect in effects]) / usage
    response = _response(group, effects)
    plan = age_and_spend(
        group.belief, group.costs, response, spend_range=(least, most), known_at=today / usage, limits=group.limits
    )
    upkeep = plan.spend * usage
    stretch = [
        own.central.pace(was) / own.central.pace(now) for own, was, now in zip(effects, today, upkeep, strict=True)
    ]
    rule = Renewing(group.inputs, plan.interval, balanced=True, upkeep=upkeep, stretch=np.array(stretch))
    note = np.where(plan.spend > 0.999 * most, "the spend is at the top of the range that the log has seen", "")
    return Priced.of(plan, rule, "cost", note=note)


AGE_AND_SPEND: Policy[SpendEffect] = Policy(
    name="age_and_spend",
    label="Age and upkeep spend",
    applies=lambda parts: parts.priced & ~parts.standby & ~parts.discounted & (parts.objective == "cost"),
    price=_price,
    describe=lambda choice: f"{AGE.describe(choice)}, and spend {rounded(choice.pm_spend)} a day on upkeep",
    sets_upkeep=True,
    study=lambda model: Study(model.description.spend_effects),
)
