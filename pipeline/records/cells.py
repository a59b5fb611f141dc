"""A sheet of text cells, which is what every file format is turned into."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.alerts import Alert
from pipeline.records.sizes import check_size
from pipeline.records.words import TEXT

UNCOMPUTED = "#FORMULA!"
"""Stands in a cell whose formula was saved without its value."""
ERROR = r"#(?:N/A|N/D|NV|N/B|¡?[A-ZÀ-Ý_/]{3,}0?[!?])|#{3,}|Err:\d{3}"
"""A spreadsheet's error values, in its usual languages."""
_CHUNK_CELLS = 500_000
_EXACT = 2**53  # whole numbers up to here are exact as floats


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: pd.DataFrame  # trimmed text, indexed by row as a spreadsheet numbers it
    widths: np.ndarray  # how many cells each row had
    delimiter: str = ""  # "" for a format whose cells have types
    ends_mid_line: bool = False
    warnings: list[Alert] = field(default_factory=list)
    hidden: bool = False
    quoted: bool = False  # whether a delimited file has a quotation mark anywhere


def cell_text(value: object) -> str:
    """A typed cell as text that no convention can misread."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, timedelta):
        value = value.total_seconds() / 3600
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return f"{value.to_integral_value():f}"
    if isinstance(value, float | Decimal):
        if abs(number := float(value)) > _EXACT:
            return f"{number:.5E}"  # as a spreadsheet shows an id whose last digits it has lost
        if number.is_integer():
            return str(int(number))
        text = np.format_float_positional(number, precision=15, fractional=False, trim="-")
        return text + "0" if text[-4:-3] == "." else text  # 1.234 could be a thousand, and 1.2340 cannot
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _trimmed(column: pa.ChunkedArray) -> pa.Array:
    """In one piece. Most columns hold no space at all, which one look at their bytes shows."""
    whole = column.combine_chunks()
    plain = not (np.frombuffer(whole.buffers()[2] or b"", np.int8) <= ord(" ")).any()  # bytes beyond ASCII are negative
    return whole if plain else pc.utf8_trim(whole, " \t\r\n\xa0\u200b\u202f\u3000")


def frame_of(columns: Iterable[pa.ChunkedArray]) -> pd.DataFrame:
    frame = pd.DataFrame({i: pd.array(_trimmed(column), dtype=TEXT) for i, column in enumerate(columns)})
    return frame.set_axis(frame.index + 1)


def gather(name: str, rows: Iterator[Sequence[str]]) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """Rows of any lengths as columns, and their lengths. A chunk at a time, so that only Arrow holds the whole."""
    chunks, widths, widest = [], list[int](), 0
    while chunk := list(islice(rows, _CHUNK_CELLS // widest + 1 if widest else 100)):
        widths += map(len, chunk)
        own = np.array(widths[-len(chunk) :])
        check_size(name, len(widths), widest := max(widest, int(own.max())))
        cells, first = pa.array(chunk, pa.large_list(pa.large_string())).values, np.cumsum(own) - own
        columns = [cells.take(pa.array(first + i, mask=own <= i)).fill_null("") for i in range(own.max())]
        chunks.append((len(chunk), columns))
    blank = pa.repeat(pa.scalar("", pa.large_string()), max((size for size, _ in chunks), default=0))
    whole = [
        pa.chunked_array([own[i] if i < len(own) else blank[:size] for size, own in chunks]) for i in range(widest)
    ]
    return whole, np.array(widths, dtype=int)
