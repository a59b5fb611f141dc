"""The optional tables: assets, parts, meter readings, plans and decisions."""

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import plural
from pipeline.records import fields, schemas
from pipeline.records.identities import with_aliases
from pipeline.records.snapshot import Snapshot
from pipeline.records.tables import add_reason, blank_rows, read_tables
from pipeline.settings import Settings

_TABLES = {
    "assets": (fields.ASSETS, schemas.ASSETS, ["asset"]),
    "parts": (fields.PARTS, schemas.PARTS, ["part"]),
    "readings": (fields.READINGS, schemas.READINGS, ["asset", "date", "meter"]),
    "plans": (fields.PLANS, schemas.PLANS, ["plan", "asset", "part", "interval", "interval_unit"]),
    "decisions": (fields.DECISIONS, schemas.DECISIONS, ["decision"]),
}
_MOST_WARNINGS = 10


def read_register(snapshot: Snapshot, settings: Settings, role: str) -> tuple[pd.DataFrame, list[Alert]]:
    """The validated rows of one table, faulty ones included, and the warnings of reading it."""
    columns, schema, required = _TABLES[role]
    source = getattr(settings, role)
    tables = [
        table
        for file in snapshot.files.get(role, ())  # a snapshot that an earlier release stored has fewer roles
        for table in read_tables(file, source, columns, required, settings.dialect_of(source))
    ]
    for table in tables:
        if role == "decisions" and "interval" not in table.present:  # or it would mean: run to failure
            fault = table.rows.fault.to_numpy(copy=True)
            add_reason(fault, (table.rows.decision == "interval").to_numpy(bool), 'there is no column "interval"')
            table.rows["fault"] = fault
    rows = pd.concat([table.rows for table in tables], ignore_index=True) if tables else blank_rows(columns)
    rows = with_aliases(rows, settings.aliases)
    # Of two equal decisions the later may undo one between them, so the last copy is the one to keep.
    repeated = rows.duplicated([*columns, "fault"], keep="last" if role == "decisions" else "first")
    rows = schemas.validate(rows[(rows.ignored == "") & ~(repeated & (rows.fault == ""))], schema)
    if role in ("assets", "parts"):
        key, fault = required[0], rows.fault.to_numpy(copy=True)
        add_reason(
            fault, rows.duplicated(key, keep=False) & (rows[key] != ""), f"this {key} has several rows that differ"
        )
        named = [f'{key} "{name}": {why}' if why and name else why for name, why in zip(rows[key], fault, strict=True)]
        rows["fault"] = np.array(named, dtype=object)
    return rows, [warning for table in tables for warning in table.warnings]


def fault_alerts(role: str, rows: pd.DataFrame) -> list[Alert]:
    """An alert for each of the first faulty rows of a table, and one for all the rest."""
    bad = rows[rows.fault != ""]

    def alert(text: str, own: pd.DataFrame) -> Alert:
        return Alert("bad_row", text, parts=list(own.get("part", ())), assets=list(own.get("asset", ())))

    alerts = [
        alert(f"{row.source}, row {row.row}: {row.fault}.", bad.loc[[row.Index]])
        for row in bad.head(_MOST_WARNINGS).itertuples()
    ]
    if len(rest := bad.iloc[_MOST_WARNINGS:]):
        alerts.append(alert(f"The {role} have {plural(len(bad), 'bad row')} in all: see rejected.csv.", rest))
    return alerts
