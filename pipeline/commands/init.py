"""`pmplan init`."""

import os
from itertools import count
from pathlib import Path

import pandas as pd

from pipeline.commands.common import load_plant
from pipeline.console import say, show_table
from pipeline.errors import InputError, plural
from pipeline.onboarding.layout import find_layout
from pipeline.onboarding.proposal import Proposal, plant_toml, propose
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import SETTINGS, read_file
from pipeline.reports.published import to_csv

_TO_FILL_IN = (
    "planned_cost",
    "failure_cost",
    "repair_cost",
    "current_interval",
    "work_hours",
    "crew",
    "mean_life",
    "sd_life",
)


def _write_new(path: Path, text: str, encoding: str) -> Path:
    """Write `path`, or a file beside it if it holds anything else."""
    data = text.encode(encoding)
    names = (path.with_name(f"{path.name}.new{n if n > 1 else ''}") if n else path for n in count())
    target = next(name for name in names if not name.exists() or name.read_bytes() == data)
    target.write_bytes(data)
    say(f"Wrote {target}." if target == path else f"Kept your {path}. The proposal is in {target}.")
    return target


def _location(export: Path, out: Path) -> str:
    """Relative where the two are near, so that they can move together."""
    near = export.resolve().is_relative_to(out.resolve().parent)
    return Path(os.path.relpath(export.resolve(), out.resolve()) if near else export.resolve()).as_posix()


def _show(proposal: Proposal) -> None:
    layout = proposal.layout
    sheet = f' on sheet "{layout.sheet.name}"' if layout.sheet.name else ""
    say(f"Found {plural(len(layout.cells), 'row')}{sheet}, under the header in row {layout.header}.\n")
    show_table(
        ("Field", "Column", ""),
        [(name, title, "guess" * (name in layout.guessed)) for name, title in proposal.columns.items()],
    )
    for title, found in (("Order type", proposal.types), ("Status", proposal.statuses)):
        show_table(
            (title, ">Orders", "Meaning", ""),
            [(own.value, f"{own.count:,}", own.meaning, "guess" * own.guess) for own in found],
        )
    if rules := proposal.part_rules:
        say(f"Parts proposed from the text, covering {rules.coverage:.0%} of the orders:")
        say(f"  {', '.join(f'{name} ({orders:,})' for name, orders in rules.orders.items())}\n")


def init_plant(exports: Path | list[Path], out: Path) -> None:
    export = exports if isinstance(exports, Path) else exports[0]
    sheets = read_sheets(export.name, read_file(export, str(export)).data)
    layout = find_layout(export.name, sheets)
    proposal = propose(export.name, layout)
    _show(proposal)
    parts = pd.DataFrame({"part": proposal.parts}, dtype=object).assign(**dict.fromkeys(_TO_FILL_IN, ""))
    try:
        out.mkdir(parents=True, exist_ok=True)
        written = _write_new(out / SETTINGS, plant_toml(proposal, _location(export, out)), "utf-8")
        _write_new(out / "parts.csv", to_csv(parts), "utf-8-sig")  # the mark makes Excel read accents rightly
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None

    doubts = list(proposal.doubts)
    if written.name == SETTINGS and not proposal.date_is_open:
        try:
            plant = load_plant(out, None)
        except InputError as error:
            doubts.append(f"It does not run yet: {error}")
        else:
            say(
                "As proposed, the rows are: "
                f"{', '.join(f'{rows:,} {fate}' for fate, rows in plant.ledger.counts.items())}."
            )
            doubts += plant.warnings
    if doubts:
        say("\nTo settle:" + "".join(f"\n  - {doubt}" for doubt in doubts))
    say(
        f"\nNext:\n  1. Read {written}, and mend what is marked GUESS.\n  2. "
        "Fill in what you know in parts.csv; a failure's cost should include lost production."
    )
    say(f"  3. pmplan check {out}\n  4. pmplan run {out}")
