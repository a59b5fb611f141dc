"""Append to decisions.csv, however Excel last saved it. It is replaced whole, and only if it reads back rightly."""

import codecs
import csv
import io
import math
import os
import shutil
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from pipeline.errors import InputError, TemporaryError
from pipeline.records import fields
from pipeline.records.dates import day_number
from pipeline.records.decoding import decode
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import InputFile, plant_settings, read_file
from pipeline.records.tables import header_key, read_tables
from pipeline.settings import Settings

Row = dict[str, object]
"""A decision's cells, by column: text, a date, an interval, or None."""
_COLUMNS = "decision,part,asset,slot,job,date,interval,policy,until,by,why"
_WAIT_FOR_LOCK = 30  # seconds


def _path(plant: Path, settings: Settings) -> Path:
    source = settings.decisions
    present = [
        path
        for path in sorted(plant.iterdir())
        if path.stem.lower() == "decisions"
        and path.suffix.lower() in (".csv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".tsv", ".txt")
    ]
    path = plant / os.path.expanduser(source.file) if source.file else next(iter(present), plant / "decisions.csv")
    if source.query or source.columns or path.suffix.lower() not in (".csv", ".tsv", ".txt") or "*" in path.name:
        raise InputError(f"The decisions of {plant} are not a plain CSV file, so add this one to them yourself.")
    return path


def _cell(value: object, mark: str) -> str:
    if isinstance(value, float):
        # Never three decimals, which could be taken for thousands.
        digits = np.format_float_positional(value, trim="-") if math.isfinite(value) else ""
        return (digits + "0" * (len(digits.partition(".")[2]) == 3)).replace(".", mark)
    text = " ".join(str(value or "").split())
    return "'" * text.startswith(tuple("=+-@")) + text  # or a spreadsheet would run it


def _extended(name: str, data: bytes, encoding: str | None, rows: list[Row], mark: str) -> str:
    """The text with these rows at its end, and with a column more for each that its header lacks."""
    text, delimiter = decode(name, data, encoding)[0], read_sheets(name, data, encoding)[0].delimiter or ","
    lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
    header = next((line for line in lines if "decision" in map(header_key, line)), None)
    if header is None:
        raise InputError(f'{name} has no column "decision". Mend it, or move it away.')
    needed = [column for column in _COLUMNS.split(",") if any(row.get(column) for row in rows)]
    header += [column for column in needed if header_key(column) not in map(header_key, header)]
    for row in rows:
        cells = {header_key(column): _cell(value, mark) for column, value in row.items()}
        lines.append([cells.get(header_key(title), "") for title in header])
    csv.writer(whole := io.StringIO(), delimiter=delimiter).writerows(lines)
    return whole.getvalue()


def _read(name: str, data: bytes, settings: Settings) -> pd.DataFrame:
    source = settings.decisions
    return read_tables(InputFile(name, data), source, fields.DECISIONS, ["decision"], settings.dialect_of(source))[
        0
    ].rows


def _as_read(value: object) -> object:
    return day_number(value) if isinstance(value, date) else value


def _reads_back(before: pd.DataFrame, after: pd.DataFrame, rows: list[Row]) -> bool:
    """The old rows mean what they did, and the new ones what was asked."""

    def agrees(read: Mapping[str, object], row: Row) -> bool:
        numbers = {
            name: _as_read(row[name]) for name in ("date", "until", "interval") if row.get(name) not in (None, math.inf)
        }
        return not read["fault"] and all(read[name] == value for name, value in numbers.items())

    old, new = after.iloc[: len(before)], after.iloc[len(before) :].to_dict("records")
    same = all(np.array_equal(old[name], before[name], equal_nan=True) for name in ("date", "until", "interval"))
    return same and len(new) == len(rows) and all(map(agrees, new, rows))


def append_decisions(plant: Path, rows: list[Row]) -> Path:
    settings = plant_settings(plant)
    path, encoding = _path(plant, settings), settings.dialect_of(settings.decisions).encoding
    draft = path.with_name(f".{path.name}.new")
    try:
        with FileLock(path.with_name(f".{path.name}.lock"), timeout=_WAIT_FOR_LOCK):
            data = read_file(path, path.name).data if path.exists() else b""
            data = data if data.removeprefix(codecs.BOM_UTF8).strip() else f"{_COLUMNS}\n".encode()
            before = _read(path.name, data, settings)
            for mark in ".,":
                fresh = _extended(path.name, data, encoding, rows, mark).encode("utf-8-sig")  # the mark is for Excel
                try:
                    if _reads_back(before, _read(path.name, fresh, settings), rows):
                        break
                except InputError:
                    continue
            else:
                raise InputError(f"{path} would not read back as meant, so it is left as it is. Add the row in Excel.")
            with draft.open("wb") as file:
                file.write(fresh)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path.resolve())
    except Timeout:
        raise TemporaryError(f"Someone else is writing to {path}. Try again.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Is it open in Excel?") from None
    return path
