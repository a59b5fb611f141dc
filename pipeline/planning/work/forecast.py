"""The work, money and spares to expect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import pdtr

from fitting.arrays import Array
from pipeline.planning.policies.rules import Expected


@dataclass(frozen=True)
class Months:
    """Those of the horizon."""

    names: list[str]
    ends: Array  # days from the as-of date

    @classmethod
    def of(cls, as_of: int, horizon: int) -> "Months":
        start = pd.Timestamp(as_of, unit="D")
        months = pd.period_range(start, start + pd.Timedelta(days=horizon - 1), freq="M")
        return cls(months.astype(str).tolist(), np.minimum(((months + 1).start_time - start).days, horizon).to_numpy())


def monthly(work: Expected, days: Array, positions: Array) -> dict[str, Array]:
    """The forecast's columns as (months, parts). `days` is that too, and `work` may go on to further times."""

    def steps(cumulative: Array) -> Array:
        rises = np.diff(cumulative[: len(days)], axis=0, prepend=0)
        return np.where(rises < 1e-6, 0, rises)

    planned, forced, patches = steps(work.jobs.mean(axis=2)).swapaxes(0, 1)
    checks, lost = (steps(np.broadcast_to(own, work.jobs[:, 0, 0].shape)) for own in (work.checks, work.lost))
    costs, checking = work.costs, np.where(checks > 0, checks * work.check_cost, 0)
    lost_planned = costs.downtime_cost * costs.stopped(planned, 0) + 0 * planned
    lost_failed = costs.downtime_cost * costs.stopped(0, forced, patches) + 0 * planned
    return {
        "planned": planned,
        "failures": forced,
        "repairs": patches,
        "planned_cost": costs.of(planned, 0) - lost_planned + steps(days) * work.upkeep * positions + checking,
        "unplanned_cost": costs.of(0, forced, patches) - lost_failed,
        "downtime_cost": lost_planned + lost_failed + lost,
        "checks": checks,
    }


def spares(parts: pd.Series, soon: Array, whole: Array, share: Array, lead: Array, level: float) -> pd.DataFrame:
    """`soon` and `whole` are the jobs of a lead time and of the horizon, as (3, draws, parts).

    Failures in a lead time are taken as Poisson for each draw, which errs high for parts that wear out.
    """
    # The coming lead time, unless an average one would need more.
    planned, failures, _ = np.where(
        soon[:2].sum(axis=(0, 1)) >= (whole[:2] * share).sum(axis=(0, 1)), soon, whole * share
    )
    low, high = np.full(len(parts), -1.0), np.ceil(failures.max(axis=0) * 2 + 30)
    while (high - low > 1).any():  # in whole numbers, which a root finder does not do
        middle = np.where(high - low > 1, (low + high) // 2, high)
        enough = pdtr(middle, failures).mean(axis=0) >= level
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return pd.DataFrame(
        {
            "part": parts,
            "lead_time_days": lead,
            "service_level": level,
            "planned": planned.mean(axis=0),
            "failures": failures.mean(axis=0),
            "safety_stock": high,
            "stock": high + np.ceil(planned.mean(axis=0) - 0.05).clip(0),
        }
    )
