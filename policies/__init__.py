"""From lifetimes and costs to decisions: one function for each policy, renewal theory and a simulator."""

from policies.age import age_replacement
from policies.block import block_replacement
from policies.costs import Costs, Limits
from policies.defects import inspection
from policies.dynamic import Unit, maintain_or_replace
from policies.hidden import failure_finding
from policies.missions import mission
from policies.overhaul import count_overhaul, periodic_overhaul
from policies.plan import Plan
from policies.renewal import renewals
from policies.simulation import simulate, simulate_checks
from policies.spend import age_and_spend

__all__ = [
    "Costs",
    "Limits",
    "Plan",
    "Unit",
    "age_and_spend",
    "age_replacement",
    "block_replacement",
    "count_overhaul",
    "failure_finding",
    "inspection",
    "maintain_or_replace",
    "mission",
    "periodic_overhaul",
    "renewals",
    "simulate",
    "simulate_checks",
]
