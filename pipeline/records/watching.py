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


def asset_spans(orders: pd.DataFrame) -> pd.DataFrame:
    """For each asset, the `min` and `max` of its days with orders, and their number as `size`."""
    codes, names = pd.factorize(orders.asset)
    days = pd.DataFrame({"asset": codes, "date": orders.date.to_numpy()}).drop_duplicates()
    spans = days.groupby("asset").date.agg(["min", "max", "size"])
    return spans.set_axis(names[spans.index].astype(object)).sort_index()


def _beyond_chance(spans: pd.DataFrame, silence: pd.Series) -> pd.Series:
    """Whether a steady stream would hardly put all of an asset's orders outside so long a silence."""
    busy = spans["max"] - spans["min"] + 1
    log_chance = (spans["size"] - 1) * np.log(busy / (busy + silence))
    return (silence > _ASSET_SILENCE) & (log_chance < np.log(0.01 / max(len(spans), 1)))


def silent_assets(spans: pd.DataFrame, retired: pd.Series) -> pd.Series:
    """The last day of each asset whose silence, at its own rate of orders, cannot be chance."""
    silent = _beyond_chance(spans, spans["max"].max() - spans["max"])
    return spans["max"][silent & retired.reindex(spans.index).isna()]


def late_assets(spans: pd.DataFrame, in_service: pd.Series, log_start: float) -> list[Alert]:
    """Of the assets whose orders start so late that their `in_service` date must be missing or mistyped."""
    start = in_service.reindex(spans.index)
    silence = (spans["min"] - np.fmax(start, log_start)).clip(lower=0)
    # Parts that wear out are quiet while they are new, so a new asset's silence must be far longer than the others'.
    least = np.maximum(_LONG_SILENCE[1], 3 * silence.quantile(0.25) * (start >= log_start))
    late = _beyond_chance(spans, silence) & (silence > least)
    if not (late := late & spans.index.isin(in_service.index)).any():
        return []
    names = listed(f"{asset} (until {iso(day)})" for asset, day in spans["min"][late].items())
    text = (
        f"Silent for long before their first order, which may pass for running without failure: {names}. "
        "Give or check their `in_service` dates in assets.csv."
    )
    return [Alert("asset_late", text, assets=list(spans.index[late]))]


def silence_warning(last_days: pd.Series, retiring: bool) -> Alert:
    names = listed(f"{asset} (since {iso(day)})" for asset, day in last_days.items())
    text = (
        f"Taken as retired, because they fell silent long before the others: {names}."
        if retiring
        else f"Silent long before the others, and still counted as running without failure: {names}. "
        "Give `retired` dates in assets.csv, or set retire_silent_assets = true under [records]."
    )
    return Alert("asset_silent", text, assets=list(last_days.index))
