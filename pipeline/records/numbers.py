"""Numbers, durations and flags as exports write them."""

import re
from datetime import date

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.records.words import fold_all, meanings, once_each

_BLANK = r"(?i)|-+|–|#|n/?a|#n/a|null|none|nan|\\N"
_CURRENCY = (
    r"[A-Z]{0,2}[$€£¥₹]|\b(?:USD|EUR|GBP|AUD|CAD|NZD|CHF|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|INR|JPY|CNY|kr\.?|Fr\.)"
)
_SPACES = "[ \xa0\u202f\u2009'’]"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = r"(?:-?\d{1,15}(?:\.\d\d?|\.\d{4,})?)?"  # the usual cell, which can be read only one way
_CLOCK = re.compile(
    r"(?:(1899-12-3[01]|190[04]-\d\d-\d\d)[T ]?)?(?:(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?)?", re.ASCII
)
_LARGEST = 1e15  # beyond any cost, age or meter: an id in the wrong column, or a slip
_FORMS = {
    ".": r"(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][+-]?\d+)?|\.\d+",
    ",": r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][+-]?\d+)?|,\d+",
}


def _floats(texts: pd.Series) -> np.ndarray:
    return texts.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)


def _bare(cells: pd.Series) -> pd.DataFrame:
    """Each cell's digits without sign or currency, and the decimal marks under which they are a number."""
    text = cells.str.translate(_FULL_WIDTH) if cells.str.contains("[０-９]").any() else cells
    text = text.str.replace(_CURRENCY, "", regex=True).str.replace(rf"(\d){_SPACES}(\d{{3}})", r"\1\2", regex=True)
    text = (
        text.str.replace(rf"(\d){_SPACES}(\d{{3}})", r"\1\2", regex=True).str.replace("−", "-").str.strip(" \xa0\u202f")
    )
    negative = text.str.contains(r"^-|-$|^\(.*\)$") & ~text.str.contains("[.,]-$")
    digits = text.str.replace(r"^[-+(]\s*|\s*(?:[.,]-|[-)%])$", "", regex=True).str.strip()
    factor = np.where(negative, -1.0, 1.0) * np.where(text.str.endswith("%"), 0.01, 1)
    fits = {mark: digits.str.fullmatch(f"(?:{form})").astype(bool) for mark, form in _FORMS.items()}
    return pd.DataFrame(
        {"digits": digits, "factor": factor, "blank": text.str.fullmatch(f"(?:{_BLANK})").astype(bool), **fits}
    )


def decimal_mark(cells: pd.Series) -> str | None:
    """The decimal mark that these cells prove, if they agree on one."""
    marked = cells[cells.str.contains("[.,．，]")].drop_duplicates().head(5000)
    if marked.str.fullmatch(_PLAIN).all():
        return "." if len(marked) else None
    bare = _bare(marked)
    proven = [mark for mark, other in (".,", ",.") if (bare[mark] & ~bare[other]).any()]
    return proven[0] if len(proven) == 1 else None


def parse_numbers(cells: pd.Series, where: str, mark: str | None, usual: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Values, and which cells are not numbers.

    `1.234` is settled by the setting `mark`, else by the column's other cells, else by what is `usual` in the file.
    """
    if cells.str.fullmatch(_PLAIN).all():
        return _floats(cells.mask(cells == "")), np.zeros(len(cells), dtype=bool)
    codes, distinct = pd.factorize(cells)
    bare = _bare(pd.Series(distinct))
    point, comma = bare["."].to_numpy(), bare[","].to_numpy()
    doubtful = point & comma & bare.digits.str.contains("[.,]").to_numpy(bool)
    if mark is None and doubtful.any():
        proven = [name for name, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
        mark = usual if not proven else proven[0] if len(proven) == 1 else None
        if mark is None:
            raise InputError(
                f'{where}: "{distinct[doubtful.argmax()]}" could hold decimals or thousands. '
                'Set decimal = "." or decimal = "," in plant.toml.'
            )
    with_comma = comma & (~point | (mark == ","))
    digits = bare.digits.str.replace(",", "").where(~with_comma, bare.digits.str.replace(".", "").str.replace(",", "."))
    values = _floats(digits.where(point | comma, "nan")) * bare.factor.to_numpy()
    values[np.abs(values) > _LARGEST] = np.nan
    return values[codes], (np.isnan(values) & ~bare.blank.to_numpy())[codes]


def _clock_hours(text: str) -> float:
    """A time of day as hours. A spreadsheet holds 24 hours or more as a time on one of its first days."""
    if not (found := _CLOCK.fullmatch(text)) or not any(found.groups()):
        return np.nan
    first_day, hours, minutes, seconds = found.groups()
    try:
        day = date.fromisoformat(first_day) if first_day else None
    except ValueError:
        return np.nan
    days = max((day - date(*((1904, 1, 1) if day.year == 1904 else (1899, 12, 31)))).days, 0) if day else 0
    days += bool(day and day.year == 1900 and day.month > 2)  # Excel takes 1900 for a leap year
    return 24 * days + int(hours or 0) + int(minutes or 0) / 60 + float(seconds or 0) / 3600


def parse_hours(
    cells: pd.Series, where: str, mark: str | None, usual: str | None, scale: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Hours, written as `3.5 h`, as `3:30`, or as a bare number, each unit of which is `scale` hours."""
    codes, found = pd.factorize(cells)
    distinct = pd.Series(found)
    clock, timed = np.full(len(distinct), np.nan), distinct.str.contains(r":|^1\d\d\d-").to_numpy(bool)
    clock[timed] = [_clock_hours(text) for text in distinct[timed]]
    timed = np.isfinite(clock)
    plain = distinct.mask(timed, "").str.replace(r"(?i)(\d)\s*(?:h|hrs?|hours?|std\.?)$", r"\1", regex=True)
    values, bad = parse_numbers(plain, where, mark, usual)
    values = values * np.where((plain == distinct).to_numpy(bool), scale, 1)
    return np.where(timed, clock, values)[codes], bad[codes]


def parse_flags(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """1 for yes and 0 for no, and which cells are neither."""
    words = {word: float(meaning == "yes") for word, meaning in meanings("flags").items()}
    values = once_each(
        cells, lambda text: fold_all(text.str.replace(r"[.,]0+$", "", regex=True).str.replace("-", "minus")).map(words)
    ).to_numpy(float)
    return values, np.isnan(values) & (cells != "").to_numpy(bool)
