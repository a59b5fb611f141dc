"""Which policies apply to which cohorts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitting import Belief
from fitting.arrays import Array
from fitting.lifetime_array import LifetimeArray
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.parts.cohorts import Cohorts
from pipeline.planning.parts.inputs import limits_of
from pipeline.planning.policies.current import CURRENT
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Study
from pipeline.planning.policies.registry import POLICIES
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE

Studies = Mapping[str, Study[Any]]


def study(model: Model, cohorts: Cohorts) -> tuple[Cohorts, Studies]:
    """Let each policy look at the records, and amend the inputs by what it finds."""
    studies = {policy.name: policy.study(model) for policy in POLICIES if policy.study}
    inputs, draws, alerts = cohorts.inputs.copy(), cohorts.draws, list(cohorts.alerts)
    for own in studies.values():
        alerts += own.alerts
        if (redrawn := inputs.p.isin(own.draws).to_numpy()).any():
            lives = LifetimeArray.concatenate(
                [LifetimeArray.of(own.draws[p])[:, None] for p in inputs.p[redrawn]], axis=1
            )
            draws = draws.with_members(np.s_[:, redrawn], lives)
        for name, values in own.inputs.items():
            if (given := inputs.p.isin(values.dropna().index)).any():
                inputs.loc[given, name] = values.dropna().infer_objects()[inputs.p[given]].to_numpy()
    return replace(cohorts, inputs=inputs, draws=draws, alerts=alerts), studies


def _marks(inputs: pd.DataFrame, studies: Studies, role: str) -> Array:
    """(cohorts, policies): where each policy `applies`, is `usual` or stands `alone`."""
    return np.transpose(
        [
            np.broadcast_to(getattr(policy, role)(inputs), len(inputs))
            & (inputs.p.isin(studies[policy.name].found).to_numpy() if policy.study else True)
            for policy in POLICIES
        ]
    )


def _last(marks: Array) -> Array:
    return np.where(marks, np.arange(marks.shape[1]), -1).max(axis=1)


def usual_policies(inputs: pd.DataFrame, studies: Studies) -> Array:
    """Each cohort's usual policy, as its place in the list."""
    alone = _last(_marks(inputs, studies, "alone"))
    return np.where(alone >= 0, alone, _last(_marks(inputs, studies, "usual")))


def groups(cohorts: Cohorts, studies: Studies) -> Iterator[PartGroup]:
    """The cohorts that can be priced. Those in one group agree in all that makes a policy take another branch."""
    inputs, applies = cohorts.inputs, _marks(cohorts.inputs, studies, "applies")
    traits = inputs[["objective", "priced", "patched", "standby", "discounted", "limited"]].assign(
        applies=applies @ 2 ** np.arange(len(POLICIES)),
        usual=usual_policies(inputs, studies),
        alone=_marks(inputs, studies, "alone").any(axis=1),
        certain=inputs.basis.isin(["given", "settings"]),
        cycles=inputs.standby & (inputs.unit == "cycles"),
        several=inputs.quantity > 1,
        overhaul_only=inputs.overhaul_only,
        waits=inputs.demand_wait.notna(),
    )
    can = (inputs.problem == "") & (inputs.basis != "none")
    for _, own in traits[can].groupby(list(traits.columns)):
        rows, first = own.index.to_numpy(), own.iloc[0]
        usual = POLICIES[first.usual]
        open_to = tuple(policy for policy, holds in zip(POLICIES, applies[rows[0]], strict=True) if holds)
        if first.alone:
            policies = (RUN_TO_FAILURE, CURRENT, *usual.rivals, usual)
        elif first.several or first.overhaul_only:  # the others would need ages, or renewals, that nobody has
            policies = (RUN_TO_FAILURE, CURRENT, *[usual] * bool(first.limited or usual in open_to))
        else:
            policies = open_to
        yield PartGroup(
            inputs.iloc[rows],
            Belief(cohorts.draws[:1, rows] if first.certain else cohorts.draws[:, rows]),
            cohorts.life[rows],
            limits_of(inputs.iloc[rows]),
            policies,
            usual,
            studies,
        )
