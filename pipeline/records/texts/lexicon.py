"""A language's words, each with its role in an order's text, found through plurals, compounds and slips of the pen."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pipeline.records.words import fold, word_file

HEADS = frozenset({"assembly", "unit", "small", "part", "fluid"})
WHOLES = frozenset({"assembly", "unit"})
MODIFIERS = frozenset({"qualifier", "adjective"})
ACTIONS = frozenset({"renew", "fit", "patch", "tend", "inspect", "other"})
SYMPTOMS = frozenset({"gone", "unwell"})

# A word, or a mark that ends a phrase. A full stop after a short word marks an abbreviation, and a hyphen or a
# stroke inside a word or between short ones is spelling: "hyd. hose", "o-ring", "l/h".
_TOKEN = re.compile(r"[^\W_º]+|[#,&+;:()\[\]!?~|\n]|(?<=\w{5})\.(?!\w)|(?<=\w{3})/(?=\w{3})|(?<!\w)[-/]|[-/](?!\w)")
_MARKS = {"#": "number", ",": "comma", "&": "and", "+": "and", "/": "or"}
_GROUPS = ("routine", "sundry", "instruments")  # of things that are listed under a role too
_LONGEST_TEXT = 2000
_SHORTEST_GUESSED = 5  # shorter words are too often one letter from another word
_SHORTEST_EDITED = 6  # in a word of five letters, only swapped, doubled and dropped letters are put right


class Word(NamedTuple):
    role: str
    name: str
    verb: str = ""  # the role that a word such as "grease" has where it opens a phrase


_folded = lru_cache(maxsize=1 << 17)(fold)


def _entries(words: str) -> Iterator[list[str]]:
    for entry in words.split(","):
        if entry.strip():
            yield [" ".join(form.split()) for form in entry.split("|")]


def _endings(words: str) -> list[tuple[str, str]]:
    return [(fold(end), fold(stem)) for end, _, stem in (entry[0].partition("=") for entry in _entries(words))]


def _listed(data: Mapping[str, Any]) -> Iterator[tuple[str, list[str]]]:
    """Each entry of a language's file: its role, and its name and other forms."""
    for section in ("things", "actions", "states", "words"):
        for role, words in data[section].items():
            if role not in (*_GROUPS, "counts"):
                yield from ((role, forms) for forms in _entries(words))
    for place, words in data["places"].items():
        yield from (("number" if place == "number" else f"place:{place}", forms) for forms in _entries(words))


def _shortened(word: str) -> set[str]:
    return {word[:i] + word[i + 1 :] for i in range(1, len(word))}


