"""Group a text's words into things: "lh boom cyl" is one, with a head, a modifier and a place."""

import re
from dataclasses import dataclass, field

from pipeline.records.texts import AXES
from pipeline.records.texts.lexicon import ACTIONS, HEADS, MODIFIERS, SYMPTOMS, WHOLES, Lexicon, Word

_AXIS_OF = {place: axis for axis, places in AXES.items() for place in places}
_MOST_WORDS = 3  # of a name. More would only split one part by how fully each order spells it out
_SHORT_NUMBER = re.compile(r"p([1-9]\d?)")
_LEAKS = frozenset({"leak", "weep", "seep", "drip"})
_PASSED_OVER = frozenset({"filler", "code", "planned", "new"})


@dataclass(slots=True)
class Phrase:
    """The words of one thing. `nouns` has the head last, whatever the language."""

    nouns: list[Word] = field(default_factory=list)
    places: list[tuple[str, str]] = field(default_factory=list)  # each an axis and a place on it
    count: int = 1
    before: str = ""  # an unknown word just before the nouns
    unknown_head: str = ""  # an unknown word that stands where the head would
    headless: bool = False  # it has only modifiers
    link: str = ""  # the role of the word that ties it to what came before
    towards: bool = False  # that word is "to", as in "pump to valve hose"
    role = "phrase"

    @property
    def is_whole(self) -> bool:
        return bool(self.nouns) and self.nouns[-1].role in WHOLES


def _settled(words: list[Word], lexicon: Lexicon) -> list[Word]:
    """Choose the role of each word that has two, and read "pos 3" and "x2"."""
    settled: list[Word] = []
    for i, word in enumerate(words):
        following = words[i + 1].role if i + 1 < len(words) else "stop"
        last = settled[-1] if settled else Word("stop", "")
        if word.verb == "number":
            word = Word("number", "") if following == "digits" else word
        elif word.role == "code" and (number := _SHORT_NUMBER.fullmatch(word.name)):
            # Beside a thing, "P2" says which one. At the start of a text, it may be a priority.
            beside = last.role in HEADS or (last.role in ACTIONS and following in HEADS | MODIFIERS)
            word = Word("numbered", f"pos {number[1]}") if beside else word
        elif (
            word.role == "unwell"
            and last.role in HEADS
            and following in HEADS
            and words[i + 1].name in lexicon.instruments
        ):
            word = Word("qualifier", word.name) if any(own.role == "renew" for own in settled) else word
        elif word.role == "fluid" and following == "unwell" and words[i + 1].name in _LEAKS:
            continue  # in "replace cylinder, oil leak" with no comma, the oil is not what was replaced
        elif word.verb in SYMPTOMS:  # "warning light", but "temperature warning"
            is_thing = following in HEADS or (word.role in HEADS and any(own.role == "renew" for own in settled))
            word = word if is_thing else Word(word.verb, word.name)
        elif word.verb:
            end = next((j for j in range(i + 1, len(words)) if words[j].role in ("stop", "and", "comma")), len(words))
            opens = last.role in ("stop", "and", "or", "comma", "planned", "code", "digits")
            rival = any(other.role in ACTIONS | SYMPTOMS for other in words[i + 1 : end])
            closes = word.role in MODIFIERS and following not in HEADS | MODIFIERS | SYMPTOMS
            if (opens and not rival) or (closes and not any(other.role in ACTIONS for other in settled)):
                word = Word(word.verb, word.name)
        if (
            word.role == "digits"
            and last.role == "number"
            or word.role == "digits"
            and last.role in ("and", "comma")
            and settled[-2:-1]
            and settled[-2].role == "numbered"
        ):
            settled[-1] = Word("numbered", f"pos {word.name}")
        elif word.role == "digits" and (last.role in ACTIONS or last.name == "x") and following != "planned":
            settled.append(Word("count", word.name))
        else:
            settled.append(word)
    return settled


def _places(word: Word) -> list[tuple[str, str]]:
    if word.role == "numbered":
        return [("number", word.name)]
    return [(_AXIS_OF[place], place) for place in ([word.name] if word.name in _AXIS_OF else word.name.split())]


def _starts_another(phrase: Phrase, word: Word, interrupted: bool) -> bool:
    """In "hose lh boom" and "bearing motor", the second noun says where the first is."""
    last = next((noun for noun in reversed(phrase.nouns) if noun.role in HEADS), None)
    if last is None or last.role in WHOLES or last.role == "fluid":
        return False
    return interrupted or (last.role == "small" and word.role in WHOLES)


