"""From an export's tables to the settings of a plant, and what the user must still settle."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.errors import listed, plural
from pipeline.onboarding.blocks import Block, propose_block
from pipeline.onboarding.kinds import Form, order_types
from pipeline.onboarding.parts import Part, languages_of, learn_words, positions, propose_parts
from pipeline.onboarding.plans import propose_plans
from pipeline.onboarding.sources import Sources
from pipeline.onboarding.untyped import calendar_rules, only_kind
from pipeline.records.identities import join_keys
from pipeline.records.texts.events import TO_FIND, with_readings
from pipeline.records.texts.reader import CORRECTIVE, RENEWALS, reader_for
from pipeline.records.texts.reading import Said
from pipeline.records.watching import asset_spans, silent_assets
from pipeline.records.words import TEXT, fold
from pipeline.settings.sources import EventSource
from pipeline.settings.text import KindRule, Text

_SAYS_RENEWALS, _SAYS_WORK = 0.15, 0.4  # shares of the breakdown orders that name a thing
_MOST_OWN_PARTS = 500  # assets that can each be a part of their own


@dataclass
class Proposal:
    sources: Sources
    blocks: list[Block]
    text: Text = field(default_factory=Text)
    parts: list[Part] = field(default_factory=list)
    whole_assets: bool = False  # no part could be named
    retire_silent: bool = False
    plans: pd.DataFrame | None = None
    doubts: list[str] = field(default_factory=list)


def _all_orders(blocks: Sequence[Block]) -> pd.DataFrame:
    return pd.concat([block.orders for block in blocks], ignore_index=True)


def _read_texts(blocks: Sequence[Block]) -> Text:
    """Choose the languages, learn the plant's own words, and give each order what it `said`."""
    texts = _all_orders(blocks).text
    materials = [own.layout.cells[own.columns["part"]] for block in blocks if (own := block.log.spares)]
    materials += [block.orders.part for block in blocks if "parts_issued" in block.constants]
    text = Text()
    if materials or (texts != "").any():
        text = Text(read=languages_of(pd.concat([texts, *materials])))
        if words := learn_words(texts, reader_for(text).read(texts).tolist(), reader_for(text)):
            text = Text(read=text.read, words=words)
    for block in blocks:
        said = reader_for(text).read(block.orders.text) if text.read else [Said()] * len(block.orders)
        block.orders = block.orders.assign(said=pd.Series(list(said), block.orders.index, object))
    return text


def _propose_kinds(block: Block, alone: bool) -> None:
    """Give each order the kind that its type has, as `typed`."""
    orders = block.orders
    if "kind" not in block.columns:
        kind, why = only_kind(block, alone)
        lack = "no column gives an order type" + f", and {why}" * bool(why)
        block.constants["kind"] = kind, f"GUESS: {lack}"
        unless = ", unless its text says otherwise" * ("text" in block.columns)
        block.doubts.append(f'{block.log.layout.label}: {lack}, so every row is taken as "{kind}"{unless}.')
        block.orders = orders.assign(typed=kind)
        return
    form = Form(
        flag=block.flag,
        joined=len(block.columns["kind"]) > 1,
        has_parts="part" in block.columns and "parts_issued" not in block.constants,
        has_texts="text" in block.columns,
        of_inspections=block.is_of_inspections,
    )
    block.types = order_types(block.cells("kind"), orders, form)
    block.orders = orders.assign(
        typed=orders.type.str.lower().map({own.value.lower(): own.meaning for own in block.types})
    )
    if guesses := [own.value or "(blank)" for own in block.types if own.guess]:
        block.doubts.append(f"Plants use order types differently. Check what was guessed for {listed(guesses, 8)}.")


def _calendar_rules(proposal: Proposal, text: Text) -> list[KindRule]:
    """A rule on texts holds for every source, so only a lone log gets any."""
    block, *others = proposal.blocks
    if others or "kind" in block.columns:
        return []
    rules, kinds = calendar_rules(block.orders, text)
    if rules:
        regular = block.orders.text[kinds != block.orders.typed]
        block.doubts.append(
            f"{plural(len(regular), 'order')} come at regular intervals, and are taken as planned: "
            f"{listed(regular.value_counts().index, 3)}. See [[text.kinds]]."
        )
    block.orders = block.orders.assign(typed=kinds)
    return rules


def _unsaid(orders: pd.DataFrame) -> str:
    """Where a plant's breakdown orders say what was done, one that names no renewal renewed nothing."""
    broken = orders.said[orders.typed.isin(CORRECTIVE)]
    actions = pd.Series([said.action for said in broken if said.things], dtype=object)
    tells = (actions == "renew").mean() >= _SAYS_RENEWALS or (~actions.isin(["", "gone"])).mean() >= _SAYS_WORK
    return "repair" if tells else "failure"


