"""The manual's examples run, its links lead somewhere, and it names everything that users can rely on."""

import re
import shlex
from importlib import import_module
from pkgutil import iter_modules

import pandas as pd
from pydantic import BaseModel

import fitting
import policies
from pipeline import settings
from pipeline.records import fields
from tests.helpers import ROOT, PlantFolder

PAGES = {
    path: path.read_text("utf-8") for path in [*ROOT.glob("docs/**/*.md"), ROOT / "README.md", ROOT / "data/README.md"]
}


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def unnamed(names, *pages):
    text = "".join(text for path, text in PAGES.items() if path.name in pages or not pages)
    return set(names) - set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", text))))


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            assert (page := (path.parent / target).resolve() if target else path).exists(), (path, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-") for words in headings]


def test_every_example_of_settings_is_valid():
    examples = [block for text in PAGES.values() for block in blocks("toml", text)]
    assert len(examples) > 5 and all(settings.parse_settings(block) != settings.Settings() for block in examples)


def test_every_input_and_public_name_is_documented():
    modules = [
        settings,
        *(import_module(f"{settings.__name__}.{found.name}") for found in iter_modules(settings.__path__)),
    ]
    sections = [
        item
        for module in modules
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, BaseModel)
    ]
    keys = [name for section in sections for name in section.model_fields]
    columns = [*fields.EVENTS, *fields.ASSETS, *fields.PARTS, *fields.READINGS, *fields.SPELLS]
    assert not unnamed([*keys, *columns])
    assert not unnamed([*fitting.__all__, *policies.__all__])


def test_the_week_can_be_followed(pmplan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("sh", PAGES[ROOT / "docs/week.md"])).splitlines():
        program, *words = shlex.split(line)
        if program == "pmplan":
            pmplan(*words)
        else:
            PlantFolder(tmp_path).append(words[-1], words[0])
    week = PlantFolder(tmp_path / "week")
    assert "past_limit" not in week.codes("alarm") and "new failure" in set(week.table("changes").change)
    assert week.table("calendar", "job").date["J83D6EB2413-2"] >= "2026-06-22"
    for table in week.latest.glob("*.csv"):
        assert not unnamed(table.read_text("utf-8").partition("\n")[0].split(","))


def test_the_notebook_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spells = pd.DataFrame({"age": range(100, 700, 50), "failed": 1, "entry": 0, "part": ["drive belt", "impeller"] * 6})
    PlantFolder(tmp_path / "pmplan-demo/out/latest").write(spells=spells)
    exec("\n".join(blocks("python", PAGES[ROOT / "docs/library.md"])), {})
    assert "'impeller'" in (printed := capsys.readouterr().out) and "nan" not in printed
