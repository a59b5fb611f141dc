"""`pmplan check`."""

from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.commands.common import load_plant
from pipeline.console import say, show_table, warn
from pipeline.errors import plural
from pipeline.planning.parts.inputs import part_inputs
from pipeline.records.dates import iso
from pipeline.settings.sections import KINDS

_MOST_REJECTED = 20


def check_plant(folder: Path, as_of: date | None, rows: bool = False) -> None:
    plant = load_plant(folder, as_of)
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
    if ledger.unmatched_words:
        say("Commonest words in the orders that no rule matched:")
        say(f"  {', '.join(f'{word} ({count})' for word, count in ledger.unmatched_words)}\n")
    for row in ledger.rejected.head(_MOST_REJECTED).itertuples():
        say(f"Rejected: {row.source}, row {row.row}: {row.reason}.")
    if len(ledger.rejected) > _MOST_REJECTED:
        say(f"And {len(ledger.rejected) - _MOST_REJECTED:,} more, which `pmplan run` lists in rejected.csv.")
    warn(
        plant.warnings
        + [
            f"{part.part}: {part.problem}."
            for part in inputs[(inputs.problem != "") & (inputs.fault == "")].itertuples()
        ]
    )
