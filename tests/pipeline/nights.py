"""A plant that is run night after night in this process. Its state goes through JSON, and no file is written."""

import textwrap
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from pipeline.operation import state
from pipeline.operation.archive import Inputs
from pipeline.operation.compliance import compliance_table
from pipeline.operation.night import end_night
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.stages import Runner, plan

ROLES = {"events": "events.1", "toml": "settings"}
TABLES = ("events", "assets", "parts", "readings", "plans", "decisions")


def _dated(table, *columns):
    def text(day):
        return str(np.datetime64(int(day), "D")) if np.isfinite(day) else ""

    return table.assign(**{name: pd.Series(map(text, table[name]), table.index, object) for name in columns})


class Plan:
    """What a night would publish, with dates as text."""

    def __init__(self, night, result, calendar):
        self.state, self.changes, self.alerts = end_night(night, result, calendar)
        self.calendar = calendar
        self.jobs = _dated(calendar.jobs, "date", "end_date", "due", "limit")
        self.unplaced = _dated(calendar.unplaced, "due")

    @property
    def dates(self):
        return dict(zip(self.jobs.job, self.jobs.date, strict=True))

    @property
    def compliance(self):
        return compliance_table(self.state)

    def of(self, asset, part=None):
        return list(self.jobs[(self.jobs.asset == asset) & ((self.jobs.part == part) | (part is None))].itertuples())

    def alerted(self, code, severity=None):
        """The parts and assets that alerts with this code concern."""
        own = [alert for alert in self.alerts if alert.code == code and severity in (None, alert.severity)]
        return {pair for alert in own for pair in zip(alert.parts, alert.assets, strict=False)}

    def codes(self, severity=None):
        return {alert.code for alert in self.alerts if severity in (None, alert.severity)}


class _Planned(Exception):
    """Ends a run before it writes anything."""


class _Unpublished(Runner):
    def stage(self, title, function, *arguments):
        if title == "Publish":
            self.made = Plan(*arguments[:3])
            raise _Planned
        return function(*arguments)

    def each(self, title, function, items, *shared):
        return [function(item, *shared) for item in items]


class Nights:
    def __init__(self, **files):
        self.files, self.stored, self.runs = {}, None, 0
        self.write(**files)

    def write(self, **files):
        self.files |= {name: textwrap.dedent(text).strip() + "\n" for name, text in files.items()}
        return self

    def add(self, **lines):
        return self.write(**{name: self.files[name] + text for name, text in lines.items()})

    def replace(self, name, old, new):
        assert old in self.files[name]
        return self.write(**{name: self.files[name].replace(old, new)})

    def decide(self, decision, job, day="", until=""):
        self.files.setdefault("decisions", "decision,job,date,until\n")
        return self.add(decisions=f"{decision},{job},{day},{until}")

    def inputs(self, day, force=False):
        files = {ROLES.get(name, name): [] for name in ("toml", *TABLES)}
        for name, text in self.files.items():
            files[ROLES.get(name, name)] = [InputFile("plant.toml" if name == "toml" else f"{name}.csv", text.encode())]
        day, last = date.fromisoformat(str(day)), self.stored and state.parse(self.stored, "state.json")
        return Inputs(Snapshot("plant", files), day, day, force, last, self.runs)

    def run(self, day, force=False):
        runner = _Unpublished()
        with suppress(_Planned):
            plan(self.inputs(day, force), None, runner)
        self.stored, self.runs = runner.made.state.dumps(), self.runs + 1
        return runner.made
