"""Columns that another file adds to a table, and the rows that a filter leaves out."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural, suggestion
from pipeline.records.headers import find_header, header_key
from pipeline.records.identities import join_keys, loose
from pipeline.records.layout import add_reason, body_of
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import InputFile
from pipeline.records.words import TEXT, fold, once_each
from pipeline.settings.sources import Lookup, Source


@dataclass(frozen=True)
class LookupTable:
    name: str
    on: list[str]  # the headers of the table that it adds to
    keys: pd.Series
    columns: dict[str, pd.Series]  # by the key of each header, alone and after the file's name
    warnings: list[Alert]


def _keys(columns: Sequence[pd.Series]) -> pd.Series:
    keys = [join_keys(cells) for cells in columns]
    return sum((key + "\n" for key in keys[1:]), keys[0] + "\n")


def read_lookup(file: InputFile, lookup: Lookup, encoding: str | None) -> LookupTable:
    sheets = [sheet for sheet in read_sheets(file.name, file.data, lookup.encoding or encoding) if sheet.cells.size]
    sheets = [sheet for sheet in sheets if not (lookup.sheet and sheet.name) or fold(sheet.name) == fold(lookup.sheet)]
    if not sheets:
        raise InputError(f'{file.name} has no sheet "{lookup.sheet}".' if lookup.sheet else f"{file.name} is empty.")
    found = [(*find_header(sheet, lookup.on.values()), sheet) for sheet in sheets]
    _, header, sheet = max(found, key=lambda own: (own[0], not own[2].hidden))
    body, titles, columns = body_of(sheet, header), sheet.cells.loc[header], dict[str, pd.Series]()
    for place, title in titles[titles != ""].items():
        for name in (title, f"{PurePath(file.name).stem}.{title}"):
            columns.setdefault(header_key(name), body[place].rename(title))
    for title in lookup.on.values():
        if header_key(title) not in columns:
            raise InputError(f'{file.name} has no column "{title}". {suggestion(title, titles[titles != ""])}')
    keys = _keys([columns[header_key(title)] for title in lookup.on.values()])
    return LookupTable(file.name, list(lookup.on), keys, columns, sheet.warnings)


def look_up(
    name: str, table: LookupTable, columns: dict[str, pd.Series], wanted: Collection[str], fault: np.ndarray
) -> tuple[np.ndarray, pd.Series]:
    """Add to `columns` those of `table` that are wanted and that it lacks.

    Returns which rows found nothing, and their keys. A row that finds several gets a `fault`.
    """
    on = [columns[header_key(title)] for title in table.on]
    if not (added := [key for key in table.columns if key in wanted and key not in columns]):
        raise InputError(f"plant.toml: no column of the look-up table {table.name} is used for {name}. Name one.")
    known = pd.DataFrame({key: table.columns[key] for key in added} | {"": table.keys}).drop_duplicates()
    known = known[known[""].str.strip() != ""]
    keys, differing = _keys(on), known[""][known[""].duplicated()]
    known = known.drop_duplicates("", keep=False).set_index("")
    for key in added:
        columns[key] = (
            known[key].reindex(keys).fillna("").astype(TEXT).set_axis(keys.index).rename(table.columns[key].name)
        )
    twice = keys.isin(differing).to_numpy()
    add_reason(fault, twice, [f'{table.name} has several rows for "{cell}" that differ' for cell in on[-1][twice]])
    return ~keys.isin(known.index).to_numpy() & ~twice & (keys.str.strip() != "").to_numpy(), on[-1]


def not_found(name: str, table: LookupTable, cells: pd.Series) -> list[Alert]:
    """Of the rows whose key, in `cells`, is not in the look-up table."""
    if cells.empty:
        return []
    text = (
        f"{name}: {plural(len(cells), 'row')} found nothing in {table.name}, which lacks {listed(cells.unique())}. "
        f"The first is row {cells.index[0]}."
    )
    return [Alert("lookup_missing", text)]


def _among(cells: pd.Series, values: list[str]) -> np.ndarray:
    exact = {loose(value) for value in values}
    wild = [".*".join(map(re.escape, value.casefold().split("*"))) for value in values if "*" in value]
    pattern = re.compile("|".join(wild) or "(?!)", re.DOTALL)
    found = once_each(
        cells, lambda own: own.map(lambda cell: loose(cell) in exact or bool(pattern.fullmatch(cell.casefold())))
    )
    return found.to_numpy(bool)


def filter_rows(name: str, source: Source, columns: dict[str, pd.Series], ignored: np.ndarray) -> list[Alert]:
    """Give the rule, in `ignored`, to each row that `only` or `skip` leaves out."""
    had_rows = (ignored == "").any()
    for setting, rules in (("only", source.only), ("skip", source.skip)):
        for title, values in rules.items():
            out = _among(columns[header_key(title)], values) == (setting == "skip")
            ignored[out & (ignored == "")] = f"left out by `{setting}` on {title}"
    if had_rows and not (ignored == "").any():
        return [Alert("all_filtered", f"{name}: `only` and `skip` in plant.toml leave none of its rows.")]
    return []
