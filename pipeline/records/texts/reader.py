"""What a plant's orders did to its parts, by their texts and its `[text]` settings."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd

from pipeline.records.keywords import Texts
from pipeline.records.texts import AXES
from pipeline.records.texts.lexicon import HEADS, MODIFIERS, WHOLES, Lexicon, built_in
from pipeline.records.texts.patterns import is_pattern
from pipeline.records.texts.phrases import name_of
from pipeline.records.texts.reading import Said, Thing, read, read_material
from pipeline.records.words import TEXT, fold
from pipeline.settings.text import Text

CORRECTIVE = ("failure", "repair")
RENEWALS = ("failure", "replacement", "finding")
_READ_KINDS = (*CORRECTIVE, "replacement", "service", "inspection", "finding")


def kind_of(typed: str, said: Said, unsaid: str) -> str:
    """An order's kind. Its type says why the work was done, and its text whether anything was renewed."""
    if typed not in _READ_KINDS:
        return typed
    corrective = typed in CORRECTIVE
    if said.action == "renew":
        found = typed in ("inspection", "finding") or (said.looked and said.defect)
        return "failure" if corrective else "finding" if found else "replacement"
    if said.action == "inspect":
        return "service" if said.defect else "inspection"
    if said.action in ("patch", "tend", "other"):
        mended = said.action == "patch" or (said.action == "tend" and said.defect)
        return "repair" if corrective and mended else "service"
    if typed == "failure":
        # A broken belt is thrown away. A broken engine may well be mended.
        only_wholes = said.things and all(thing.nouns[-1].role in WHOLES for thing in said.things)
        scrapped = (said.action == "gone" or said.bare) and not only_wholes
        return typed if scrapped else "service" if said.planned and not said.defect else unsaid
    if typed == "inspection" and said.defect:
        return "service"  # it was not found good
    return "service" if typed == "replacement" and said.planned else typed


def _is_plain(keyword: str) -> bool:
    return not (is_pattern(keyword) or keyword.startswith("-") or "*" in keyword or "+" in keyword)


def _own_words(language: str, text: Text) -> dict[str, list[str]]:
    """The plant's own words: those that it lists, and those in its parts' keywords that are not built in."""
    lexicon, own = built_in(language), defaultdict[str, list[str]](list)
    head = 0 if lexicon.grammar["head"] == "first" else -1
    listed = {fold(word) for words in text.words.values() for word in words}
    for keyword in filter(_is_plain, (keyword for keywords in text.parts.values() for keyword in keywords)):
        words = [word for word in lexicon.words(keyword) if word.role != "of" or head]
        words = [word for word in words if fold(word.name) not in listed]
        if not words or all(word.role in HEADS | MODIFIERS for word in words) and words[head].role in HEADS:
            continue
        if all(word.role in HEADS | MODIFIERS | {"unknown"} for word in words) and words[head].role not in MODIFIERS:
            for word in words:
                if word.role == "unknown":
                    own["part" if word is words[head] else "qualifier"].append(word.name)
        else:
            own["part"].append(keyword)  # such as "top roller", whose first word would be taken for a place
    return {role: own[role] for role in ("qualifier", "part")} | {
        role: [*own.get(role, ()), *words] for role, words in text.words.items()
    }


