"""Dates as exports write them. A date is its calendar day as written, whatever time and zone follow it."""

import re
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.records.words import fold, meanings, once_each

_TIME = r"(?:T|[\s,_-]+(?:at\s+|um\s+)?)\d{1,2}(?::\d\d|\.\d\d\.\d\d|h\d\d|\s*[AaPp][Mm]).*$"
_NUMERIC = re.compile(r"(\d{1,4})\s*([./ -])\s*(\d{1,2})\s*[./ -]\s*(\d{1,4})\.?(?:Z|[+-]\d\d:\d\d)?")
_NO_DATE = re.compile(r"[0./: -]*|#|n/?a|null|none|nan|nat|(31.12.9999|9999.?12.?31|12.31.9999)", re.IGNORECASE)
_EXCEL_EPOCH = date(1899, 12, 30)
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_LONGEST = 100  # characters: a longer cell is no date, and could keep the patterns busy for long
_STRAY_SHARE = 0.1  # of the dates that settle the order: so few against it are typing errors


def day_number(day: date) -> int:
    """Days since 1970-01-01, which is how the pipeline holds dates."""
    return (day - date(1970, 1, 1)).days


def iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def as_dates(days: object) -> np.ndarray:
    """Day numbers as datetimes, with NaT for NaN and for days beyond the year 2200."""
    values = np.asarray(days, dtype=float)
    known = np.abs(values) < 84_000
    return np.where(known, np.where(known, values, 0).astype("int64").astype("M8[D]"), np.datetime64("NaT")).astype(
        "M8[ns]"
    )


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 69 else 1900)


def _day(year: int, month: int, day: int) -> float:
    year = _full_year(year)
    try:
        return day_number(date(year, month, day)) if 1900 < year < 2200 else np.nan
    except (ValueError, OverflowError):
        return np.nan


@cache
def _months() -> dict[str, str]:
    return meanings("months")


def _plain(text: str) -> float:
    """A date that needs no convention."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:[T ]?\d{4,6}Z?|\.0+)?", text):
        return _day(*map(int, compact.groups()))
    if serial := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text):
        return day_number(_EXCEL_EPOCH + timedelta(int(serial[1]))) if 18_000 < int(serial[1]) < 80_000 else np.nan
    months = [_months()[word] for word in re.findall(r"[^\W\d]+", fold(text)) if word in _months()]
    numbers = re.findall(r"\d+", text)
    if not months or len(numbers) != 2:
        return np.nan
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _day(int(year), int(months[-1]), int(day))  # the last, as a weekday such as "mar." can look like a month


def _choose_order(where: str, readings: dict[str, np.ndarray], texts: list[str], rows: np.ndarray) -> str:
    """The one order that the column's own dates allow."""
    day_first, month_first = (np.isfinite(readings[order]) for order in ("day-first", "month-first"))
    votes = {"day-first": rows[day_first & ~month_first].sum(), "month-first": rows[month_first & ~day_first].sum()}
    if min(votes.values()) < _STRAY_SHARE * max(votes.values()):
        return max(votes, key=lambda order: votes[order])
    differs = day_first & month_first & (readings["day-first"] != readings["month-first"])
    if not any(votes.values()) and (not differs.any() or all("." in text for text in texts)):
        return "day-first"  # nobody writes the month first with dots
    if all(votes.values()):
        one, other = (texts[np.argmax(only)] for only in (day_first & ~month_first, month_first & ~day_first))
        cause = f'it holds both day-first dates ("{one}") and month-first ones ("{other}")'
    else:
        cause = f'"{texts[np.argmax(differs)]}" could have the day or the month first, and no date in it tells'
    raise InputError(f'{where}: {cause}. Set date_order = "day-first" or "month-first" in plant.toml.')


def joined_dates(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Three columns as one of dates that start with their year. A month may be a name."""

    def number(cell: str) -> str:
        return cell.removesuffix(".0").rstrip(".")

    def full_year(cell: str) -> str:
        return str(_full_year(int(cell))) if re.fullmatch(r"[0-9]{2}", cell := number(cell)) else cell

    pieces = [
        once_each(cells, lambda own, read=read: own.map(read).astype(year.dtype))  # type: ignore[misc]
        for cells, read in (
            (year, full_year),
            (month, lambda cell: _months().get(fold(cell), number(cell))),
            (day, number),
        )
    ]
    return pieces[0] + "-" + pieces[1] + "-" + pieces[2]


def parse_dates(cells: pd.Series, where: str, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Day numbers, and which cells are not dates. The order of day and month is decided once for the column."""
    codes, distinct = pd.factorize(cells)
    shorter, texts = pd.factorize(pd.Series(distinct).str.replace(_TIME, "", regex=True))
    codes, texts = shorter[codes], texts.tolist()
    days, blank = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
    open_cases: dict[int, list[int]] = {}
    for i, text in enumerate(texts):
        if _NO_DATE.fullmatch(text):
            blank[i] = True
        elif len(text) > _LONGEST:
            continue
        elif not (match := _NUMERIC.fullmatch(text)):
            days[i] = _plain(text)
        elif len(match[1]) == 4:
            days[i] = _day(int(match[1]), int(match[3]), int(match[4]))
        elif len(match[4]) in (2, 4):
            open_cases[i] = [int(match[1]), int(match[3]), int(match[4])]
    if index := list(open_cases):
        readings = {
            name: np.array([_day(*(numbers[place] for place in places)) for numbers in open_cases.values()])
            for name, places in _ORDERS.items()
        }
        own = [texts[i] for i in index]
        if (
            order is None
            and all(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in own)
            and np.isfinite(readings["year-first"]).all()
        ):
            raise InputError(
                f'{where}: "{own[0]}" could start or end with the year. '
                'Set date_order = "year-first", "day-first" or "month-first" in plant.toml.'
            )
        days[index] = readings[order or _choose_order(where, readings, own, np.bincount(codes)[index])]
    return days[codes], (np.isnan(days) & ~blank)[codes]
