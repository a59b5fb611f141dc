"""What an order means: whether it was done, its kind, and the parts and slots that it names."""

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural
from pipeline.records import fields
from pipeline.records.keywords import Texts
from pipeline.records.tables import Table
from pipeline.records.texts.events import TO_FIND, with_parts_and_slots, with_readings
from pipeline.records.texts.statuses import CANCELLED, DONE, OPEN, UNKNOWN, states
from pipeline.records.words import TEXT, fold, fold_all, once_each
from pipeline.settings.sections import IGNORE, KINDS
from pipeline.settings.sources import EventSource
from pipeline.settings.text import Text

BACKLOG = "backlog"
_FEWEST_WAITING = 10  # a handful of open orders in a young log is no backlog
NO_PART = "no part rule matched"
UNLISTED = "order type not listed in `kinds`: "


def ignore_rows(rows: pd.DataFrame, where: object, reason: object) -> None:
    """The first reason to ignore a row stands."""
    ignored = rows.ignored.to_numpy()
    rows["ignored"] = np.where(
        np.asarray(where, dtype=bool) & (ignored == ""), np.asarray(reason, dtype=object), ignored
    )


def status_alerts(rows: pd.DataFrame) -> list[Alert]:
    """Of interpreted rows: whether they are a backlog, and the statuses that were not known."""
    return _backlog(rows) + _unknown_statuses(rows)


def _backlog(rows: pd.DataFrame) -> list[Alert]:
    waiting, done = int(rows["open"].sum()), int((~rows.undone.astype(bool) & rows.date.notna()).sum())
    if waiting <= done or (done and waiting < _FEWEST_WAITING):
        return []
    text = (
        f"This is an open backlog, and no history: {waiting:,} of {plural(waiting + done, 'order')} still wait to be "
        "done. Export the completed orders of several years: in SAP's IW39 tick Completed and Historical, and in "
        "Maximo include history."
    )
    return [Alert(BACKLOG, text)]


def _unknown_statuses(rows: pd.DataFrame) -> list[Alert]:
    unknown = rows[rows.unknown_status.astype(bool) & (rows.ignored == "") & (rows.fault == "")]
    if unknown.empty:
        return []
    counts = listed(
        f'"{status}" ({n:,})' if status else f"blank ({n:,})" for status, n in unknown.status.value_counts().items()
    )
    first = unknown.iloc[0]
    return [
        Alert(
            "unknown_status",
            f"Orders whose status is not known were counted as done: {counts}. The first is {first.source}, row "
            f"{first.row}. List the statuses that count under `done` in plant.toml.",
        )
    ]


def interpret(table: Table, source: EventSource, text: Text) -> pd.DataFrame:
    """Apply a source's constants, statuses and order types, and the rules that find a kind in the text."""
    rows = table.rows.copy(deep=False)  # here and below, `assign` would copy a million rows
    rows["separator"], rows["said"] = source.part_separator or "", None
    if source.asset_fills_down:  # but not from a row whose asset could not be read
        above = rows.asset.mask((rows.asset == "") & ~np.isin(np.arange(len(rows)), table.unread.get("asset", ())))
        rows["asset"] = above.ffill().fillna("")
    for name in ("asset", "part"):
        if constant := getattr(source, name):
            rows[name] = rows[name].mask(rows[name] == "", constant)
    if text.finds_parts:
        rows["part"] = rows.part.mask(rows.part == "", TO_FIND)

    codes, statuses = pd.factorize(rows.status)
    state = states(pd.Series(statuses), source.done, source.not_done)
    # Where only the exceptions are marked, as by hand, a blank status is no surprise.
    blank_is_usual = np.asarray(statuses == "", dtype=bool) & ~(state == DONE).any()
    rows["undone"], rows["open"] = np.isin(state, [OPEN, CANCELLED])[codes], (state == OPEN)[codes]
    rows["unknown_status"] = ((state == UNKNOWN) & ~blank_is_usual)[codes]

    types = once_each(rows.kind, fold_all)
    mapping = {kind: kind for kind in KINDS} | {
        fold(name): kind for kind, names in source.kinds.items() for name in names
    }
    kind = once_each(types, lambda names: names.map(mapping)).to_numpy(object)
    if source.kind:
        kind = np.where(pd.isna(kind) | (not source.kinds), source.kind, kind)
    texts, decided = Texts(rows.text if text.kinds or text.ignore else rows.text[:0]), kind == IGNORE
    for rule in text.kinds:
        # Without `when`, a rule leaves alone the order types that `kinds` does not list.
        applies = (
            types.isin([fold(name) for name in rule.when]).to_numpy(bool)
            if rule.when
            else pd.notna(kind) | (not source.kinds)
        )
        found = applies & ~decided & texts.matching(rule.words, rule=f'"{rule.kind}" in [[text.kinds]]')
        kind, decided = np.where(found, rule.kind, kind), decided | found

    if source.parts_issued and not text.read:
        raise InputError('plant.toml: `parts_issued` needs a language under [text], such as read = "english".')
    if text.read:
        rows, read_kind = with_readings(rows, kind, text, source, typed="kind" in table.present)
        kind = np.where(decided, kind, read_kind)

    unknown, written = pd.isna(kind), once_each(rows.kind, lambda names: names.astype(object)).to_numpy()
    reason, left_out = np.full(len(rows), "", dtype=object), np.zeros(len(rows), dtype=bool)

    def leave_out(where: np.ndarray, why: object) -> None:
        where = where & ~left_out
        reason[where], left_out[where] = why, True

    leave_out(kind == IGNORE, "its kind is set to ignore")
    if source.kinds:
        unlisted = unknown & (rows.kind != "").to_numpy(bool)
        leave_out(unlisted, UNLISTED + written[unlisted])
    elif "kind" not in table.present:
        leave_out(unknown, "no kind rule matched")
    if text.ignore:
        leave_out(texts.matching(text.ignore, rule="`ignore`"), "its text is set to be ignored")
    rows["kind"] = pd.array(np.where(left_out, IGNORE, np.where(unknown, written, kind)), dtype=TEXT)
    if (no_part := (rows.part == "").to_numpy(bool)).any():  # these keep their kind, as work on the asset
        leave_out(no_part & (kind == "service"), "a service that names no part")
        leave_out(no_part & (kind == "inspection"), "an inspection that names no part")
    rows["part"] = rows.part.mask(left_out & no_part, TO_FIND)
    rows["late_ignored"] = reason
    return rows


