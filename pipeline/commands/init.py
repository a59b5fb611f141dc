"""`pmplan init`."""

import os
from collections.abc import Sequence
from datetime import date
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.commands.check import say_unnamed
from pipeline.console import progress, say, show_table
from pipeline.errors import InputError, listed, plural
from pipeline.onboarding.blocks import Block
from pipeline.onboarding.kinds import status_summary
from pipeline.onboarding.layout import find_layouts
from pipeline.onboarding.proposal import Proposal, propose
from pipeline.onboarding.sources import sort_tables
from pipeline.onboarding.verdict import judge
from pipeline.onboarding.writing import ASSUMED_RATIO, parts_table, plant_toml
from pipeline.records import fields
from pipeline.records.building import build_plant
from pipeline.records.snapshot import SETTINGS, take_snapshot
from pipeline.records.validation import Tables, validate_records
from pipeline.reports.csv_files import to_csv

_MOST_SHOWN = 25


def _write_new(path: Path, data: bytes) -> Path:
    """Write `path`, or a file beside it if it holds anything else."""
    names = (path.with_name(f"{path.name}.new{n if n > 1 else ''}") if n else path for n in count())
    target = next(name for name in names if not name.exists() or name.read_bytes() == data)
    target.write_bytes(data)
    return target


def _location(export: Path, out: Path) -> str:
    """Relative where the two are near, so that they can move together."""
    near = export.resolve().is_relative_to(out.resolve().parent)
    return Path(os.path.relpath(export.resolve(), out.resolve()) if near else export.resolve()).as_posix()


def _write(proposal: Proposal, out: Path) -> dict[str, Path]:
    """Each file's usual name, and where it went."""
    files = {SETTINGS: plant_toml(proposal, lambda path: _location(path, out)).encode()}
    for name, table in (("parts.csv", parts_table(proposal)), ("plans.csv", proposal.plans)):
        if table is not None and len(table):
            files[name] = to_csv(table).encode("utf-8-sig")  # the mark makes Excel read accents rightly
    try:
        out.mkdir(parents=True, exist_ok=True)
        return {name: _write_new(out / name, data) for name, data in files.items()}
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None


def _try(proposal: Proposal, out: Path, written: dict[str, Path]) -> Tables:
    """Read the records as proposed. Where the user's own files were kept, that takes a folder of its own."""
    if all(path.name == name for name, path in written.items()):
        return validate_records(take_snapshot(out))
    with TemporaryDirectory() as folder:
        _write(proposal, trial := Path(folder, out.resolve().name))
        return validate_records(take_snapshot(trial))


def _show_block(block: Block) -> None:
    log = block.log
    tables = listed(own.label for own in log.tables)
    say(f"{tables}: {plural(len(log.layout.cells), 'row')}, under the header in row {log.layout.header}.")
    for own in log.lookups:
        say(f'{own.layout.label} is looked up by "{next(iter(own.columns))}".')
    if log.spares:
        say(f"{log.spares.layout.label} has the spares that were issued to these orders.")
    say()
    names = [name for name in fields.EVENTS if name in block.columns]
    show_table(
        ("Field", "Column", ""),
        [(name, " + ".join(block.columns[name]), "guess" * (name in log.layout.finder.guessed)) for name in names],
    )
    show_table(
        ("Order type", ">Orders", "Meaning", "", ""),
        [
            (own.value or "(blank)", f"{own.count:,}", own.meaning, "guess" * own.guess, own.why)
            for own in block.types[:_MOST_SHOWN]
        ],
    )
    if "status" in block.columns:
        show_table(
            ("Status", ">Orders", "Such as"),
            [(state, f"{orders:,}", listed(own, 4)) for state, orders, own in status_summary(block.cells("status"))],
        )


def _show_parts(proposal: Proposal) -> None:
    if proposal.whole_assets:
        return
    named = [f"{part.name} ({part.renewals:,})" for part in proposal.parts]
    say(f"{plural(len(named), 'part')}, with the renewals of each:\n  {listed(named, _MOST_SHOWN)}")
    if placed := [part.name for part in proposal.parts if part.axes]:
        say(f"The texts tell the positions apart of: {listed(placed, 8)}.")
    if several := [f"{part.name} ({part.quantity})" for part in proposal.parts if part.quantity > 1]:
        say(f"An asset seems to have several of these, so check their quantity in parts.csv: {listed(several, 8)}.")
    say()


def init_plant(exports: Sequence[Path], out: Path) -> None:
    layouts = []
    for export in dict.fromkeys(exports):
        progress(f"Reading {export.name}")
        layouts += find_layouts(export)
    sources = sort_tables(layouts)
    progress(f"Studying {plural(sum(len(log.layout.cells) for log in sources.logs), 'order')}")
    proposal = propose(sources)
    written = _write(proposal, out)
    doubts = [doubt for block in proposal.blocks for doubt in block.doubts] + proposal.doubts

    progress("Trying the proposal")
    tables = plant = None
    try:
        tables = _try(proposal, out, written)
        plant = build_plant(tables, None, date.today())
    except InputError as error:
        if not any(block.date_is_open for block in proposal.blocks):
            doubts.append(f"It does not run yet: {error}")
    verdict = judge(tables, date.today()) if tables else None
    say(f"{verdict or 'No verdict yet: these records cannot be read until the points below are settled.'}\n")

    for block in proposal.blocks:
        _show_block(block)
    _show_parts(proposal)
    if tables and plant:
        say(
            f"As proposed, the rows are: {', '.join(f'{rows:,} {fate}' for fate, rows in plant.ledger.counts.items())}."
        )
        say_unnamed(tables)
        doubts += [alert.text for alert in plant.warnings if not verdict or alert.text != verdict.text]
    for name, path in written.items():
        say(f"Wrote {path}." if path.name == name else f"Kept your {out / name}. The proposal is in {path}.")
    if not proposal.whole_assets:
        doubts.append(
            f"Until parts.csv has a part's failure_cost, a failure is ASSUMED to cost {ASSUMED_RATIO} times a planned "
            "replacement. That is one line of plant.toml: assumed_failure_ratio."
        )
    say("\nTo settle:" + "".join(f"\n  - {doubt}" for doubt in dict.fromkeys(doubts)))
    say(
        f"\nNext:\n  1. Read {written[SETTINGS]}, and mend what is marked GUESS.\n  2. "
        "Fill in what you know in parts.csv; a failure's cost should include lost production."
    )
    say(f"  3. pmplan check {out}\n  4. pmplan run {out} --direct")
