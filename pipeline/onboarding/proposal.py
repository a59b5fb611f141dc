"""Write the proposal as a commented plant.toml, and list what the user must still settle."""

import json
import re
from dataclasses import dataclass, field

import pandas as pd

from pipeline.errors import InputError, listed
from pipeline.onboarding.kinds import Meaning, kinds_in_text, order_types, statuses
from pipeline.onboarding.layout import Layout
from pipeline.onboarding.part_rules import PartRules, propose_parts
from pipeline.records import fields
from pipeline.records.dates import parse_dates
from pipeline.settings.text import KindRule

_LEAST_COVERAGE = 0.2


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


@dataclass
class Proposal:
    layout: Layout
    columns: dict[str, str]
    constants: dict[str, tuple[str, str]] = field(default_factory=dict)  # a source's keys, each with its comment
    types: list[Meaning] = field(default_factory=list)
    statuses: list[Meaning] = field(default_factory=list)
    kind_rules: list[KindRule] = field(default_factory=list)
    part_rules: PartRules | None = None
    parts: list[str] = field(default_factory=list)
    date_is_open: bool = False
    doubts: list[str] = field(default_factory=list)


def _records(layout: Layout, proposal: Proposal) -> pd.DataFrame:
    """The rows that are orders: those with a date or a status."""
    title = proposal.columns["date"]
    cells = layout.cells[layout.cells[title].str.lower() != title.lower()]
    try:
        parse_dates(cells[title], f'Column "{title}"', None)
    except InputError as error:
        proposal.date_is_open = True
        proposal.doubts.append(str(error))
    status = cells[proposal.columns["status"]] != "" if "status" in proposal.columns else False
    return cells[cells[title].str.contains(r"\d") | status]


def _propose_kinds(proposal: Proposal, cells: pd.DataFrame, done: pd.DataFrame) -> None:
    columns = proposal.columns
    flag = next((name for name in ("preventive", "corrective") if name in columns), None)
    if flag:
        columns["kind"] = proposal.layout.columns[flag]
    if "kind" not in columns:
        proposal.constants["kind"] = "failure", "GUESS: no column gives an order type, so every row counts as a failure"
        proposal.doubts.append("No column gives an order type, so every row is taken as a failure.")
        return
    proposal.types = order_types(cells[columns["kind"]], flag)
    if "text" in columns:
        proposal.types, proposal.kind_rules = kinds_in_text(
            proposal.types, done[columns["kind"]], done[columns["text"]]
        )
    if guesses := [own.value for own in proposal.types if own.guess]:
        proposal.doubts.append(f"Plants use order types differently. Check what was guessed for {listed(guesses, 8)}.")


def _propose_parts(proposal: Proposal, done: pd.DataFrame) -> None:
    columns, names = proposal.columns, pd.Series(dtype="string")
    if "part" in columns:
        names = done[columns["part"]]
        if separator := next((mark for mark in "|;" if names.str.contains(mark, regex=False).any()), None):
            proposal.constants["part_separator"] = separator, "some orders name several parts"
            names = names.str.split(separator, regex=False).explode().str.strip()
    if "text" in columns and ("part" not in columns or (names == "").mean() > 0.1):
        rules = propose_parts(
            done[columns["text"]] if "part" not in columns else done[columns["text"]][done[columns["part"]] == ""]
        )
        if rules.coverage >= _LEAST_COVERAGE:
            proposal.part_rules = rules
            proposal.doubts.append(
                "The parts are guessed from common words. Rename, merge or delete them under [text.parts]."
            )
            names = pd.concat([names, pd.Series(list(rules.keywords), dtype="string")])
    if "part" not in columns and not proposal.part_rules:
        if "asset" in columns:
            columns["part"], names = columns["asset"], done[columns["asset"]]
        else:
            proposal.constants["part"], names = ("machine", "no column names a part"), pd.Series(["machine"])
        proposal.doubts.append("No parts could be found, so each asset is its own part.")
    proposal.parts = sorted(
        {"".join(name.casefold().split()): name for name in names.value_counts().index[::-1] if name}.values()
    )


