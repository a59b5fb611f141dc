"""Propose how one log of orders is read: its columns, units and filters. This becomes its `[[events]]` block."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.errors import InputError, listed, plural
from pipeline.onboarding.columns import DATES, Finder
from pipeline.onboarding.kinds import JOINER, Meaning
from pipeline.onboarding.names import hints_of
from pipeline.onboarding.sources import SHEET, Log
from pipeline.records import fields
from pipeline.records.columns import as_one_date
from pipeline.records.dates import parse_dates
from pipeline.records.numbers import decimal_mark, parse_numbers
from pipeline.records.texts.statuses import CANCELLED, OPEN, states
from pipeline.records.words import TEXT, fold, fold_all, meanings

_MOST_ORDERS = 50_000  # that are studied. The whole log is read afterwards, as proposed
_BLANK = 0.05  # where more done orders than this lack an asset or a date, that is the plant's habit and no slip
_SHARED_IDS = 0.3  # where so many ids occur under several sites, each site numbers its own


@dataclass
class Block:
    """It is filled in step by step."""

    log: Log
    columns: dict[str, list[str]]
    constants: dict[str, tuple[str | bool, str]] = field(default_factory=dict)  # a source's keys, each with its comment
    units: dict[str, str] = field(default_factory=dict)
    skip: dict[str, list[str]] = field(default_factory=dict)
    flag: str | None = None  # "preventive" or "corrective", where a yes-or-no column gives the kind
    types: list[Meaning] = field(default_factory=list)
    date_is_open: bool = False
    doubts: list[str] = field(default_factory=list)
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)  # the rows that are orders, by the export's names
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)  # a sample of the done ones, by field

    @property
    def is_of_inspections(self) -> bool:
        """Whether each row is dated as an inspection. Its text then says what was looked for, not what was wrong."""
        return "inspection" in hints_of(self.columns["date"][0])

    def cells(self, name: str, rows: pd.DataFrame | None = None) -> pd.Series:
        """A field as the run will read it, from one column or several."""
        rows = self.rows if rows is None else rows
        pieces = [rows[title] for title in self.columns.get(name, ())] or [pd.Series("", rows.index, TEXT)]
        if name == "date" and len(pieces) > 1:
            return as_one_date(*pieces)
        whole, joiner = pieces[0], " | " if name == "text" else JOINER
        for piece in pieces[1:]:
            whole = (whole + joiner + piece).mask(whole == "", piece).mask(piece == "", whole)
        return whole


def _days(block: Block, finder: Finder) -> np.ndarray:
    """Where the dates leave the order of day and month open, another column of the export may settle it."""
    cells, where = block.cells("date"), f'Column "{block.columns["date"][0]}"'
    try:
        return parse_dates(cells, where, None)[0]
    except InputError as error:
        problem = str(error)
    orders = ("day-first", "month-first")
    for other in finder.all.values():
        if "could have the day or the month" in problem and other.dated > 0.2:
            known = [np.isfinite(parse_dates(block.rows[other.title], "", order)[0]).sum() for order in orders]
            if known[0] != known[1]:
                order = orders[int(np.argmax(known))]
                block.constants["date_order"] = order, f'as the dates in "{other.title}" show'
                return parse_dates(cells, where, order)[0]
    block.date_is_open = True
    block.doubts.append(problem)
    return parse_dates(cells, where, orders[0])[0]


def _costs(block: Block) -> np.ndarray:
    """Only to compare one with another, so the decimal mark need not be certain."""
    pieces = [block.rows[title] for title in block.columns.get("cost", ())]
    costs = [parse_numbers(cells, "", decimal_mark(cells.head(5000)) or ".", None)[0] for cells in pieces]
    return np.nansum(costs, axis=0) if costs else np.zeros(len(block.rows))


def _sites(block: Block, finder: Finder) -> None:
    """An id such as "Pump 1" may name another pump at each site. A vehicle, or SAP's equipment, only moves."""
    asset = finder.all[block.columns["asset"][0]]
    for site in finder.named("site") if asset.title != SHEET else ():
        pairs = block.rows[[site.title, asset.title]].drop_duplicates()
        sites = pairs[(pairs != "").all(axis=1)].groupby(asset.title).size()
        if site.filled < 0.95 or not (shared := sites[sites > 1]).size:
            continue
        found = f'{listed(shared.index, 3)} of "{asset.title}" occur under several values of "{site.title}"'
        moves = "vehicle" in asset.hints or fold(asset.title) == "equnr" or asset.share(r"^\d{8,}$") > 0.9
        if fold(site.title) == "siteid" or (len(shared) >= _SHARED_IDS * len(sites) and not moves):
            block.columns["asset"].insert(0, site.title)
            finder.guessed.add("asset")
            block.doubts.append(
                f"{found}, so each pair is taken as an asset. If assets move between them, map `asset` to the id alone."
            )
        else:
            block.doubts.append(
                f'{found}, and are taken to have moved. If they differ, set asset = ["{site.title}", "{asset.title}"].'
            )
        return


