"""From the rows of every source to one log of events, with the fate of each row."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural
from pipeline.records import fields, schemas
from pipeline.records.columns import JOINER
from pipeline.records.identities import with_aliases
from pipeline.records.meaning import NO_PART, UNLISTED, events_of, ignore_rows, interpret, status_alerts
from pipeline.records.registers import read_source, read_spare_lines
from pipeline.records.repeats import NOT_DONE, REPEATS, mark_repeats, newness
from pipeline.records.snapshot import InputFile, Snapshot, event_sources
from pipeline.records.spares import issued_events
from pipeline.records.tables import Table, blank_rows
from pipeline.records.words import fold, once_each
from pipeline.settings import Settings
from pipeline.settings.sections import KINDS
from pipeline.settings.sources import EventSource

_KEPT = "block source row fault ignored asset part slot date kind cost downtime_hours meter text order"


@dataclass(frozen=True)
class Orders:
    rows: pd.DataFrame  # every input row, with its `fault` or why it is `ignored`, and whether it was `done`
    events: pd.DataFrame  # one for each part that a usable row names; `line` is the row's place in `rows`
    still_open: pd.DataFrame  # as `Plant.open_orders`
    spare_lines: list[pd.DataFrame]  # for each source that has them
    warnings: list[Alert]


@dataclass(frozen=True)
class _Read:
    block: int  # counted from 1
    source: EventSource
    file: InputFile
    table: Table


def _listed_types(types: pd.Series, source: EventSource, settings: Settings) -> pd.Series:
    """An order type from several columns that is not listed whole stands for the longest piece of it that is."""
    names = [name for own in source.kinds.values() for name in own]
    known = set(map(fold, names or [*KINDS, *(name for rule in settings.text.kinds for name in rule.when)]))

    def best(written: str) -> str:
        cells = written.split(JOINER, 8)
        runs = (cells[i : i + size] for size in range(len(cells), 0, -1) for i in range(len(cells) - size + 1))
        return next((name for name in map(JOINER.join, runs) if fold(name) in known), written)

    return once_each(types, lambda own: own.map(best).astype(types.dtype))


def _read(snapshot: Snapshot, settings: Settings) -> list[_Read]:
    found, text = [], settings.text
    for block, source in enumerate(event_sources(settings), 1):
        needed = ["date"] if source.asset else ["asset", "date"]
        if source.spares:
            needed.append("order")
        elif not source.part:
            needed.append("part" if "part" in source.columns or not text.finds_parts else "text")
        if not source.kind and (source.kinds or not text.kinds):
            needed.append("kind")
        by_part = ["part" if name == "text" else name for name in needed]  # a source that names its parts needs no text
        for file, table in read_source(snapshot, settings, f"events.{block}", source, needed, by_part):
            if isinstance(source.columns.get("kind"), list):
                table.rows["kind"] = _listed_types(table.rows.kind, source, settings)
            found.append(_Read(block, source, file, table))
    return found or [_Read(1, EventSource(), InputFile("", b""), Table(blank_rows(fields.EVENTS), frozenset(), []))]


def _interpreted(read: list[_Read], settings: Settings) -> pd.DataFrame:
    frames, scopes = [], dict[str, int]()
    for own in read:
        source, rows = own.source, interpret(own.table, own.source, settings.text)
        if source.spares:  # an order that names no part may have none issued either, and that is no fault
            unnamed = (rows.part == "").to_numpy(bool)
            rows["late_ignored"] = rows.late_ignored.mask(unnamed & (rows.late_ignored == ""), NO_PART)
            rows["part"] = rows.part.mask(unnamed, NO_PART)
        rows["scope"] = scopes.setdefault(repr((source.columns, source.kinds, source.kind, source.url_env)), own.block)
        rows["block"], rows["newness"], rows["written_part"] = own.block, 0, own.table.rows.part
        frames.append(rows)
    if len(frames) == 1:
        return with_aliases(frames[0], settings.aliases)
    for frame, rank in zip(frames, newness([own.file for own in read], frames), strict=True):
        frame["newness"] = rank
    return with_aliases(pd.concat(frames, ignore_index=True), settings.aliases)


def _check_rejected(rows: pd.DataFrame, faulty: np.ndarray, limit: float) -> None:
    for source in rows.source[faulty].unique():
        own = (rows.source == source).to_numpy(bool)
        bad, records = rows[own & faulty], own & (faulty | (rows.asset != "").to_numpy(bool) | rows.date.notna())
        if len(bad) > limit * records.sum():
            examples = "".join(f"\n  row {row.row}: {row.fault}" for row in bad.head(5).itertuples())
            raise InputError(
                f"{source}: {len(bad):,} of {plural(records.sum(), 'row')} cannot be used, which is over the limit of "
                f"{limit:.0%}. Mend them, or raise max_rejected_share under [records] in plant.toml.{examples}"
            )


def _with_origins(events: pd.DataFrame, rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    for name in ("source", "row", "order"):
        events[name] = rows[name].array.take(events.line.to_numpy())
    return with_aliases(events, settings.aliases)


def _still_open(rows: pd.DataFrame, done: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The orders that wait to be done, for each part that they name, unless `done` has the same order and part."""
    waiting = rows[rows["open"].to_numpy(bool)]
    waiting = waiting[(waiting.ignored == NOT_DONE) & (waiting.asset != "") & (waiting.part != "")]
    waiting = waiting[waiting.kind.isin(KINDS) & (waiting.late_ignored == "")].assign(ignored="").reset_index(drop=True)
    key = ["order", "asset", "part", "slot", "kind"]
    if waiting.empty:
        return waiting[[*key, "date", "source", "row"]].copy()
    events = _with_origins(events_of(waiting, settings.text), waiting, settings).sort_values("date", kind="stable")
    events = events[~events.duplicated(key, keep="last") | (events.order == "")].sort_index()
    closed = done.loc[(done.order != "") & done.order.isin(events.order), key[:3]]
    events = events[~pd.MultiIndex.from_frame(events[key[:3]]).isin(pd.MultiIndex.from_frame(closed))]
    return events[[*key, "date", "source", "row"]].reset_index(drop=True)


