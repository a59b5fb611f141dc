"""What a run leaves for `fit` and `what-if` may change their speed, and nothing else."""

import zipfile
from dataclasses import fields, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.commands.common import load_plant
from pipeline.operation import cache
from pipeline.records.building import build_plant
from pipeline.records.fields import PART_FACTS, SHAPING
from pipeline.records.snapshot import take_snapshot
from pipeline.records.validation import validate_records
from pipeline.stages import Request, Runner, run_plant
from tests.benchmarks.worlds import simulate
from tests.helpers import PlantFolder


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Its follow-up orders make a second round of voting."""
    plant = PlantFolder(tmp_path_factory.mktemp("cached"))
    for name, text in simulate("follow-ups", 20, seed=0, size=6).files.items():
        (plant.path / name).write_text(text)
    run_plant(Request(plant.path), Runner())
    return plant


@pytest.fixture
def cached(ran, plant):
    """A copy, under the same name."""
    return PlantFolder(plant.path / ran.path.name).copy_of(ran.path)


def recalled(plant, as_of=None, today=None):
    return cache.recall(take_snapshot(plant.path), as_of, today or date.today(), plant.path / "out")


def test_it_holds_the_plant_as_it_is_read(ran):
    kept, fresh = recalled(ran), load_plant(take_snapshot(ran.path), None)
    assert len(kept.vote.polls) > 1
    for field in fields(fresh):
        one, other = getattr(kept.plant, field.name), getattr(fresh, field.name)
        if isinstance(other, pd.DataFrame):
            pd.testing.assert_frame_equal(one, other, check_index_type=len(other) > 0, check_categorical=False)
            assert all(one[name].cat.codes.equals(other[name].cat.codes) for name in other.select_dtypes("category"))
        elif field.name != "ledger":
            assert one == other
    assert {name.rpartition(".")[2] for name in zipfile.ZipFile(ran.path / "out" / cache.CACHE).namelist()} == {
        *("key", "json", "arrow", "npy")
    }


@pytest.mark.parametrize(
    "command",
    [
        ("fit", "--part", "p001"),
        ("what-if", "--part", "p001", "--failure-cost", 5000),
        ("what-if", "--part", "p002", "--set", "quantity=3"),
    ],
)
def test_an_answer_is_the_same_without_it(cached, pmplan, command):
    assert recalled(cached)
    quick = pmplan(command[0], cached, *command[1:], "--format", "csv")
    (cached.path / "out" / cache.CACHE).unlink()
    assert pmplan(command[0], cached, *command[1:], "--format", "csv") == quick


def test_a_changed_cell_setting_date_or_version_is_never_answered_from_it(cached, monkeypatch):
    for name in ("events.csv", "parts.csv", "assets.csv", "plant.toml"):
        before = (cached.path / name).read_text()
        (cached.path / name).write_text(before.replace("1", "2", 1))
        assert recalled(cached) is None
        (cached.path / name).write_text(before)
    assert recalled(cached)
    assert recalled(cached, as_of=date(2023, 1, 1)) is None
    assert recalled(cached, today=date.today() + timedelta(1)) is None
    with monkeypatch.context() as patch:
        patch.setattr(np, "__version__", "0")
        assert recalled(cached) is None
    monkeypatch.setattr(cache, "_code_version", cache._code_version.__wrapped__)
    assert recalled(cached)
    read = cache.Path.read_bytes
    monkeypatch.setattr(cache.Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "prior.py"))
    assert recalled(cached) is None


def test_damage_is_noticed(cached):
    path, rng = cached.path / "out" / cache.CACHE, np.random.default_rng(0)
    whole, spells = path.read_bytes(), recalled(cached).plant.spells
    for at in rng.integers(len(whole), size=12):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert (found := recalled(cached)) is None or (len(damaged) > at and found.plant.spells.equals(spells))


def test_only_the_shaping_columns_reach_the_spells(example):
    tables = validate_records(take_snapshot(example.path))
    numbers = [name for name, form in PART_FACTS.items() if form not in ("text", "word") and name not in SHAPING]
    words = [name for name, form in PART_FACTS.items() if form in ("text", "word") and name not in ("part", *SHAPING)]
    edited = replace(tables, parts=tables.parts.assign(**dict.fromkeys(numbers, 1.0), **dict.fromkeys(words, "x")))
    one, other = (build_plant(own, None, date.today()) for own in (tables, edited))
    for name in ("positions", "spells", "work"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))
