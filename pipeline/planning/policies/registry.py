"""The one list of policies. Allowed names, their columns of parts.csv and the report's labels all come from it."""

from typing import Any

from pipeline.planning.policies.age import AGE
from pipeline.planning.policies.age_and_spend import AGE_AND_SPEND
from pipeline.planning.policies.block import BLOCK
from pipeline.planning.policies.count_overhaul import COUNT_OVERHAUL
from pipeline.planning.policies.current import CURRENT
from pipeline.planning.policies.dynamic import DYNAMIC
from pipeline.planning.policies.failure_finding import FAILURE_FINDING
from pipeline.planning.policies.four_sigma import FOUR_SIGMA
from pipeline.planning.policies.inspection import INSPECTION
from pipeline.planning.policies.mission import MISSION
from pipeline.planning.policies.periodic_overhaul import PERIODIC_OVERHAUL
from pipeline.planning.policies.policy import Column, Policy
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE

POLICIES: list[Policy[Any]] = [
    RUN_TO_FAILURE,
    CURRENT,
    MISSION,
    AGE,
    FOUR_SIGMA,
    BLOCK,
    COUNT_OVERHAUL,
    PERIODIC_OVERHAUL,
    AGE_AND_SPEND,
    DYNAMIC,
    INSPECTION,
    FAILURE_FINDING,
]
"""Simplest first, which is how ties are broken."""


def policy_named(name: str) -> Policy[Any]:
    return {policy.name: policy for policy in POLICIES}[name]


def policy_columns() -> dict[str, Column]:
    return {name: column for policy in POLICIES for name, column in policy.columns.items()}
