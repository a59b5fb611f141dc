"""Propose what each order type and status means."""

from dataclasses import dataclass

import pandas as pd

from pipeline.records.keywords import Texts
from pipeline.records.texts.statuses import CANCELLED, OPEN, UNKNOWN, states
from pipeline.records.words import fold, meanings, vocabulary
from pipeline.settings.sections import IGNORE
from pipeline.settings.text import KindRule


@dataclass(frozen=True)
class Meaning:
    value: str
    count: int
    meaning: str
    guess: bool


def _counts(cells: pd.Series) -> dict[str, int]:
    """One spelling for each value, whatever its case."""
    cells = cells[cells != ""]
    spelled = cells.groupby(cells.str.lower()).transform("first")
    return {value: int(count) for value, count in spelled.value_counts().items() if fold(value)}


def _first_meaning(value: str, section: str) -> str | None:
    words = meanings(section)
    return words.get(fold(value)) or next((words[word] for word in fold(value).split() if word in words), None)


def order_types(cells: pd.Series, flag: str | None) -> list[Meaning]:
    """`flag` is "preventive" or "corrective" for a yes-or-no column. A code's meaning is always a guess."""
    found = []
    for value, count in _counts(cells).items():
        if flag:
            answer = _first_meaning(value, "flags")
            kind = answer and ("replacement" if (answer == "yes") == (flag == "preventive") else "failure")
        else:
            kind = _first_meaning(value, "order_types")
        found.append(Meaning(value, count, kind or IGNORE, fold(value) != kind))
    if found and not any(own.meaning in ("failure", "repair") for own in found):  # most orders are breakdowns
        found[0] = Meaning(found[0].value, found[0].count, "failure", True)
    return found


def statuses(cells: pd.Series) -> list[Meaning]:
    """Each is "done" or "not done". One that is not known is taken as done, so that nothing is lost."""
    counts = _counts(cells)
    state = states(pd.Series(list(counts), dtype="string"))
    return [
        Meaning(value, count, "not done" if state[i] in (OPEN, CANCELLED) else "done", state[i] == UNKNOWN)
        for i, (value, count) in enumerate(counts.items())
    ]


def kinds_in_text(types: list[Meaning], cells: pd.Series, texts: pd.Series) -> tuple[list[Meaning], list[KindRule]]:
    """Rules for texts that say more than the order type: a breakdown that was patched, or PM that renews nothing."""

    def used(words: list[str], among: pd.Series) -> list[str]:
        own = Texts(among)
        return [word for word in dict.fromkeys(words) if own.matching([word]).any()]

    renewing, rules = vocabulary("words")["renewing"], []
    names = {kind: [own.value for own in types if own.meaning == kind] for kind in ("failure", "replacement")}
    broken, planned = (texts[cells.str.lower().isin([name.lower() for name in own])] for own in names.values())
    services = vocabulary("order_types")["service"]
    tending = services + vocabulary("words")["tending"]

    def overrule(kind: str, words: list[str], among: pd.Series, when: list[str]) -> None:
        if found := used(words, among):
            rules.append(KindRule(kind=kind, words=found + [f"-{word}" for word in used(renewing, among)], when=when))

    overrule("repair", vocabulary("words")["patching"], broken, names["failure"])
    overrule("service", services, broken, names["failure"])
    renewed, tended = (Texts(planned).matching(words).sum() for words in (renewing, tending))
    if renewed >= 0.5 * len(planned) or tended < 0.1 * len(planned):
        overrule("service", tending, planned, names["replacement"])
    else:
        types = [
            Meaning(own.value, own.count, "service", True) if own.meaning == "replacement" else own for own in types
        ]
        if found := used(renewing, planned):
            rules.append(KindRule(kind="replacement", words=found, when=names["replacement"]))
    return types, rules
