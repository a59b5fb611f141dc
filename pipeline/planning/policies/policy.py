"""What a policy is: its inputs, where it applies, its price, its rule and its words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from fitting import Lifetime
from fitting.arrays import Array, Values
from pipeline.alerts import Alert
from pipeline.figures import rounded
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.rules import Rule

if TYPE_CHECKING:
    from pipeline.planning.policies.groups import PartGroup

T = TypeVar("T")
Column = Literal["amount", "positive", "share", "hours", "flag"]
"""What a column of parts.csv holds: a number from 0, above 0 or from 0 to 1, a time such as 3:30, or yes and no."""
Where = Callable[[pd.DataFrame], Values]
"""From the cohorts' inputs to a yes or no for each."""


@dataclass(frozen=True)
class Choice:
    """One cohort's chosen policy, as its words need it. Times are in `unit`, and NaN is none."""

    interval: float  # infinite for never
    unit: str
    overhaul_at: float
    service_interval: float
    replace_at: float
    pm_spend: float  # a day
    patched: bool  # its failures can be patched
    renew_at: float  # the failure that forces a renewal
    quantity: float
    max_interval: float
    limited: bool

    @property
    def every(self) -> str:
        """The interval, to as many figures as the data can bear. Under a limit it is rounded down."""
        if self.interval == self.max_interval:
            return self.exactly
        return f"{rounded(self.interval, 3 if self.interval >= 100 else 2, self.limited)} {self.unit}"

    @property
    def exactly(self) -> str:
        return f"{self.interval:,g} {self.unit}"

    def timed(self, words: str) -> str:
        """`words`, unless the interval is never."""
        if np.isfinite(self.interval):
            return words
        failure = ", and patch it" if self.renew_at > 1 else ", and replace it rather than patch it"
        return "Run it to failure" + failure * self.patched


@dataclass(frozen=True)
class Study(Generic[T]):
    """What a policy finds in a chunk's records for itself. Parts are rows of the chunk."""

    found: Mapping[int, T]  # the policy applies to no other part
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)  # by part: cells of the inputs to set. NaN sets none
    alerts: list[Alert] = field(default_factory=list)
    draws: Mapping[int, Lifetime] = field(default_factory=dict)  # by part, each (draws,): in place of the fitted ones


def nowhere(parts: pd.DataFrame) -> Values:
    return False


@dataclass(frozen=True, eq=False)
class Policy(Generic[T]):
    name: str
    label: str  # in the report
    applies: Where
    price: Callable[["PartGroup"], Priced]  # at its best
    describe: Callable[[Choice], str]
    columns: Mapping[str, Column] = field(default_factory=dict)  # its own columns of parts.csv
    at: Callable[["PartGroup", Array], Priced] | None = None
    """Its price at given intervals, infinite for never. Steps, limits and the planner's decisions need it."""
    usual: Where = nowhere
    """Where "PM every so often" means this policy, so that `at` prices today's practice. The last claim wins."""
    alone: Where = nowhere
    """Where the fitted lifetime cannot price a part. It then competes only with today's practice and its `rivals`."""
    rivals: tuple["Policy[Any]", ...] = ()
    sets_upkeep: bool = False  # where it applies, today's upkeep counts in every policy's cost
    study: Callable[[Model], Study[T]] | None = None
    draw: Callable[[T], dict[str, Any]] | None = None  # what the part's page in the report shows of the study
    by_age: bool = True
    """It renews every `interval`. It then pays only on a part that wears out, and a longer interval is less PM."""
    hides_nothing: bool = False
    """Where it is `usual`, the log shows the life without it too. It can then end on evidence, without steps."""
    standing: Callable[[pd.DataFrame, Array], Rule] | None = None
    """Where it is `usual` and there is no lifetime to price: its rule at given intervals, if not plain renewal."""
    keeps: Callable[[Choice], str] | None = None  # where it is `usual`: its own words for keeping today's interval
    remark: str = ""  # a sentence that ends the reason wherever it is `usual`
