"""Find parts, sides and kinds in an order's text, by keywords that a planner can write.

seal            a whole word, in any case, with or without accents
slew motor      words in a row; punctuation counts as a space, so "l/h" also finds "L.H."
bear*           a word that starts so; *lager is one that ends so
boom + cyl*     both, anywhere in the text
-hose           not if this is in the text
/p[1-4]/        a regular expression, on the text as it was written
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np
import pandas as pd

from pipeline.records.texts.patterns import found_by, is_pattern
from pipeline.records.words import fold, fold_all, vocabulary

_IN_ONE_PASS = 200  # keywords, which keeps the pattern well inside the size that the engine takes


@cache
def _regex(phrase: str) -> str:
    """For folded text with a space at each end."""
    return " " + fold(phrase.replace("*", "0wild0")).replace("0wild0", "[^ ]*") + " "


class Texts:
    """A column of texts, each distinct one searched once."""

    def __init__(self, texts: pd.Series) -> None:
        self._codes, distinct = pd.factorize(texts)
        self._written = pd.Series(distinct)
        self._folded = " " + fold_all(self._written) + " "

    def _any(self, keywords: Sequence[str], folded: pd.Series, rule: str) -> np.ndarray:
        """For each distinct text. The plain keywords are all sought in one pass."""
        found = np.zeros(len(folded), dtype=bool)
        if plain := [keyword for keyword in keywords if not is_pattern(keyword) and "+" not in keyword]:
            for start in range(0, len(plain), _IN_ONE_PASS):
                found |= folded.str.contains("|".join(map(_regex, plain[start : start + _IN_ONE_PASS]))).to_numpy(bool)
        for keyword in keywords:
            if is_pattern(keyword):
                found |= np.array(found_by(keyword, self._written.tolist(), rule), dtype=bool)
            elif "+" in keyword:
                found |= np.all([folded.str.contains(_regex(own)).to_numpy(bool) for own in keyword.split("+")], axis=0)
        return found

    def matching(self, keywords: Sequence[str], without: Sequence[str] = (), rule: str = "") -> np.ndarray:
        """Which texts the keywords find, once the phrases `without` are struck out. `rule` names them in an error."""
        folded = self._folded
        for phrase in without:
            folded = folded.str.replace(_regex(phrase), " | ", regex=True)
        wanted = self._any([keyword for keyword in keywords if keyword[0] != "-"], folded, rule)
        barred = self._any([keyword[1:] for keyword in keywords if keyword[0] == "-"], self._folded, rule)
        return (wanted & ~barred)[self._codes]

    def affirming(self, keywords: Sequence[str], rule: str = "") -> np.ndarray:
        """As `matching`, but "not complete" does not count as "complete"."""
        words = vocabulary("words")
        negated = " (?:{})(?: (?:{}))* [^ ]+".format(*("|".join(words[name]) for name in ("negating", "between")))
        wanted = [keyword for keyword in keywords if keyword[0] != "-"]
        negative = [keyword for keyword in wanted if set(_regex(keyword).split()) & set(words["negating"])]
        found = self._any(wanted, self._folded.str.replace(negated, " |", regex=True), rule)
        found |= self._any(negative, self._folded, rule)
        return found[self._codes] & self.matching(keywords, rule=rule)

    def naming(self, rules: Mapping[str, Sequence[str]]) -> np.ndarray:
        """(texts, rules). The longer phrase wins: "water pump" does not also name the part whose keyword is "pump"."""
        phrases = {
            name: [phrase for word in words if word[0] != "-" and not is_pattern(word) for phrase in word.split("+")]
            for name, words in rules.items()
        }
        plain = {phrase: f" {fold(phrase)} " for phrase in chain(*phrases.values())}
        found = np.zeros((len(self._codes), len(rules)), dtype=bool)
        for i, (name, keywords) in enumerate(rules.items()):
            own = re.compile("|".join(map(_regex, phrases[name])) or "^$")
            longer = [
                p
                for p, text in plain.items()
                if p not in phrases[name] and own.search(text) and not own.fullmatch(text)
            ]
            found[:, i] = self.matching(keywords, longer, f'"{name}"')
        return found


def commonest_words(texts: pd.Series, most: int) -> list[tuple[str, int]]:
    """The words that are in the most texts, leaving out those that carry no meaning."""
    counts: Counter[str] = Counter()
    repeats = fold_all(texts).value_counts().head(100_000)
    for text, repeat in repeats.items():
        counts.update(dict.fromkeys(text.split(), repeat))
    empty = set(vocabulary("words")["empty"])
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return [(word, int(count)) for word, count in ranked if len(word) > 2 and word.isalpha() and word not in empty][
        :most
    ]
