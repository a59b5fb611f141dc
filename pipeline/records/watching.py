"""When the log was watching: its start, the as-of date, and assets that fell silent."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.records.dates import day_number, iso
from pipeline.records.strays import last_regular_day

_LONG_SILENCE = (60, 365)  # days: the least that counts as long, and what always does
_ASSET_SILENCE = 180


@dataclass(frozen=True)
class Watch:
    """In day numbers."""

    log_start: float
    as_of: int
    first_day: float  # an order before it is a stray, and no birth to fit a life from


def choose_as_of(days: pd.Series, asked: date | None, today: date, live: bool) -> tuple[int, list[Alert]]:
    """The as-of day. Silence at the end of a log is more likely a stale export than years of survival.

    A plan that is `live` must go on all the same, or jobs would pass their limits unseen.
    """
    wanted = day_number(asked or today)
    seen = np.sort(days[days <= wanted].unique())
    if not len(seen):
        return wanted, []

    def is_long(seen: np.ndarray) -> bool:
        usual = np.quantile(np.diff(seen), 0.95) if len(seen) > 1 else 0
        return bool(wanted - seen[-1] > np.clip(2 * usual, *_LONG_SILENCE))

    # A recent order shows that the log is alive, unless orders that are still to come show that it holds plans.
    if not is_long(seen) and (asked or days.max() <= wanted + 1):
        return wanted, []
    regular = seen[seen <= last_regular_day(days[days <= wanted])]
    if not is_long(regular):
        return wanted, []
    later, seen = len(seen) - len(regular), regular
    silence = int(wanted - seen[-1])
    silent = f"The log has been silent since {iso(seen[-1])}"
    silent += f", but for {plural(later, 'stray date')} that may be planned or mistyped" * (later > 0)
    if asked or live:
        goes_on = "" if asked else ", and the live plan goes on from today"
        text = f"{silent}{goes_on}. The {plural(silence, 'day')} up to the as-of date count as survival."
        return wanted, [Alert("log_silent", text)]
    text = f"{silent}, so the plan is as of the day after. If the log is complete, give --as-of."
    return int(seen[-1]) + 1, [Alert("log_silent", text)]


def silent_assets(orders: pd.DataFrame, retired: pd.Series) -> pd.Series:
    """The last day of each asset whose silence, at its own rate of orders, cannot be chance."""
    codes, names = pd.factorize(orders.asset)
    orders = pd.DataFrame({"asset": codes, "date": orders.date.to_numpy()})
    days = orders.drop_duplicates().groupby("asset").date.agg(["min", "max", "size"])
    days = days.set_axis(names[days.index].astype(object)).sort_index()
    silence = days["max"].max() - days["max"]
    # The chance that a steady stream puts all its orders before the silence.
    log_chance = (days["size"] - 1) * np.log(
        (days["max"] - days["min"] + 1) / (days["max"] + silence - days["min"] + 1)
    )
    silent = (silence > _ASSET_SILENCE) & (log_chance < np.log(0.01 / max(len(days), 1)))
    return days["max"][silent & retired.reindex(days.index).isna()]


def silence_warning(last_days: pd.Series, retiring: bool) -> Alert:
    names = listed(f"{asset} (since {iso(day)})" for asset, day in last_days.items())
    text = (
        f"Taken as retired, because they fell silent long before the others: {names}."
        if retiring
        else f"Silent long before the others, and still counted as running without failure: {names}. "
        "Give `retired` dates in assets.csv, or set retire_silent_assets = true under [records]."
    )
    return Alert("asset_silent", text, assets=list(last_days.index))
