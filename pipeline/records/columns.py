"""From the cells of one or several columns to the values of a field."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.alerts import Alert
from pipeline.errors import plural
from pipeline.records import fields
from pipeline.records.cells import ERROR, UNCOMPUTED
from pipeline.records.dates import joined_dates, parse_dates
from pipeline.records.layout import is_empty
from pipeline.records.numbers import parse_flags, parse_hours, parse_numbers
from pipeline.records.words import fold_all, once_each
from pipeline.settings.sources import Dialect

JOINER = "/"
"""Between the cells of an id or a kind that comes from several columns."""
_NOT_A = {"date": "a date", "number": "a number", "hours": "a number of hours", "flag": "yes or no (1 or 0)"}
_ROUNDED = r"\d[.,]\d+E\+(?:1[1-9]|[2-9]\d)"  # how a spreadsheet writes a long number, having lost its end
_FEWEST_SECONDS = 180  # the usual stop is longer than this many seconds, and shorter than this many hours


@dataclass(frozen=True)
class Style:
    """What decides how a file's cells are read."""

    name: str
    dialect: Dialect
    usual_mark: str | None  # the decimal mark of the file's other numbers
    delimited: bool


@dataclass(frozen=True)
class Parsed:
    values: object  # an array, with "" or NaN where a cell is empty or bad
    faults: pd.Series  # the reason for each row that has a bad cell, by its place
    broken: np.ndarray  # which rows hold what a spreadsheet, and no person, got wrong
    alerts: list[Alert]


def _faults(cells: pd.Series, bad: np.ndarray, otherwise: str) -> pd.Series:
    def reason(cell: str, broken: bool) -> str:
        if cell == UNCOMPUTED:
            return f'the formula in column "{cells.name}" has no value: open the workbook in Excel and save it'
        return f'"{cell}" in column "{cells.name}" is {"an error of the spreadsheet" if broken else otherwise}'

    own = cells[bad] if bad.any() else []
    return pd.Series(list(map(reason, own, _errors(own))) if len(own) else [], np.flatnonzero(bad), dtype=object)


def _marked(cells: pd.Series, pattern: str, *hints: bytes) -> np.ndarray:
    """Which cells are `pattern`, which needs one of the `hints`. Few columns hold one, and bytes are soon searched."""
    data = [bytes(chunk.buffers()[2] or b"") for chunk in pa.table({"": cells})[0].chunks]
    if not any(hint in own for hint in hints for own in data):
        return np.zeros(len(cells), dtype=bool)
    return cells.str.fullmatch(f"(?:{pattern})").to_numpy(bool, copy=True)


def _errors(cells: pd.Series) -> np.ndarray:
    return _marked(cells, ERROR, b"#", b"Err:")


def _text(field: str, cells: pd.Series, style: Style) -> tuple[pd.Series, pd.Series]:
    # The apostrophe that keeps a spreadsheet from running a name is no part of it.
    if style.delimited and _marked(cells, "(?s)'.*", b"'").any():
        cells = cells.str.replace(r"^'([=+\-@])", r"\1", regex=True)
    bad = _errors(cells) if field not in fields.REMARKS else np.zeros(len(cells), dtype=bool)
    if field in fields.NUMBERED:
        bad |= _marked(cells, _ROUNDED, b"E+")
    faults = _faults(cells, bad, "a long number that a spreadsheet has rounded: export the column as text")
    return cells.mask(bad, "") if len(faults) else cells, faults


def _join(pieces: list[pd.Series], joiner: str) -> pd.Series:
    whole = pieces[0]
    for piece in pieces[1:]:
        whole = (whole + joiner + piece).mask(is_empty(whole), piece).mask(is_empty(piece), whole)
    return whole


def _partly_filled(pieces: list[pd.Series], style: Style) -> list[Alert]:
    empty = np.array([is_empty(piece) for piece in pieces])
    if not (partly := empty.any(axis=0) & ~empty.all(axis=0)).any():
        return []
    first = partly.argmax()
    text = (
        f"{style.name}: in {plural(partly.sum(), 'row')}, the asset is made from only some of its columns. "
        f'The first is row {pieces[0].index[first]}, where "{pieces[empty[:, first].argmax()].name}" is empty.'
    )
    return [Alert("partial_id", text)]


def _values(form: str, cells: pd.Series, style: Style, unit: str | None) -> Parsed:
    where, broken, alerts = f'{style.name}, column "{cells.name}"', _errors(cells), []
    if form == "date":
        values, bad = parse_dates(cells, where, style.dialect.date_order)
    elif form == "flag":
        values, bad = parse_flags(cells)
    elif form == "number":
        values, bad = parse_numbers(cells, where, style.dialect.decimal, style.usual_mark)
    else:
        scale = fields.SECONDS[unit or "hours"] / 3600
        values, bad = parse_hours(cells, where, style.dialect.decimal, style.usual_mark, scale)
        stops = values[values > 0]
        if unit is None and str(cells.name).upper() == "AUSZT" and len(stops) and np.median(stops) >= _FEWEST_SECONDS:
            text = f"{where} was read as seconds, as SAP stores it. If it is not, set `units` in plant.toml."
            values, alerts = values / 3600, [Alert("unit_assumed", text, "note")]
    return Parsed(values, _faults(cells, bad | broken, f"not {_NOT_A[form]}"), broken, alerts)


def as_one_date(year: pd.Series, month: pd.Series, day: pd.Series | None = None) -> pd.Series:
    """With no day, the first of the month."""
    return joined_dates(year, month, month.mask(month != "", "1") if day is None else day)


def parse_field(field: str, form: str, columns: list[pd.Series], style: Style, unit: str | None) -> Parsed:
    """Each column is named by its header. Several are joined, summed, or read as year, month and day."""
    if form in ("text", "word"):
        pieces, faults = zip(*(_text(field, cells, style) for cells in columns), strict=True)
        whole = _join(list(pieces), " | " if field in (*fields.REMARKS, "status") else JOINER)
        if form == "word":
            whole = once_each(whole, lambda text: fold_all(text).str.replace(" ", "_"))
        alerts = _partly_filled(list(pieces), style) if field == "asset" and len(pieces) > 1 else []
        return Parsed(whole.array, _each_once(list(faults)), np.ones(len(whole), dtype=bool), alerts)
    if form == "date" and len(columns) > 1:
        columns = [as_one_date(*columns).rename(", ".join(str(cells.name) for cells in columns))]
    terms = [_values(form, cells, style, unit) for cells in columns]
    if len(terms) == 1:
        return terms[0]
    total = pd.DataFrame({i: term.values for i, term in enumerate(terms)}).sum(axis=1, min_count=1).to_numpy()
    total[(faults := _each_once([term.faults for term in terms])).index] = np.nan
    broken = np.any([term.broken for term in terms], axis=0)
    return Parsed(total, faults, broken, [alert for term in terms for alert in term.alerts])


def _each_once(faults: list[pd.Series]) -> pd.Series:
    return faults[0] if len(faults) == 1 else pd.concat(faults).groupby(level=0).agg("; ".join)