class Lexicon:
    """`own` holds a plant's further words, by role."""

    def __init__(self, language: str, own: Mapping[str, Sequence[str]] | None = None) -> None:
        data = word_file(f"texts/{language}.toml")
        self.grammar: Mapping[str, Any] = data["grammar"]
        self.routine, self.sundry, self.instruments = (
            {forms[0] for forms in _entries(data["things"].get(key, ""))} for key in _GROUPS
        )
        self._endings, self._verb_endings, self._no_nouns = (
            _endings(self.grammar.get(key, "")) for key in ("endings", "verb_endings", "no_nouns")
        )
        self._words: dict[str, Word] = {}
        self._usual: dict[str, str] = {}  # a one-word name, for each of its one-word forms
        entries = list(_listed(data))
        for role, forms in entries:
            self._enter(role, forms)
        for entry in _entries(data["words"].get("counts", "")):
            word, _, count = entry[0].partition("=")
            self._words[fold(word)] = Word("count", count)
        self._native = set(self._words)
        if language != "english":  # the trade borrows English words everywhere
            shortest = self.grammar.get("shortest_borrowed", 4)
            for role, forms in _listed(word_file("texts/english.toml")):
                fresh = [form for form in forms if len(form) >= shortest and fold(form) not in self._words]
                if fresh[:1] == forms[:1] and role in HEADS | MODIFIERS | ACTIONS | SYMPTOMS | {"makes"}:
                    self._enter(role, fresh)
        for role, phrases in (own or {}).items():
            for phrase in phrases:
                self._words[fold(phrase)] = Word(role, phrase.lower())
                self._usual.pop(fold(phrase), None)
        self._index()
        self._spelt = lru_cache(maxsize=1 << 17)(self._spell)

    def _index(self) -> None:
        self._phrases: dict[tuple[str, ...], Word] = {}
        self._longest: dict[str, int] = defaultdict(int)  # of the phrases that start with a word
        self._near: dict[str, set[str]] = defaultdict(set)  # the words that are this, give or take a letter
        self._begun: dict[str, set[str]] = defaultdict(set)  # the things that this is short for
        self._pieces = {piece for phrase in self._words for piece in phrase.split()}
        for phrase, word in self._words.items():
            if len(keys := tuple(self._usual.get(piece, piece) for piece in phrase.split())) > 1:
                self._phrases[keys] = word
                self._longest[keys[0]] = max(self._longest[keys[0]], len(keys))
            elif len(phrase) >= _SHORTEST_GUESSED - 1 and phrase.isascii() and phrase.isalpha():
                for short in _shortened(phrase) | {phrase}:
                    self._near[short].add(phrase)
        for name in {name for name in self._usual.values() if len(name) > _SHORTEST_GUESSED and name.isascii()}:
            beginnings = (name[:i] for i in range(_SHORTEST_GUESSED, len(name)))
            for short in (*beginnings, name[0] + re.sub("[aeiou]", "", name[1:])):
                self._begun[short].add(name)

    def _enter(self, role: str, forms: list[str]) -> None:
        role, _, place = ("filler" if role == "makes" else role).partition(":")
        for key in map(fold, forms):
            known = self._words.get(key)
            if known is None:
                self._words[key] = Word(role, place or forms[0])
                if role in HEADS | MODIFIERS and " " not in key + fold(forms[0]):
                    self._usual[key] = fold(forms[0])
            elif not known.verb and role in ACTIONS | SYMPTOMS | {"number"}:
                self._words[key] = known._replace(verb=role)

    def _stem(self, word: str) -> str | None:
        """The listed word of which this is the plural, or another tense."""
        if word in self._pieces:
            return word
        for end, instead in self._endings:
            if word.endswith(end) and len(stem := word.removesuffix(end) + instead) > 2 and stem in self._pieces:
                return stem
        return None

    def _verb(self, word: str) -> Word | None:
        for end, instead in self._verb_endings:
            stem = word.removesuffix(end)
            for form in (stem + instead, stem[:-1] if stem[-1:] == stem[-2:-1] else "") if stem != word else ():
                if (known := self._words.get(form)) and (role := known.verb or known.role) in ACTIONS | SYMPTOMS:
                    return Word(role, known.name)
        return None

    def _meant(self, word: str) -> str | None:
        """The one listed word that is a slip away."""
        if len(word) < _SHORTEST_GUESSED:
            return None
        near = set(self._near.get(word, ()))  # a letter was left out
        for short in _shortened(word):
            for other in self._near.get(short, ()):
                differ = sum(a != b for a, b in zip(word, other, strict=False))
                if other == short or (len(other) == len(word) and (differ == 1 or sorted(other) == sorted(word))):
                    near.add(other)
        if len(word) < _SHORTEST_EDITED:
            near = {other for other in near if set(other) == set(word) or len(other) > len(word)}
        return min(near) if len({self._words[other].name for other in near}) == 1 else None

    def _cut_short(self, word: str) -> str | None:
        """The one thing whose name this begins, or is without its vowels. A short text often ends in mid-word."""
        near = self._begun.get(word, ())
        return min(near) if len({self._words[other].name for other in near}) == 1 else None

    def _compound(self, word: str, written: str) -> list[tuple[str, Word]] | None:
        joins = self.grammar.get("compounds", False)
        for cut in range(2 if joins else 3, len(word) - (2 if joins else 3)):
            first, last = self._stem(word[:cut]), self._stem(word[cut:])
            if not last or not (end := self._words.get(last)) or end.role not in HEADS | ACTIONS | SYMPTOMS:
                continue
            opening = next((written[:i] for i in range(len(written)) if _folded(written[:i]) == word[:cut]), None)
            if opening and joins and (first or len(last) > 3):
                if end.role in HEADS:
                    return [(word, Word(end.role, opening + end.name))]
                return [*self._spell(opening), (last, end)]
            if first in self._words and self._words[first].role in HEADS | MODIFIERS | ACTIONS | {"place"}:
                return [(self._usual.get(key, key), self._words[key]) for key in (first, last)]
        return None

    def _spell(self, written: str) -> list[tuple[str, Word]]:
        """What one written word stands for: each word's key, and its meaning on its own."""
        if not (word := _folded(written)):
            role = _MARKS.get(written, "stop")
            return [("and" if written == "&" else written, Word(role, written))]
        if word not in self._words and any(letter.isdigit() for letter in word):
            if digits := re.fullmatch(r"(x?)(\d{1,2})(x?)", word):
                return [(digits[2], Word("count" if digits[1] or digits[3] else "digits", str(int(digits[2]))))]
            pieces = re.fullmatch(r"([a-z]{2,})(\d{1,2})|\d+([a-z]+)", word)
            known = self._words.get(pieces[1] or pieces[3]) if pieces else None
            if pieces and known and pieces[1] and "number" in (known.role, known.verb):
                return [("#", Word("number", "")), *self._spell(pieces[2])]
            return [(word, known if known and known.role in ("planned", "place") else Word("code", word))]
        if (key := self._stem(word)) is None:
            if verb := self._verb(word):
                return [(word, verb)]
            if self.grammar.get("compounds") and (joined := self._compound(word, written)):
                return joined
            key = self._meant(word) or (self._meant(word[:-1]) if word.endswith("s") else None)
            key = key or (self._cut_short(word) if len(word) > 3 else None)
            if key is None:
                role = "remark" if word.endswith(tuple(end for end, _ in self._no_nouns)) else "unknown"
                return self._compound(word, written) or [(word, Word(role, written))]
        alone = self._words.get(key) or self._verb(key)
        if alone is None:  # it is listed only within a phrase
            singular = next(
                (key.removesuffix(end) + instead for end, instead in self._endings if key.endswith(end)), ""
            )
            key, alone = (singular, self._words[singular]) if singular in self._words else (key, None)
        return [(self._usual.get(key, key), alone or Word("unknown" if len(key) > 2 else "filler", written))]

    def words(self, text: str) -> list[Word]:
        """The text as words and phrases with their roles. The longest phrase wins."""
        tokens = _TOKEN.findall(unicodedata.normalize("NFC", text[:_LONGEST_TEXT].lower()))
        spelt = [pair for token in tokens for pair in self._spelt(token)]
        keys, found, i = tuple(key for key, _ in spelt), [], 0
        while i < len(keys):
            for size in range(min(self._longest.get(keys[i], 0), len(keys) - i), 1, -1):
                if phrase := self._phrases.get(keys[i : i + size]):
                    break
            else:
                size, phrase = 1, spelt[i][1]
            found.append(phrase)
            i += size
        return found

    def fluency(self, text: str) -> float:
        """How much of the text is in this language. Verbs tell most, as the names of things are often borrowed."""
        words = [(word.role, _folded(word.name)) for word in self.words(text) if word.role not in ("unknown", "code")]
        return sum((2 if role in ACTIONS else 1) for role, name in words if len(name) > 2 and name in self._native)


@cache
def built_in(language: str) -> Lexicon:
    return Lexicon(language)
