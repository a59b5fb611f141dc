"""From the rows of every source to one log of events, with the fate of each row."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural
from pipeline.records import fields, schemas
from pipeline.records.identities import renamed, with_aliases
from pipeline.records.meaning import UNLISTED, events_of, ignore_rows, interpret, status_alerts
from pipeline.records.snapshot import InputFile, Snapshot, event_sources
from pipeline.records.tables import Table, blank_rows, read_tables
from pipeline.settings import Settings
from pipeline.settings.sections import KINDS
from pipeline.settings.sources import EventSource
from pipeline.settings.text import Text

NOT_DONE = "cancelled or still open"
REPEATS = ("an exact repeat of another row", "a newer row has the same order")


@dataclass(frozen=True)
class Orders:
    rows: pd.DataFrame  # every input row, with its `fault` or why it is `ignored`
    events: pd.DataFrame  # one for each part that a usable row names; `line` is the row's place in `rows`
    still_open: pd.DataFrame  # as `Plant.open_orders`
    warnings: list[Alert]


def _tables(file: InputFile, source: EventSource, settings: Settings) -> list[Table]:
    needed, text = ["date"] if source.asset else ["asset", "date"], settings.text
    if not source.part:
        needed.append("part" if "part" in source.columns or not text.finds_parts else "text")
    if not source.kind and (source.kinds or not text.kinds):
        needed.append("kind")
    by_part = ["part" if name == "text" else name for name in needed]  # a source that names its parts needs no text
    return read_tables(file, source, fields.EVENTS, needed, settings.dialect_of(source), failing_that=by_part)


def _newness(files: list[InputFile], frames: list[pd.DataFrame]) -> np.ndarray:
    """Rank files from oldest to newest. Names, times of saving and last dates can each mislead, so all three vote."""
    names = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()) for file in files]
    signs = pd.DataFrame(
        {"name": names, "saved": [file.modified for file in files], "last": [f.date.max() for f in frames]}
    )
    return np.argsort(
        np.argsort(signs.rank().sum(axis=1).to_numpy() + signs["last"].rank().fillna(0).to_numpy() / 1e6, kind="stable")
    )


def _mark_repeats(rows: pd.DataFrame, several: Collection[str]) -> None:
    """Count an order once. Sources that are mapped alike share their order numbers."""
    numbered = rows[(rows.order != "") & (rows.ignored == "") & (rows.fault == "")]
    numbered = numbered.assign(order=numbered.order.str.lstrip("0"))
    numbered = numbered[numbered.duplicated(["scope", "order"], keep=False) & (numbered.order != "")]
    outdated = numbered.newness < numbered.groupby(["scope", "order"]).newness.transform("max")
    done = numbered[~outdated & ~numbered.undone]
    same_job = done.groupby(["scope", "order", "asset", "part", "slot", "text"]).date
    # An order with three dates or more is a standing order, and each of its rows is real work.
    redated = (done.date < same_job.transform("max")) & (same_job.transform("nunique") == 2)
    ignore_rows(rows, rows.index.isin(numbered.index[outdated].union(done.index[redated])), REPEATS[1])
    ignore_rows(rows, rows.undone, NOT_DONE)
    live = rows[(rows.ignored == "") & (rows.fault == "") & (rows.asset != "") & rows.date.notna()]
    key = [name for name in fields.EVENTS if name != "status"]
    if len(several):  # two of them can fail on one day, and then only an order number or another file shows a repeat
        apart = live[
            (live.order == "") & (live.slot == "") & renamed(live.part, {name: name for name in several}).isin(several)
        ]
        live = live.assign(nth=apart.groupby([*key, "source"], dropna=False).cumcount()).fillna({"nth": 0})
        key.append("nth")
    ignore_rows(rows, rows.index.isin(live.index[live.duplicated(key)]), REPEATS[0])


def _check_rejected(rows: pd.DataFrame, limit: float) -> None:
    for source, own in rows.groupby("source", sort=False).fault:
        if (bad := own != "").mean() > limit:
            examples = "".join(f"\n  row {rows.row[line]}: {own[line]}" for line in own.index[bad][:5])
            raise InputError(
                f"{source}: {bad.sum():,} of {plural(len(own), 'row')} cannot be used, which is over the limit of "
                f"{limit:.0%}. Mend them, or raise max_rejected_share under [records] in plant.toml.{examples}"
            )


def _events(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """An event for each part that a usable row names, with where it came from."""
    events = with_aliases(events_of(rows, settings.text), settings.aliases)
    return events.assign(**{name: rows[name].array.take(events.line.to_numpy()) for name in ("source", "row", "order")})


def _still_open(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The orders that wait to be done, for each part that they name."""
    waiting = rows[
        (rows.ignored == NOT_DONE) & rows["open"] & (rows.asset != "") & (rows.part != "") & rows.kind.isin(KINDS)
    ]
    events = _events(waiting.assign(ignored="").reset_index(drop=True), settings)
    key = ["order", "asset", "part", "slot", "kind"]
    events = events.sort_values("date", kind="stable")
    events = events[~events.duplicated(key, keep="last") | (events.order == "")]
    return events.sort_index()[[*key, "date", "source", "row"]].reset_index(drop=True)


