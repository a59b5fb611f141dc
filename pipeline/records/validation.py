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
from pipeline.records.registers import fault_alerts, name_faults, read_register
from pipeline.records.snapshot import REGISTERS, Snapshot
from pipeline.records.typos import likely_typos, mend_slots
from pipeline.records.words import TEXT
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
    rows: pd.DataFrame  # every row of the log; those that were `done` show that it was alive, whatever their part
    events: pd.DataFrame
    assets: pd.DataFrame  # by asset
    parts: pd.DataFrame  # by part; `fault` says why a part's own row could not be used
    readings: pd.DataFrame
    rejected: pd.DataFrame
    warnings: list[Alert]
    plans: pd.DataFrame  # this and the next two are as in `Plant`
    decisions: pd.DataFrame
    open_orders: pd.DataFrame
    other_rows: pd.DataFrame  # of the tables beside the log: `source`, `row`, `fault`, `ignored` and the ids
    asset_origins: pd.Series  # for each asset, its file and row in words
    sizes: dict[str, int]  # rows read, faulty ones included, of `events` and of each other table


def _reconcile(
    settings: Settings, rows: pd.DataFrame, events: pd.DataFrame, others: dict[str, pd.DataFrame]
) -> list[Alert]:
    """Spell each id alike in every table, in place."""
    assets, parts, alerts = others["assets"], others["parts"], []
    sound, readings = rows.fault.to_numpy() == "", others["readings"]
    used = rows if sound.all() else rows.loc[sound, ["asset", "source"]]
    for column, users, register in (
        ("asset", [used, readings[readings.fault == ""]], assets.asset),
        ("part", [events], parts.part),
        ("slot", [events], ()),
        ("mode", [events], ()),
        ("type", [assets], ()),
        ("crew", [assets, parts], settings.crews),
        ("assembly", [parts], settings.assemblies),
    ):
        if all((table[column] == "").all() for table in users) and not len(register):
            continue
        names, sources = (pd.concat([table[name] for table in users]) for name in (column, "source"))
        renames, found = reconcile(column, names, sources, register)
        alerts += found
        for table in (rows, events, *others.values()):
            if renames and column in table:
                table[column] = table[column].mask(table[column].isin(renames), table[column].map(renames))
        # These tables follow the plant's spelling, and have no say in it.
        for table in (others["plans"], others["decisions"], others["open_orders"]):
            if column in table and len(table):
                known = {renames.get(name, name) for name in (*names.unique().tolist(), *register)}
                table[column] = renamed(table[column], dict(zip(known, known, strict=True)))
    return alerts


def _usable_parts(parts: pd.DataFrame) -> pd.DataFrame:
    """By part. A faulty row gets no advice, but what it says of today's jobs and their limit still holds."""
    parts = parts[parts.part != ""].copy()
    columns = [*list(fields.PARTS)[1:], "fault"]
    if (parts.fault == "").all():
        return parts.set_index("part")[columns]
    standing = parts[_STANDING].where(parts[_STANDING] > 0).groupby(parts.part).transform("min")
    unusable = parts.fault != ""
    parts.loc[unusable, [name for name, form in fields.PARTS.items() if form not in ("text", "word")]] = np.nan
    parts.loc[unusable, _STANDING] = standing[unusable]
    parts.loc[unusable, ["family", "response", "policy", "objective"]] = ""
    return parts.drop_duplicates("part").set_index("part")[columns]


def _usable_assets(assets: pd.DataFrame) -> pd.DataFrame:
    """By asset. Of a faulty row the sound cells hold, as its type and dates decide which jobs there are."""
    columns = list(fields.ASSETS)[1:]
    assets = assets[assets.asset != ""].set_index("asset")
    if (assets.fault == "").all():
        return assets[columns]
    numbers = [name for name, form in fields.ASSETS.items() if form == "number"]
    assets[numbers] = assets[numbers].where(assets[numbers] >= 0)
    assets.loc[assets.retired < assets.in_service, ["in_service", "retired"]] = np.nan
    agreed = assets[columns].groupby("asset").transform("nunique", dropna=False) == 1
    assets = assets[columns].where(agreed)[~assets.index.duplicated()]
    return assets.fillna({name: "" for name in columns if fields.ASSETS[name] == "text"})


def _file_alerts(snapshot: Snapshot) -> list[Alert]:
    alerts = [
        Alert("unread_file", f"{file.name} is not read. If it should be, name it with `file` in plant.toml.")
        for file in snapshot.files.get("unread", ())
    ]
    if any(decode(file.name, file.data)[1] for file in snapshot.files["settings"]):
        alerts.append(
            Alert("encoding_guessed", "plant.toml is not UTF-8, so its encoding was guessed. Save it as UTF-8.")
        )
    return alerts


def validate_records(snapshot: Snapshot) -> Tables:
    settings = snapshot.settings
    tables, left_out, alerts = {}, [], _file_alerts(snapshot)
    for role in REGISTERS:
        rows, found = read_register(snapshot, settings, role)
        counted = (rows.ignored == "").to_numpy(bool)
        tables[role] = rows if counted.all() else rows[counted].reset_index(drop=True)
        left_out += [] if counted.all() else [rows[~counted]]
        alerts += found
    orders = read_orders(snapshot, settings, tables["parts"].part[tables["parts"].quantity > 1].tolist())
    rows, events, alerts = orders.rows, orders.events, orders.warnings + alerts
    alerts += _reconcile(settings, rows, events, tables | {"open_orders": orders.still_open})
    alerts += mend_slots(events) + likely_typos(events, tables["assets"], tables["parts"], settings.crews)
    for role in ("assets", "parts"):
        name_faults(tables[role], role[:-1])
    parts, listed_assets = _usable_parts(tables["parts"]), tables["assets"].drop_duplicates("asset")
    tables["plans"] = check_plan_units(tables["plans"], parts.unit)
    others = [*tables.items(), *(("spare-part lines", lines) for lines in orders.spare_lines)]
    alerts += [alert for role, table in others for alert in fault_alerts(role, table)]

    about = ["source", "row", "fault", "ignored", "asset", "part", "slot"]
    read = [table.filter(about) for table in (*(table for _, table in others), *left_out) if len(table)]
    other_rows = pd.concat(read or [rows[about].head(0)], ignore_index=True)
    other_rows = other_rows.iloc[np.lexsort((other_rows.row, pd.factorize(other_rows.source)[0]))]
    bad = pd.concat([table.loc[table.fault.to_numpy() != "", about[:3]] for table in (rows, other_rows)])
    readings, decisions = (tables[role][tables[role].fault == ""] for role in ("readings", "decisions"))
    return Tables(
        snapshot.name,
        settings,
        rows,
        events,
        _usable_assets(tables["assets"]),
        parts,
        readings[[*fields.READINGS, "source", "row"]],
        bad.rename(columns={"fault": "reason"}).reset_index(drop=True),
        alerts,
        plans_of(tables["plans"]),
        decisions[[*fields.DECISIONS, "source", "row"]].reset_index(drop=True),
        orders.still_open,
        other_rows,
        (listed_assets.source + ", row " + listed_assets.row.astype(TEXT)).set_axis(listed_assets.asset.astype(object)),
        {"events": len(rows)} | {role: len(table) for role, table in tables.items()},
    )