def _issued(
    snapshot: Snapshot, settings: Settings, read: list[_Read], rows: pd.DataFrame
) -> tuple[list[pd.DataFrame], list[pd.DataFrame], list[Alert]]:
    """For each source with spare-part lines, the events that they give and the lines; and warnings."""
    events, all_lines, alerts = [], [], []
    for block, source in enumerate(event_sources(settings), 1):
        if source.spares and (tables := [own.table for own in read if own.block == block]):
            lines, warnings = read_spare_lines(snapshot, settings, f"events.{block}.spares", source.spares)
            own = rows[rows.block == block]
            written = replace(tables[0], rows=pd.concat([table.rows for table in tables]).set_axis(own.index))
            usable = own[(own.ignored == "") & (own.fault == "")]
            found, told = issued_events(lines, written, usable, source, settings.text)
            events.append(found)
            all_lines.append(lines)
            alerts += warnings + told
    return events, all_lines, alerts


def _alerts(rows: pd.DataFrame, events: pd.DataFrame) -> list[Alert]:
    alerts = []
    if unlisted := sorted(why.removeprefix(UNLISTED) for why in rows.ignored.unique() if why.startswith(UNLISTED)):
        text = f"Orders of type {listed(unlisted)} were left out. List each under `kinds`, as a kind or as `ignore`."
        alerts.append(Alert("unlisted_type", text))
    if (credits := events.cost < 0).any():
        first = rows.loc[events.line[credits].min()]
        text = (
            f"A negative cost was left out of {plural(credits.sum(), 'event')}, which still count "
            f"(the first is {first.source}, row {first.row})."
        )
        alerts.append(Alert("negative_cost", text, "note"))
    return alerts


def read_orders(snapshot: Snapshot, settings: Settings, several: Collection[str]) -> Orders:
    """`several` names the parts of which an asset has more than one."""
    read = _read(snapshot, settings)
    rows = _interpreted(read, settings)
    mark_repeats(rows, several)
    rows = schemas.validate(rows, schemas.EVENTS)
    warnings = [alert for own in read for alert in own.table.warnings] + status_alerts(rows)
    faulty = rows.fault.to_numpy() != ""
    _check_rejected(rows, faulty, settings.records.max_rejected_share)
    done = ~faulty & ~rows.ignored.isin([NOT_DONE, REPEATS[1]]).to_numpy() & rows.date.notna().to_numpy()

    issued, spare_lines, told = _issued(snapshot, settings, read, rows)
    if (late := rows.late_ignored.to_numpy() != "").any():
        ignore_rows(rows, ~faulty & late, rows.late_ignored)
    events = events_of(rows, settings.text)
    if issued := [own for own in issued if len(own)]:
        found = pd.concat(issued)
        events = pd.concat([events[~events.line.isin(found.line)], found], ignore_index=True)
        rows.loc[found.line, "ignored"] = ""
        rows.loc[found.line, "kind"] = found.kind.array
    events = _with_origins(events, rows, settings)
    warnings += told + _alerts(rows, events)
    events["cost"] = events.cost.mask(events.cost < 0)
    kept = {name: rows[name] for name in _KEPT.split()} | {"part": rows.written_part, "done": done}
    return Orders(pd.DataFrame(kept, copy=False), events, _still_open(rows, events, settings), spare_lines, warnings)
