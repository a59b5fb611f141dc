"""What several commands do alike."""

import json
import sys
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pipeline.errors import InputError, suggestion
from pipeline.figures import rounded

if TYPE_CHECKING:
    from pipeline.records.plant import Plant
    from pipeline.records.snapshot import Snapshot

_SMALLEST, _LARGEST = 1e-9, 1e12  # beyond any plant's money or time, and well within what the arithmetic can hold


def load_plant(snapshot: "Snapshot", as_of: date | None) -> "Plant":
    from pipeline.records.building import build_plant
    from pipeline.records.validation import validate_records

    return build_plant(validate_records(snapshot), as_of, date.today())


def find_part(wanted: str, names: Any) -> str:
    """The part of this name, in any case."""
    for same in (lambda name: name == wanted, lambda name: name.casefold() == wanted.strip().casefold()):
        if found := [name for name in names if same(name)]:
            return found[0]
    raise InputError(f'There is no part "{wanted}". {suggestion(wanted, names)}')


def check_size(name: str, value: float) -> None:
    if value != 0 and not _SMALLEST <= abs(value) <= _LARGEST:
        raise InputError(f"{name} is {value:g}. what-if takes numbers from {_SMALLEST:g} to {_LARGEST:g}.")


def figure(value: float, figures: int = 3) -> str:
    if not np.isfinite(value):
        return ""
    return rounded(value, figures) if value == 0 or 1e-4 < abs(value) < 1e9 else f"{value:.{figures}g}"


def span(low: float, high: float) -> str:
    return f"{figure(low)} to {figure(high)}" if np.isfinite(low) else ""


def print_data(table: pd.DataFrame, form: str) -> None:
    """As CSV, or as a JSON list of its rows."""
    if form == "csv":
        from pipeline.reports.csv_files import to_csv

        sys.stdout.write(to_csv(table))
        return
    plain = table.astype(object).where(table.notna() & ~table.isin([np.inf, -np.inf]), None)
    print(json.dumps(plain.to_dict("records"), indent=1, ensure_ascii=False))