def _events(block: Block, text: Text) -> pd.DataFrame:
    """The orders with their kinds, and a further row for each part of a joined cell and each spare that was issued."""
    orders = block.orders.assign(issued=False)
    listing = "parts_issued" in block.constants
    # Where a row has a quantity, it is of one material, and "FILTER, OIL" is no list.
    marks = "|;+," if listing and not block.log.layout.column("quantity") else "|;"
    if separator := next((mark for mark in marks if orders.part.str.contains(mark, regex=False).any()), None):
        block.constants["part_separator"] = separator, "some orders name several parts"
    if separator and not listing:
        orders = orders.assign(part=orders.part.str.split(separator, regex=False)).explode("part")
        orders["part"] = orders.part.astype(TEXT).str.strip()
    orders["part"] = orders.part.mask(orders.part == "", TO_FIND)
    if spares := block.log.spares:
        lines = pd.DataFrame(
            {
                "key": join_keys(spares.layout.cells[spares.columns["order"]]),
                "part": spares.layout.cells[spares.columns["part"]],
            }
        )
        issued = (
            orders.drop(columns="part")
            .assign(key=join_keys(orders.order), issued=True)
            .merge(lines.drop_duplicates(), on="key")
        )
        orders = pd.concat([orders, issued.drop(columns="key")], ignore_index=True)
    if not text.read:
        return orders.assign(kind=orders.typed)
    source = EventSource(parts_issued=listing, part_separator=separator)
    orders, kinds = with_readings(orders, orders.typed.to_numpy(object), text, source, typed="kind" in block.columns)
    reader = reader_for(text)
    sundry = [issued and reader.is_sundry(said.things) for issued, said in zip(orders.issued, orders.said, strict=True)]
    return orders.assign(kind=kinds)[~np.array(sundry, dtype=bool)]


def _given_parts(events: pd.DataFrame) -> list[Part]:
    """Those that a column names, each in its commonest spelling."""
    parts = []
    for _, own in events.groupby(join_keys(events.part)):
        renewals = [
            (asset, said.places, 1) for asset, said in own.loc[own.kind.isin(RENEWALS), ["asset", "said"]].to_numpy()
        ]
        name = Counter(own.part).most_common(1)[0][0]
        parts.append(Part(name, [fold(name)], len(own), len(renewals), *positions(renewals)))
    return sorted(parts, key=lambda part: (-part.renewals, -part.orders))


def _whole_assets(proposal: Proposal, block: Block) -> list[Part]:
    proposal.whole_assets = True
    assets = block.cells("asset").drop_duplicates()
    if "asset" in block.columns and len(assets) <= _MOST_OWN_PARTS:
        block.columns["part"] = block.columns["asset"]
        block.doubts.append("No parts could be found, so each asset is its own part.")
        return [Part(name, [], 0, 0) for name in sorted(assets[~join_keys(assets).duplicated()]) if name]
    block.constants["part"] = "machine", "no column names a part"
    block.doubts.append('No parts could be found, so every asset is one part, "machine".')
    return [Part("machine", [], 0, 0)]


def _propose_parts(proposal: Proposal, text: Text) -> Text:
    blocks = proposal.blocks
    events = pd.concat([_events(block, text) for block in blocks], ignore_index=True)
    unnamed = (events.part == TO_FIND).to_numpy(bool)
    given = _given_parts(events[~unnamed])
    found = propose_parts(events[unnamed]) if not given or unnamed.mean() > 0.1 else []
    found = [part for part in found if not {fold(part.name)} & {fold(own.name) for own in given}]
    proposal.parts = given + found
    keywords = {part.name: part.things for part in (given if unnamed.any() else []) + found if all(part.things)}
    for block in blocks:
        if "part" not in block.columns and not (
            keywords and text.read and ("text" in block.columns or block.log.spares)
        ):
            proposal.parts += [part for part in _whole_assets(proposal, block) if part not in proposal.parts]
    if not text.read:
        return text
    if found:
        proposal.doubts.append("The parts are read from the texts. Rename, merge or delete them under [text.parts].")
    axes = {part.name: part.axes for part in proposal.parts if part.axes and (part.name in keywords or not keywords)}
    minor = [part.name for part in found if part.minor_repairs]
    return text.model_copy(update={"parts": keywords, "positions": axes, "minor_repairs": minor})


def propose(sources: Sources) -> Proposal:
    proposal = Proposal(sources, [propose_block(log) for log in sources.logs])
    text = _read_texts(proposal.blocks)
    for block in proposal.blocks:
        _propose_kinds(block, alone=len(proposal.blocks) == 1)
    if text.read:
        rules = _calendar_rules(proposal, text)
        text = text.model_copy(update={"unsaid": _unsaid(_all_orders(proposal.blocks)), "kinds": rules})
    proposal.text = _propose_parts(proposal, text)

    dated = _all_orders(proposal.blocks).rename(columns={"day": "date"})
    proposal.retire_silent = len(dated) > 0 and len(silent_assets(asset_spans(dated), pd.Series(dtype=float))) > 0
    if sources.plans:
        assets = pd.concat([block.cells("asset") for block in proposal.blocks]).drop_duplicates()
        proposal.plans, notes = propose_plans(
            sources.plans, proposal.text, [part.name for part in proposal.parts], assets
        )
        proposal.doubts += notes
    if sources.unused:
        proposal.doubts.append(
            f"Not used, as nothing ties it to the orders: {listed(own.label for own in sources.unused)}."
        )
    return proposal
