"""Propose the kinds of a log that has no column of order types."""

import re

import numpy as np
import pandas as pd

from pipeline.onboarding.blocks import Block
from pipeline.onboarding.kinds import PLANNED, is_regular, meaning_of
from pipeline.records.texts.reader import CORRECTIVE, kind_of, reader_for
from pipeline.records.words import fold
from pipeline.settings.text import KindRule, Text

_MOST_JOBS = 20  # each is a pattern that every run tries on every text
_FEWEST_ORDERS = 12


def _kind_by_name(block: Block) -> str:
    """Of several logs, one may be failures.csv and another maintenance.csv."""
    words = fold(f"{block.log.layout.path.stem} {block.log.layout.sheet}").split()
    named = {meaning_of(word) for word in words} | ({PLANNED} if "maintenance" in words else set())
    if named & set(CORRECTIVE):
        return "failure"
    planned = "replacement" if "part" in block.columns else "service"
    kinds = {PLANNED: planned, "replacement": "replacement", "service": "service", "inspection": "inspection"}
    return next((kind for meaning, kind in kinds.items() if meaning in named), "failure")


def only_kind(block: Block, alone: bool) -> tuple[str, str]:
    """The kind of every row whose text does not say otherwise, and what shows it."""
    if block.is_of_inspections:
        return "inspection", "its dates are of inspections"
    kind = "failure" if alone else _kind_by_name(block)
    if kind == "failure" and "text" not in block.columns and is_regular(block.orders):
        return "replacement" if "part" in block.columns else "service", "its orders come at regular intervals"
    return kind, ""


def _pattern(text: str) -> str:
    """For this whole text, with any numbers in it."""
    return "/^" + r"\d+".join(re.escape(piece).replace("\\ ", " ") for piece in re.split(r"\d+", text)) + "$/"


def calendar_rules(orders: pd.DataFrame, text: Text) -> tuple[list[KindRule], pd.Series]:
    """Rules for the jobs that would pass for failures, but come at regular intervals; and each order's kind."""
    reader, kinds = reader_for(text), orders.typed.copy()
    failing = [
        not reader.is_routine(said) and kind_of("failure", said, "failure") in CORRECTIVE for said in orders.said
    ]
    doubted = orders[np.array(failing, dtype=bool) & (orders.text != "") & (orders.typed == "failure")]
    counts = doubted.job.value_counts().head(10 * _MOST_JOBS)
    jobs = [own for _, own in doubted[doubted.job.isin(counts.index[counts >= _FEWEST_ORDERS])].groupby("job")]
    patterns: dict[str, list[str]] = {}
    for own in sorted(filter(is_regular, jobs), key=len, reverse=True)[:_MOST_JOBS]:
        kind = "replacement" if own.said.iloc[0].action == "renew" else "service"
        patterns.setdefault(kind, []).append(_pattern(own.text.mode()[0]))
        kinds[own.index] = kind
    return [KindRule(kind=kind, words=words) for kind, words in patterns.items()], kinds