def _filters(block: Block, finder: Finder) -> None:
    for task in finder.named("task"):
        if marks := [value for value in block.rows[task.title].unique() if meanings("flags").get(fold(value)) == "yes"]:
            block.skip[task.title] = marks  # Maximo's tasks repeat their order
            block.rows = block.rows[~block.rows[task.title].isin(marks)]
    done = block.rows[~np.isin(states(block.cells("status")), [OPEN, CANCELLED])]
    for name in ("asset", "date"):
        title = block.columns.get(name, [""])[-1]
        # With no status, an order is open for as long as it has no date of completion.
        waits = name == "date" and "status" not in block.columns and len(other_dates(finder)) > 0
        if title and (blank := int((done[title] == "").sum())) > (0 if waits else max(_BLANK * len(done), 1)):
            block.skip[title] = [""]
            block.doubts.append(f'{plural(blank, "order")} with nothing in "{title}" are left out.')
            block.rows, done = (table[table[title] != ""] for table in (block.rows, done))


def _sample(orders: pd.DataFrame) -> pd.DataFrame:
    """Whole assets, so that the gaps between their orders stay as they are."""
    if len(orders) <= _MOST_ORDERS:
        return orders
    rank = pd.util.hash_pandas_object(orders.asset.str.lower(), index=False)
    return orders.iloc[np.sort(np.argsort(rank.to_numpy(), kind="stable")[:_MOST_ORDERS])]


def _column_doubts(block: Block, finder: Finder) -> None:
    columns = block.columns
    if guessed := [
        f'"{finder.found[name][-1]}" as {name}' for name in sorted(finder.guessed) if len(columns.get(name, ())) == 1
    ]:
        block.doubts.append(f"Their names do not settle it, but their contents point to {listed(guessed)}.")
    if (date := finder.first("date")) and (date.is_named("planned_date") or "other_date" in date.hints):
        block.doubts.append(
            f'"{date.title}" may be when the work was planned or asked for. Better: export the day that it was done.'
        )
    if block.log.layout.role == "spares":
        block.doubts.append(
            "This is a list of the spares that were issued, which does not say whether the old part had failed. "
            "Export the orders too, and give both files to `pmplan init`."
        )
    never = [own.title for own in finder.all.values() if own.is_named("actual_date", "closed_date") and not own.filled]
    if never and "status" not in columns and date and not date.is_named("actual_date", "closed_date"):
        block.doubts.append(
            f'"{never[0]}" is empty and no column gives a status, so this may be a backlog of open orders. They are '
            "taken as done. Export the status too."
        )
    if len(costs := columns.get("cost", [])) == 1 and re.search(r"mat(erial|cost)|parts", costs[0], re.IGNORECASE):
        block.doubts.append(f'"{costs[0]}" may leave out labour. Give whole costs in parts.csv.')
    taken = {title for titles in columns.values() for title in titles} | set(block.skip)
    if unused := [own.title for own in finder.all.values() if own.filled and own.title not in taken]:
        block.doubts.append(f"Not read: {listed(unused, 12)}. Map any that is a part, a meter or a downtime.")


def other_dates(finder: Finder) -> list[str]:
    return [own.title for own in finder.named(*DATES) if own.dated]


def propose_block(log: Log) -> Block:
    finder, cells = log.layout.finder, log.layout.cells
    block = Block(log, {name: list(finder.found[name]) for name in fields.EVENTS if name in finder.found})
    if flag := next((name for name in ("preventive", "corrective") if name in finder.found), None):
        block.flag, block.columns["kind"] = flag, list(finder.found[flag])
    if "issued" in finder.found:
        block.columns["part"] = list(finder.found["issued"])
        block.constants["parts_issued"] = True, "the part column lists the material that was used"
    # A total, or a note under the table, has no date and at most one other field.
    others = sum(
        (block.cells(name, cells) != "").to_numpy(int) for name in ("asset", "kind", "status", "order", "text")
    )
    block.rows = cells[cells[block.columns["date"][0]].str.contains(r"\d").to_numpy(bool) | (others > 1)]
    if log.layout.fills_down:
        block.constants["asset_fills_down"] = True, "GUESS: the asset is written only on the first of its rows"
    elif "asset" in block.columns:
        _sites(block, finder)
    else:
        block.constants["asset"] = "machine", "GUESS: no column names the asset, so all the rows are one machine's"
        block.doubts.append(
            "No column names the asset, so all the rows are taken as one machine's. If not, export the asset's id too."
        )
    _filters(block, finder)
    for title in block.columns.get("downtime_hours", ()):
        unit = next(
            (meanings("units")[word] for word in fold(title).split() if len(word) > 2 and word in meanings("units")),
            "hours",
        )
        block.units = {"downtime_hours": unit} if unit in ("seconds", "minutes", "days") else {}

    plan = log.layout.column("plan")
    orders = pd.DataFrame({name: block.cells(name) for name in ("asset", "part", "text", "order")}).assign(
        cost=_costs(block),
        type=block.cells("kind"),
        day=_days(block, finder),
        from_plan=(block.rows[plan] != "").to_numpy(bool) if plan else False,
    )
    done = _sample(orders[~np.isin(states(block.cells("status")), [OPEN, CANCELLED]) & orders.day.notna()])
    block.orders = done.assign(job=fold_all(done.part + " " + done.text.str.replace(r"\d", "", regex=True)))
    _column_doubts(block, finder)
    return block
