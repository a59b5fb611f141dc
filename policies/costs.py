"""What work costs, and what a plan must respect."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from fitting.arrays import Values


def _total(*pairs: tuple[Values, Values]) -> Values:
    """The sum of jobs times their rate. Most terms are zero throughout, and skipping them saves much time."""
    total = np.zeros_like(pairs[0][1])
    for jobs, rate in pairs:
        if np.any(rate) and (np.ndim(jobs) or jobs):
            total = total + (np.where(jobs == 0, 0, jobs * rate) if np.isnan(rate).any() else jobs * rate)
    return total[()]


class _PerPart:
    """Fields that are each one number, or an array with one for each part."""

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            given = getattr(self, field.name)
            labelled = getattr(getattr(given, "index", None), "inferred_type", "") == "string"  # a pandas Series
            if labelled and not given.index.is_monotonic_increasing:
                raise ValueError(f"`{field.name}` is matched to the parts in sorted order. Use .sort_index() first.")
            value = np.asarray(given, dtype=float)
            if np.any(value < 0):
                raise ValueError(f"`{field.name}` cannot be negative, and it is {np.nanmin(value):g}.")
            object.__setattr__(self, field.name, value[()])

    def __getitem__(self, index: Any) -> Self:
        return type(self)(**{name: value[index] if np.ndim(value) else value for name, value in vars(self).items()})


@dataclass(frozen=True)
class Costs(_PerPart):
    """Money for a planned renewal, a renewal forced by failure and a patch, and how long each stops the asset.

    Times are in the lifetime's own unit, and `downtime_cost` is the money that one such unit of stop loses.
    `inspection` is the money for one inspection or test, and `hidden` for a unit of time spent failed unnoticed.
    """

    planned: Values = np.nan
    failure: Values = np.nan
    repair: Values = np.nan
    planned_time: Values = 0.0
    failure_time: Values = 0.0
    repair_time: Values = 0.0
    downtime_cost: Values = 0.0
    inspection: Values = np.nan
    hidden: Values = 0.0

    def stopped(self, planned: Values, failures: Values, repairs: Values = 0.0) -> Values:
        """How long these numbers of jobs stop the asset."""
        return _total((planned, self.planned_time), (failures, self.failure_time), (repairs, self.repair_time))

    def of(self, planned: Values, failures: Values, repairs: Values = 0.0) -> Values:
        """What these numbers of jobs cost, downtime included. An unknown cost counts only where it is incurred."""
        return _total(
            (planned, self.planned + self.downtime_cost * self.planned_time),
            (failures, self.failure + self.downtime_cost * self.failure_time),
            (repairs, self.repair + self.downtime_cost * self.repair_time),
        )


@dataclass(frozen=True)
class Limits(_PerPart):
    """A least availability, a greatest chance of failing before the PM, and a longest interval."""

    min_availability: Values = 0.0
    max_failure_chance: Values = 1.0
    max_interval: Values = np.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any(self.min_availability > 1) or np.any(self.max_failure_chance > 1):
            raise ValueError("`min_availability` and `max_failure_chance` are shares: write 5% as 0.05.")

    @property
    def any(self) -> Values:
        return (self.min_availability > 0) | (self.max_failure_chance < 1) | np.isfinite(self.max_interval)

    def breach(self, interval: Values, availability: Values, failure_chance: Values) -> Values:
        """0 within the limits, and the larger the further outside."""
        late = np.where(interval > self.max_interval, 1 - self.max_interval / interval, 0)
        risky = np.maximum(failure_chance - self.max_failure_chance, 0)
        return late + risky + np.maximum(self.min_availability - availability, 0)


NO_LIMITS = Limits()
