"""Replace at an age, or at failure if that comes first."""

from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced
from policies import age_replacement


def _price(group: PartGroup) -> Priced:
    """For a standby part this is the cheapest age, shown with what it does for the missions."""
    if group.all("standby"):
        return group.renewing_at(age_replacement(group.belief, group.costs, limits=group.limits).interval)
    return group.renewing_at(None)


AGE: Policy[None] = Policy(
    name="age",
    label="Replace at an age",
    applies=lambda parts: parts.priced | (~parts.standby & ((parts.objective != "cost") | parts.limited)),
    price=_price,
    describe=lambda choice: choice.timed(f"Replace every {choice.every}"),
    at=PartGroup.renewing_at,
    usual=lambda parts: ~parts.standby,
)
