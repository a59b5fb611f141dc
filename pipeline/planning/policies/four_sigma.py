"""Spiropoulos's rule of thumb: replace at the mean life less four standard deviations."""

import numpy as np

from pipeline.planning.policies.age import AGE
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced
from policies.age import four_sigma_age


def _price(group: PartGroup) -> Priced:
    age = four_sigma_age(group.life)
    return group.renewing_at(np.nan_to_num(age, nan=np.inf)).showing(applies=np.isfinite(age))


FOUR_SIGMA: Policy[None] = Policy(
    name="four_sigma",
    label="Mean less four sigma",
    applies=lambda parts: parts.priced,
    price=_price,
    describe=AGE.describe,
    at=AGE.at,
)
