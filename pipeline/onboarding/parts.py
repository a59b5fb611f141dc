"""Propose a plant's parts, their positions and their numbers, from what its orders say."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import mean, median

import pandas as pd

from pipeline.records.texts import AXES, LANGUAGES
from pipeline.records.texts.lexicon import WHOLES, Word, built_in
from pipeline.records.texts.reader import RENEWALS, Reader
from pipeline.records.texts.reading import Said, Thing

_LANGUAGE_SAMPLE = 400
_SECOND_LANGUAGE = 0.1  # the share of the texts that it must read best
_FEWEST = 3  # orders, to learn a word, a position or a quantity from. So few renewals also give no lifetime
_MANY_PARTS = 60  # above this, those that were hardly ever renewed are left out, unless they are most of the log
_MOST_PARTS = 1000
_MINOR = 0.5  # the usual cost of a minor repair, as a share of a renewal's
_PLAIN = 0.25  # the share of a part's renewals that must show several, for it to have a quantity
_PLACED = 0.65  # the share of a part's renewals that must say where, for it to have positions

Renewal = tuple[str, Sequence[tuple[str, str]], int]
"""Its asset, the places that it names, and how many it says were renewed."""


@dataclass(frozen=True)
class Part:
    name: str
    things: list[str]  # what the texts call it
    orders: int
    renewals: int
    axes: list[str] = field(default_factory=list)  # the ways in which its positions are told apart
    quantity: int = 1
    minor_repairs: bool = False  # its repairs are small jobs, which say little of its life


def languages_of(texts: pd.Series) -> list[str]:
    """The language that most of the texts are in, and any other that many are."""
    counts = texts[texts != ""].value_counts()
    sample = counts.sample(_LANGUAGE_SAMPLE, random_state=0) if len(counts) > _LANGUAGE_SAMPLE else counts
    scores = pd.DataFrame(
        {name: [built_in(name).fluency(text) for text in sample.index] for name in LANGUAGES}, dtype=float
    )
    chosen = [scores.sum().idxmax()]
    while len(chosen) < 3:
        better = scores.gt(scores[chosen].max(axis=1) + 1, axis=0).mean()
        if not better.max() >= _SECOND_LANGUAGE:
            break
        chosen.append(better.idxmax())
    return chosen


def learn_words(texts: pd.Series, said: Sequence[Said], reader: Reader) -> dict[str, list[str]]:
    """A plant's own words, by where they mostly stand: as the thing that is replaced, or just before a known thing."""
    heads = Counter(word for own in said if own.action in ("renew", "gone") for word in own.unknown_heads)
    anywhere = Counter(word for own in said for word in own.unknown_heads)
    before = Counter(word for own in said if own.action == "renew" for word in own.unknown_modifiers)
    company = defaultdict[str, set[str]](set)  # a maker's name goes with anything, and a modifier with a few things
    for own in said:
        for word in own.unknown_modifiers:
            anywhere[word] += 1
            company[word] |= {thing.nouns[-1].name for thing in own.things[:1]}
    wanted = {word for word, count in (heads | before).items() if count >= _FEWEST and len(word) > 3}
    uses = Counter[str]()
    for text, count in texts.value_counts().items() if wanted else ():
        uses.update({word.name: count for word in reader.lexicon_for(text).words(text) if word.name in wanted})
    usual = sorted(word for word in wanted if anywhere[word] >= 0.6 * uses[word])
    replaced = {word for own in said if own.action == "renew" for word in own.unknown_heads}  # a lorry may be "broken"
    parts = [word for word in usual if heads[word] >= _FEWEST and word in replaced]
    wordings = Counter(word for own in set(said) for word in own.unknown_modifiers)
    qualifiers = [word for word in usual if word not in parts and wordings[word] >= _FEWEST and len(company[word]) <= 6]
    # "Widgets" is found as the plural of "widget".
    parts = [word for word in parts if not (word.endswith("s") and word[:-1] in parts)]
    return {role: words for role, words in (("part", parts), ("qualifier", qualifiers)) if words}


def _bare_merged(head: str, own: Sequence[Thing], renewals: Counter[str]) -> dict[str, str]:
    """Where nearly all the teeth that are named in full are bucket teeth, a "tooth" is one too.

    That holds only where the modifier says whose the thing is. A "filter" need not be the "fuel filter".
    """
    modified = sorted((thing for thing in own if len(thing.nouns) > 1), key=lambda thing: -renewals[thing.name])
    if not modified or not all(noun.role in WHOLES for noun in modified[0].nouns[:-1]):
        return {}
    usual, role = modified[0].name, modified[0].nouns[-1].role
    if len(modified) == 1 and role == "small":
        return {usual: head}
    most = renewals[usual] >= max(_FEWEST, 0.8 * sum(renewals[thing.name] for thing in modified))
    return {head: usual} if most and role in ("small", "part") else {}


