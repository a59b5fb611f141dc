"""What a column's name says of it."""

import re
from collections import defaultdict
from functools import cache

from pipeline.records.headers import header_key
from pipeline.records.words import fold, vocabulary

_SHORTEST_PIECE = 4  # a hint of so many letters may also end a word, as in ACTLABCOST, and a longer one open it


def _spaced(title: str) -> str:
    """With the words of a name such as "WOStartDate" apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", title)


def _telling(name: str) -> tuple[str, ...]:
    return tuple(word for word in fold(name).split() if word not in vocabulary("header_words")["joining"])


@cache
def header_names(*wanted: str) -> list[str]:
    """The keys of the known column names with these meanings, best first."""
    return [header_key(name) for meaning in wanted for name in vocabulary("headers")[meaning]]


@cache
def _keys_by_words() -> dict[tuple[str, ...], set[str]]:
    found = defaultdict(set)
    for names in vocabulary("headers").values():
        for name in names:
            found[_telling(name)].add(header_key(name))
    return dict(found)


def _is_short_for(short: str, word: str) -> bool:
    """As "loc" is for "local", and "dt" for "data"."""
    return word.startswith(short) or (len(short) == 2 and short[0] == word[0] and short[1] in word[2:3])


def _alike(name: str) -> set[str]:
    """The known names that have the same words in any order, or the words that this one cuts short with a stop."""
    words, cut = _telling(name), {fold(word) for word in re.findall(r"([^\W\d_]+)\.", name)}
    known = {own: keys for own, keys in _keys_by_words().items() if len(own) == len(words)}
    found = [keys for own, keys in known.items() if sorted(own) == sorted(words)]
    if not found and cut and len("".join(words)) >= _SHORTEST_PIECE:
        found = [
            keys
            for own, keys in known.items()
            if all(a == b or (a in cut and _is_short_for(a, b)) for a, b in zip(words, own, strict=True))
        ]
    return set().union(*found)


@cache
def known_as(title: str) -> frozenset[str]:
    """The keys of the known names that this title is a spelling of. A unit in brackets need not count."""
    plain = re.split(r"[(\[]", title)[0]
    for key in map(header_key, (title, plain)):
        if key in header_names(*vocabulary("headers")):
            return frozenset({key})
    words = fold(_spaced(plain))
    rests = [words.removeprefix(f"{prefix} ") for prefix in vocabulary("header_words")["prefix"]]
    spellings = dict.fromkeys([_spaced(title), _spaced(plain), *rests])
    return frozenset(next(filter(None, map(_alike, spellings)), ()))


@cache
def hints_of(title: str) -> frozenset[str]:
    """What the words of a column's name point to."""
    words = fold(_spaced(title)).split()

    def holds(hint: str) -> bool:
        if not hint.isascii():
            return any(hint in word for word in words)
        ends = len(hint) >= _SHORTEST_PIECE and any(word.endswith(hint) for word in words)
        return hint in words or ends or (len(hint) > _SHORTEST_PIECE and any(word.startswith(hint) for word in words))

    found = {meaning for meaning, hints in vocabulary("hints").items() if any(map(holds, hints))}
    return frozenset(found | ({"money"} if re.search(r"[$€£¥₩]", title) else set()))
