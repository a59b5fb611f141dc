"""A plant's records, understood: validated tables, then spells, with every input row accounted for."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural
from pipeline.records.ages import DAYS, add_ages
from pipeline.records.dates import day_number, iso
from pipeline.records.keywords import commonest_words
from pipeline.records.meaning import NO_PART
from pipeline.records.orders import NOT_DONE, REPEATS
from pipeline.records.spells import FOLLOW_UP, KEY, SAME_DAY, build_history
from pipeline.records.validation import Tables, validate_records
from pipeline.records.watching import choose_as_of, silence_warning, silent_assets
from pipeline.settings import Settings
from pipeline.settings.sections import KINDS

__all__ = ["Ledger", "Plant", "Tables", "build_plant", "validate_records"]

FATES = ("used", "merged", "ignored", "rejected")


@dataclass(frozen=True)
class Ledger:
    """Where the rows of the log went."""

    fates: pd.DataFrame  # `fate`, `rule`, `rows`
    sources: dict[str, int]
    rejected: pd.DataFrame  # of every table: `source`, `row`, `reason`
    unmatched_words: list[tuple[str, int]]
    first_day: float
    last_day: float

    @property
    def counts(self) -> dict[str, int]:
        found = {fate: int(self.fates.rows[self.fates.fate == fate].sum()) for fate in FATES}
        return {"read": sum(self.sources.values())} | found


@dataclass(frozen=True)
class Plant:
    """In `positions`, `spells` and `work`, the column `p` is the part's row in `parts`, and all are sorted by it."""

    name: str
    settings: Settings
    as_of: int
    log_start: float
    parts: pd.DataFrame
    assets: pd.DataFrame
    positions: pd.DataFrame
    spells: pd.DataFrame
    work: pd.DataFrame
    ledger: Ledger
    warnings: list[Alert]
    plans: pd.DataFrame
    """The valid rows of plans.csv with `source` and `row`, the interval in `days` (NaN if it is in the part's own
    unit), and whether the plan is `incomplete` because another of its rows has a fault."""
    decisions: pd.DataFrame
    """The valid rows of decisions.csv in the order written, with `source` and `row`. Dates are day numbers."""
    open_orders: pd.DataFrame
    """Orders that are neither done nor cancelled: `order`, `asset`, `part`, `slot`, `kind`, `date` (NaN if it has
    none), `source`, `row`, and `position` (-1 if the plant has no such position)."""
    doubts: pd.DataFrame
    """What has a doubtful input: `part`, `asset` and `reason`. An empty part or asset stands for all."""
    orders: pd.DataFrame
    """Each valid order that was done by `as_of`, once, whether or not it names a part: `asset`, `date`, `kind`,
    `cost`, `downtime_hours`, `source` and `row`."""
    dated_back: bool
    """Whether `as_of` is the day after a stale log's last order, and not the day that was wanted."""


