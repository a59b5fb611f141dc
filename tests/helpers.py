"""What tests in several folders share."""

import io
import json
import os
import shutil
import textwrap
from pathlib import Path

import pandas as pd
import pytest

from fitting import Exponential, Gamma, Hermite, Logistic, Lognormal, Weibull, Weibull3

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = Path(os.environ.get("PMPLAN_TEST_DATA", ROOT.parent / "shared" / "data"))

GIVEN = "part,family,shape,scale,location,planned_cost,failure_cost,repair_cost"
LIVES = {
    "exponential": lambda scale: Exponential(scale),
    "weibull": lambda scale: Weibull(2.5, scale),
    "weibull3": lambda scale: Weibull3(1.6, 0.6 * scale, 0.4 * scale),
    "gamma": lambda scale: Gamma(4, scale / 4),
    "logistic": lambda scale: Logistic(30, scale / 4),
    "lognormal": lambda scale: Lognormal(0.5, scale),
    "hermite": lambda scale: Hermite(4, scale / 4, -0.6, 1.0),
}


def public(name):
    """The path of a public data set, which is never copied into the project."""
    if not (PUBLIC_DATA / name).exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the public data set {name} is not in {PUBLIC_DATA}")
    return PUBLIC_DATA / name


def digits(printed):
    """Equal to a value that was printed as this text, to its last digit."""
    return pytest.approx(float(printed), abs=0.6 * 10.0 ** -len(printed.partition(".")[2]))


def as_table(printed):
    return pd.read_csv(io.StringIO(printed.out))


def launch_browser(playwright):
    """A Chromium on the PATH, or else Playwright's own."""
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    return playwright.chromium.launch(executable_path=found)


class PlantFolder:
    """A plant on disk, written and read as a user would."""

    def __init__(self, path):
        self.path, self.latest = path, path / "out/latest"
        path.mkdir(parents=True, exist_ok=True)

    def __str__(self):
        return str(self.path)

    def write(self, toml=None, **tables):
        """Each table is text, in which indentation does not count, or a DataFrame."""
        if toml is not None:
            (self.path / "plant.toml").write_text(textwrap.dedent(toml), encoding="utf-8")
        for name, table in tables.items():
            text = textwrap.dedent(table).strip() + "\n" if isinstance(table, str) else table.to_csv(index=False)
            (self.path / f"{name}.csv").write_text(text, encoding="utf-8")
        return self

    def copy(self, example):
        return self.copy_of(ROOT / "data" / example, ignore=shutil.ignore_patterns("out"))

    def copy_of(self, folder, ignore=None):
        shutil.copytree(folder, self.path, dirs_exist_ok=True, ignore=ignore)
        return self

    def azure(self):
        """Microsoft's simulated machines, read in place."""
        self.write("log_start = 2015-01-01")
        for name, part, kind in (("failures", "failure", "failure"), ("maint", "comp", "replacement")):
            columns = f'{{ asset = "machineID", date = "datetime", part = "{part}" }}'
            file = public(f"azure-pdm/PdM_{name}.csv")
            self.append("plant.toml", f"\n[[events]]\nfile = '{file}'\ncolumns = {columns}\nkind = '{kind}'")
        return self

    def append(self, name, text):
        with (self.path / name).open("a", encoding="utf-8") as file:
            file.write(text + "\n")

    def table(self, name, index=None, folder=None):
        table = pd.read_csv((folder or self.latest) / f"{name}.csv", dtype={"asset": str, "part": str, "slot": str})
        return table.set_index(index) if index else table

    @property
    def record(self):
        return json.loads((self.latest / "run.json").read_text("utf-8"))

    @property
    def warnings(self):
        return "\n".join(self.record["warnings"])

    def codes(self, severity=None):
        """The codes in warnings.csv, or those of one severity."""
        table = self.table("warnings")
        return set(table.code if severity is None else table.code[table.severity == severity])
