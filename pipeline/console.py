"""The terminal. Results go to standard output, and progress and warnings to standard error."""

import re
import sys
from collections.abc import Iterable, Sequence

from pipeline.alerts import Alert, by_severity

_MOST_WARNINGS = 12
_LABELS = {"alarm": "ALARM", "warning": "Warning", "note": "Note"}
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: object) -> str:
    """Users' text must not move the cursor or recolour the terminal."""
    return _CONTROLS.sub(" ", str(text))


def say(text: object = "") -> None:
    print(_printable(text), flush=True)


def complain(text: object) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def progress(text: str) -> None:
    complain(f"{text}...")


def warn(warnings: Sequence[Alert], rest_in: str | None = None) -> None:
    """Alarms first. All the others follow, or the first few if the rest can be read in `rest_in`."""
    alerts = by_severity(warnings)
    shown = max(_MOST_WARNINGS, sum(alert.severity == "alarm" for alert in alerts)) if rest_in else len(alerts)
    for alert in alerts[:shown]:
        complain(f"{_LABELS[alert.severity]}: {alert.text}")
    if len(alerts) > shown:
        complain(f"And {len(alerts) - shown:,} more warnings in {rest_in}.")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with > is of numbers. A column with nothing in it is left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[_printable(cell) for cell in row] for row in rows]
    used = [i for i in range(len(headings)) if any(row[i] for row in cells)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for i in used:
        table.add_column(
            Text(headings[i].lstrip(">")), justify="right" if headings[i].startswith(">") else "left", overflow="fold"
        )
    for row in cells:
        table.add_row(*(Text(row[i]) for i in used))
    if cells:
        Console(width=None if sys.stdout.isatty() else 200).print(table)
        say()
