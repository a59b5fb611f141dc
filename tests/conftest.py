import os
import re
import sys

import pytest
from hypothesis import settings

from tests.helpers import LIVES, PlantFolder

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(params=LIVES)
def make_life(request):
    """Each family in turn, as a function of its time scale."""
    return LIVES[request.param]


@pytest.fixture
def life(make_life):
    return make_life(100.0)


@pytest.fixture
def pmplan(capsys, monkeypatch):
    """Run the command in this process. It must end with the exit code `expect`."""
    from pipeline.cli import main

    def run(*arguments, expect=0):
        monkeypatch.setattr(sys, "argv", ["pmplan", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        printed = capsys.readouterr()
        assert (exit_.value.code or 0) == expect, printed.err
        return printed

    return run


@pytest.fixture
def plant(tmp_path):
    return PlantFolder(tmp_path / "plant")


@pytest.fixture
def example(plant):
    """A copy of the example plant."""
    return plant.copy("example")


@pytest.fixture
def belts(example):
    """The example's belts, seals and impellers alone, which are planned in half the time."""
    for name in ("events", "parts"):
        header, *rows = (example.path / f"{name}.csv").read_text().splitlines()
        kept = (row for row in rows if re.search("mechanical seal|impeller|drive belt", row))
        example.write(**{name: "\n".join([header, *kept])})
    for name in ("plans", "decisions", "readings"):
        (example.path / f"{name}.csv").unlink()
    return example
