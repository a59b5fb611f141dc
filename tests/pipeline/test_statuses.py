"""Statuses, and users' patterns."""

import re

import pandas as pd
import pytest

from pipeline.records.keywords import Texts
from pipeline.records.texts import patterns
from pipeline.records.texts.statuses import states
from tests.helpers import as_table

STATUSES = {
    "done": "COMP; CLOSE; HISTEDIT; TECO CNF PRC; CLSD CNF DLFL GMPS SETC; TABG LÖVM; Terminée; Closed, no fault",
    "open": "Not Complete; not yet finished; No terminado; Nicht erledigt; Não concluída; non réalisé; Incomplete; "
    "WPLAN; ONHOLD; REL NMAT; MOFN; OSNO",
    "cancelled": "CAN; CANCEL; REJECT; DUPLICATE; REL DLFL; CLSD NCMP; Closed - duplicate; Anulado",
    "unknown": "XQ7; not cancelled",
}


@pytest.mark.parametrize("state", STATUSES)
def test_usual_statuses(state):
    written = STATUSES[state].split("; ")
    assert dict(zip(written, states(pd.Series(written, dtype="string")), strict=True)) == dict.fromkeys(written, state)


def test_a_plants_own_statuses_can_be_negated_too():
    written = pd.Series(["signed", "not signed", "cancelled", "no charge"], dtype="string")
    assert list(states(written, done=["signed", "no charge"])) == ["done", "open", "cancelled", "done"]


@pytest.mark.parametrize(
    "pattern", [r"p[1-4]", r"(?i)l\/h (?!hose)\w+", r"(\w)\1+", r"(?<=the )\w{2,}", r"^pump.*3$", r"wälz\w*", r"a{,2}b"]
)
def test_patterns_find_what_pythons_own_engine_finds(pattern):
    texts = ["pump P3", "P31", "L/H boom", "l/h hose", "the aa", "WÄLZLAGER", "aab", "aaab", ""]
    own = re.compile(rf"(?<!\w)(?:{pattern.removeprefix('(?i)')})(?!\w)", re.IGNORECASE)
    expected = [bool(own.search(text)) for text in texts]
    assert any(expected) and list(Texts(pd.Series(texts, dtype="string")).matching([f"/{pattern}/"])) == expected


@pytest.mark.parametrize(
    ("pattern", "cause"), [(r"(a|aa|a?a)+\d", '"seal" takes too long'), ("(a{999}){999}", "repeats")]
)
def test_a_pattern_cannot_hang_the_run(plant, pmplan, monkeypatch, pattern, cause):
    monkeypatch.setattr(patterns, "_SECONDS_FOR_ONE", 0.05)
    plant.write(
        f"[text.parts]\nseal = ['/{pattern}/']", events=f"asset,text,date,kind\nA,{'a' * 90},2026-05-01,failure"
    )
    message = pmplan("check", plant, expect=2).err
    assert cause in message and pattern in message and "seal" in message


def test_a_backlogs_rows_have_fates_too(plant, pmplan):
    plant.write(events="asset,part,date,kind,status\nA,seal,2024-01-01,failure,WAPPR\nA,seal,2024-02-01,failure,CAN")
    rows = as_table(pmplan("check", plant, "--rows"))
    assert rows.fate.tolist() == ["ignored"] * 2 and set(rows.part) == {"seal"}
