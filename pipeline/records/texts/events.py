"""Apply the reading of texts to whole tables of orders and events."""

import numpy as np
import pandas as pd

from pipeline.records.keywords import Texts
from pipeline.records.texts.reader import CORRECTIVE, kind_of, reader_for
from pipeline.records.words import TEXT
from pipeline.settings.sources import EventSource
from pipeline.settings.text import Text

TO_FIND = "(in the text)"
"""Stands for the part of an order until its text has been searched."""


def with_readings(
    rows: pd.DataFrame, kinds: np.ndarray, text: Text, source: EventSource, typed: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows with what each text `said`, and the kind that this and the order type give.

    `typed` is whether `kinds` came from a column of order types, and is not one guess for the whole source.
    """
    reader = reader_for(text)
    said = reader.read(rows.text)
    if "issued" in rows and (issued := rows.issued.fillna(False).to_numpy(bool)).any():
        said[issued] = reader.issued(rows.part[issued], said[issued])
        rows = rows.assign(part=rows.part.mask(issued, TO_FIND))
    if source.parts_issued and (listing := (rows.part != TO_FIND).to_numpy(bool)).any():
        said[listing] = reader.listed(rows.part[listing], source.part_separator, said[listing])
        # The material joins the text, so that two lines of one order are not taken for repeats.
        whole = (rows.text + " | " + rows.part).str.removeprefix(" | ")
        rows = rows.assign(part=rows.part.mask(listing, TO_FIND), text=rows.text.mask(listing, whole))
    found = kinds.copy()
    for i, (kind, own, part, written) in enumerate(
        zip(kinds, said, rows.part.tolist(), rows.text.tolist(), strict=True)
    ):
        if not isinstance(kind, str) or (not written and not own.action):
            continue
        if not typed and kind in CORRECTIVE and reader.is_routine(own):
            kind = "service"
        found[i] = kind_of(kind, own if part == TO_FIND else reader.of_given_part(part, own), text.unsaid)
    return rows.assign(said=said), found


def with_parts_and_slots(events: pd.DataFrame, text: Text) -> pd.DataFrame:
    """An event for each part and position that a text names. One that names no part stays as it is."""
    reader = reader_for(text)
    unnamed = (events.part == TO_FIND).to_numpy(bool)
    parts = reader.parts_of([thing for said in events.said[unnamed] for thing in said.things])
    texts = Texts(events.text)
    barred = {
        part: texts.matching(bars, rule=f'"{part}"')
        for part, keywords in text.parts.items()
        if (bars := [keyword[1:] for keyword in keywords if keyword.startswith("-")])
    }
    found = []  # the event's place, its part and its slot
    for i, (said, given, slot) in enumerate(zip(events.said, events.part.tolist(), events.slot.tolist(), strict=True)):
        named = (
            [(parts[thing.name], thing.places) for thing in said.things if thing.name in parts] if unnamed[i] else []
        )
        named = [(part, places) for part, places in named if part not in barred or not barred[part][i]]
        for part, places in named or [(given, said.places)]:
            slots = reader.slots_of(part, places) if part in text.positions and not slot else [slot]
            found += [(i, part, own) for own in slots]
    lines, names, sides = zip(*dict.fromkeys(found), strict=True) if found else ((), (), ())
    return (
        events.iloc[list(lines)]
        .assign(part=pd.array(names, dtype=TEXT), slot=pd.array(sides, dtype=TEXT))
        .reset_index(drop=True)
    )
