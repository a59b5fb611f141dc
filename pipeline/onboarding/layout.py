"""Find the tables in an export's files, and what each is a list of."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from pipeline.errors import InputError
from pipeline.onboarding.columns import DATES, Finder
from pipeline.onboarding.mapping import map_orders
from pipeline.onboarding.names import header_names, hints_of
from pipeline.records.cells import Sheet
from pipeline.records.headers import HEADER_ROWS, header_key, numbered
from pipeline.records.layout import without_padding
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import read_file
from pipeline.records.words import vocabulary

Role = Literal["orders", "spares", "stock", "plans", "list"]
"""`spares` were issued, and `stock` is on the shelf. A `list` is any other table, such as one of assets or of codes."""
_MOST_SHEETS = 100
_PAST_DATES = ("actual_date", "closed_date", "date")


@dataclass(frozen=True)
class Layout:
    path: Path
    sheet: str
    header: int  # its row
    cells: pd.DataFrame  # by the export's own column names
    finder: Finder  # its columns, as they would be mapped if it were a list of orders
    role: Role
    fills_down: bool = False  # its asset was written once for each group of rows, as in merged cells

    @property
    def label(self) -> str:
        return f"{self.path.name} [{self.sheet}]" if self.sheet else self.path.name

    def column(self, *meanings: str) -> str | None:
        """The filled column with the best of these known names, whether or not it is mapped."""
        named = [own for own in self.finder.all.values() if own.filled and own.is_named(*meanings)]
        return min(named, key=lambda own: own.rank(*meanings) or 0).title if named else None

    def with_cells(self, cells: pd.DataFrame) -> "Layout":
        return replace(self, cells=cells, finder=map_orders(cells))


def _header(sheet: Sheet) -> int:
    """The likeliest header row: many words, known names among them, and no numbers."""
    known, scores = set(header_names(*vocabulary("headers"))), []
    for row, *cells in sheet.cells.head(HEADER_ROWS).itertuples():
        words = {cell for cell in cells if len(cell) < 80 and any(letter.isalpha() for letter in cell)}
        hits = len(known.intersection(map(header_key, words)))
        hinted = sum(bool(hints_of(word)) for word in words if not any(letter.isdigit() for letter in word))
        scores.append((len(words) + 2 * hits + hinted - 2 * (len(set(filter(None, cells))) - len(words)), -row))
    return -max(scores)[1]


def _role(layout: Layout) -> Role:
    finder = layout.finder
    date, asset = finder.first("date"), finder.first("asset")
    plan, material = layout.column("plan"), layout.column("material")
    if (
        plan
        and finder.all[plan].filled > 0.75
        and "order" not in finder.found
        and not (date and date.is_named(*_PAST_DATES))
    ):
        return "plans"
    settled = finder.found.keys() - finder.guessed
    levels = [own for own in finder.all.values() if "stock" in own.hints and not own.hints & {"id", "asset"}]
    if (
        any(own.is_number for own in levels)
        and not settled & {"kind", "order"}
        and not (date and date.is_named(*_PAST_DATES))
    ):
        return "stock"
    if material and layout.column("quantity") and not settled & {"kind", "status"}:
        return "spares"
    if date is None:
        return "list"
    is_register = asset and asset.distinct == len(asset.values) and not finder.found.keys() & {"kind", "order"}
    return "list" if is_register and not date.is_named(*DATES) and "finish" not in date.hints else "orders"


def _heads_groups(cells: pd.DataFrame, finder: Finder) -> str | None:
    """The column that names each asset once, at the head of its rows. A system's own export never does that."""
    if finder.found.keys() & {"order", "status"} or "asset" in finder.found.keys() - finder.guessed:
        return None
    for title in (own.title for own in finder.all.values() if own.is_named("asset")):
        named = cells[title][cells[title] != ""]
        if 1 < len(named) <= len(cells) / 2 and named.is_unique and named.index[0] == cells.index[0]:
            return title
    return None


def _layout(path: Path, sheet: Sheet) -> Layout | None:
    header = _header(sheet)
    titles = pd.Series(numbered(sheet.cells.loc[header]), sheet.cells.columns)
    titles = titles[(titles.map(header_key) != "") & ~titles.map(header_key).duplicated()]
    cells = without_padding(sheet, header)[titles.index].set_axis(titles.tolist(), axis=1)
    if cells.empty:
        return None
    cells = cells[cells.iloc[:, 0].str.lower() != titles.iloc[0].lower()]  # the header again, on each page
    finder = map_orders(cells)
    if grouped := _heads_groups(cells, finder):
        cells = cells.assign(**{grouped: cells[grouped].mask(cells[grouped] == "").ffill()})
        finder = map_orders(cells)
    layout = Layout(path, sheet.name, header, cells, finder, "list", bool(grouped))
    return replace(layout, role=_role(layout))


def find_layouts(path: Path) -> list[Layout]:
    """The file's tables, the likeliest list of orders first."""
    sheets = [sheet for sheet in read_sheets(path.name, read_file(path, str(path)).data) if sheet.cells.size]
    if not sheets:
        raise InputError(f"{path.name} is empty.")
    sheets = [sheet for sheet in sheets if not sheet.hidden] or sheets
    largest = sorted(sheets, key=lambda sheet: -len(sheet.cells))[:_MOST_SHEETS]
    if not (layouts := [layout for sheet in largest if (layout := _layout(path, sheet))]):
        raise InputError(f"{path.name} has no rows under its header.")

    def likeness(layout: Layout) -> tuple[bool, int, int]:
        found = layout.finder.found.keys() - layout.finder.guessed
        return layout.role == "orders", len(found & {"asset", "date", "kind", "text", "part"}), len(layout.cells)

    return sorted(layouts, key=likeness, reverse=True)