def _merged(things: Iterable[Thing], renewals: Counter[str]) -> dict[str, str]:
    """The part for each thing's name."""
    by_head = defaultdict(list)
    for thing in things:
        by_head[thing.nouns[-1].name].append(thing)
    part_of = {}
    for head, own in by_head.items():
        # A "bucket lip shroud" is the "lip shroud", unless other things have lip shrouds too.
        pairs: dict[tuple[Word, ...], str] = {thing.nouns: thing.name for thing in own if len(thing.nouns) == 2}
        rivals = Counter(thing.nouns[-2:] for thing in own if len(thing.nouns) > 2 and thing.nouns[0].role != "unit")
        for thing in own:
            apart = rivals[thing.nouns[-2:]] > 1 and thing.nouns[0].role != "unit"
            part_of[thing.name] = thing.name if apart else pairs.get(thing.nouns[-2:], thing.name)
        part_of |= _bare_merged(head, own, renewals)
    return part_of


def positions(renewals: Sequence[Renewal]) -> tuple[list[str], int]:
    """The axes that tell a part's positions apart, or else its quantity."""
    said = {axis: [frozenset(p for own, p in places if own == axis) for _, places, _ in renewals] for axis in AXES}
    axes, most, placed = list[str](), 1, [True] * len(renewals)
    for axis in sorted(AXES, key=lambda axis: -sum(map(bool, said[axis]))):
        seen = defaultdict[str, set[frozenset[str]]](set)
        for (asset, _, _), own in zip(renewals, said[axis], strict=True):
            seen[asset] |= {own} if own else set()
        if not any(len(own) > 1 for own in seen.values()):  # no asset's orders differ in it
            continue
        both = [before and bool(own) for before, own in zip(placed, said[axis], strict=True)]
        if sum(both) >= _PLACED * len(renewals):
            axes, placed = [*axes, axis], both
        elif sum(map(bool, said[axis])) >= max(_FEWEST, _PLAIN * len(renewals)):
            most = max(most, *(len(frozenset().union(*own)) for own in seen.values()))
    counts = sorted((count for _, _, count in renewals if count > 1), reverse=True)
    if len(counts) >= max(_FEWEST, _PLAIN * len(renewals)):
        most = max(most, counts[1])  # the second largest, as one may be a size or a slip
    return [axis for axis in AXES if axis in axes], 1 if axes else most


def _repairs_are_minor(costs: Sequence[tuple[str, float]]) -> bool:
    """From the kind and cost of each of a part's orders. An oil leak on an engine is not the end of the engine."""
    renewing = [cost for kind, cost in costs if kind in RENEWALS and cost > 0]
    mending = [cost for kind, cost in costs if kind == "repair" and cost > 0]
    return len(renewing) >= _FEWEST and bool(mending) and median(mending) < _MINOR * mean(renewing)


def propose_parts(orders: pd.DataFrame) -> list[Part]:
    """From orders with `asset`, `kind`, `cost` and `said`: the things that were renewed, or that often failed."""
    table = orders[["asset", "kind", "cost", "said"]].to_numpy()
    named = [(asset, kind, cost, thing) for asset, kind, cost, said in table for thing in said.things]
    renewed = Counter(thing.name for _, kind, _, thing in named if kind in RENEWALS)
    mended = Counter(thing.name for _, kind, _, thing in named if kind == "repair")
    things = {thing.name: thing for *_, thing in named if renewed[thing.name] or mended[thing.name] >= _FEWEST}
    part_of = _merged(things.values(), renewed)
    costs, renewals, called = defaultdict(list), defaultdict[str, list[Renewal]](list), defaultdict(list)
    for asset, kind, cost, thing in named:
        if part := part_of.get(thing.name):
            costs[part].append((kind, cost))
            renewals[part] += [(asset, thing.places, thing.how_many)] * (kind in RENEWALS)
    for thing, part in sorted(part_of.items()):
        called[part].append(thing)

    names = sorted(costs, key=lambda part: (-len(renewals[part]), -len(costs[part]), part))
    usual = [part for part in names if len(renewals[part]) >= _FEWEST]
    if len(names) > _MANY_PARTS and sum(len(renewals[part]) for part in usual) >= 0.5 * renewed.total() > 0:
        names = usual
    return [
        Part(
            part,
            list(dict.fromkeys([part, *called[part]])),
            len(costs[part]),
            len(renewals[part]),
            *positions(renewals[part]),
            _repairs_are_minor(costs[part]),
        )
        for part in names[:_MOST_PARTS]
    ]