def propose(name: str, layout: Layout) -> Proposal:
    if "date" not in layout.columns:
        raise InputError(
            f"{name}: no column holds dates. Its columns are {listed(layout.cells, 12)}. "
            "Export the orders with the date of the work."
        )
    proposal = Proposal(layout, dict(layout.columns))
    cells = done = _records(layout, proposal)
    if "asset" not in layout.columns:
        proposal.constants["asset"] = "machine", "GUESS: no column names the asset, so all the rows are one machine's"
        proposal.doubts.append(
            "No column names the asset, so all the rows are taken as one machine's. If not, map `asset`."
        )
    if "status" in layout.columns:
        proposal.statuses = statuses(cells[layout.columns["status"]])
        done = cells[
            ~cells[layout.columns["status"]]
            .str.lower()
            .isin([own.value.lower() for own in proposal.statuses if own.meaning != "done"])
        ]
    _propose_kinds(proposal, cells, done)
    _propose_parts(proposal, done)
    proposal.columns = {field: proposal.columns[field] for field in fields.EVENTS if field in proposal.columns}
    if guessed := [f'"{layout.columns[field]}" as {field}' for field in sorted(layout.guessed)]:
        proposal.doubts.append(f"Only their contents point to {listed(guessed)}.")
    if "cost" not in proposal.columns:
        proposal.doubts.append("No column gives costs, so advice needs them in parts.csv.")
    elif re.search(r"mat(erial|cost)|parts", proposal.columns["cost"], re.IGNORECASE):
        proposal.doubts.append(f'"{proposal.columns["cost"]}" may leave out labour. Give whole costs in parts.csv.')
    if unused := [title for title in layout.cells if title not in proposal.columns.values()]:
        proposal.doubts.append(f"Not read: {listed(unused, 12)}. Map any that is a part, a meter or a downtime.")
    return proposal


def plant_toml(proposal: Proposal, file: str) -> str:
    sheet = proposal.layout.sheet.name
    lines = [
        "# Proposed by `pmplan init`. Read it, mend what is marked GUESS, and then run `pmplan check` on this folder.",
        "",
        "# log_start = 2020-01-01   # the log is complete from this day. By default, its first date",
        *(['# date_order = "day-first"   # SET THIS, or "month-first": the dates do not tell'] * proposal.date_is_open),
        "",
        "[[events]]",
        f"file = {_toml(file)}   # a pattern such as exports/*.xlsx reads several",
        *([_comment(f"# sheet = {_toml(sheet)}   # by default, every sheet that has these columns")] if sheet else []),
        *(f"{key} = {_toml(value)}   # {why}" for key, (value, why) in proposal.constants.items()),
    ]
    if proposal.statuses:
        lines += ["# Cancelled and open orders are not events. The statuses in this export:"]
        lines += [
            _comment(f"#   {own.value}: {own.count:,} orders, {own.meaning}{' (GUESS)' * own.guess}")
            for own in proposal.statuses
        ]
        lines += [
            "# The usual words for these are built in. To overrule them, list your own:",
            '# not_done = ["CANCELLED", "OPEN"]',
        ]
    lines += ["", "[events.columns]"]
    for name, title in proposal.columns.items():
        note = "   # GUESS, from its contents" * (name in proposal.layout.guessed)
        if name == "date" and proposal.layout.other_dates:
            note += _comment(f"   # other dates: {listed(proposal.layout.other_dates)}")
        lines.append(f"{name} = {_toml(title)}{note}")
    if proposal.types:
        lines += [
            "",
            "# failure: broke and was replaced. repair: broke and was patched. replacement: renewed before it broke.",
            "# service: upkeep that renews nothing. There are also install, removal and ignore.",
            "[events.kinds]",
        ]
        for kind in dict.fromkeys(own.meaning for own in proposal.types):
            own_types = [own for own in proposal.types if own.meaning == kind]
            counts = ", ".join(f"{own.value}: {own.count:,}" for own in own_types)
            lines.append(
                _comment(
                    f"{kind} = {_toml([own.value for own in own_types])}   # "
                    f"{'GUESS. ' * any(own.guess for own in own_types)}{counts}"
                )
            )
    lines += [
        "",
        "[records]",
        "# follow_up_days = 7            # orders on one position within so many days are one job",
        "# retire_silent_assets = true   # an asset whose orders stop long before the others' has left service",
    ]
    if rules := proposal.part_rules:
        if rules.sided:
            lines += [
                "",
                "[text]",
                f"sided = {_toml(rules.sided)}   # GUESS: these have a left and a right",
                "",
                "[text.slots]",
            ]
            lines += [f"{side} = {_toml(words)}" for side, words in rules.slots.items()]
        lines += [
            "",
            (
                f"# GUESS: these cover {rules.coverage:.0%} of the orders. Keywords are whole words; "
                "bear* is any word that"
            ),
            '# starts so, "boom + cyl" needs both, and "-hose" rules an order out.',
            "[text.parts]",
        ]
        lines += [
            f"{_toml(name)} = {_toml(words)}   # {rules.orders[name]:,} orders"
            for name, words in rules.keywords.items()
        ]
    for rule in proposal.kind_rules:
        lines += [
            "",
            "[[text.kinds]]   # GUESS: the text overrules the order type",
            *(f"{key} = {_toml(value)}" for key, value in rule),
        ]
    return "\n".join(lines) + "\n"
