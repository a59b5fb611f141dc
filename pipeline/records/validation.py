"""From a snapshot to valid tables that spell each id alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.records import fields
from pipeline.records.decoding import decode
from pipeline.records.identities import reconcile, renamed
from pipeline.records.orders import read_orders
from pipeline.records.plans import check_plan_units, plans_of
from pipeline.records.registers import fault_alerts, read_register
from pipeline.records.snapshot import REGISTERS, Snapshot
from pipeline.settings import Settings

_STANDING = [
    "current_interval",
    "max_interval",
    "work_hours",
    "needs_shutdown",
    "safety",
    "hidden",
    "test_renews",
    "quantity",
]


@dataclass(frozen=True)
class Tables:
    """The valid rows of each table, with their ids reconciled."""

    name: str
    settings: Settings
    rows: pd.DataFrame  # every row of the log
    events: pd.DataFrame
    assets: pd.DataFrame  # by asset
    parts: pd.DataFrame  # by part; `fault` says why a part's own row could not be used
    readings: pd.DataFrame
    rejected: pd.DataFrame
    warnings: list[Alert]
    plans: pd.DataFrame  # this and the next three are as in `Plant`
    decisions: pd.DataFrame
    open_orders: pd.DataFrame
    doubts: pd.DataFrame
    sizes: dict[str, int]  # rows read, faulty ones included, of `events` and of each other table


def _reconcile(
    settings: Settings, rows: pd.DataFrame, events: pd.DataFrame, others: dict[str, pd.DataFrame]
) -> list[Alert]:
    """Spell each id alike in every table, in place."""
    assets, parts, alerts = others["assets"], others["parts"], []
    used, readings = rows.loc[rows.fault == "", ["asset", "source"]], others["readings"]
    for column, users, register in (
        ("asset", [used, readings[readings.fault == ""]], assets.asset),
        ("part", [events], parts.part),
        ("slot", [events], ()),
        ("mode", [events], ()),
        ("type", [assets], ()),
        ("crew", [assets, parts], settings.crews),
        ("assembly", [parts], settings.assemblies),
    ):
        names, sources = (pd.concat([table[name] for table in users]) for name in (column, "source"))
        renames, found = reconcile(column, names, sources, register)
        alerts += found
        for table in (rows, events, *others.values()):
            if renames and column in table:
                table[column] = table[column].mask(table[column].isin(renames), table[column].map(renames))
        # These tables follow the plant's spelling, and have no say in it.
        known = {renames.get(name, name) for name in (*names.unique(), *register)}
        for table in (others["plans"], others["decisions"], others["open_orders"]):
            if column in table:
                table[column] = renamed(table[column], dict(zip(known, known, strict=True)))
    return alerts


def _usable_parts(parts: pd.DataFrame) -> pd.DataFrame:
    """By part. A faulty row gets no advice, but what it says of today's jobs and their limit still holds."""
    parts = parts[parts.part != ""].copy()
    standing = parts[_STANDING].where(parts[_STANDING] > 0).groupby(parts.part).transform("min")
    unusable = parts.fault != ""
    parts.loc[unusable, [name for name, form in fields.PARTS.items() if form not in ("text", "word")]] = np.nan
    parts.loc[unusable, _STANDING] = standing[unusable]
    parts.loc[unusable, ["family", "response", "policy", "objective"]] = ""
    return parts.drop_duplicates("part").set_index("part")[[*list(fields.PARTS)[1:], "fault"]]


def _doubts(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The parts and assets that faulty rows name."""
    found = [
        (getattr(row, "part", ""), getattr(row, "asset", ""), f"{row.source}, row {row.row}: {row.fault}")
        for role in ("assets", "parts", "plans", "decisions")
        for row in tables[role][tables[role].fault != ""].itertuples()
    ]
    return pd.DataFrame([doubt for doubt in found if any(doubt[:2])], columns=["part", "asset", "reason"])


def _file_alerts(snapshot: Snapshot) -> list[Alert]:
    alerts = [
        Alert("unread_file", f"{file.name} is not read, as no [[events]] block in plant.toml names it.")
        for file in snapshot.files.get("unread", ())
    ]
    if any(decode(file.name, file.data)[1] for file in snapshot.files["settings"]):
        alerts.append(
            Alert("encoding_guessed", "plant.toml is not UTF-8, so its encoding was guessed. Save it as UTF-8.")
        )
    return alerts


def validate_records(snapshot: Snapshot) -> Tables:
    settings = snapshot.settings
    tables, alerts = {}, _file_alerts(snapshot)
    for role in REGISTERS:
        tables[role], found = read_register(snapshot, settings, role)
        alerts += found
    orders = read_orders(snapshot, settings, tables["parts"].part[tables["parts"].quantity > 1].tolist())
    rows, events, alerts = orders.rows.copy(), orders.events, orders.warnings + alerts
    alerts += _reconcile(settings, rows, events, tables | {"open_orders": orders.still_open})
    parts = _usable_parts(tables["parts"])
    tables["plans"] = check_plan_units(tables["plans"], parts.unit)
    alerts += [alert for role, table in tables.items() for alert in fault_alerts(role, table)]

    bad = pd.concat([table.loc[table.fault != "", ["source", "row", "fault"]] for table in (rows, *tables.values())])
    valid = {role: table[table.fault == ""] for role, table in tables.items()}
    return Tables(
        snapshot.name,
        settings,
        rows,
        events,
        valid["assets"].set_index("asset")[list(fields.ASSETS)[1:]],
        parts,
        valid["readings"][list(fields.READINGS)],
        bad.rename(columns={"fault": "reason"}).reset_index(drop=True),
        alerts,
        plans_of(tables["plans"]),
        valid["decisions"][[*fields.DECISIONS, "source", "row"]].reset_index(drop=True),
        orders.still_open,
        _doubts(tables),
        {"events": len(rows)} | {role: len(table) for role, table in tables.items()},
    )
