"""Today's practice: PM of the part's usual kind, at today's interval."""

import numpy as np

from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced


def _price(group: PartGroup) -> Priced:
    interval = group.column("current_interval")
    priced = group.at(np.where(np.isnan(interval), np.inf, interval))
    return priced.showing(applies=priced.table.applies & ~np.isnan(interval))


CURRENT: Policy[None] = Policy(
    name="current",
    label="Today's interval",
    applies=lambda parts: True,
    price=_price,
    describe=lambda choice: choice.timed(f"Keep today's {choice.exactly}"),
)