def _found_in_text(events: pd.DataFrame, column: str, where: pd.Series, rules: dict[str, list[str]]) -> pd.DataFrame:
    """One event for each rule that the text of the marked events names. Those that name none stay as they are."""
    place, rule = np.nonzero(Texts(events.text[where]).naming(rules))
    found = events[where].iloc[place].assign(**{column: pd.array(list(rules), dtype=TEXT).take(rule)})
    return pd.concat([events[~events.index.isin(found.index)], found], ignore_index=True)


def events_of(rows: pd.DataFrame, text: Text) -> pd.DataFrame:
    events = rows.loc[(rows.ignored == "") & (rows.fault == ""), [*fields.EVENTS, "separator", "said"]].copy(deep=False)
    events.insert(0, "line", events.index)
    events.index = pd.RangeIndex(len(events))
    for separator in set(events.separator.unique()) - {""}:
        joined = events[(events.separator == separator) & events.part.str.contains(separator, regex=False)]
        apart = joined.assign(part=joined.part.str.split(separator, regex=False)).explode("part").astype({"part": TEXT})
        apart["part"] = apart.part.str.strip()
        events = pd.concat([events.drop(joined.index), apart[apart.part != ""]], ignore_index=True)
    sided = list(text.positions)
    if text.read:
        events = with_parts_and_slots(events, text)
    elif text.parts:
        events = _found_in_text(events, "part", events.part == TO_FIND, text.parts)
    if text.slots:
        own = list(events.part.unique()) if text.sided is None else text.sided
        events = _found_in_text(events, "slot", (events.slot == "") & events.part.isin(own), text.slots)
        sided += own
    if text.unsided == "ignore":
        unsided = (events.slot == "") & events.part.isin(sided) & (events.part != TO_FIND)
        lines = rows.index.isin(events.line[unsided]) & ~rows.index.isin(events.line[~unsided])
        ignore_rows(rows, lines, "its text does not say which side")
        events = events[~unsided]
    if (unnamed := events.part == TO_FIND).any():
        events = events[~unnamed]
    if text.minor_repairs:  # the order is still a failure of its asset
        minor = (events.kind == "repair") & events.part.isin(text.minor_repairs)
        events = events.assign(kind=events.kind.mask(minor, "service"))
    shares = np.bincount(events.line, minlength=len(rows))
    ignore_rows(rows, (shares == 0) & (rows.fault == ""), NO_PART)
    events = events.copy(deep=False)
    for name in ("cost", "downtime_hours"):
        events[name] = events[name] / shares[events.line]
    for name in ("separator", "said", "status", "order", "text"):
        del events[name]
    events.index = pd.RangeIndex(len(events))
    return events
