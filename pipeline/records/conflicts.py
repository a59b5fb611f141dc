"""Cells that are valid each on its own, and that the rest of the records contradict."""

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.records.dates import iso
from pipeline.records.strays import PLACEHOLDERS

_SLACK = 90  # days for which commissioning and dismantling may still bring orders
_FAR_AHEAD = 180  # days: a year that is mistyped puts an order at least so far ahead, and few plans do
_FARTHEST_START = 3652  # days ahead at which an asset can be expected in service
_RARE, _TIMES_COMMONER = 2, 10
_ODD_COST = 20  # times the median


def _rows_of(rows: pd.DataFrame) -> str:
    return listed(f"{row.source}, row {row.row} ({iso(row.date)})" for row in rows.head(5).itertuples()) + (
        f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    )


def about(code: str, text: str, events: pd.DataFrame) -> Alert:
    return Alert(code, text, parts=list(events.part), assets=list(events.asset))


def early_dates(rows: pd.DataFrame, events: pd.DataFrame, first_day: float) -> list[Alert]:
    """`rows` are the orders that are dated long before the rest of the log."""
    if rows.empty:
        return []
    text = (
        f"Dated long before the rest of the log, which starts on {iso(first_day)}: {_rows_of(rows)}. This may be a "
        "placeholder or a mistyped year, so no life is fitted from it. If the log is complete from then, set log_start."
    )
    return [about("stray_date", text, events[events.line.isin(rows.index)])]


def future_dates(rows: pd.DataFrame, events: pd.DataFrame, readings: pd.DataFrame, today: int) -> list[Alert]:
    """`rows` are the orders that count as done, though they are dated after today."""
    alerts = []
    if len(rows):
        own = events[events.line.isin(rows.index)]
        far = own.date > today + _FAR_AHEAD
        text = (
            "Dated after today, and left out: {}. If the work is done, mend the date. If not, give it an open status."
        )
        for code, found, which in (
            ("future_date", own[far], rows.date > today + _FAR_AHEAD),
            ("planned_date", own[~far], rows.date <= today + _FAR_AHEAD),
        ):
            alerts += [about(code, text.format(_rows_of(rows[which])), found)] if which.any() else []
    if len(ahead := readings[readings.date > today]):
        text = f"Meter readings dated after today were left out: {_rows_of(ahead)}."
        alerts.append(Alert("unused_reading", text, assets=list(ahead.asset.unique())))
    return alerts


def asset_dates(
    assets: pd.DataFrame, origins: pd.Series, events: pd.DataFrame, first_day: float, today: int
) -> tuple[pd.DataFrame, list[Alert]]:
    """The assets without the dates that cannot be true, and alerts of those and of the ones that orders contradict.

    `events` are those up to the as-of date, and the categories of their `asset` are the index of `assets`. Those
    before `first_day` are strays themselves.
    """
    days = events.date.where(events.date >= first_day).groupby(events.asset, observed=False)
    first, last = (own.to_numpy() for own in (days.min(), days.max()))
    start, end = assets.in_service.to_numpy(), assets.retired.to_numpy()
    unread, out = "and is not used", "and those orders are left out"
    findings = (  # column, where, whether the date is dropped, whether the asset is in doubt, why
        ("in_service", np.isin(start, PLACEHOLDERS), True, False, f"looks like a placeholder, {unread}"),
        ("in_service", start > today + _FARTHEST_START, True, True, f"is over ten years ahead, {unread}"),
        (
            "in_service",
            (start > today) & (first < today - _SLACK),
            True,
            True,
            f"is still to come, though it has long had orders, {unread}",
        ),
        ("in_service", first < start - _SLACK, False, True, f"is long after its first order, {out}"),
        ("in_service", first < start, False, False, f"is after its first order, {out}"),
        ("retired", np.isin(end, PLACEHOLDERS), True, True, f"looks like a placeholder, {unread}"),
        ("retired", end < first - _SLACK, True, True, f"is long before all its orders, {unread}"),
        ("retired", end < last - _SLACK, False, True, f"is long before its last order, {out}"),
        ("retired", end < last, False, False, f"is before its last order, {out}"),
    )
    alerts, mended = [], assets.copy()
    told = {column: np.zeros(len(assets), dtype=bool) for column in ("in_service", "retired")}
    for column, where, dropped, doubted, why in findings:
        if (new := where & ~told[column]).any():
            told[column] |= new
            own = assets[new]
            names = listed(
                f"{asset} ({iso(day)}, in {origin})"
                for asset, day, origin in zip(own.index, own[column], origins[own.index], strict=True)
            )
            code = "asset_date" if doubted else "asset_date_noted"
            alerts.append(Alert(code, f"The `{column}` date of {names} {why}.", assets=list(own.index)))
            mended.loc[new & dropped, column] = np.nan
    return mended, alerts


