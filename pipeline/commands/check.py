"""`pmplan check`."""

from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.alerts import Alert
from pipeline.commands.common import print_data
from pipeline.console import say, show_table, warn
from pipeline.errors import plural
from pipeline.onboarding.verdict import judge
from pipeline.planning.parts.inputs import part_inputs
from pipeline.records.building import NothingToPlan, build_plant
from pipeline.records.dates import iso
from pipeline.records.keywords import commonest_words
from pipeline.records.ledger import row_fates
from pipeline.records.meaning import NO_PART
from pipeline.records.plant import Ledger
from pipeline.records.snapshot import take_snapshot
from pipeline.records.texts.lexicon import HEADS, MODIFIERS, built_in
from pipeline.records.texts.reader import CORRECTIVE, RENEWALS
from pipeline.records.validation import Tables, validate_records
from pipeline.settings.sections import KINDS

_MOST_REJECTED = 20
_MOST_WORDS = 25


def say_unnamed(tables: Tables) -> None:
    """How many orders were left without a part, and the words in them that may name one."""
    unnamed = tables.rows[tables.rows.ignored == NO_PART]
    if unnamed.empty:
        return
    telling = unnamed[unnamed.kind.isin([*CORRECTIVE, *RENEWALS])]
    say(f"{plural(len(unnamed), 'order')} name no part, and {len(telling):,} of those are failures or renewals.")
    lexicons = [built_in(language) for language in tables.settings.text.read]
    words = [
        f"{word} ({count:,})"
        for word, count in commonest_words((telling if len(telling) else unnamed).text, 10 * _MOST_WORDS)
        if all(
            own.role in HEADS | MODIFIERS | {"unknown"} and not own.verb
            for lexicon in lexicons
            for own in lexicon.words(word)
        )
    ]
    if words:
        say(f"Commonest words in the orders that no rule matched:\n  {', '.join(words[:_MOST_WORDS])}")
    say()


def _ledger(tables: Tables, as_of: date | None) -> Ledger:
    """The rows' fates are most wanted when none of them is an event."""
    try:
        return build_plant(tables, as_of, date.today()).ledger
    except NothingToPlan as error:
        if not error.ledger.counts["read"]:
            raise
        return error.ledger


def check_plant(folder: Path, as_of: date | None, rows: bool = False) -> None:
    tables = validate_records(take_snapshot(folder))
    if rows:
        print_data(row_fates(tables, _ledger(tables, as_of)), "csv")
        return
    say(f"{judge(tables, max(as_of or date.min, date.today()))}\n")
    plant = build_plant(tables, as_of, date.today())
    ledger, inputs = plant.ledger, part_inputs(plant)
    say(
        f"{plant.name}: {plural(len(plant.assets), 'asset')}, {plural(len(inputs), 'part')}, "
        f"watched from {iso(plant.log_start)} to {iso(plant.as_of)}.\n"
    )
    fates = [(row.fate, row.rule, f"{row.rows:,}") for row in ledger.fates.itertuples()]
    show_table(
        ("Rows", "Rule", ">Count"),
        [*fates, ("read", plural(len(ledger.sources), "source"), f"{ledger.counts['read']:,}")],
    )

    say("Events after merging, and the spells that they give:")
    kinds = pd.crosstab(plant.work.p, plant.work.kind).reindex(index=inputs.index, columns=KINDS).fillna(0).astype(int)
    show_table(
        ("Part", *(f">{kind}" for kind in KINDS), ">Positions", ">Failed spells", ">Survivors"),
        [
            (part.part, *(count or "" for count in counts), part.positions, part.failures, part.survivors)
            for part, counts in zip(inputs.itertuples(), kinds.to_numpy(), strict=True)
        ],
    )
    say_unnamed(tables)
    for row in ledger.rejected.head(_MOST_REJECTED).itertuples():
        say(f"Rejected: {row.source}, row {row.row}: {row.reason}.")
    if len(ledger.rejected) > _MOST_REJECTED:
        say(f"And {len(ledger.rejected) - _MOST_REJECTED:,} more, which `pmplan run` lists in rejected.csv.")
    warn(
        plant.warnings
        + [
            Alert("no_advice", f"{part.part}: {part.problem}.", parts=[part.part])
            for part in inputs[(inputs.problem != "") & (inputs.fault == "")].itertuples()
        ]
    )
