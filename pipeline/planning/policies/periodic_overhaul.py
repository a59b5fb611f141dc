"""Makabe and Morimura's Policy II: patch every failure, and overhaul at an age."""

import numpy as np
import pandas as pd

from fitting.arrays import Array, Values
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.renewing import Renewing
from policies import periodic_overhaul
from policies.overhaul import misjudgement_losses


def _overhauled(parts: pd.DataFrame) -> Values:
    return parts.patched & ~parts.standby & ~parts.discounted


def _at(group: PartGroup, interval: Array | None) -> Priced:
    plan = periodic_overhaul(
        group.belief,
        group.costs,
        interval=interval,
        objective=group.objective,
        limits=group.limits,
        service_life=group.service_life,
    )
    return group.priced(plan, Renewing(group.inputs, plan.interval, np.inf, balanced=interval is None), renew_at=np.inf)


def _best(group: PartGroup) -> tuple[Priced, Array]:
    """Policy III is judged beside it, so both are worked out once."""
    priced = _at(group, None)
    useful = np.isfinite(priced.table.interval.to_numpy()) & (group.life.names != "exponential")
    return priced, np.where(useful, misjudgement_losses(group.life, group.costs, group.objective), np.nan)


def misjudged(group: PartGroup, by_count: bool) -> dict[str, Array]:
    """What an overhaul by age or by count loses if the life is misjudged, where overhauls are of any use."""
    return dict(
        zip(("loss_if_scale_wrong", "loss_if_location_wrong"), group.once(_best)[1][:, int(by_count)], strict=True)
    )


PERIODIC_OVERHAUL: Policy[None] = Policy(
    name="periodic_overhaul",
    label="Patch; overhaul at an age",
    applies=lambda parts: _overhauled(parts) & (parts.priced | (parts.objective != "cost")),
    price=lambda group: group.once(_best)[0].showing(**misjudged(group, False)),
    describe=lambda choice: choice.timed(f"Overhaul every {choice.every}"),
    at=_at,
    usual=_overhauled,
)