def rare_positions(events: pd.DataFrame, types: pd.Series) -> tuple[np.ndarray, list[Alert]]:
    """Which events name a slot that hardly any other does, and alerts of those and of parts seen on an odd type.

    Either would be spread over the asset's whole type, as positions that have run for years without a failure.
    `events` has categorical ids, and `types` is indexed by the categories of their `asset`.
    """
    kind, names = pd.factorize(types)
    keys = pd.DataFrame({name: events[name].cat.codes for name in ("part", "slot", "asset")})
    keys["type"] = kind[keys.asset]
    grouped = keys.groupby(["part", "type", "slot"])
    groups = grouped.asset.agg(["size", "min", "max"])
    alone, rare = groups["min"] == groups["max"], np.zeros(len(events), dtype=bool)
    if not alone.any():
        return rare, []
    fleet = pd.Series(np.bincount(kind)[groups.index.get_level_values("type")], groups.index)
    usual = groups["size"].where(~alone | (groups["size"] > _RARE))
    odd_slot = alone & (groups["size"] <= _RARE)
    odd_slot &= usual.groupby(["part", "type"]).transform("min") >= _TIMES_COMMONER * groups["size"]
    # What the other assets of the type would have had, at the part's lowest rate on a type where it is at home.
    expected = (groups["size"] / fleet).where(~alone).groupby("part").transform("min") * (fleet - 1)
    typed = np.asarray(names != "")[groups.index.get_level_values("type")]
    odd_type = alone.groupby(["part", "type"]).transform("all") & typed & (expected >= _TIMES_COMMONER)
    alerts, group = [], grouped.ngroup().to_numpy()
    if (rare := odd_slot.to_numpy()[group]).any():
        own = events[rare]
        told = listed(f'{row.source}, row {row.row}: "{row.slot}" of {row.part}' for row in own.itertuples())
        text = (
            f"Hardly any other order names this slot: {told}. It is not fitted, and unless the part has a limit, "
            "other assets of the type are not taken to have it."
        )
        alerts.append(about("rare_slot", text, own))
    if len(own := events[odd_type.to_numpy()[group]].drop_duplicates(["part", "asset"])):
        told = listed(f"{row.part} on {row.asset} ({row.source}, row {row.row})" for row in own.itertuples())
        text = (
            f"Seen on only one asset of its type, though common on other types: {told}. All assets of that type are "
            "taken to have one that never failed. Check the order's asset, and the asset's `type`."
        )
        alerts.append(Alert("odd_type", text, parts=list(own.part.unique())))
    return rare, alerts


def odd_costs(work: pd.DataFrame, parts: pd.DataFrame) -> list[Alert]:
    """Of single orders that would set a cost which is taken from the log. `work` is that of a `Plant`."""
    alerts = []
    for column, suffix in (("cost", "cost"), ("downtime_hours", "hours")):
        found = []
        booked, p = work[column].to_numpy() > 0, work.p.to_numpy()
        for kind, name in (("replacement", "planned"), ("failure", "failure"), ("repair", "repair")):
            if not (taken := booked & parts[f"{name}_{suffix}"].isna().to_numpy()[p]).any():
                continue
            taken[taken] = work.kind.to_numpy()[taken] == kind
            own = work.loc[taken, ["p", column, "source", "row"]]
            values = own[column].groupby(own.p)
            odd = (own[column] > values.transform("sum") / 2) & (own[column] > _ODD_COST * values.transform("median"))
            found += [(parts.index[row.p], row.source, row.row, getattr(row, column)) for row in own[odd].itertuples()]
        if found:
            told = listed(f"{source}, row {row} ({value:,.0f} for {part})" for part, source, row, value in found)
            text = f"One order makes up most of its part's {column} in the log, and so sets the mean: {told}."
            alerts.append(Alert("odd_amount", text, parts=[part for part, *_ in found]))
    return alerts


def unused_readings(readings: pd.DataFrame, assets: pd.Series, units: pd.Series) -> list[Alert]:
    """Of the odd readings whose asset or unit must be mistyped. `assets` and `units` are those of the positions."""
    if readings.empty or assets.empty:
        return []
    needed = pd.DataFrame({"asset": assets.astype(object), "unit": units}).drop_duplicates()
    metered = needed[needed.unit != "days"]
    wanted = pd.MultiIndex.from_frame(readings[["asset", "unit"]]).isin(pd.MultiIndex.from_frame(metered))
    few = readings.groupby(["asset", "unit"]).date.transform("size") <= _RARE
    lost = (
        few
        & ~wanted
        & (~readings.asset.isin(needed.asset) | ((readings.unit != "") & readings.asset.isin(metered.asset)))
    )
    if not lost.any():
        return []
    text = f"{plural(lost.sum(), 'meter reading')} fit no asset and unit in the plant: {_rows_of(readings[lost])}."
    return [Alert("unused_reading", text, assets=list(readings.asset[lost].unique()))]
