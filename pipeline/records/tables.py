"""Find a table in a file, and parse its columns. Every reader goes through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural, suggestion
from pipeline.records.cells import Sheet
from pipeline.records.columns import Style, parse_field
from pipeline.records.fields import ASIDES, EVENTS, LIMITS, SPELLS, Form
from pipeline.records.headers import find_header, header_key, unread_columns
from pipeline.records.layout import Shapes, add_reason, body_of, shapes_of
from pipeline.records.lookups import LookupTable, filter_rows, look_up, not_found
from pipeline.records.numbers import decimal_mark
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import InputFile
from pipeline.records.words import TEXT, fold
from pipeline.settings.sources import Dialect, Source


@dataclass(frozen=True)
class Table:
    """Parsed rows. Beside its fields, each has `source`, `row`, and `fault` and `ignored` as reasons or ""."""

    rows: pd.DataFrame
    present: frozenset[str]
    warnings: list[Alert]
    unread: dict[str, np.ndarray] = field(default_factory=dict)  # for a field, the places of its bad cells


@dataclass(frozen=True)
class _Request:
    source: Source
    fields: Mapping[str, Form]
    titles: dict[str, list[str]]  # for each field, the headers that it is read from if they are there
    dialect: Dialect
    lookups: Sequence[LookupTable]

    @property
    def named(self) -> list[str]:
        """The headers that plant.toml names. They must be there."""
        mapped = [title for name in self.source.columns for title in self.titles[name]]
        return [*mapped, *self.source.only, *self.source.skip, *(title for own in self.lookups for title in own.on)]


@dataclass(frozen=True)
class _Candidate:
    sheet: Sheet
    header: int
    hits: int
    missing: list[str]  # the required headers that it lacks


def blank_rows(fields: Mapping[str, Form], size: int = 0, **given: object) -> pd.DataFrame:
    """Rows with nothing in any column that is not given."""
    text = pd.array([""], dtype=TEXT).take(np.zeros(size, int))
    values = {name: text.copy() if form in ("text", "word") else np.full(size, np.nan) for name, form in fields.items()}
    about = {"source": text, "row": np.zeros(size, int)}
    about |= {name: np.full(size, "", dtype=object) for name in ("fault", "ignored")}
    return pd.DataFrame(values | about | given, copy=False)


def _columns(
    name: str, found: _Candidate, request: _Request, needed: list[str]
) -> tuple[dict[str, pd.Series], Shapes, list[Alert]]:
    """The columns that are asked for, by the keys of their headers, and the shapes of their rows."""
    sheet, source = found.sheet, request.source
    titles, body = sheet.cells.loc[found.header], body_of(sheet, found.header)
    places = {header_key(title): place for place, title in titles[::-1].items() if title}

    def own(names: Sequence[str]) -> list[int]:
        return [places[key] for name in names for key in map(header_key, request.titles.get(name, ())) if key in places]

    wanted = set(map(header_key, request.named))
    read = {*own(list(request.fields)), *(places[key] for key in wanted & set(places))}
    columns = {key: body[place].rename(titles[place]) for key, place in places.items() if place in read}
    shapes = shapes_of(name, sheet, found.header, body, own(needed), own([f for f in request.fields if f != "order"]))
    unmatched = [look_up(name, table, columns, wanted, shapes.fault) for table in request.lookups]
    alerts = filter_rows(name, source, columns, shapes.ignored) if source.only or source.skip else []
    for table, (lacking, keys) in zip(request.lookups, unmatched, strict=True):
        # A row that is left out only because it found nothing must be told of too.
        alerts += table.warnings + not_found(
            name, table, keys[lacking & ~pd.Series(shapes.ignored).str.startswith("a ").to_numpy()]
        )

    unused = [name for name in request.fields if name not in source.columns and header_key(name) not in places]
    others = None if source.columns else "warning" if request.fields is SPELLS else "note"
    width = sheet.widths[found.header - 1]
    alerts += unread_columns(name, titles.iloc[:width], body, read, unused, others)  # type: ignore[arg-type]
    return columns, shapes, alerts


def _uneven(rows: pd.DataFrame, shapes: Shapes, needed: list[str], limited: bool) -> list[Alert]:
    """Of the rows that were read as they stand, though they may have shifted or been cut."""
    alerts = []
    for marked, why, alarm in (
        (shapes.uneven, "it has more or fewer cells than the header, so they may have shifted or been cut", limited),
        (shapes.stub, "the file ends on a cell that is shorter than all above it, so it may be cut short", False),
    ):
        if marked.any() and len(own := rows[marked & (rows.fault == "")]):
            text = f"{own.source.iloc[0]}, row {listed(own.row)}: {why}.{' Check its limits.' * alarm}"
            # Only in these tables does one row decide the jobs of all that it names.
            names = [list(own[key]) if needed == [key] else [] for key in ("part", "asset")]
            alerts.append(Alert("uneven_row", text, "alarm" if alarm else "warning", *names))
    return alerts


def _parse(name: str, found: _Candidate, request: _Request, needed: list[str]) -> Table:
    columns, shapes, alerts = _columns(name, found, request, needed)
    index, fault = next(iter(columns.values())).index, shapes.fault
    if (left_out := shapes.ignored != "").any():
        columns = {key: cells.mask(left_out, "") for key, cells in columns.items()}
    cells = {
        name: [columns[header_key(title)] for title in titles]
        for name, titles in request.titles.items()
        if header_key(titles[0]) in columns
    }
    numeric = [own.head(5000) for name in cells if request.fields[name] in ("number", "hours") for own in cells[name]]
    usual = (decimal_mark(pd.concat(numeric)) if numeric else None) or ("." if found.sheet.delimiter == "," else None)
    style = Style(name, request.dialect, usual, bool(found.sheet.delimiter))
    values, unread = {}, {}
    for own, pieces in cells.items():
        parsed = parse_field(own, request.fields[own], pieces, style, request.source.units.get(own))
        values[own], faults = parsed.values, parsed.faults
        alerts += parsed.alerts
        if len(faults) and request.fields is EVENTS and own in ASIDES:  # the order was done, whatever these say
            minor = faults[parsed.broken[faults.index]]
            faults = faults.drop(minor.index)
            if len(minor):
                first = f"The first is row {index[minor.index[0]]}: {minor.iloc[0]}."
                alerts.append(
                    Alert("cell_unread", f"{name}: the {own} of {plural(len(minor), 'row')} is left out. {first}")
                )
        if len(faults):
            unread[own] = faults.index.to_numpy()
            add_reason(fault, np.isin(np.arange(len(fault)), unread[own]), faults.to_numpy())
    source = pd.array([name], dtype=TEXT).take(np.zeros(len(index), int))
    about = {"source": source, "row": index, "fault": fault, "ignored": shapes.ignored}
    rows = blank_rows(request.fields, len(index), **values, **about)
    alerts += _uneven(rows, shapes, needed, limited=any(own in cells for own in LIMITS))
    return Table(rows, frozenset(cells), [*found.sheet.warnings, *alerts], unread)


def _sheets(file: InputFile, source: Source, dialect: Dialect, required: list[str]) -> list[Sheet]:
    sheets = [sheet for sheet in read_sheets(file.name, file.data, dialect.encoding) if sheet.cells.size]
    if source.sheet and any(names := [sheet.name for sheet in sheets]):
        sheets = [sheet for sheet in sheets if fold(sheet.name) == fold(source.sheet)]
        if not sheets:
            raise InputError(f'{file.name} has no sheet "{source.sheet}". {suggestion(source.sheet, names)}')
    if not sheets:
        raise InputError(
            f"{file.name} is empty. It needs a header with the columns {listed(required)}, and then the rows."
        )
    return sheets


def _candidate(sheet: Sheet, request: _Request, needed: list[str]) -> _Candidate:
    hits, header = find_header(sheet, [*(title for own in request.titles.values() for title in own), *request.named])
    found = set(map(header_key, sheet.cells.loc[header]))
    missing = [
        title for name in needed if name not in request.source.columns for title in request.titles.get(name, [name])
    ]
    missing = [title for title in missing if header_key(title) not in found or title not in request.titles]
    for table in request.lookups:  # each may be joined on what the one before it added
        missing += [title for title in table.on if header_key(title) not in found]
        found |= set(table.columns)
    return _Candidate(
        sheet, header, hits, missing + [title for title in request.named if header_key(title) not in found]
    )


def _missing_column(name: str, found: _Candidate, request: _Request) -> InputError:
    title, titles = found.missing[0], [cell for cell in found.sheet.cells.loc[found.header] if cell]
    mapped = next((name for name, own in request.titles.items() if title in own), None)
    advice = (
        f', or map it in plant.toml: columns = {{ {mapped or title} = "..." }}. `pmplan init` can propose the mapping'
    )
    return InputError(
        f'{name} has no column "{title}". {suggestion(title, titles)} '
        f"Rename it{advice if mapped or title in request.fields else ', or correct plant.toml'}."
    )


def _unread_sheets(name: str, sheets: list[_Candidate], chosen: list[_Candidate], asked: bool) -> list[Alert]:
    """Of the sheets that look like the table and are not read, and of a hidden one that is."""
    alerts, least = [], max(chosen[0].hits / 2, 1)
    for own in sheets:
        if any(own is other for other in chosen):
            why = "is hidden, and was read as no other has the columns" if own.sheet.hidden and not asked else ""
        elif (own.missing and own.hits <= least) or own.header == len(own.sheet.cells):
            why = ""
        elif own.missing:
            why = f'has no column "{own.missing[0]}", and is not read'
        else:
            why = f"{'is hidden' if own.sheet.hidden else 'has fewer of the columns'}, and is not read"
        if why:
            text = f'{name}: the sheet "{own.sheet.name}" {why}. To choose one, set `sheet` in plant.toml.'
            alerts.append(Alert("unread_sheet", text))
    return alerts


def read_tables(
    file: InputFile,
    source: Source,
    fields: Mapping[str, Form],
    required: list[str],
    dialect: Dialect,
    failing_that: list[str] | None = None,
    lookups: Sequence[LookupTable] = (),
) -> list[Table]:
    """The table on each sheet that has the required columns, and those that `source` names.

    If no sheet has the required ones, those of `failing_that` will do.
    """
    mapped = {name: [own] if isinstance(own, str) else own for name, own in source.columns.items()}
    taken = {header_key(title) for own in mapped.values() for title in own}
    titles = {name: [name] for name in fields if header_key(name) not in taken} | mapped
    request, sheets = _Request(source, fields, titles, dialect, lookups), _sheets(file, source, dialect, required)
    needed, found = required, [_candidate(sheet, request, required) for sheet in sheets]
    if all(own.missing for own in found):
        others = [_candidate(sheet, request, failing_that) for sheet in sheets] if failing_that else found
        if all(own.missing for own in others):
            raise _missing_column(file.name, max(found, key=lambda own: own.hits), request)
        needed, found = failing_that or required, others
    whole = [own for own in found if not own.missing]
    whole = [own for own in whole if not own.sheet.hidden] or whole
    chosen = [own for own in whole if own.hits == max(own.hits for own in whole) or len(needed) > 2]
    tables = [
        _parse(f"{file.name} [{own.sheet.name}]" if len(chosen) > 1 else file.name, own, request, needed)
        for own in chosen
    ]
    tables[0].warnings.extend(_unread_sheets(file.name, found, chosen, bool(source.sheet)))
    return tables
