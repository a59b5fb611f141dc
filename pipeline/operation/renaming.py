"""Carrying a stored plan over to tonight's names, so that a rename is no change."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from pipeline.operation.state import TABLES, State
from pipeline.planning.calendar.memory import table
from pipeline.records.identities import reconcile
from pipeline.records.plant import Plant

_TITLE = ["asset", "part", "slot", "crew"]  # the names that a calendar program shows of a job


def _respelled(what: str, before: Iterable[str], now: Iterable[str]) -> dict[str, str]:
    """Names that have gone, and for which tonight's input has another spelling."""
    present = set(now)
    if not (gone := sorted(set(before) - present - {""})):
        return {}
    pairs = reconcile(what, pd.Series(gone, dtype=object), pd.Series("", range(len(gone))), present)[0].items()
    return dict(
        (one, other) if other in present else (other, one)
        for one, other in pairs
        if (one in present) != (other in present)
    )


def renames(plant: Plant, last: State | None) -> pd.DataFrame:
    """`what`, `old` and `new`: the aliases, and the names whose spelling has changed since the `last` plan."""
    aliases = plant.settings.aliases
    found = {"part": aliases.parts, "asset": aliases.assets, "crew": aliases.crews, "slot": {}}
    if last is not None:
        before = {"part": last.parts.part, "crew": last.calendar.crews.crew}
        before |= {name: last.calendar.tasks[name].unique() for name in ("asset", "slot")}
        now = {
            "part": plant.parts.index,
            "asset": plant.assets.index,
            "slot": plant.positions.slot.unique(),
            "crew": [*plant.settings.crews, *plant.parts.crew, *plant.assets.crew],
        }
        found = {what: _respelled(what, set(before[what]) - set(own), now[what]) | own for what, own in found.items()}
    rows = [(what, old, new) for what, own in found.items() for old, new in sorted(own.items())]
    return table(TABLES["renames"], pd.DataFrame(rows, columns=list(TABLES["renames"])))


def renamed(state: State, names: pd.DataFrame) -> State:
    """Where two names become one, the rows that already had the new name come first, and win."""
    if names.empty:
        return state
    changes = {what: dict(zip(own.old, own.new, strict=True)) for what, own in names.groupby("what")}

    def apply(frame: pd.DataFrame, *unique: str) -> pd.DataFrame:
        new = {
            what: frame[what].map(own).fillna(frame[what]).astype(object)
            for what, own in changes.items()
            if what in frame
        }
        changed = frame.assign(**new)
        if not unique:
            return changed
        changed = changed.iloc[(changed[list(new)] != frame[list(new)]).any(axis=1).argsort(kind="stable")]
        nameless = changed[unique[0]] == ""
        return changed[nameless | ~changed.duplicated(list(unique))].sort_index(ignore_index=True)

    own, jobs = state.calendar, apply(state.jobs)
    calendar = replace(
        own,
        jobs=jobs.assign(revision=jobs.revision + (jobs[_TITLE] != own.jobs[_TITLE]).any(axis=1)),
        tasks=apply(own.tasks, "part", "asset", "slot", "task"),
        crews=apply(own.crews, "crew"),
    )
    plain = {name: apply(getattr(state, name)) for name in ("failures", "surges", "compliance")}
    return replace(state, calendar=calendar, parts=apply(state.parts, "part"), **plain)
