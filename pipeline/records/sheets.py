"""Any supported file as sheets of text cells. The format is told from the content, not from the name."""

import csv
import gc
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from pipeline.alerts import Alert
from pipeline.errors import InputError
from pipeline.records.decoding import decode
from pipeline.records.words import TEXT

MOST_ROWS = 10_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 250_000_000
MOST_UNPACKED = 2 * 2**30
_CHUNK = 50_000


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: pd.DataFrame  # trimmed text, indexed by row as a spreadsheet numbers it
    widths: np.ndarray  # how many cells each row had
    delimiter: str = ""  # "" for a format whose cells have types
    ends_mid_line: bool = False
    warnings: list[Alert] = field(default_factory=list)


def too_many_rows(name: str) -> InputError:
    return InputError(
        f"{name} is over the limits of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells. "
        "Export fewer columns, or several files."
    )


def _check_size(name: str, rows: int, columns: int, unpacked: int = 0) -> None:
    if unpacked > MOST_UNPACKED:
        raise InputError(f"{name} unpacks to more than the limit of 2 GiB. Export it as several CSV files.")
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise too_many_rows(name)


def cell_text(value: object) -> str:
    """A typed cell as text that no convention can misread."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, timedelta):
        value = value.total_seconds() / 3600
    if isinstance(value, float | Decimal):
        text = np.format_float_positional(float(value), precision=15, fractional=False, trim="-")
        return text + "0" if text[-4:-3] == "." else text  # 1.234 could be a thousand, and 1.2340 cannot
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _frame(columns: Iterable[pa.ChunkedArray]) -> pd.DataFrame:
    trimmed = (pc.utf8_trim(column, " \t\r\n\xa0\u200b\u202f\u3000") for column in columns)
    frame = pd.DataFrame({i: pd.array(column, dtype=TEXT) for i, column in enumerate(trimmed)})
    return frame.set_axis(frame.index + 1)


def _gather(name: str, rows: Iterator[Sequence[str]]) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows of any lengths as columns, a chunk at a time, so that only Arrow holds the whole."""
    chunks, widths = [], list[int]()
    while chunk := list(islice(rows, _CHUNK)):
        widths += map(len, chunk)
        _check_size(name, len(widths), max(widths[-len(chunk) :]))
        chunks.append((len(chunk), [pa.array(cells, pa.large_string()) for cells in zip_longest(*chunk, fillvalue="")]))
    blank = pa.scalar("", pa.large_string())
    columns = (
        pa.chunked_array([own[i] if i < len(own) else pa.repeat(blank, size) for size, own in chunks])
        for i in range(max(widths, default=0))
    )
    return _frame(columns), np.array(widths)


def _delimiter(sample: str) -> str:
    """The delimiter that gives the most rows the same number of cells."""

    def evenness(delimiter: str) -> tuple[int, int]:
        rows = islice(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((count * min(width, 4), width) for width, count in widths.items()), default=(0, 0))

    return max("\t;|,", key=evenness)


def _text_sheet(name: str, data: bytes, encoding: str | None) -> Sheet:
    text, warning = decode(name, data, encoding)
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|MIME-Version)", text[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, whatever its name says. Open it in Excel and save it as .xlsx.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(\r\n|\n|\r)', text, re.IGNORECASE):
        text = text[declared.end() :]  # Excel does not number this line either
    delimiter = declared[1] if declared else _delimiter(text[:100_000])
    _check_size(name, text.count("\n") - text.count('"') * 10, 1)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    gc.disable()  # millions of short-lived lists would set off full collections
    try:
        cells, widths = _gather(name, reader)
    except csv.Error:
        raise InputError(f"{name}: a quotation mark at or before line {reader.line_num} is never closed.") from None
    finally:
        gc.enable()
    alerts = [Alert("encoding_guessed", warning)] if warning else []
    return Sheet("", cells, widths, delimiter, not text.endswith(("\n", "\r")), alerts)


def _check_archive(name: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(name, 0, 0, sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                with archive.open(member) as sheet:
                    span = re.search(rb'<dimension ref="[A-Z\d]+:([A-Z]+)(\d+)"', sheet.read(4096))
                if span:
                    _check_size(name, int(span[2]), sum((c - 64) * 26**i for i, c in enumerate(span[1][::-1])))


def _workbook_sheets(name: str, data: bytes) -> list[Sheet]:
    if data.startswith(b"PK"):
        _check_archive(name, data)
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for title in book.sheet_names:
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        sheets.append(Sheet(title, *_gather(name, ([cell_text(cell) for cell in row] for row in rows))))
    return sheets


def _parquet_sheet(name: str, data: bytes) -> Sheet:
    file = pq.ParquetFile(pa.BufferReader(data))
    groups = (file.metadata.row_group(i) for i in range(file.metadata.num_row_groups))
    _check_size(name, file.metadata.num_rows, file.metadata.num_columns, sum(group.total_byte_size for group in groups))
    table, columns = file.read(), []
    for title, column in zip(table.column_names, table.columns, strict=True):
        if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
            column = pa.chunked_array([pa.array(map(cell_text, column.to_pylist()), pa.large_string())])
        body = column.cast(pa.large_string()).fill_null("")
        columns.append(pa.chunked_array([pa.array([title], pa.large_string()), *body.chunks]))
    return Sheet("", _frame(columns), np.full(len(table) + 1, len(columns)))


def read_sheets(name: str, data: bytes, encoding: str | None = None) -> list[Sheet]:
    parquet = data.startswith(b"PAR1")
    if not (parquet or data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))):
        return [_text_sheet(name, data, encoding)]
    try:
        return [_parquet_sheet(name, data)] if parquet else _workbook_sheets(name, data)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        raise InputError(
            f"{name} cannot be opened ({error}). It is cut short, damaged or protected by a password. Export it again."
        ) from None
