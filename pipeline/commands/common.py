"""What several commands do alike."""

import json
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pipeline.errors import InputError, suggestion
from pipeline.figures import rounded

if TYPE_CHECKING:
    from pipeline.records.plant import Plant


def load_plant(folder: Path, as_of: date | None) -> "Plant":
    from pipeline.records.plant import build_plant, validate_records
    from pipeline.records.snapshot import take_snapshot

    return build_plant(validate_records(take_snapshot(folder)), as_of, date.today())


def find_part(wanted: str, names: Any) -> str:
    """The part of this name, in any case."""
    for same in (lambda name: name == wanted, lambda name: name.casefold() == wanted.strip().casefold()):
        if found := [name for name in names if same(name)]:
            return found[0]
    raise InputError(f'There is no part "{wanted}". {suggestion(wanted, names)}')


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
