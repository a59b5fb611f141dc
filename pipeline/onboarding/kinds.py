"""Propose what each order type means: from its words, or else from its orders' texts and how regular they are."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.records.texts import LANGUAGES
from pipeline.records.texts.lexicon import SYMPTOMS, WHOLES, built_in
from pipeline.records.texts.statuses import CANCELLED, DONE, OPEN, UNKNOWN, states
from pipeline.records.words import TEXT, fold, meanings, vocabulary
from pipeline.settings.sections import IGNORE

PLANNED = "planned"
"""Preventive work, of which the type does not say whether it renews anything."""
JOINER = "/"
_CORRECTIVE = ("failure", "repair")
_FEWEST_GAPS = 8
# Of the gaps between like orders on one asset, the share within a quarter of the usual gap. Failures at random give
# 0.17, and a sharp wear-out (Weibull shape 4) 0.62, so only a calendar gives more than this.
_REGULAR, _PLAINLY_REGULAR = 0.75, 0.9


@dataclass(frozen=True)
class Meaning:
    value: str
    count: int
    meaning: str
    guess: bool
    why: str = ""


@dataclass(frozen=True)
class Form:
    """What else is known of the log."""

    flag: str | None  # "preventive" or "corrective", where the types are yes or no
    joined: bool  # each type ends in an activity
    has_parts: bool
    has_texts: bool
    of_inspections: bool


def _counts(cells: pd.Series) -> dict[str, int]:
    """One spelling for each value, whatever its case."""
    spelled = cells.groupby(cells.str.lower()).transform("first")
    return {value: int(count) for value, count in spelled.value_counts().items()}


def meaning_of(value: str) -> str | None:
    """What the words of an order type say. "Non-repair" is no repair, and "not planned" is a breakdown."""
    known, words, negating = meanings("order_types"), fold(value).split(), vocabulary("words")["negating"]
    if whole := known.get(" ".join(words)):
        return whole
    found = []
    for i, word in enumerate(words):
        if meaning := known.get(" ".join(words[i : i + 2])) or known.get(word):
            negated = i and words[i - 1] in negating
            found.append(("failure" if meaning == PLANNED else "service") if negated else meaning)
    if "failure" in found and set(found) & {"replacement", "repair", PLANNED}:  # "planned corrective"
        return "failure"
    return next((meaning for meaning in found if meaning != PLANNED), PLANNED if found else None)


def _is_code(value: str) -> bool:
    """PM01 means what each plant makes it mean."""
    return any(letter.isdigit() for letter in value) and " " not in value


def _regularity(orders: pd.DataFrame, share: float) -> float:
    """NaN unless this share of the orders come again and again."""
    days = orders.drop_duplicates(["asset", "job", "day"]).sort_values("day")
    days = days.assign(gap=days.groupby(["asset", "job"]).day.diff()).dropna(subset="gap")
    gaps = days.groupby(["asset", "job"]).gap
    enough = gaps.transform("size") >= 3
    usual = gaps.transform("median")
    if enough.sum() < max(_FEWEST_GAPS, share * len(orders)):
        return np.nan
    return float(((days.gap - usual).abs() <= usual / 4)[enough].mean())


def is_regular(orders: pd.DataFrame) -> bool:
    """Whether nearly all of the orders keep a calendar."""
    return _regularity(orders, 0.7) > _PLAINLY_REGULAR


def _by_evidence(orders: pd.DataFrame) -> tuple[str | None, str]:
    """Corrective or planned, and why."""
    said = orders.said.tolist()
    if orders.from_plan.mean() > 0.5:
        return PLANNED, "most come from a PM plan"
    faulty = np.array([own.defect or own.action == "patch" for own in said])
    broken = faulty.mean()
    routine = np.mean([not own.defect and (own.planned or own.action in ("tend", "inspect")) for own in said])
    if broken >= 0.25 and not is_regular(orders[faulty]):  # a monthly "check for leaks" names a fault too
        return "failure", f"{broken:.0%} of its texts name a fault or a repair"
    if routine >= 0.5 and broken < 0.1:
        return PLANNED, f"{routine:.0%} of its texts name routine work"
    if _regularity(orders, 0.3) > _REGULAR:
        return PLANNED, "its orders come at regular intervals"
    return None, ""


def _planned_kind(orders: pd.DataFrame, has_parts: bool) -> str:
    """What planned work is where its text names no action. If the texts do say, each is read anyway."""
    said = orders.said.tolist()
    if has_parts and not any(own.action or own.planned for own in said):
        return "replacement"
    named = [own for own in said if own.things]
    bare = [own for own in named if not (own.action or own.planned or own.things[0].nouns[-1].role in WHOLES)]
    renewing = sum(own.action == "renew" for own in said)
    return (
        "replacement"
        if len(bare) + renewing > 0.5 * len(said) and len(bare) + renewing > 0.8 * len(named)
        else "service"
    )


def _stated(value: str, flag: str | None, joined: bool) -> str | None:
    if flag:
        answer = meanings("flags").get(fold(value), "no")
        return PLANNED if (answer == "yes") == (flag == "preventive") else "failure"
    first, _, second = value.rpartition(JOINER) if joined else ("", "", value)
    order, activity = meaning_of(first), meaning_of(second)
    if order in _CORRECTIVE and activity in ("replacement", PLANNED, None):
        return "failure" if activity == "replacement" else order
    if order == PLANNED and activity in _CORRECTIVE:
        return "service" if activity == "repair" else activity
    if order or activity:
        return order if order == IGNORE else activity or order
    words = (word for language in LANGUAGES for word in built_in(language).words(value) if len(value) > 4)
    return "failure" if any(word.role in SYMPTOMS for word in words) else None  # such as "oil leak"


def _by_letters(code: str) -> str | None:
    """What a plant's own code is likely to stand for: ZCOR and CMRT are corrective, and ZPRE is preventive."""
    if not (letters := re.fullmatch(r"[zy]?([a-z]{2,4}) ?\d{0,2}", fold(code.partition(JOINER)[0]))):
        return None
    return next((meaning for start, meaning in meanings("code_starts").items() if letters[1].startswith(start)), None)


