"""Find a table in a file, and parse its columns. Every reader goes through here."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, suggestion
from pipeline.records.dates import parse_dates
from pipeline.records.fields import Form
from pipeline.records.numbers import decimal_mark, parse_flags, parse_hours, parse_numbers
from pipeline.records.sheets import Sheet, read_sheets
from pipeline.records.snapshot import InputFile
from pipeline.records.words import TEXT, fold, fold_all, once_each, vocabulary
from pipeline.settings.sources import Dialect, Source

HEADER_ROWS = 60
"""How far down a sheet its header may be."""
_SUM = re.compile(r"[\d\W]*(?:[A-Z]{1,3}[\d\W]*)?")  # a number, its currency or its unit
_NOT_A = {"date": "a date", "number": "a number", "hours": "a number of hours", "flag": "yes or no (1 or 0)"}


@dataclass(frozen=True)
class Table:
    """Parsed rows. Beside its fields, each has `source`, `row`, and `fault` and `ignored` as reasons or ""."""

    rows: pd.DataFrame
    present: frozenset[str]
    warnings: list[Alert]


def header_key(name: str) -> str:
    return fold(name).replace(" ", "")


def add_reason(reasons: np.ndarray, where: object, reason: object) -> None:
    """Append a reason, or one for each marked row, to the rows marked in `where`."""
    where = np.asarray(where)
    reasons[where] = np.where(reasons[where] == "", "", reasons[where] + "; ") + np.asarray(reason, dtype=object)


def blank_rows(fields: Mapping[str, Form], size: int = 0) -> pd.DataFrame:
    """Rows with nothing in any field."""
    text = pd.array([""], dtype=TEXT).repeat(size)
    values = {name: text if form in ("text", "word") else np.full(size, np.nan) for name, form in fields.items()}
    nothing = np.full(size, "", dtype=object)
    return pd.DataFrame(values | {"source": text, "row": np.zeros(size, int), "fault": nothing, "ignored": nothing})


def _find_header(sheet: Sheet, wanted: Collection[str]) -> tuple[int, int]:
    """How many of the wanted names the likeliest header holds, and its row."""
    keys = {header_key(name) for name in wanted}
    rows = sheet.cells.head(HEADER_ROWS).itertuples()
    found = [(len(keys & set(map(header_key, filter(None, cells)))), -row) for row, *cells in rows]
    hits, row = max(found, default=(0, 0))
    return hits, -row


def _missing_column(name: str, sheet: Sheet, header: int, field: str, title: str) -> InputError:
    titles = [cell for cell in sheet.cells.loc[header] if cell]
    return InputError(
        f'{name} has no column "{title}". {suggestion(title, titles)} '
        f'Rename it, or map it in plant.toml: columns = {{ {field} = "..." }}. `pmplan init` can propose the mapping.'
    )


def _not_records(sheet: Sheet, header: int, body: pd.DataFrame, required: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """For each row, why it is no record, and why it cannot be trusted."""
    ignored, fault = np.full((2, len(body)), "", dtype=object)
    titles = sheet.cells.loc[header]
    ignored[np.all([body[i].str.lower() == titles[i].lower() for i in required], axis=0)] = "a repeated header"

    gaps = np.any([body[i] == "" for i in required], axis=0)
    last = np.arange(len(body)) == len(body) - 1
    totals = set(vocabulary("labels")["total"])
    for place, cells in zip(np.flatnonzero(gaps | last), body[gaps | last].to_numpy().tolist(), strict=True):
        named = [i for i, cell in enumerate(cells) if cell and (cell.strip("*") == "" or fold(cell) in totals)]
        first = next(i for i, cell in enumerate(cells) if cell)
        only_sums = last[place] and not any(cells[i] for i in required) and all(map(_SUM.fullmatch, cells))
        labelled = named and (gaps[place] or (named[0] == first and first in required))
        if not "".join(cells).strip("-=_+| "):
            ignored[place] = "a ruled line"
        elif labelled or (only_sums and len(required) > 2):
            ignored[place] = "a totals row"

    if sheet.delimiter:
        width, widths = sheet.widths[header - 1], sheet.widths[body.index - 1]
        extra = np.any([body[i] != "" for i in body.columns[width:]], axis=0) if body.shape[1] > width else False
        add_reason(
            fault,
            extra & (widths > width),
            f'it has more cells than the header, so a "{sheet.delimiter}" may be unquoted',
        )
        if sheet.ends_mid_line and len(body) > 1 and (widths[:-1] >= width).all():
            add_reason(
                fault, last & (widths < width), "the file ends in the middle of this row, so it may be cut short"
            )
    return ignored, fault


def _check_quotes(name: str, sheet: Sheet, header: int, body: pd.DataFrame) -> None:
    """A stray quotation mark swallows the rows after it into one cell, and they must not vanish."""
    for _, column in body.items() if sheet.delimiter else ():
        for row, cell in column[column.str.contains("\n", regex=False)].items():
            if any(
                line.count(sheet.delimiter) >= max(sheet.widths[header - 1] - 1, 2) for line in cell.split("\n")[1:]
            ):
                raise InputError(
                    f"{name}, row {row}: a quotation mark is not closed, so the rows after it run together."
                )


def body_of(sheet: Sheet, header: int) -> pd.DataFrame:
    """The rows under the header that hold anything."""
    body = sheet.cells.loc[header + 1 :]
    filled = np.any([column != "" for _, column in body.items()], axis=0)
    return body if filled.all() else body[filled]


def _parse(
    name: str,
    sheet: Sheet,
    header: int,
    fields: Mapping[str, Form],
    titles: dict[str, str],
    needed: list[str],
    dialect: Dialect,
) -> Table:
    found = [header_key(cell) for cell in sheet.cells.loc[header]]
    places = {field: found.index(header_key(title)) for field, title in titles.items() if header_key(title) in found}
    body, warnings = body_of(sheet, header), list(sheet.warnings)
    _check_quotes(name, sheet, header, body)
    ignored, fault = _not_records(sheet, header, body, [places[field] for field in needed])
    cells = {field: body[place].mask(ignored != "", "") for field, place in places.items()}

    numeric = [cells[field] for field in cells if fields[field] in ("number", "hours")]
    usual = decimal_mark(pd.concat([column.head(5000) for column in numeric])) if numeric else None
    usual = usual or ("." if sheet.delimiter == "," else None)
    rows = blank_rows(fields, len(body))
    for field, column in cells.items():
        title, form = sheet.cells.at[header, places[field]], fields[field]
        where = f'{name}, column "{title}"'
        if found.count(header_key(title)) > 1:
            warnings.append(
                Alert("column_repeated", f"{where}: several columns have this name, and the first was read.")
            )
        if form in ("text", "word"):
            if sheet.delimiter:  # the apostrophe that keeps a spreadsheet from running a name is no part of it
                column = (
                    column.str.replace(r"^'([=+\-@])", r"\1", regex=True)
                    if column.str.startswith("'").any()
                    else column
                )
            words = once_each(column, lambda text: fold_all(text).str.replace(" ", "_")) if form == "word" else column
            rows[field] = words.array
            continue
        if form == "date":
            rows[field], bad = parse_dates(column, where, dialect.date_order)
        elif form == "flag":
            rows[field], bad = parse_flags(column)
        else:
            rows[field], bad = (parse_hours if form == "hours" else parse_numbers)(
                column, where, dialect.decimal, usual
            )
        add_reason(fault, bad, [f'"{cell}" in column "{title}" is not {_NOT_A[form]}' for cell in column[bad]])

    unused = {header_key(title): title for field, title in titles.items() if field not in places}
    for place, key in enumerate(found):
        if place not in places.values() and (near := get_close_matches(key, unused, n=1, cutoff=0.82)):
            warnings.append(
                Alert(
                    "unread_column",
                    f'{name}: the column "{sheet.cells.at[header, place]}" is not read. '
                    f'Did you mean "{unused[near[0]]}"?',
                )
            )
    rows = rows.assign(
        source=pd.array([name], dtype=TEXT).repeat(len(rows)), row=body.index, fault=fault, ignored=ignored
    )
    return Table(rows, frozenset(places), warnings)


def read_tables(
    file: InputFile,
    source: Source,
    fields: Mapping[str, Form],
    required: list[str],
    dialect: Dialect,
    failing_that: list[str] | None = None,
) -> list[Table]:
    """The table on each sheet that has the required columns, and those that `source` names.

    If no sheet has the required ones, those of `failing_that` will do.
    """
    sheets = [sheet for sheet in read_sheets(file.name, file.data, dialect.encoding) if sheet.cells.size]
    if source.sheet and any(sheet.name for sheet in sheets):
        names = [sheet.name for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if fold(sheet.name) == fold(source.sheet)]):
            raise InputError(f'{file.name} has no sheet "{source.sheet}". {suggestion(source.sheet, names)}')
    if not sheets:
        raise InputError(
            f"{file.name} is empty. It needs a header with the columns {listed(required)}, and then the rows."
        )
    taken = {header_key(title) for title in source.columns.values()}
    titles = {field: field for field in fields if header_key(field) not in taken} | source.columns
    candidates = []
    for sheet in sheets:
        hits, header = _find_header(sheet, titles.values())
        if not hits:
            header = int((sheet.cells.head(HEADER_ROWS) != "").sum(axis=1).idxmax())
        found = set(map(header_key, sheet.cells.loc[header]))
        candidates.append((hits, sheet, header, {field for field in titles if header_key(titles[field]) in found}))
    for needed in filter(None, (required, failing_that)):
        if whole := [candidate for candidate in candidates if candidate[3] >= {*needed, *source.columns}]:
            break
    else:
        _, sheet, header, present = max(candidates, key=lambda candidate: candidate[0])
        missing = next(field for field in [*required, *source.columns] if field not in present)
        raise _missing_column(file.name, sheet, header, missing, titles.get(missing, missing))
    best = [candidate for candidate in whole if candidate[0] == max(hits for hits, *_ in whole) or len(needed) > 2]
    return [
        _parse(
            f"{file.name} [{sheet.name}]" if len(best) > 1 else file.name,
            sheet,
            header,
            fields,
            titles,
            needed,
            dialect,
        )
        for _, sheet, header, _ in best
    ]