def read_orders(snapshot: Snapshot, settings: Settings, several: Collection[str]) -> Orders:
    """`several` names the parts of which an asset has more than one."""
    files, frames, warnings, scopes = [], [], [], dict[str, int]()
    for i, source in enumerate(event_sources(settings)):
        scope = scopes.setdefault(repr((source.columns, source.kinds, source.kind, source.url_env)), i)
        for file in snapshot.files[f"events.{i + 1}"]:
            for table in _tables(file, source, settings):
                files.append(file)
                frames.append(interpret(table, source, settings.text).assign(scope=scope, block=i + 1))
                warnings += table.warnings
    if not frames:
        frames = [
            interpret(Table(blank_rows(fields.EVENTS), frozenset(), []), EventSource(), Text()).assign(scope=0, block=1)
        ]
    ranks = _newness(files, frames) if len(files) > 1 else [0]
    rows = pd.concat([frame.assign(newness=rank) for frame, rank in zip(frames, ranks, strict=True)], ignore_index=True)

    rows = with_aliases(rows, settings.aliases)
    _mark_repeats(rows, several)
    rows = schemas.validate(rows, schemas.EVENTS)
    warnings += status_alerts(rows)
    _check_rejected(rows, settings.records.max_rejected_share)
    ignore_rows(rows, (rows.fault == "") & (rows.late_ignored != ""), rows.late_ignored)
    events, still_open = _events(rows, settings), _still_open(rows, settings)
    key = ["order", "asset", "part"]
    closed = events.loc[(events.order != "") & events.order.isin(still_open.order), key]
    still_open = still_open[~pd.MultiIndex.from_frame(still_open[key]).isin(pd.MultiIndex.from_frame(closed))]

    if unlisted := sorted(
        reason.removeprefix(UNLISTED) for reason in rows.ignored.unique() if reason.startswith(UNLISTED)
    ):
        warnings.append(
            Alert(
                "unlisted_type",
                f"Orders of type {listed(unlisted)} were left out. List each under `kinds`, as a kind or as `ignore`.",
            )
        )
    if (credits := events.cost < 0).any():
        first = rows.loc[events.line[credits].min()]
        warnings.append(
            Alert(
                "negative_cost",
                f"A negative cost was left out of {plural(credits.sum(), 'event')}, which still count "
                f"(the first is {first.source}, row {first.row}).",
                "note",
            )
        )
    kept = [
        "block",
        "source",
        "row",
        "fault",
        "ignored",
        "asset",
        "date",
        "kind",
        "cost",
        "downtime_hours",
        "meter",
        "text",
    ]
    return Orders(
        rows[kept], events.assign(cost=events.cost.mask(credits)), still_open.reset_index(drop=True), warnings
    )
