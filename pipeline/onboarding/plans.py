"""Turn SAP's and Maximo's lists of PM plans into the rows of plans.csv."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.errors import listed, plural
from pipeline.onboarding.layout import Layout
from pipeline.records.fields import SECONDS
from pipeline.records.headers import header_key
from pipeline.records.identities import join_keys
from pipeline.records.numbers import parse_numbers
from pipeline.records.texts.lexicon import WHOLES
from pipeline.records.texts.reader import Reader, reader_for
from pipeline.records.texts.reading import Thing
from pipeline.records.words import TEXT, fold, meanings, vocabulary
from pipeline.settings.text import Text

COLUMNS = ["plan", "site", "asset", "part", "interval", "interval_unit", "strategy", "system"]
_FIELDS = ("plan", "site", "asset", "place", "part", "text", "interval", "interval_unit", "strategy", "status")
_SYSTEMS = {
    "pmnum": "maximo",
    "pm": "maximo",
    "warpl": "sap",
    "maintenanceplan": "sap",
    "maintplan": "sap",
    "wartungsplan": "sap",
}
# SAP's table MMPT holds every cycle in seconds, with months of 30 days. No cycle in its own unit is near so large.
_UNIT_SECONDS = SECONDS | {"weeks": 7 * 86_400, "months": 30 * 86_400, "years": 365 * 86_400}
_FEWEST_SECONDS = 86_400


def _fields(layout: Layout) -> pd.DataFrame:
    titles = {name: layout.column(name) for name in _FIELDS}
    if (both := titles["asset"]) and both == titles["interval_unit"]:  # "Unit"
        titles["asset" if layout.finder.all[both].is_amount else "interval_unit"] = None
    table = pd.DataFrame({name: layout.cells[title] for name, title in titles.items() if title})
    return table.assign(key=join_keys(table.plan), system=_SYSTEMS.get(header_key(titles["plan"] or ""), ""))


def _joined(layouts: Sequence[Layout]) -> pd.DataFrame:
    """SAP lists a plan's items and its cycles apart."""
    tables = [_fields(layout) for layout in layouts]
    items = [table for table in tables if {"asset", "place"} & set(table)]
    whole = pd.concat(items, ignore_index=True) if items else tables[0].head(0)
    for table in tables:
        if not {"asset", "place"} & set(table):
            table = table.assign(strategy=table.get("strategy", "")) if "strategy" not in whole else table
            several = table.key.duplicated(keep=False)  # cycles, of which no one can be changed alone
            whole = whole.merge(
                table[~several][["key", *table.columns.difference(whole.columns)]], on="key", how="left"
            )
            whole["strategy"] = whole.strategy.fillna("").mask(whole.key.isin(table.key[several]), "several cycles")
    return whole.reindex(columns=[*_FIELDS, "key", "system"]).astype(TEXT).fillna("")


def _intervals(table: pd.DataFrame) -> tuple[np.ndarray, pd.Series]:
    written = table.interval.str.extract(r"^\s*([\d.,]+(?:[eE][+-]?\d+)?)?\s*(.*)$").fillna("").astype(TEXT)  # "3 MON"
    units = table.interval_unit.mask(table.interval_unit == "", written[1]).map(
        lambda unit: meanings("units").get(fold(unit), unit)
    )
    values = parse_numbers(written[0], "The plans' intervals", None, ".")[0]
    seconds = units.map(_UNIT_SECONDS).to_numpy(float)
    return np.where(
        (values >= _FEWEST_SECONDS) & (table.system == "sap").to_numpy(bool),
        values / np.nan_to_num(seconds, nan=1),
        values,
    ), units


def _assets(table: pd.DataFrame, known: pd.Series) -> pd.Series:
    """Named as the log names them: by the equipment or by its place, and with the site or without."""
    ids = [table.asset.mask(table.asset == "", table.place), table.place.mask(table.place == "", table.asset)]
    ids += [(table.site + "/" + own).mask((table.site == "") | (own == ""), own) for own in ids]
    return max(ids, key=lambda own: join_keys(own).isin(join_keys(known)).sum())


def _parts_of(things: Sequence[Thing], reader: Reader) -> dict[str, str]:
    """A plan's "fan belt" is the log's "belt", unless the log has fan belts. But a "fuel filter" is no "filter"."""
    owned = [thing for thing in things if all(noun.role in WHOLES for noun in thing.nouns[:-1])]
    heads = {thing.name: thing._replace(name=thing.nouns[-1].name, nouns=thing.nouns[-1:]) for thing in owned}
    bare = reader.parts_of(list(heads.values()))
    return {name: bare[head.name] for name, head in heads.items() if head.name in bare} | reader.parts_of(things)


def propose_plans(
    layouts: Sequence[Layout], text: Text, parts: Sequence[str], assets: pd.Series
) -> tuple[pd.DataFrame, list[str]]:
    """The plans that renew one of the `parts`, and what became of the others. `assets` are the log's."""
    if (table := _joined(layouts)).empty:
        return pd.DataFrame(columns=COLUMNS), ["The list of plans names no assets. Export their items too."]
    table["asset"] = _assets(table, assets)
    table["interval"], table["interval_unit"] = _intervals(table)

    known = {fold(part): [part] for part in parts}
    reader = reader_for(text if text.read else Text(read=["english"]))
    said = reader.read(table.text)
    names = _parts_of([thing for own in said for thing in own.things], reader)
    # An inspection of the belt is not today's interval for replacing it.
    renewed = [
        known.get(fold(given)) or [names[thing.name] for thing in own.things if names.get(thing.name) in parts]
        if own.action == "renew" or (given and not own.action)
        else []
        for own, given in zip(said, table.part, strict=True)
    ]
    table["part"] = [list(dict.fromkeys(own)) for own in renewed]
    idle = table.status.map(fold).isin(vocabulary("words")["idle"])
    by_calendar = (table.interval > 0) & table.interval_unit.isin(["days", "weeks", "months", "years"])
    reasons = pd.Series(
        np.select(
            [idle, table.asset == "", table.part.map(len) == 0, ~by_calendar & (table.strategy == "")],
            [
                "are not active",
                "name no asset",
                "renew none of the parts",
                "have no interval in days, weeks, months or years",
            ],
            "",
        ),
        table.index,
    )
    # A plan must not be changed for the sake of one of its items, so its other items are kept, under their own text.
    plan = table.site + "\n" + table.key
    shared = (reasons == "renew none of the parts") & plan.isin(plan[reasons == ""])
    table["part"] = table.part.mask(shared, table.text.replace("", "other work"))
    table.loc[~by_calendar, ["interval", "interval_unit"]] = [np.nan, ""]
    left = reasons[(reasons != "") & ~shared]
    notes = [
        f"Left out of plans.csv: {plural(len(own), 'row')} that {why} ({listed(table.plan[own.index].unique(), 3)})."
        for why, own in left.groupby(left)
    ]
    return table.drop(left.index).explode("part")[COLUMNS].drop_duplicates(), notes
