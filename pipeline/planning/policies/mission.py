"""Mine and Nakagawa: overhaul a standby part at the age that best serves its missions."""

import numpy as np

from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from policies.missions import interval_bound


def _notes(group: PartGroup) -> list[str] | str:
    """The paper's existence condition and upper bound, where its theorem holds."""
    if group.objective == "cost" or group.inputs.demand_wait.notna().all():
        return ""
    costs, cycles = group.costs, (group.inputs.unit == "cycles").all()
    notes = [
        f"the best interval lies below {bound:.4g}" if np.isfinite(bound) else "no interval can raise the reliability"
        for bound in interval_bound(group.life, group.column("mission"), costs.planned_time, cycles)
    ]
    return [note if equal else "" for note, equal in zip(notes, costs.planned_time == costs.failure_time, strict=True)]


MISSION: Policy[None] = Policy(
    name="mission",
    label="Ready for a mission",
    columns={"mission": "positive", "demand_wait": "positive", "mission_loss": "amount"},
    applies=lambda parts: parts.standby,
    price=lambda group: group.renewing_at(None, "overhaul").showing(note=_notes(group)),
    describe=lambda choice: choice.timed(f"Overhaul every {choice.every}"),
    at=lambda group, interval: group.renewing_at(interval, "overhaul"),
    usual=lambda parts: parts.standby,
)
