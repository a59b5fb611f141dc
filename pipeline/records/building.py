"""From validated tables to a plant's spells, with every input row accounted for."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed
from pipeline.records import conflicts
from pipeline.records.ages import DAYS, add_ages
from pipeline.records.dates import day_number, iso
from pipeline.records.gaps import doubts_of, rejected_rows, unfitted_failures, unmatched_names
from pipeline.records.ledger import ledger_of
from pipeline.records.plant import Ledger, Plant
from pipeline.records.positions import KEY
from pipeline.records.repeats import REPEATS
from pipeline.records.spells import build_history
from pipeline.records.strays import first_regular_day
from pipeline.records.validation import Tables
from pipeline.records.watching import Watch, asset_spans, choose_as_of, late_assets, silence_warning, silent_assets
from pipeline.settings.sections import KINDS


def _completed(register: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The register with a blank row for each further name, in order."""
    index = pd.Index(sorted({*register.index, *names}), dtype=object, name=register.index.name)
    whole = register.set_axis(register.index.astype(object)).reindex(index)
    texts = [name for name in register if not pd.api.types.is_float_dtype(register[name])]
    return whole.assign(**{name: whole[name].to_numpy(object, na_value="") for name in texts})


def _with_categories(tables: Tables, as_of: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The events with categorical ids, and the assets and parts that are their categories. What is first seen after
    the as-of date is not among them."""
    events, known, registers = tables.events.copy(deep=False), tables.events.date.to_numpy() <= as_of, {}
    for name, register in (("asset", tables.assets), ("part", tables.parts), ("slot", pd.DataFrame())):
        codes, names = pd.factorize(events[name])
        names = names.astype(object)
        registers[name] = _completed(register, names[pd.unique(codes[known])])
        index = registers[name].index
        events[name] = pd.Categorical.from_codes(index.get_indexer(names)[codes], index)
    registers["part"]["unit"] = registers["part"].unit.replace({"": DAYS, "day": DAYS})
    return events, registers["asset"], registers["part"]


def _watch(tables: Tables, asked: date | None, today: date, live: bool) -> tuple[Watch, pd.DataFrame, list[Alert]]:
    """When the log was watching, the orders that were done in that time or gave births before it, and warnings."""
    settings, rows = tables.settings, tables.rows
    done = rows if rows.done.all() else rows[rows.done]
    as_of, alerts = choose_as_of(done.date, asked, today, live)
    latest = max(as_of, day_number(today)) + 1  # it is tomorrow already further east
    ahead = done[done.date > latest]
    alerts += conflicts.future_dates(ahead[~ahead.ignored.isin(REPEATS)], tables.events, tables.readings, latest)
    done = done[done.date <= as_of] if done.date.max() > as_of else done
    first = first_regular_day(done.date, (done.kind == "install").to_numpy(bool), settings.log_start is not None)
    log_start = day_number(settings.log_start) if settings.log_start else np.fmin(first, as_of)
    if log_start > as_of:
        raise InputError(f"plant.toml: log_start {settings.log_start} is after the as-of date {iso(as_of)}.")
    first = np.fmin(first, log_start)
    if (stray := done.date < first).any():
        alerts += conflicts.early_dates(done[stray], tables.events, first)
        done = done[~stray]
    return Watch(log_start, as_of, first), done, alerts


def _readings(tables: Tables, known: pd.DataFrame, done: pd.DataFrame, units: pd.Series, watch: Watch) -> pd.DataFrame:
    """All the meter readings: those of readings.csv, and those that orders took."""
    columns = ["asset", "date", "meter"]
    logged = known.loc[known.meter.notna() & (known.date >= watch.first_day), [*columns, "part"]]
    logged["unit"] = logged.pop("part").astype(object).map(units).replace(DAYS, "")
    others = done[done.meter.notna()]  # an order that is no event of any part may still have read the meter
    own = tables.readings.loc[tables.readings.date <= watch.as_of, [*columns, "unit"]]
    found = (own, others.loc[others.ignored != "", columns].assign(unit=""), logged)
    return pd.concat([table.astype({"asset": object, "unit": object}) for table in found])


def _orders(done: pd.DataFrame) -> pd.DataFrame:
    counted = done.kind.isin(KINDS).to_numpy(bool) & (done.ignored.to_numpy() != REPEATS[0])
    orders = done[["asset", "date", "kind", "cost", "downtime_hours", "source", "row", "order", "text"]]
    orders = (orders if counted.all() else orders[counted]).reset_index(drop=True)
    orders["cost"] = orders.cost.mask(orders.cost < 0)
    return orders


def _placed(orders: pd.DataFrame, positions: pd.DataFrame) -> pd.DataFrame:
    if orders.empty:
        return orders.assign(position=0)
    known, wanted = (pd.MultiIndex.from_frame(table[KEY].astype(object)) for table in (positions, orders))
    return orders.assign(position=known.get_indexer(wanted))


class NothingToPlan(InputError):
    """No row of the log is an event. `ledger` says where they went."""

    ledger: Ledger


def _nothing_to_plan(tables: Tables, ledger: Ledger, as_of: int) -> NothingToPlan:
    fates = listed(f"{fate.rows:,} {fate.fate}: {fate.rule}" for fate in ledger.fates.itertuples())
    error = NothingToPlan(
        f"No row of the log is an event as of {iso(as_of)} ({fates}). Check the date and the rules in plant.toml."
        if ledger.counts["read"]
        else f"The log of {tables.name} is empty or missing. Put work orders in events.csv, with the columns asset, "
        "part, date and kind, or start from an export with `pmplan init`. Parts whose lifetimes are in parts.csv "
        "need no log."
    )
    error.ledger = ledger
    return error


def build_plant(tables: Tables, as_of: date | None, today: date, live: bool = False) -> Plant:
    """`live` says that crews work from an earlier plan, so that a quiet log goes on from today."""
    settings, asked = tables.settings, as_of or tables.settings.as_of
    watch, done, alerts = _watch(tables, asked, today, live)
    events, assets, parts = _with_categories(tables, watch.as_of)
    past = events.date.to_numpy() <= watch.as_of
    known = events if past.all() else events[past]
    now = max(watch.as_of, day_number(today))
    assets, found = conflicts.asset_dates(assets, tables.asset_origins, known, watch.first_day, now)
    spans = asset_spans(done)
    alerts += found + late_assets(spans, assets.in_service, watch.log_start)
    silent, retiring = silent_assets(spans, assets.retired), settings.records.retire_silent_assets
    if retiring:
        assets["retired"] = assets.retired.fillna(silent)
    rare = np.zeros(len(events), dtype=bool)
    rare[past], found = conflicts.rare_positions(known, assets.type)
    events["rare"] = rare

    history = build_history(events, assets, parts, watch, settings.records.follow_up_days)
    running = history.positions.asset[history.positions.active]
    if len(silent := silent[retiring | silent.index.isin(running)]):
        alerts.append(silence_warning(silent, retiring))
    ledger = ledger_of(tables, history.outcome, done.date)
    stated = parts.scale.notna() | parts.mean_life.notna() | parts.index.isin(settings.dynamic)
    if history.positions.empty and not stated.any():
        raise _nothing_to_plan(tables, ledger, watch.as_of)
    p = history.positions.part.cat.codes.to_numpy(int)
    units = parts.unit.iloc[p].reset_index(drop=True)
    aged = add_ages(history, units, _readings(tables, known, done, parts.unit, watch))
    for table in (aged.work, aged.spells):
        table["p"] = p[table.position]
    positions = aged.positions.assign(p=p)
    alerts = [*tables.warnings, *alerts, *found, *aged.warnings, *conflicts.odd_costs(aged.work, parts)]
    alerts += conflicts.unused_readings(tables.readings, positions.asset, units)
    failures = ((aged.work.orders > 0) & (aged.work.day >= watch.log_start)).sum()
    alerts += rejected_rows(tables, parts.index) + unfitted_failures(failures, aged.spells.failed.sum(), stated.all())
    alerts += unmatched_names(tables, parts, assets, stated, positions)
    return Plant(
        name=tables.name,
        settings=settings,
        as_of=watch.as_of,
        log_start=watch.log_start,
        parts=parts,
        assets=assets,
        positions=positions,
        spells=aged.spells,
        work=aged.work,
        ledger=ledger,
        warnings=alerts,
        plans=tables.plans,
        decisions=tables.decisions,
        open_orders=_placed(tables.open_orders, positions),
        doubts=doubts_of(alerts),
        orders=_orders(done),
        dated_back=watch.as_of < day_number(asked or today),
    )
