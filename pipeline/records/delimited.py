"""CSV and other delimited text as a sheet."""

import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from pipeline.alerts import Alert
from pipeline.errors import InputError
from pipeline.records.cells import Sheet, frame_of, gather
from pipeline.records.decoding import decode
from pipeline.records.sizes import check_size, fits

_SAMPLE = 100_000  # characters, which is below the longest cell that the csv module takes
HEAD_ROWS = 200
"""The rows that may hold a title and the header. Those below them are usually all of one width."""


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _delimiter(sample: str) -> str:
    """The delimiter that gives the most rows the same number of cells."""

    def evenness(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in islice(_rows(sample, delimiter), HEAD_ROWS) if len(row) > 1)
        return max(((count * min(width, 4), width) for width, count in widths.items()), default=(0, 0))

    return max("\t;|,", key=evenness)


def _check_size(name: str, text: str, delimiter: str) -> None:
    """From a count of lines, before any is parsed."""
    width = max(map(len, islice(_rows(text[:_SAMPLE], delimiter), HEAD_ROWS)), default=0)

    def lines(text: str) -> int:
        return text.count("\n") or text.count("\r")

    if not fits(lines(text), width):
        check_size(name, lines(re.sub(r'"[^"]*"', "", text)), width)


def _even_rows(data: bytes, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """The columns, by Arrow's far faster parser, or None if rows differ in width or it might read them otherwise."""
    if (
        width < 2
        or not delimiter.isascii()
        or (b'"' in data and re.search(b'(?:^|[\n\r%s]) +"' % re.escape(delimiter.encode()), data))
    ):
        return None
    names = [str(i) for i in range(width)]
    try:
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        ).columns
    except pa.ArrowInvalid:
        return None


def _parsed(name: str, data: bytes, delimiter: str) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    gc.disable()  # millions of short-lived lists would set off full collections
    try:
        head = list(islice(reader, HEAD_ROWS))
        top = sum(map(len, islice(data[: 10 * _SAMPLE].splitlines(keepends=True), reader.line_num)))
        width = max(map(len, head), default=0)
        if len(head) == HEAD_ROWS and top < 10 * _SAMPLE and (rest := _even_rows(data[top:], delimiter, width)):
            columns, widths = gather(name, iter(head))
            joined = [pa.chunked_array(a.chunks + b.chunks) for a, b in zip(columns, rest, strict=True)]
            return joined, np.concatenate([widths, np.full(len(rest[0]), width)])
        return gather(name, chain(head, reader))
    except csv.Error:
        raise InputError(f"{name}: a quotation mark at or before line {reader.line_num} is never closed.") from None
    finally:
        gc.enable()


def text_sheet(name: str, data: bytes, encoding: str | None) -> Sheet:
    text, warning = decode(name, data, encoding)
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|MIME-Version)", text[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, whatever its name says. Open it in Excel and save it as .xlsx.")
    if declared := re.match(r'"?sep=([^"\r\n])"?[,;\t]*(\r\n|\n|\r)', text, re.IGNORECASE):
        text = text[declared.end() :]  # Excel does not number this line either
    delimiter = declared[1] if declared else _delimiter(text[:_SAMPLE])
    _check_size(name, text, delimiter)
    columns, widths = _parsed(name, text.encode(errors="replace"), delimiter)
    alerts = [Alert("encoding_guessed", warning)] if warning else []
    return Sheet("", frame_of(columns), widths, delimiter, not text.endswith(("\n", "\r")), alerts, quoted='"' in text)
