"""The manual's examples run, its links lead somewhere, and it names everything that users can rely on."""

import re
from importlib import import_module
from pkgutil import iter_modules

from pydantic import BaseModel

import fitting
import policies
from pipeline import settings
from pipeline.records import fields
from tests.helpers import ROOT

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


def test_every_output_column_is_documented_and_the_notebook_runs(pmplan, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pmplan("demo", "--direct")
    for table in tmp_path.glob("pmplan-demo/out/latest/*.csv"):
        assert not unnamed(table.read_text("utf-8").partition("\n")[0].split(","))
    exec("\n".join(blocks("python", PAGES[ROOT / "docs/library.md"])), {})
    assert "'impeller'" in (printed := capsys.readouterr().out) and "nan" not in printed
