"""Which rows under a header are records, and which of those cannot be trusted."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.records.cells import ERROR, Sheet
from pipeline.records.words import vocabulary

PADDING = "padding that formulas left"
_SUM = re.compile(r"[\d\W]*(?:[A-Z]{1,3}[\d\W]*)?")  # a number, its currency or its unit
_ZERO = r"[-0 .,:/%$€£]*|1899-12-3[01].*|0?[01][./]0?[01][./]1900.*"  # what a formula makes of an empty cell
_FEWEST_ALIKE = 5  # rows that show how long a column's cells are
_BLOCK = 100  # rows that are looked at in one go
_UNEVEN_SHARE = 1 / 3  # where more rows than this differ in width, that is how the file is written


@dataclass(frozen=True)
class Shapes:
    """For each row of a body."""

    ignored: np.ndarray  # why it is no record, or ""
    fault: np.ndarray  # why it cannot be used, or ""
    uneven: np.ndarray  # whether its cells may have shifted, though nothing proves it
    stub: np.ndarray  # whether the file may end in the middle of its last cell


def add_reason(reasons: np.ndarray, where: object, reason: object) -> None:
    """Append a reason, or one for each marked row, to the rows marked in `where`."""
    where = np.asarray(where, dtype=bool)
    reasons[where] = np.where(reasons[where] == "", "", reasons[where] + "; ") + np.asarray(reason, dtype=object)


def is_empty(cells: pd.Series) -> np.ndarray:
    return (cells.array == "").to_numpy(bool)


def body_of(sheet: Sheet, header: int) -> pd.DataFrame:
    """The rows under the header that hold anything."""
    body = sheet.cells.loc[header + 1 :]
    empty = np.ones(len(body), dtype=bool)
    for _, column in body.items():
        if not (empty := empty & is_empty(column)).any():
            return body
    return body[~empty]


def _tail(marked: np.ndarray) -> np.ndarray:
    return np.logical_and.accumulate(marked[::-1])[::-1]


def _nothing(cells: pd.Series, errors_too: bool = False) -> np.ndarray:
    """Which cells are zeros or empty, in the run of such cells at the column's end."""
    pattern, found = re.compile(f"{_ZERO}|{ERROR}" if errors_too else _ZERO), np.zeros(len(cells), dtype=bool)
    for end in range(len(cells), 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        found[start:end] = [bool(pattern.fullmatch(cell)) for cell in cells.array[start:end].tolist()]
        if not found[start:end].all():
            break
    return _tail(found)


def without_padding(sheet: Sheet, header: int) -> pd.DataFrame:
    """The body without the rows at its end that hold only zeros and a row number, for a sheet of unknown columns."""
    body = body_of(sheet, header)
    something = np.array([~_nothing(cells, errors_too=True) for _, cells in body.items()])
    counters = np.array([cells.str.isdigit().to_numpy(bool) for _, cells in body.items()])
    return body[~_tail((something.sum(axis=0) <= 1) & ~(something & ~counters).any(axis=0))]


def _padding(body: pd.DataFrame, required: list[int], read: list[int]) -> np.ndarray:
    """The rows at the end in which formulas, filled down, had nothing to work on."""
    padding = np.ones(len(body), dtype=bool)
    for i in (*required, *read):
        if not (padding := padding & _nothing(body[i], errors_too=i not in required)).any():
            break
    return padding


def _ignored(sheet: Sheet, header: int, body: pd.DataFrame, required: list[int], read: list[int]) -> np.ndarray:
    ignored, titles = np.full(len(body), "", dtype=object), sheet.cells.loc[header]
    if not required or body.empty:
        return ignored
    again = np.flatnonzero((body[required[0]].str.lower() == titles[required[0]].lower()).to_numpy(bool))
    for i in required[1:]:
        written = {titles[i].lower(), re.sub(r" \(\d+\)$", "", titles[i].lower())}  # a repeated title has a number
        again = again[body[i].iloc[again].str.lower().isin(written).to_numpy(bool)]
    ignored[again] = "a repeated header"

    gaps = np.sum([is_empty(body[i]) for i in required], axis=0)
    totals = set(vocabulary("labels")["total"])
    odd = np.union1d(np.flatnonzero(gaps), [len(body) - 1])
    picked = slice(-1, None) if len(odd) == 1 else odd
    for place, *cells in zip(odd, *(column.array[picked].tolist() for _, column in body.items()), strict=True):
        filled = [i for i, cell in enumerate(cells) if cell]
        stars = not cells[filled[0]].strip("*")  # SAP marks a total so, and only ever in its first column
        named = [i for i in filled if cells[i].lower().strip(" :.*-=()") in totals] + filled[:stars]
        only_sums = place == len(body) - 1 and gaps[place] == len(required) > 2 and all(map(_SUM.fullmatch, cells))
        labelled = (filled[0] in named and filled[0] in required) or (
            named and gaps[place] and (2 * gaps[place] >= len(required) or set(named) & set(required))
        )
        if not "".join(cells).strip("-=_+|` "):
            ignored[place] = "a ruled line"
        elif labelled or only_sums:
            ignored[place] = "a totals row"
    padding = np.flatnonzero(_padding(body.iloc[:-1] if ignored[-1] else body, required, read))  # a total may follow
    ignored[padding[ignored[padding] == ""]] = PADDING
    return ignored


def _check_quotes(name: str, sheet: Sheet, header: int, body: pd.DataFrame) -> None:
    """A stray quotation mark swallows the rows after it into one cell, and they must not vanish."""
    for _, column in body.items():
        for row, cell in column[column.str.contains("[\r\n]")].items():
            delimiters = max(line.count(sheet.delimiter) for line in cell.splitlines()[1:] or [""])
            if delimiters >= max(sheet.widths[header - 1] - 1, 2):
                raise InputError(
                    f"{name}, row {row}: a quotation mark is not closed, so the rows after it run together."
                )


def shapes_of(name: str, sheet: Sheet, header: int, body: pd.DataFrame, required: list[int], read: list[int]) -> Shapes:
    """`required` and `read` are columns of `body`: those that a record must fill, and all that tell of one."""
    ignored, fault = _ignored(sheet, header, body, required, read), np.full(len(body), "", dtype=object)
    if not sheet.delimiter or body.empty:
        return Shapes(ignored, fault, *np.zeros((2, len(body)), dtype=bool))
    if sheet.quoted:
        _check_quotes(name, sheet, header, body)
    width, widths = sheet.widths[header - 1], sheet.widths[body.index - 1]
    extra = np.zeros(len(body), dtype=bool)
    for i in body.columns[width:]:
        extra |= ~is_empty(body[i])
    add_reason(fault, extra, f'it has more cells than the header, so a "{sheet.delimiter}" may be unquoted')
    unended = sheet.ends_mid_line and body.index[-1] == len(sheet.cells)
    cut = unended and widths[-1] < width
    if cut and len(body) > 1 and (widths[:-1] >= width).all():
        add_reason(fault, widths < width, "the file ends in the middle of this row, so it may be cut short")
    uneven = widths != width
    usual = uneven.sum() > max(_UNEVEN_SHARE * len(body), 1) or (len(body) == 1 and not cut)
    uneven &= not usual
    uneven[uneven] = (ignored[uneven] == "") & (fault[uneven] == "")
    stub = np.zeros(len(body), dtype=bool)
    if unended and not cut and not ignored[-1] and width - 1 in read and len(body) > _FEWEST_ALIKE:
        lengths = body[width - 1].str.len().to_numpy()
        stub[-1] = lengths[-1] < lengths[:-1].min() and not any(map(str.isalpha, body[width - 1].iloc[-1]))
    return Shapes(ignored, fault, uneven, stub)