def _meaning(value: str, orders: pd.DataFrame, form: Form) -> tuple[str | None, str]:
    meaning = _stated(value, form.flag, form.joined)
    if form.of_inspections and meaning in (None, PLANNED):
        return "inspection", "the dates are of inspections"
    activity = form.joined and meaning_of(value.rpartition(JOINER)[2])
    if meaning and (activity or not _is_code(value)):
        return meaning, ""
    shown, why = _by_evidence(orders) if len(orders) else (None, "")
    # A usual code is overruled only by what many texts say.
    if shown and (meaning is None or (len(orders) >= 20 and "regular" not in why and meaning in ("failure", PLANNED))):
        return shown, why
    return meaning or _by_letters(value), why if shown == meaning else ""


def order_types(types: pd.Series, orders: pd.DataFrame, form: Form) -> list[Meaning]:
    """`types` has every row's type. `orders` has done ones: `type`, `asset`, `day`, `job`, `said` and `from_plan`."""
    groups = dict(list(orders.groupby(orders.type.str.lower())))
    found = []
    for value, count in _counts(types).items():
        own = groups.get(value.lower(), orders.head(0))
        found.append((value, count, *_meaning(value, own, form), own))

    known = {meaning for _, _, meaning, _, _ in found}
    proposed: list[Meaning] = []
    for value, count, meaning, why, own in found:
        open_to_doubt = meaning is None or (meaning == PLANNED and _is_code(value) and not why and not proposed)
        if open_to_doubt and not known & set(_CORRECTIVE):
            meaning, why = "failure", "no other type is of breakdowns"
        elif meaning is None and any(said.action == "renew" for said in own.said):
            meaning, why = PLANNED, "its texts name renewals, and few faults"
        elif meaning == "repair" and "failure" not in known and form.has_texts:
            meaning, why = "failure", "its texts say which repairs renewed a part"
        if meaning == PLANNED:
            meaning = _planned_kind(own, form.has_parts)
        proposed.append(Meaning(value, count, meaning or IGNORE, fold(value) != meaning, why))
    return proposed


def status_summary(cells: pd.Series) -> list[tuple[str, int, list[str]]]:
    """For each state that occurs: its name, its orders, and the statuses that have it, commonest first."""
    counts = pd.Series(_counts(cells))
    state = states(pd.Series(counts.index, dtype=TEXT))
    return [
        (name, int(counts[state == name].sum()), [status or "(blank)" for status in counts.index[state == name]])
        for name in (DONE, OPEN, CANCELLED, UNKNOWN)
        if (state == name).any()
    ]
