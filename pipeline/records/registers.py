"""The tables beside the log: assets, parts, meter readings, plans, decisions and spare-part lines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import plural
from pipeline.records import fields, schemas
from pipeline.records.identities import with_aliases
from pipeline.records.layout import add_reason
from pipeline.records.lookups import read_lookup
from pipeline.records.plans import from_seconds
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.records.tables import Table, blank_rows, read_tables
from pipeline.settings import Settings
from pipeline.settings.sources import Source

REPEATED = "an exact repeat of another row"
_REQUIRED = {
    "assets": ["asset"],
    "parts": ["part"],
    "readings": ["asset", "date", "meter"],
    "plans": ["plan", "asset", "part", "interval", "interval_unit"],
    "decisions": ["decision"],
}
_MOST_WARNINGS = 10


def read_source(
    snapshot: Snapshot,
    settings: Settings,
    role: str,
    source: Source,
    required: list[str],
    failing_that: list[str] | None = None,
) -> Iterator[tuple[InputFile, Table]]:
    """Each table in the files of one source."""
    lookups = [
        read_lookup(snapshot.files[f"{role}.lookup.{i}"][0], lookup, settings.encoding)
        for i, lookup in enumerate(source.lookup, 1)
    ]
    for file in snapshot.files.get(role, ()):  # a snapshot that an earlier release stored has fewer roles
        dialect = settings.dialect_of(source)
        for table in read_tables(file, source, source.forms, required, dialect, failing_that, lookups):
            yield file, table


def _completed(role: str, table: Table, source: Source) -> pd.DataFrame:
    """The table's rows, with what depends on the columns that it has and the cells that could not be read."""
    rows = table.rows
    if role == "decisions" and "interval" not in table.present:  # or it would mean: run to failure
        add_reason(
            fault := rows.fault.to_numpy(copy=True), rows.decision == "interval", 'there is no column "interval"'
        )
        return rows.assign(fault=fault)
    if role == "parts":
        limited = rows[list(fields.LIMITS)].gt(0).any(axis=1) | rows.max_interval.notna()
        for name in set(fields.LIMITS) & set(table.unread):
            limited.iloc[table.unread[name]] = True
        rows.loc[table.unread.get("safety", []), "safety"] = 1.0  # whatever was typed there, it was hardly "no"
        return rows.assign(limited=limited)
    return from_seconds(rows, source) if role == "plans" else rows


def read_register(snapshot: Snapshot, settings: Settings, role: str) -> tuple[pd.DataFrame, list[Alert]]:
    """The validated rows of one table, faulty and ignored ones included, and the warnings of reading it.

    Rows of parts have `limited`: whether they state a limit, or tried to.
    """
    source = getattr(settings, role)
    tables = [table for _, table in read_source(snapshot, settings, role, source, _REQUIRED[role])]
    if not tables:
        return blank_rows(source.forms, limited=np.zeros(0, dtype=bool)), []
    rows = pd.concat([_completed(role, table, source) for table in tables], ignore_index=True)
    rows = with_aliases(rows, settings.aliases)
    # Of two equal decisions the later may undo one between them, so the last copy is the one to keep.
    repeated = rows.duplicated([*source.forms, "fault"], keep="last" if role == "decisions" else "first")
    rows.loc[repeated & (rows.fault == "") & (rows.ignored == ""), "ignored"] = REPEATED
    rows = schemas.validate(rows, schemas.of_table(role))
    return rows, [warning for table in tables for warning in table.warnings]


def name_faults(rows: pd.DataFrame, key: str) -> None:
    """Fault the rows that give one part or asset in several ways, and lead each fault with its name. In place."""
    fault = rows.fault.to_numpy(copy=True)
    add_reason(fault, rows.duplicated(key, keep=False) & (rows[key] != ""), f"this {key} has several rows that differ")
    named = [
        f'{key} "{name}": {why}' if why and name else why for name, why in zip(rows[key].tolist(), fault, strict=True)
    ]
    rows["fault"] = np.array(named, dtype=object)


def read_spare_lines(
    snapshot: Snapshot, settings: Settings, role: str, source: Source
) -> tuple[pd.DataFrame, list[Alert]]:
    tables = [table for _, table in read_source(snapshot, settings, role, source, ["order", "part"])]
    rows = pd.concat([table.rows for table in tables], ignore_index=True)
    # Stores issue material to cost centres too, and orders buy services that have no material.
    rows.loc[((rows.order == "") | (rows.part == "")) & (rows.fault == "") & (rows.ignored == ""), "ignored"] = (
        "it names no order or no material"
    )
    rows["fault"] = rows.fault.where(rows.ignored == "", "")
    return rows, [warning for table in tables for warning in table.warnings]


def fault_alerts(role: str, rows: pd.DataFrame) -> list[Alert]:
    """An alert for each faulty row that has a limit and for the first of the others, and one for all the rest."""
    if (bad := rows[rows.fault != ""]).empty:
        return []

    def alert(text: str, own: pd.DataFrame) -> Alert:
        names = own if role not in ("readings", "spare-part lines") else own[[]]  # one of these changes no rule
        return Alert("bad_row", text, parts=list(names.get("part", ())), assets=list(names.get("asset", ())))

    limited = bad.limited if role == "parts" else pd.Series(False, bad.index)
    alerts = []
    for row in bad[limited].itertuples():
        kept = (
            f"Its max_interval of {row.max_interval:g} is kept"
            if row.max_interval > 0 and row.part
            else "Its limit cannot be kept"
        )
        text = f"{row.source}, row {row.row}: {row.fault}. {kept} until the row is mended."
        sure = row.max_interval > 0 and row.part and np.isnan([row.max_failure_chance, row.min_availability]).all()
        alerts.append(Alert("bad_row" if sure else "limit_unread", text, "warning" if sure else "alarm", [row.part]))
    others = bad[~limited]
    alerts += [
        alert(f"{row.source}, row {row.row}: {row.fault}.", bad.loc[[row.Index]])
        for row in others.head(_MOST_WARNINGS).itertuples()
    ]
    if len(rest := others.iloc[_MOST_WARNINGS:]):
        alerts.append(alert(f"The {role} have {plural(len(bad), 'bad row')} in all: see rejected.csv.", rest))
    return alerts
