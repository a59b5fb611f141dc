"""Do nothing before a failure. Every other policy is measured against this."""

from dataclasses import replace

import numpy as np

from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import Renewing


def _price(group: PartGroup) -> Priced:
    """A part that can be patched is patched or replaced, whichever is cheaper."""
    never = np.full(len(group), np.inf)
    usual = group.at(never)
    if group.all("overhaul_only") or not (usual.table.renew_at > 1).any():
        return usual
    replacing = group.renewing_at(never)
    cheaper = usual.where(usual.score <= replacing.score, replacing)
    return replace(cheaper, rule=Renewing(group.inputs, never, cheaper.table.renew_at.to_numpy()))


RUN_TO_FAILURE: Policy[None] = Policy(
    name="run_to_failure",
    label="Run to failure",
    applies=lambda parts: True,
    price=_price,
    describe=lambda choice: choice.timed(""),
)
