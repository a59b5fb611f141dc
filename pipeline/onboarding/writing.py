"""Write the proposal as a commented plant.toml, and a parts.csv to fill in."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd
import tomlkit
from tomlkit.items import AoT, InlineTable, KeyType, SingleKey, Table

from pipeline.errors import listed, plural
from pipeline.onboarding.blocks import Block, other_dates
from pipeline.onboarding.kinds import status_summary
from pipeline.onboarding.layout import Layout
from pipeline.onboarding.proposal import Proposal
from pipeline.onboarding.sources import SHEET, Linked
from pipeline.records import fields
from pipeline.settings.text import KindRule

ASSUMED_RATIO = 5
"""Of a failure's cost to a planned replacement's. It is a round guess, and everything that rests on it is marked."""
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
Locate = Callable[[Path], str]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _notes(table: Table | tomlkit.TOMLDocument, *lines: str) -> None:
    for line in lines:
        table.add(tomlkit.comment(_printable(line)))


def _put(table: Table, key: str, value: object, note: str = "", quoted: bool = False) -> None:
    item = tomlkit.inline_table() if isinstance(value, Mapping) else tomlkit.item(value)
    if isinstance(item, InlineTable) and isinstance(value, Mapping):
        item.update(value)
    table.add(SingleKey(key, KeyType.Basic) if quoted else key, item.comment(_printable(note)) if note else item)


def _one_or_several(titles: Sequence[str]) -> object:
    return titles[0] if len(titles) == 1 else list(titles)


def _origin(layout: Layout, locate: Locate) -> Table:
    table = tomlkit.table()
    _put(table, "file", locate(layout.path))
    if layout.sheet:
        _put(table, "sheet", layout.sheet)
    return table


def _linked(own: Linked, key: str, locate: Locate, note: str) -> Table:
    table = _origin(own.layout, locate)
    _put(table, key, own.columns, note)
    return table


def _columns(block: Block) -> Table:
    table, finder = tomlkit.table(), block.log.layout.finder
    for name in (name for name in fields.EVENTS if block.columns.get(name, [SHEET]) != [SHEET]):
        notes = ["GUESS, from its contents"] * (name in finder.guessed)
        notes += [f"other dates: {listed(others)}"] if name == "date" and (others := other_dates(finder)) else []
        _put(table, name, _one_or_several(block.columns[name]), "; ".join(notes))
    return table


def _kinds(block: Block) -> Table:
    table = tomlkit.table()
    _notes(
        table,
        "failure: broke and was replaced. repair: broke and was patched. replacement: renewed before it broke.",
        "service: upkeep that renews nothing. inspection: found good. finding: a defect was found, and it was renewed.",
        "There are also install, removal and ignore.",
    )
    for kind in dict.fromkeys(own.meaning for own in block.types):
        types = [own for own in block.types if own.meaning == kind]
        counts = listed((f"{own.value or 'blank'}: {own.count:,}{f' ({own.why})' * bool(own.why)}" for own in types), 8)
        _put(table, kind, [own.value for own in types], "GUESS. " * any(own.guess for own in types) + counts)
    return table


def _origins(block: Block) -> list[Layout]:
    """A table for each `[[events]]`: the first of each file, or else each sheet that is named for its asset."""
    tables = block.log.tables
    return [
        own
        for i, own in enumerate(tables)
        if SHEET in block.rows or own.path not in [other.path for other in tables[:i]]
    ]


def _events(block: Block, origin: Layout, locate: Locate) -> Table:
    table = tomlkit.table()
    _put(table, "file", locate(origin.path), "a pattern such as exports/*.xlsx reads several")
    if SHEET in block.rows:
        _put(table, "sheet", origin.sheet)
        for name in (name for name, titles in block.columns.items() if titles == [SHEET]):
            _put(table, name, origin.sheet, "GUESS, from the sheet's name")
    elif origin.sheet:
        _notes(
            table,
            f"sheet = {tomlkit.item(origin.sheet).as_string()}   # by default, every sheet that has these columns",
        )
    for key, (value, why) in block.constants.items():
        _put(table, key, value, why)
    if block.date_is_open:
        _notes(table, 'date_order = "day-first"   # SET THIS, or "month-first": the dates do not tell')
    if block.units:
        _put(table, "units", block.units, "GUESS, from the column's name")
    if block.skip:
        _put(table, "skip", block.skip, "rows with these cells are left out")
    if "status" in block.columns:
        _notes(table, "Open and cancelled orders are not events. An unknown status counts as done. In this export:")
        for state, count, statuses in status_summary(block.cells("status")):
            _notes(table, f"  {state}: {plural(count, 'order')} ({listed(statuses, 4)})")
        _notes(table, 'To overrule the built-in words, list the statuses that count: done = ["CLOSED"]')
    table.add("columns", _columns(block))
    if block.types:
        table.add("kinds", _kinds(block))
    if block.log.lookups:
        table.add(
            "lookup",
            AoT([_linked(own, "on", locate, "GUESS: it adds its columns to each order") for own in block.log.lookups]),
        )
    if block.log.spares:
        table.add("spares", _linked(block.log.spares, "columns", locate, "the material issued says what was renewed"))
    return table


def _rule(rule: KindRule) -> Table:
    table = tomlkit.table()
    _put(table, "kind", rule.kind, "GUESS: orders with these texts come at regular intervals")
    _put(table, "words", tomlkit.item(rule.words).multiline(len(rule.words) > 1))
    return table


def _text(proposal: Proposal) -> Table:
    table, text = tomlkit.table(), proposal.text
    _put(
        table,
        "read",
        _one_or_several(text.read),
        'read each text as action, thing and position: "inspect belt" renews nothing',
    )
    _put(
        table,
        "unsaid",
        text.unsaid,
        'GUESS: a breakdown whose text names no work, such as "pump leaking". Or "{}"'.format(
            "failure" if text.unsaid == "repair" else "repair"
        ),
    )
    if text.minor_repairs:
        _notes(table, "GUESS: repairs of these cost far less than renewals, and count as services of the part.")
        _put(table, "minor_repairs", tomlkit.item(text.minor_repairs).multiline(len(text.minor_repairs) > 6))
    if text.positions:
        _put(table, "unsided", "ignore", 'GUESS: an order that does not say which position renews none. Or "keep"')
    sections: dict[str, tuple[Mapping[str, list[str]], str]] = {
        "words": (text.words, "GUESS: this plant's own words, learnt from where they stand in its texts"),
        "positions": (
            text.positions,
            "GUESS: how the texts tell these parts' positions apart: side, end, level, depth or number",
        ),
        "parts": (
            text.parts,
            "GUESS: each part, and the things in the texts that are it. Rename, merge or delete them",
        ),
    }
    counts = {
        part.name: f"{plural(part.orders, 'order')}, {plural(part.renewals, 'renewal')}" for part in proposal.parts
    }
    for name, (entries, note) in sections.items():
        if entries:
            section = tomlkit.table()
            _notes(section, note)
            for key, values in entries.items():
                _put(section, key, values, counts[key] if name == "parts" else "", quoted=name != "words")
            table.add(name, section)
    if text.kinds:
        table.add("kinds", AoT([_rule(rule) for rule in text.kinds]))
    return table


def plant_toml(proposal: Proposal, locate: Locate) -> str:
    """`locate` gives a file's path as the plant should name it."""
    document = tomlkit.document()
    _notes(
        document,
        "Proposed by `pmplan init`. Read it, mend what is marked GUESS, and then run `pmplan check` on this folder.",
        "log_start = 2020-01-01   # the log is complete from this day. By default, its first date",
    )
    if not proposal.whole_assets:
        document.add("advice", advice := tomlkit.table())
        _notes(
            advice,
            "ASSUMED, for each part with no failure_cost in parts.csv: a failure costs so many planned replacements.",
        )
        _put(advice, "assumed_failure_ratio", ASSUMED_RATIO, "such parts are marked costs_assumed")
    blocks = [_events(block, origin, locate) for block in proposal.blocks for origin in _origins(block)]
    document.add("events", AoT(blocks))
    if assets := proposal.sources.assets:
        document.add("assets", _linked(assets, "columns", locate, ""))
    document.add("records", records := tomlkit.table())
    _notes(records, "follow_up_days = 7   # orders on one position within so many days are one job")
    _put(
        records,
        "retire_silent_assets",
        proposal.retire_silent,
        "GUESS: " * proposal.retire_silent + "an asset whose orders stop long before the others' has left service",
    )
    if proposal.text.read:
        document.add("text", _text(proposal))
    return tomlkit.dumps(document)


def parts_table(proposal: Proposal) -> pd.DataFrame:
    parts = sorted(proposal.parts, key=lambda part: part.name)
    table = pd.DataFrame({"part": [part.name for part in parts]}, dtype=object).assign(**dict.fromkeys(_TO_FILL_IN, ""))
    if any(part.quantity > 1 for part in parts):
        table["quantity"] = [str(part.quantity) if part.quantity > 1 else "" for part in parts]
    return table
