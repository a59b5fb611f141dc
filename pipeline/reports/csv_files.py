"""Writing a table as CSV."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_DIGITS = 8
_FORMULA = r"^([=+\-@\t\r])"


def significant(values: object, digits: int) -> np.ndarray:
    """Rounded to so many figures, with NaN for whatever is not finite."""
    numbers = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        places = np.clip(digits - 1 - np.floor(np.log10(np.abs(numbers))), -300, 300)
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        return np.where(np.isfinite(numbers), np.rint(numbers * up / down) / up * down + 0.0, np.nan)


def _cells(column: pd.Series) -> list[str | None]:
    if column.dtype.kind == "M":
        return pa.array(column).cast(pa.date32()).cast(pa.string()).to_pylist()
    if column.dtype.kind in "fiub":
        return (
            pa.array(significant(column, 15 if column.dtype.kind != "f" else _DIGITS), from_pandas=True)
            .cast(pa.string())
            .to_pylist()
        )
    # A spreadsheet would run text that starts like a formula, so it gets the apostrophe that marks text.
    return pc.replace_substring_regex(pa.array(column.astype("string")), _FORMULA, r"'\1").to_pylist()


def to_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    return text.getvalue()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_text(to_csv(table), encoding="utf-8", newline="")
