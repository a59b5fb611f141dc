"""When the log was watching: its start, the as-of date, and assets that fell silent."""

from datetime import date

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.records.dates import day_number, iso

_LONG_SILENCE = (60, 365)  # days: the least that counts as long, and what always does
_ASSET_SILENCE = 180


def choose_as_of(days: pd.Series, asked: date | None, today: date, live: bool) -> tuple[int, list[Alert]]:
    """The as-of day. Silence at the end of a log is more likely a stale export than years of survival.

    A plan that is `live` must go on all the same, or jobs would pass their limits unseen.
    """
    wanted = day_number(asked or today)
    seen = np.unique(days[days <= wanted])
    if not len(seen):
        return wanted, []
    usual = np.quantile(np.diff(seen), 0.95) if len(seen) > 1 else 0
    silence = int(wanted - seen[-1])
    if silence <= np.clip(2 * usual, *_LONG_SILENCE):
        return wanted, []
    silent = f"The log has been silent since {iso(seen[-1])}"
    if asked or live:
        goes_on = "" if asked else ", and the live plan goes on from today"
        text = f"{silent}{goes_on}. The {plural(silence, 'day')} up to the as-of date count as survival."
        return wanted, [Alert("log_silent", text)]
    text = f"{silent}, so the plan is as of the day after. If the log is complete, give --as-of."
    return int(seen[-1]) + 1, [Alert("log_silent", text)]


def silent_assets(orders: pd.DataFrame, retired: pd.Series) -> pd.Series:
    """The last day of each asset whose silence, at its own rate of orders, cannot be chance."""
    days = orders.drop_duplicates(["asset", "date"]).groupby("asset", observed=True).date.agg(["min", "max", "size"])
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
