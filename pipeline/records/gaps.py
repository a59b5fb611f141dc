"""What the records lack, and what is in doubt because of it."""

from itertools import zip_longest

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.records.identities import renamed
from pipeline.records.positions import has_limit
from pipeline.records.validation import Tables

_FEW_UNTYPED = 0.1  # where a larger share of the assets has no type, that is meant
DOUBTING = frozenset(
    {
        "asset_date",
        "bad_row",
        "future_date",
        "likely_typo",
        "limit_unread",
        "odd_type",
        "rare_slot",
        "rows_rejected",
        "stray_date",
        "type_missing",
        "uneven_row",
    }
)
"""The codes of the alerts whose parts and assets are in doubt."""


def doubts_of(alerts: list[Alert]) -> pd.DataFrame:
    """A row for each cause, as in `Plant.doubts`."""
    found = [
        (part, asset, alert.text)
        for alert in alerts
        if alert.code in DOUBTING
        for part, asset in zip_longest(alert.parts, alert.assets, fillvalue="")
        if part or asset
    ]
    return pd.DataFrame(found, columns=["part", "asset", "reason"], dtype=object)


def rejected_rows(tables: Tables, parts: pd.Index) -> list[Alert]:
    """Of the log's. One that names a position puts it in doubt."""
    if tables.rejected.empty or (bad := tables.rows[tables.rows.fault != ""]).empty:
        return []
    first = bad.iloc[0]
    text = (
        f"{plural(len(bad), 'row')} of the log rejected. The first is {first.source}, row {first.row}: {first.fault}."
    )
    part = renamed(bad.part, {name: name for name in parts} | tables.settings.aliases.parts)
    named = part.isin(parts) & (bad.asset != "")
    return [Alert("rows_rejected", text, parts=list(part[named]), assets=list(bad.asset[named]))]


def unfitted_failures(failures: int, fitted: int, all_stated: bool) -> list[Alert]:
    if not failures and not all_stated:
        text = (
            "The log has no failures, so no lifetime can be fitted. Check that `kinds` maps your breakdown orders to "
            "failure or repair, or give estimates as mean_life and sd_life in parts.csv."
        )
        return [Alert("no_failures", text)]
    if failures - fitted > failures / 4:
        text = (
            f"{failures - fitted:,} of {plural(failures, 'failure')} came at an unknown age. They tell less than "
            "the others, and fits.csv leaves them out. If the log goes back to when the assets were new, give "
            "their `in_service` dates in assets.csv, and a log_start no later than those."
        )
        return [Alert("unknown_ages", text)]
    return []


def unmatched_names(
    tables: Tables, parts: pd.DataFrame, assets: pd.DataFrame, stated: pd.Series, positions: pd.DataFrame
) -> list[Alert]:
    """Of the parts, assets and sides that are in one place and not in another. `stated` marks the known lives."""
    alerts, nowhere = [], np.bincount(positions.p, minlength=len(parts)) == 0
    if len(positions) and len(lost := parts.index[nowhere & has_limit(parts)]):
        text = (
            f"A limit gives no job, as the log names no asset that has the part: {listed(lost)}. Check the spelling, "
            "or add an `install` row for each."
        )
        alerts.append(Alert("limit_unused", text, "alarm", lost))
    unmetered = positions[positions.active & positions.usage.isna() & has_limit(parts)[positions.p]]
    if len(lost := parts.index[unmetered.p.unique()]):
        names = listed(f"{part} ({parts.unit[part]})" for part in lost)
        text = f"A limit gives no job, as no meter counts its unit: {names}. Give readings, or no `unit` for days."
        alerts.append(Alert("limit_unused", text, "alarm", lost))
    if len(absent := parts.index[nowhere & ~stated]):
        text = f"In the parts table but not in the log: {listed(absent)}. Check their spelling."
        alerts.append(Alert("part_not_in_log", text, parts=absent))
    if len(tables.assets) and (unknown := assets.index.difference(tables.assets.index.astype(object))).size:
        text = f"In the log but not in the assets table: {listed(unknown)}."
        alerts.append(Alert("asset_not_listed", text, assets=unknown))
    untyped = tables.assets.index[tables.assets.type == ""]
    if 0 < len(untyped) <= _FEW_UNTYPED * len(tables.assets):
        typical = positions.p[(assets.type != "").to_numpy()[positions.asset.cat.codes]].unique()
        if len(alike := positions.asset[positions.asset.isin(untyped) & positions.p.isin(typical)].unique()):
            names = listed(f"{asset} ({tables.asset_origins[asset]})" for asset in alike)
            text = f"No `type` is given for {names}, so only the parts that its own orders name are planned."
            alerts.append(Alert("type_missing", text, assets=list(alike)))
    if (unsided := positions.slot == "").any() and not unsided.all():
        sides = unsided.groupby([positions.part, positions.asset], observed=True).nunique()
        if (mixed := sides[sides > 1].index.unique("part")).size:
            text = (
                f"Some orders for {listed(mixed)} name a side and some do not. Those that do not form a position of "
                'their own, unless you set unsided = "ignore" under [text].'
            )
            alerts.append(Alert("mixed_sides", text, parts=mixed))
    return alerts