def _head_last(phrase: Phrase, head_first: bool) -> None:
    """Put the head last. "Filter fuel" is a fuel filter, and so is "filtro de combustible"."""
    nouns = phrase.nouns
    heads = [i for i, noun in enumerate(nouns) if noun.role in HEADS]
    if not heads or (not head_first and nouns[heads[-1]].role == "unit" and heads[-1] < len(nouns) - 1):
        phrase.nouns, phrase.headless = [], bool(nouns)  # "fuel", "engine speed"
    elif head_first:
        own = nouns[heads[0] : heads[0] + _MOST_WORDS]
        phrase.nouns = (own if own[-1].role == "adjective" else own[:2])[::-1]
    else:
        if len(heads) > 1 and nouns[heads[-1]].role == "fluid" and nouns[heads[-2]].role == "small":
            heads.pop()
        head = heads[-1]
        phrase.nouns = nouns[: head + 1] if head else [*nouns[1:2], nouns[0]]


def _share_head(phrase: Phrase, following: list[Word | Phrase]) -> None:
    """ "Air and fuel filters" are two filters."""
    if (
        len(following) == 2
        and following[0].role in ("and", "or", "comma")
        and isinstance(other := following[1], Phrase)
    ):
        modifiers = phrase.nouns and all(noun.role in MODIFIERS for noun in phrase.nouns)
        if modifiers and len(other.nouns) > 1:
            phrase.nouns.append(other.nouns[-1])


def group(words: list[Word], lexicon: Lexicon, verbs: bool = True) -> list[Word | Phrase]:
    """The text as things, and the words between them that matter. Without `verbs`, "grease" is never one."""
    head_first = lexicon.grammar["head"] == "first"
    items: list[Word | Phrase] = []
    phrase, link, interrupted = None, "", False
    settled = _settled(words, lexicon) if verbs else words
    for i, word in enumerate(settled):
        role = word.role
        if role in HEADS or role in MODIFIERS or role in ("place", "numbered", "count", "unknown"):
            is_noun = role in HEADS or role in MODIFIERS
            if phrase and is_noun and not head_first and _starts_another(phrase, word, interrupted):
                phrase, link = None, "of"
            if phrase is None:
                items.append(
                    phrase := Phrase(link=link, towards=i > 0 and settled[i - 1].name == lexicon.grammar.get("towards"))
                )
            if is_noun:
                if not phrase.nouns:
                    phrase.before = phrase.unknown_head
                if not head_first or not phrase.before:
                    phrase.unknown_head = ""
                if word.name not in (noun.name for noun in phrase.nouns):
                    phrase.nouns.append(word)
                interrupted = False
            elif role == "unknown":
                initials = len(word.name) < (4 if phrase.nouns and phrase.nouns[-1].role in ("small", "part") else 3)
                if not initials and not (phrase.nouns and (head_first or interrupted)):
                    phrase.unknown_head = (head_first and phrase.unknown_head) or word.name
            else:
                if role == "count":
                    phrase.count = int(word.name)
                else:
                    phrase.places += _places(word)
                interrupted = bool(phrase.nouns)
        elif role in _PASSED_OVER or role in ("digits", "number"):
            interrupted = interrupted or (role != "filler" and bool(phrase and phrase.nouns))
            if role in ("planned", "new"):
                items.append(word)
        elif role == "of" and head_first and phrase:
            continue
        elif (
            role == "remark" and not head_first and settled[i + 1 : i + 2] and settled[i + 1].role in HEADS | MODIFIERS
        ):
            continue  # "engine bay light"
        elif role in ("and", "or") and phrase and not phrase.nouns and settled[i - 1].role == "place":
            continue  # "front and rear pads"
        else:
            if role not in SYMPTOMS and role != "remark" or (phrase and (phrase.nouns or phrase.unknown_head)):
                phrase, interrupted = None, False
            if role in ("of", "near"):
                link = role
            else:
                link = link if role in SYMPTOMS else ""
                items.append(word)
    for i in reversed(range(len(items))):
        if isinstance(item := items[i], Phrase):
            if not head_first:
                _share_head(item, items[i + 1 : i + 3])
            _head_last(item, head_first)
    return items


def trimmed(nouns: list[Word]) -> tuple[Word, ...]:
    """Without the modifiers that make no other part: "engine water pump" is the water pump."""
    for i in range(len(nouns) - 1, 0, -1):
        if nouns[i].role == "unit":
            nouns = nouns[i - (nouns[i - 1].role in MODIFIERS) :]
            break
    return tuple(nouns[-_MOST_WORDS:])


def name_of(nouns: tuple[Word, ...], lexicon: Lexicon) -> str:
    """As the language would write it."""
    grammar = lexicon.grammar
    if grammar["head"] == "last":
        return " ".join(noun.name for noun in nouns)
    words = [nouns[-1].name]
    for noun in nouns[-2::-1]:
        if noun.role == "adjective":  # "bomba hidráulica"
            agrees = words[-1].endswith(("a", "ión")) and noun.name.endswith("o") and noun.name != "piloto"
            words.append(noun.name[:-1] + "a" if agrees else noun.name)
        elif "elided" in grammar and noun.name[0] in "aeéiouh":
            words.append(grammar["elided"] + noun.name)
        else:
            words += [grammar["joiner"], noun.name]
    return " ".join(words)
