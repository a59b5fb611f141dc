"""The worst assets, from every order of the log, whether or not it names a part."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fitting.repairs import laplace_trend
from fitting.spells import Batch
from pipeline.planning.parts.inputs import YEAR
from pipeline.records.plant import Plant

FAILURES = ("failure", "repair")
_COLUMNS = """asset asset_name type in_service orders failures cost failure_cost downtime_hours days_watched
    days_between_failures failures_last_year last_failure trend p_trend"""
_FEWEST = 5  # failures, below which Laplace's statistic is far from normal
_LEVEL = 0.05  # two-sided
_LATE = 5  # usual gaps between its orders. A steady stream starts so late less than once in a hundred times


def _watch(plant: Plant, orders: pd.DataFrame, register: pd.DataFrame) -> pd.DataFrame:
    """The `start` and `end` of each asset's time in the log.

    One with no `in_service` date, whose orders begin long after the log, is taken to have come with the first of them.
    Otherwise every new asset would seem to be getting worse.
    """
    days = orders.drop_duplicates(["a", "date"]).groupby("a").date.agg(["min", "size"]).reindex(register.index)
    end = np.fmin(register.retired, plant.as_of)
    late = (days["size"] > 2) & (days["min"] - plant.log_start > _LATE * (end - days["min"]) / days["size"])
    start = np.fmax(register.in_service.fillna(days["min"].where(late)), plant.log_start)
    return pd.DataFrame({"start": start, "end": np.maximum(end, start)})


def _trends(failed: pd.DataFrame, watch: pd.DataFrame) -> pd.Series:
    """Laplace's statistic for each asset. `failed` is sorted by asset and date.

    Orders come in bursts, which the plain test takes for trends. So where the gaps vary more than chance would have
    them, it is divided by their coefficient of variation, as Lewis and Robinson did.
    """
    own = failed.assign(age=failed.date - watch.start.to_numpy()[failed.a]).query("age > 0")
    ends = pd.DataFrame({"a": watch.index, "age": watch.end - watch.start})
    spells = pd.concat([own[["a", "age"]].assign(failed=True), ends.assign(failed=False)], ignore_index=True)
    entry = spells.groupby("a").age.shift(fill_value=0).to_numpy()
    columns = (entry, spells.age.to_numpy(), spells.failed.to_numpy(), np.ones(len(entry)), np.full(len(entry), np.nan))
    gaps = own.groupby("a").age.diff().groupby(own.a).agg(["mean", "std", "size"]).reindex(watch.index)
    statistic = laplace_trend(Batch(len(watch), spells.a.to_numpy(), *columns))
    return (statistic / np.fmax(gaps["std"] / gaps["mean"], 1)).where(gaps["size"] >= _FEWEST)


def worst_assets(plant: Plant) -> pd.DataFrame:
    """worst_assets.csv: each asset with an order, most failures first. Its failures of one day count as one."""
    orders = plant.orders[plant.orders.date >= plant.log_start]
    if orders.empty:
        return pd.DataFrame(columns=_COLUMNS.split()).astype({"last_failure": float})
    codes, names = pd.factorize(orders.asset)
    register = plant.assets.reindex(names.astype(object)).reset_index(drop=True)
    orders = orders[["date", "cost", "downtime_hours"]].assign(a=codes, failed=orders.kind.isin(FAILURES))
    watch = _watch(plant, orders, register)
    orders = orders[orders.date.between(watch.start.to_numpy()[codes], watch.end.to_numpy()[codes])]
    failed = orders.loc[orders.failed, ["a", "date"]].drop_duplicates().sort_values(["a", "date"])

    def count(rows: pd.DataFrame) -> np.ndarray:
        return np.bincount(rows.a, minlength=len(names))

    trend, days = _trends(failed, watch), watch.end - watch.start
    p_trend = 2 * ndtr(-trend.abs())
    table = pd.DataFrame(
        {
            "asset": names.astype(object),
            "asset_name": register["name"].fillna(""),
            "type": register.type.fillna(""),
            "in_service": (~(register.retired <= plant.as_of)).astype(int),
            "orders": count(orders),
            "failures": count(failed),
            "cost": orders.groupby("a").cost.sum(min_count=1),
            "failure_cost": orders[orders.failed].groupby("a").cost.sum(min_count=1),
            "downtime_hours": orders.groupby("a").downtime_hours.sum(min_count=1),
            "days_watched": days,
            "days_between_failures": (days / count(failed)).where((count(failed) > 0) & (days > 0)),
            "failures_last_year": count(failed[failed.date > plant.as_of - YEAR]),
            "last_failure": failed.groupby("a").date.max(),
            "trend": np.select([trend.isna(), p_trend >= _LEVEL, trend > 0], ["", "steady", "worse"], "better"),
            "p_trend": p_trend,
        },
        index=register.index,
    )
    order = {"failures": False, "cost": False, "asset": True}
    return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)