def _completed(register: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """The register with a blank row for each further name, in order."""
    index = pd.Index(sorted({*register.index, *names.unique()}), dtype=object, name=register.index.name)
    texts = [name for name in register if not pd.api.types.is_float_dtype(register[name])]
    whole = register.set_axis(register.index.astype(object)).reindex(index)
    return whole.assign(**{name: whole[name].astype("string").fillna("").astype(object) for name in texts})


def _ledger(tables: Tables, outcome: pd.Series, as_of: int) -> Ledger:
    """A row that gave several events takes the best of their fates."""
    rows = tables.rows
    rank = np.select([outcome == "", outcome.isin([SAME_DAY, FOLLOW_UP])], [0, 1], 2)
    worst_first = np.argsort(-rank, kind="stable")
    rule = rows.ignored.to_numpy(copy=True)
    rule[tables.events.line.to_numpy()[worst_first]] = outcome.to_numpy()[worst_first]
    counts = pd.Series(rule[rows.fault == ""]).value_counts()
    merged = (SAME_DAY, FOLLOW_UP, *REPEATS)
    fates = [("used" if not why else "merged" if why in merged else "ignored", why, n) for why, n in counts.items()]
    if rejected := int((rows.fault != "").sum()):
        fates.append(("rejected", "a fault in the row", rejected))
    days = _done(rows, as_of).date
    return Ledger(
        pd.DataFrame(
            sorted(fates, key=lambda fate: (FATES.index(fate[0]), -fate[2], fate[1])), columns=["fate", "rule", "rows"]
        ),
        {source: int(n) for source, n in rows.groupby("source", sort=False).size().items()},
        tables.rejected,
        commonest_words(rows.text[rows.ignored == NO_PART], 25),
        days.min(),
        days.max(),
    )


def _done(rows: pd.DataFrame, until: float = np.inf) -> pd.DataFrame:
    """The valid orders that were carried out. Whatever their part, they show that the log and the asset were alive."""
    return rows.loc[
        (rows.fault == "") & ~rows.ignored.isin([NOT_DONE, REPEATS[1]]) & (rows.date <= until),
        ["asset", "date", "meter"],
    ]


def _orders(rows: pd.DataFrame, done: pd.DataFrame) -> pd.DataFrame:
    orders = rows.loc[done.index, ["asset", "date", "kind", "cost", "downtime_hours", "source", "row"]]
    orders = orders[orders.kind.isin(KINDS) & (rows.ignored[done.index] != REPEATS[0])]
    return orders.assign(cost=orders.cost.mask(orders.cost < 0)).reset_index(drop=True)


def _placed(orders: pd.DataFrame, positions: pd.DataFrame) -> pd.DataFrame:
    known, wanted = (pd.MultiIndex.from_frame(table[KEY].astype(object)) for table in (positions, orders))
    return orders.assign(position=known.get_indexer(wanted) if len(orders) else 0)


def _nothing_to_plan(tables: Tables, ledger: Ledger, as_of: int) -> InputError:
    if not ledger.counts["read"]:
        return InputError(
            f"The log of {tables.name} is empty or missing. Put work orders in events.csv, "
            "with the columns asset, part, "
            "date and kind, or start from an export with `pmplan init`. "
            "Parts whose lifetimes are in parts.csv need no log."
        )
    fates = listed(f"{fate.rows:,} {fate.fate}: {fate.rule}" for fate in ledger.fates.itertuples())
    return InputError(
        f"No row of the log is an event as of {iso(as_of)} ({fates}). Check the date and the rules in plant.toml."
    )


def _warnings(tables: Tables, plant: Plant) -> list[Alert]:
    found, positions = [], plant.positions
    if rejected := plant.ledger.counts["rejected"]:
        first = plant.ledger.rejected.iloc[0]
        found.append(
            Alert(
                "rows_rejected",
                f"{plural(rejected, 'row')} of the log rejected. The first is {first.source}, row {first.row}: "
                f"{first.reason}.",
            )
        )
    failures = (plant.work.kind.isin(["failure", "repair"]) & (plant.work.day >= plant.log_start)).sum()
    stated = plant.parts.scale.notna() | plant.parts.mean_life.notna() | plant.parts.index.isin(plant.settings.dynamic)
    if not failures and not stated.all():
        found.append(
            Alert(
                "no_failures",
                "The log has no failures, so no lifetime can be fitted. Check that `kinds` maps your breakdown "
                "orders to failure or repair, or give estimates as mean_life and sd_life in parts.csv.",
            )
        )
    if (unfitted := failures - plant.spells.failed.sum()) > failures / 4:
        found.append(
            Alert(
                "unknown_ages",
                f"{unfitted:,} of {plural(failures, 'failure')} came at an unknown age, and are not fitted. "
                "If the log goes back to "
                "when the assets were new, give their `in_service` dates in assets.csv, "
                "and a log_start no later than those.",
            )
        )
    if len(absent := plant.parts.index[~stated & (np.bincount(positions.p, minlength=len(stated)) == 0)]):
        found.append(
            Alert(
                "part_not_in_log",
                f"In the parts table but not in the log: {listed(absent)}. Check their spelling.",
                parts=absent,
            )
        )
    if len(tables.assets) and (unknown := plant.assets.index.difference(tables.assets.index.astype(object))).size:
        found.append(
            Alert("asset_not_listed", f"In the log but not in the assets table: {listed(unknown)}.", assets=unknown)
        )
    sides = (positions.slot == "").groupby([positions.part, positions.asset], observed=True).nunique()
    if (mixed := sides[sides > 1].index.unique("part")).size:
        found.append(
            Alert(
                "mixed_sides",
                f"Some orders for {listed(mixed)} name a side and some do not. Those that do not form a position "
                'of their own, unless you set unsided = "ignore" under [text].',
                parts=mixed,
            )
        )
    return found


def build_plant(tables: Tables, as_of: date | None, today: date, live: bool = False) -> Plant:
    """`live` says that crews work from an earlier plan, so that a quiet log goes on from today."""
    settings = tables.settings
    day, warnings = choose_as_of(_done(tables.rows).date, as_of or settings.as_of, today, live)
    done = _done(tables.rows, day)
    log_start = day_number(settings.log_start) if settings.log_start else np.fmin(done.date.min(), day)
    if log_start > day:
        raise InputError(f"plant.toml: log_start {settings.log_start} is after the as-of date {iso(day)}.")

    known = tables.events[tables.events.date <= day]
    assets, parts = _completed(tables.assets, known.asset), _completed(tables.parts, known.part)
    parts["unit"] = parts.unit.replace({"": DAYS, "day": DAYS})
    if len(silent := silent_assets(done, assets.retired)):
        warnings.append(silence_warning(silent, settings.records.retire_silent_assets))
        if settings.records.retire_silent_assets:
            assets["retired"] = assets.retired.fillna(silent.set_axis(silent.index.astype(object)))

    categories = {"part": parts.index, "asset": assets.index, "slot": sorted(known.slot.unique())}
    events = tables.events.assign(**{name: pd.Categorical(tables.events[name], categories[name]) for name in KEY})
    history = build_history(events, assets, parts, log_start, day, settings.records.follow_up_days)
    ledger = _ledger(tables, history.outcome, day)
    if (
        history.positions.empty
        and not (parts.scale.notna() | parts.mean_life.notna() | parts.index.isin(settings.dynamic)).any()
    ):
        raise _nothing_to_plan(tables, ledger, day)

    p = history.positions.part.cat.codes.to_numpy(int)
    logged = known.loc[known.meter.notna(), ["asset", "date", "meter", "part"]].astype(
        {"asset": object, "part": object}
    )
    logged["unit"] = logged.pop("part").map(parts.unit).replace(DAYS, "")
    # An order that is no event of any part may still have read the meter.
    others = done.loc[(tables.rows.ignored != "") & tables.rows.meter.notna()].assign(unit="")
    readings = pd.concat(
        [
            table.astype({"asset": object, "unit": object})
            for table in (tables.readings[tables.readings.date <= day], others, logged)
        ]
    )
    aged = add_ages(history, parts.unit.iloc[p].reset_index(drop=True), readings)
    work = aged.work.assign(p=p[aged.work.position]).sort_values(["position", "day"], kind="stable", ignore_index=True)
    spells = aged.spells.assign(p=p[aged.spells.position])
    plant = Plant(
        tables.name,
        settings,
        day,
        log_start,
        parts,
        assets,
        aged.positions.assign(p=p),
        spells,
        work,
        ledger,
        [],
        tables.plans,
        tables.decisions,
        _placed(tables.open_orders, history.positions),
        tables.doubts,
        _orders(tables.rows, done),
        dated_back=day < day_number(as_of or settings.as_of or today),
    )
    plant.warnings.extend([*tables.warnings, *warnings, *aged.warnings, *_warnings(tables, plant)])
    return plant
