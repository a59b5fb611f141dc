"""Sort several tables into logs of orders, and what belongs with each: look-up tables, spare-part lines and assets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from pipeline.errors import InputError, listed
from pipeline.onboarding.layout import Layout
from pipeline.onboarding.verdict import NO_DATES, ONLY_PLANS, ONLY_SPARES, ONLY_STOCK
from pipeline.records.headers import header_key
from pipeline.records.identities import join_keys
from pipeline.records.words import TEXT, fold, meanings, vocabulary

SHEET = "Asset (the sheet's name)"
"""The title of a column that is added where the sheets are named for the assets."""
_YEAR = r"(?<![\w-])(?:19|20)\d\d(?!\d)"
_MATCHED = 0.5  # the share of one table's keys that another must have, for the two to belong together
_MOST_KEYS = 12  # columns of a table that are tried as its key


@dataclass(frozen=True)
class Linked:
    """A table that belongs with a log. `columns` has its header for each field, or for a look-up's key."""

    layout: Layout
    columns: dict[str, str]


@dataclass(frozen=True)
class Log:
    """Tables of orders that have the same columns. `layout` has all their rows, and the columns that are looked up."""

    layout: Layout
    tables: list[Layout]
    lookups: list[Linked] = field(default_factory=list)
    spares: Linked | None = None


@dataclass(frozen=True)
class Sources:
    logs: list[Log]
    plans: list[Layout]
    assets: Linked | None
    unused: list[Layout]


def _found_in(cells: pd.Series, others: pd.Series) -> float:
    cells = cells[cells != ""]
    return float(join_keys(cells).isin(join_keys(others.drop_duplicates())).mean()) if len(cells) else 0.0


def _named_for_assets(tables: Sequence[Layout]) -> bool:
    """Whether each machine has a sheet of its own, and not each month."""
    asset = tables[0].finder.first("asset")
    if len(tables) < 2 or (asset and (asset.is_named("asset", "place") or "asset" in asset.hints)):
        return False
    periods = {*meanings("months"), *vocabulary("words")["sheet"]}
    return not any(
        not own.sheet or periods & set(re.findall(r"[^\W\d]+", fold(own.sheet))) or re.search(_YEAR, own.sheet)
        for own in tables
    )


def _logs(layouts: Sequence[Layout]) -> list[Log]:
    """Of a workbook, the best sheet of orders counts, and those that are like it."""
    groups: dict[frozenset[str], list[Layout]] = {}
    best: dict[object, frozenset[str]] = {}
    for layout in layouts:
        mapped = frozenset(header_key(title) for titles in layout.finder.found.values() for title in titles)
        own = frozenset(map(header_key, layout.cells))
        if best.setdefault(layout.path, mapped) <= own:
            first = next(other for other in layouts if other.path == layout.path)
            groups.setdefault(frozenset(map(header_key, first.cells)), []).append(layout)
    logs = []
    for first, *rest in groups.values():
        titles = {header_key(title): title for title in first.cells}
        alike = [
            own.cells.rename(columns=lambda title, titles=titles: titles.get(header_key(title), title)) for own in rest
        ]
        cells = pd.concat([first.cells, *alike], ignore_index=True)[list(first.cells)].fillna("")
        if _named_for_assets([first, *rest]):
            cells[SHEET] = pd.array([own.sheet for own in (first, *rest) for _ in own.cells.index], dtype=TEXT)
        logs.append(Log(first.with_cells(cells) if rest else first, [first, *rest]))
    return logs


def _spares(log: Log, table: Layout) -> Linked | None:
    order, own_order = log.layout.finder.first("order"), table.column("order")
    material, quantity = table.column("material"), table.column("quantity")
    if (
        not (order and own_order and material)
        or _found_in(table.finder.all[own_order].cells, log.layout.cells[order.title]) < 0.2
    ):
        return None
    return Linked(table, {"order": own_order, "part": material} | ({"quantity": quantity} if quantity else {}))


def _looked_up(log: Log, table: Layout) -> Log | None:
    """The log with the table's columns, if the table has a key of the log's and gives a field that the log needs."""
    finder = log.layout.finder
    new = [title for title in table.cells if header_key(title) not in set(map(header_key, log.layout.cells))]
    keys = [own.title for own in table.finder.all.values() if own.distinct == len(own.cells) > 1][:_MOST_KEYS]
    shares = {
        (own.title, key): _found_in(own.cells, table.cells[key]) + (header_key(own.title) == header_key(key)) / 10
        for key in keys
        for own in finder.all.values()
        if own.distinct > 1 and not own.is_amount and own.dated < 0.5
    }
    if not shares or max(shares.values()) < _MATCHED + 0.1:
        return None
    title, key = max(shares, key=lambda pair: shares[pair])
    added = table.cells.set_axis(join_keys(table.cells[key]))[[own for own in new if own != key]]
    added = added[~added.index.duplicated()].reindex(join_keys(log.layout.cells[title])).fillna("")
    joined = log.layout.with_cells(pd.concat([log.layout.cells, added.set_axis(log.layout.cells.index)], axis=1))
    # A table that is keyed by the asset describes the asset, and says nothing of the work.
    if title in joined.finder.found.get("asset", ()) or not any(
        set(own) & set(added) for own in joined.finder.found.values()
    ):
        return None
    return replace(log, layout=joined, lookups=[*log.lookups, Linked(table, {title: key})])


def _assets(log: Log, table: Layout) -> Linked | None:
    asset, own = log.layout.finder.first("asset"), table.finder.first("asset")
    if (
        not (asset and own)
        or own.distinct < len(own.values)
        or _found_in(asset.cells, table.cells[own.title]) < _MATCHED
    ):
        return None
    columns = {
        name: title for name in ("name", "type", "in_service") if (title := table.column(name)) and title != own.title
    }
    if (
        "in_service" in columns
        and table.finder.all[columns["in_service"]].dated < 0.9 * table.finder.all[columns["in_service"]].filled
    ):
        del columns["in_service"]
    return Linked(table, {"asset": own.title} | columns) if columns else None


def _no_orders(layouts: Sequence[Layout]) -> InputError:
    first = layouts[0]
    why = {"spares": ONLY_SPARES, "stock": ONLY_STOCK, "plans": ONLY_PLANS}.get(first.role, NO_DATES)
    return InputError(f"{first.label}: {why} Its columns are {listed(first.cells, 12)}.")


def sort_tables(layouts: Sequence[Layout]) -> Sources:
    orders = [layout for layout in layouts if layout.role == "orders"]
    # Lines of spares that name their asset and their day are a history in themselves.
    orders = orders or [
        own
        for own in layouts
        if own.role == "spares"
        and "date" in own.finder.found
        and (asset := own.finder.first("asset"))
        and (asset.is_named("asset", "place") or "asset" in asset.hints)
    ]
    if not (logs := _logs(orders)):
        raise _no_orders(layouts)
    plans, assets, unused = [], None, []
    for table in layouts:
        if any(table is own for log in logs for own in log.tables):
            continue
        if table.role == "plans":
            plans.append(table)
            continue
        used = False
        for i, log in enumerate(logs):
            if table.role != "orders" and not log.spares and (spares := _spares(log, table)):
                logs[i], used = replace(log, spares=spares), True
            elif table.role in ("list", "stock") and (wider := _looked_up(log, table)):
                logs[i], used = wider, True
            elif table.role == "list" and not assets and (assets := _assets(log, table)):
                used = True
        if not used and (table.path not in {own.path for own in orders} or table.role != "list"):
            unused.append(table)
    return Sources(logs, plans, assets, unused)