class Reader:
    """Reads texts in the plant's languages, and knows which things are its parts."""

    def __init__(self, text: Text) -> None:
        self._text = text
        owns = {language: _own_words(language, text) for language in text.read}
        self._lexicons = [Lexicon(name, own) if any(own.values()) else built_in(name) for name, own in owns.items()]
        self._listed: dict[str, str] = {}
        plain = [(keyword, part) for part, keywords in text.parts.items() for keyword in keywords if _is_plain(keyword)]
        for (keyword, part), lexicon in product(plain, self._lexicons):
            if thing := read_material(keyword, lexicon):
                self._listed.setdefault(fold(thing.name), part)
        self._listed |= {fold(keyword): part for keyword, part in reversed(plain)}

    def lexicon_for(self, text: str) -> Lexicon:
        lexicons = self._lexicons
        return lexicons[0] if len(lexicons) == 1 else max(lexicons, key=lambda lexicon: lexicon.fluency(text))

    def read(self, texts: pd.Series) -> np.ndarray:
        """A `Said` for each text. Long numbers mean nothing here, so texts that differ only in them are read once."""
        codes, distinct = pd.factorize(texts.astype(TEXT).str.replace(r"\d{3,}", "000", regex=True))
        alike: dict[Said, Said] = {}  # many texts say the same, and then share one object
        said = (read(text, self.lexicon_for(text)) for text in distinct.tolist())
        return _objects([alike.setdefault(own, own) for own in said])[codes]

    def issued(self, descriptions: pd.Series, said: np.ndarray) -> np.ndarray:
        """What the orders say, once each is known to have renewed the material that was issued to it."""
        things = {own: read_material(own, self.lexicon_for(own)) for own in descriptions.unique()}
        return _objects(
            [
                own._replace(action="renew", things=(thing._replace(places=own.places),) if thing else ())
                for own, thing in zip(said, map(things.get, descriptions.tolist()), strict=True)
            ]
        )

    def listed(self, cells: pd.Series, separator: str | None, said: np.ndarray) -> np.ndarray:
        """Likewise where a cell lists all of an order's material. With "none", or only sundries, its text stands."""

        def things_in(cell: str) -> list[Thing]:
            found = (
                read_material(own, self.lexicon_for(own)) for own in (cell.split(separator) if separator else [cell])
            )
            return list(dict.fromkeys(thing for thing in found if thing and not self.is_sundry([thing])))

        things = {cell: things_in(cell) for cell in cells.unique()}
        return _objects(
            [
                own._replace(action="renew", things=tuple(thing._replace(places=own.places) for thing in used))
                if used
                else own
                for own, used in zip(said, map(things.get, cells.tolist()), strict=True)
            ]
        )

    def of_given_part(self, part: str, said: Said) -> Said:
        """A sensor that is replaced on the generator mends the generator, and does not renew it."""
        given = read_material(part, self.lexicon_for(part)) if said.action in ("renew", "gone") else None
        if not given or any(thing.nouns[-1].name == given.nouns[-1].name for thing in said.things):
            return said
        if said.things:
            return said._replace(action="patch")
        return said._replace(things=(given,))

    def is_routine(self, said: Said) -> bool:
        """For a log with no order types: whether the text alone shows work done by the calendar."""
        heads = [thing.nouns[-1] for thing in said.things]
        regular = [head.role == "fluid" or any(head.name in own.routine for own in self._lexicons) for head in heads]
        return not said.defect and (said.planned or (said.action == "renew" and bool(heads) and all(regular)))

    def is_sundry(self, things: Sequence[Thing]) -> bool:
        """Whether a material is of the sort that any job draws from the store, such as bolts or grease."""
        heads = [thing.nouns[-1] for thing in things]
        return all(head.role == "fluid" or any(head.name in own.sundry for own in self._lexicons) for head in heads)

    def parts_of(self, things: Sequence[Thing]) -> dict[str, str]:
        """The part for the name of each thing that is one. With no parts listed, every thing is its own."""
        names = {thing.name: thing for thing in things}
        if not self._text.parts:
            return {name: name for name in names}
        found, texts = dict[str, str](), Texts(pd.Series(list(names), dtype=TEXT))
        for part, keywords in reversed(self._text.parts.items()):
            if wide := [keyword for keyword in keywords if not _is_plain(keyword) and keyword[0] != "-"]:
                found |= dict.fromkeys(
                    np.array(list(names), dtype=object)[texts.matching(wide, rule=f'"{part}"')], part
                )
        for name, thing in names.items():
            # An "engine fan belt" is a "fan belt". But a "fuel filter" is not the "filter".
            needless = len(thing.nouns) > 2 and thing.nouns[0].role == "unit"
            shorter = (fold(name_of(thing.nouns[1:], lexicon)) for lexicon in self._lexicons if needless)
            if key := next((key for key in (fold(name), *shorter) if key in self._listed), None):
                found[name] = self._listed[key]
        return found

    def slots_of(self, part: str, places: Sequence[tuple[str, str]]) -> list[str]:
        """The positions of the part that are named. [""] if it has none, or if the text leaves them open."""
        axes = [axis for axis in AXES if axis in self._text.positions.get(part, ())]
        choices = [[place for own, place in places if own == axis] for axis in axes]
        return [" ".join(slot) for slot in product(*choices)] or [""]


@lru_cache(maxsize=4)
def _reader(settings: str) -> Reader:
    return Reader(Text.model_validate_json(settings))


def reader_for(text: Text) -> Reader:
    """One for all of a plant's sources, as it takes a moment to make."""
    return _reader(text.model_dump_json(exclude_unset=True))


def _objects(values: Sequence[object]) -> np.ndarray:
    """As a flat array, although each is a tuple."""
    return np.fromiter(values, dtype=object, count=len(values))
