"""From events to spells and positions. docs/records.md states the rules that this module carries out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import cumsum_within
from pipeline.records.positions import KEY, find_positions
from pipeline.records.watching import Watch

SAME_DAY = "same position, same day"
FOLLOW_UP = "a follow-up order"
_KINDS = ("failure", "repair", "finding", "replacement", "install", "removal", "inspection", "inspection", "service")
_FAILURE, _REPAIR, _FINDING, _REPLACEMENT, _INSTALL, _REMOVAL, _RENEWING_TEST, _INSPECTION, _SERVICE = range(9)
"""Kinds are numbers in this module. Of a position's events on one day, the lowest outranks the rest."""
_OUTCOMES = (
    "",
    "after the as-of date",
    "after the asset was retired",
    "before the asset was in service",
    "before log_start, and no renewal",
    SAME_DAY,
    FOLLOW_UP,
)


@dataclass(frozen=True)
class History:
    """Days are day numbers, and `position` is a row of `positions`."""

    positions: pd.DataFrame
    """KEY, `start` and `end` of watching, `active`, `born` (or the latest it can have been), `born_known`, `patches`
    since then, the number of `renewals`, `planned` renewals, `services` and `inspections`, and the days `last_planned`,
    `last_service` and `last_inspection`. A finding counts as an inspection, and so does a hidden part's failure."""
    work: pd.DataFrame
    """Events after merging, in order, services and inspections included: `position`, `day`, `kind`, `cost`,
    `downtime_hours`, whether it `renews`, how many `orders` told of a failure that day, `mode`, and the `source`, `row`
    and `order` of the event that leads the job."""
    spells: pd.DataFrame
    """Those of known birth: `position`, the days `born`, `start`, `end`, `last_good` and `repaired`, `failed`,
    whether a `planned` renewal ended it or a defect that was `found`, and the `mode` of that failure or defect."""
    outcome: pd.Series
    """For each input event, "" if it was used, or the rule that merged or ignored it."""


def _outside_watching(events: pd.DataFrame, assets: pd.DataFrame, log_start: float, as_of: int) -> np.ndarray:
    """Each event's place in `_OUTCOMES`."""
    asset, day = events.asset.cat.codes.to_numpy(), events.date.to_numpy()  # an asset seen only later has the code -1
    in_service, retired = (np.append(assets[name], np.nan)[asset] for name in ("in_service", "retired"))
    keeps_age = events.kind.isin([_REPAIR, _SERVICE, _INSPECTION])
    return np.select([day > as_of, day > retired, day < in_service, (day < log_start) & keeps_age], range(1, 5))


def _follows(position: np.ndarray, day: np.ndarray, free: np.ndarray, within: int) -> np.ndarray:
    """Which events fall within some days of the order that opened their job. `free` events open none and join none.

    Days count from the first order and not from the last, or a part that often fails would merge into one long job.
    """
    follows = np.zeros(len(day), dtype=bool)
    follows[1:] = (np.diff(position) == 0) & (np.diff(day) <= within) & ~free[1:] & ~free[:-1]
    while True:
        leader = np.maximum.accumulate(np.where(follows, 0, np.arange(len(day))))
        late = day - day[leader] > within
        if not late.any():
            return follows
        follows[1:] &= ~(late[1:] & ~late[:-1])


def _combine(work: pd.DataFrame, joins: np.ndarray, **rules: str) -> pd.DataFrame:
    """Fold each row marked in `joins` into the row before it."""
    if not joins.any():
        return work
    job, touched = np.cumsum(~joins) - 1, joins | np.roll(joins, -1)
    grouped, combined = work[touched].groupby(job[touched]), work[~joins].reset_index(drop=True)
    for column, rule in rules.items():
        values = grouped[column].sum(min_count=1) if rule == "sum" else grouped[column].agg(rule)
        combined.loc[values.index, column] = values
    return combined


def _same_day(work: pd.DataFrame) -> np.ndarray:
    return (np.diff(work.position, prepend=-1) == 0) & (np.diff(work.day, prepend=np.nan) == 0)


def _merge(events: pd.DataFrame, follow_up_days: int, outcome: np.ndarray) -> pd.DataFrame:
    """One row for each job, in order of position and day. Notes in `outcome` which events were merged."""
    day = (events.day - events.day.min()).to_numpy(int)
    order = (events.position.to_numpy() * (day.max(initial=0) + 1) + day) * len(_KINDS) + events.kind.to_numpy()
    work = events.take(order.argsort(kind="stable")).set_axis(pd.RangeIndex(len(events)), copy=False)
    work["failed"] = work.kind <= _REPAIR
    work["orders"] = work.failed.astype(int)
    work["fitted"], work["removed"] = work.kind.between(_FINDING, _INSTALL), work.kind == _REMOVAL
    work["renews"] = work.fitted | (work.kind == _FAILURE) | (work.kind == _RENEWING_TEST)
    merged = {"cost": "sum", "downtime_hours": "sum", "renews": "max", "mode": "first"}

    same_day = _same_day(work)
    outcome[work.event[same_day & (work.event >= 0)]] = _OUTCOMES.index(SAME_DAY)
    work = _combine(work, same_day, orders="sum", fitted="max", removed="max", last_good="max", **merged)
    work["removed"] &= ~work.fitted  # taken out and another put in
    free = (work.removed | (work.event < 0) | work.apart | (work.kind == _RENEWING_TEST)).to_numpy()
    # A failure in the days after a job would be merged away, so those days are not watched. Counting them as
    # survival would make every part look as if it wore out.
    work["watched_from"] = work.day + follow_up_days * ~free
    if follow_up_days:
        follows = _follows(work.position.to_numpy(), work.day.to_numpy(), free, follow_up_days)
        outcome[work.event[follows]] = _OUTCOMES.index(FOLLOW_UP)
        work = _combine(work, follows, **merged)
    work.loc[work.failed & work.renews, "kind"] = _FAILURE
    return work


def _seen_at_tests(
    spells: pd.DataFrame, last: np.ndarray, positions: pd.DataFrame, tests: pd.DataFrame
) -> pd.DataFrame:
    """A hidden part is known to work only when it passes a test: it failed after the last, and survived up to it.

    A part with no passed test in the log is left alone, as its tests are evidently not booked.
    """
    tested = positions.part.isin(positions.part.iloc[tests.position.unique()]).to_numpy()[spells.position]
    # A test on the day of a failure is the one that found it, or the one that followed the repair.
    ends = spells.assign(day=spells.end - spells.failed)[tested].sort_values("day", kind="stable")
    passed = tests[["position", "day"]].assign(passed=tests.day).sort_values("day", kind="stable")
    found = pd.merge_asof(ends[["position", "day"]], passed, on="day", by="position").passed.set_axis(ends.index)
    good = np.fmax(found.reindex(spells.index), spells.start).where(tested)
    return spells.assign(
        last_good=np.fmax(spells.last_good, good).where(spells.failed), end=spells.end.mask(tested & last, good)
    )


def _spells(work: pd.DataFrame, positions: pd.DataFrame, tests: pd.DataFrame, first_day: float) -> pd.DataFrame:
    """The stretch from each job to the position's next one, or to the end of watching."""
    position, day = work.position.to_numpy(), work.day.to_numpy()
    last = np.diff(position, append=-1) != 0
    after = work[["day", "kind", "last_good", "mode"]].shift(-1)
    spells = pd.DataFrame(
        {
            "position": position,
            "born": work.born,
            "start": np.maximum(work.watched_from, positions.start.to_numpy()[position]),
            "end": np.where(last, positions.end.to_numpy()[position], after.day),
            "failed": ~last & np.roll(work.failed, -1),
            "planned": ~last & (after.kind == _REPLACEMENT),
            "found": ~last & (after.kind == _FINDING),
            "repaired": day,
        }
    )
    spells["last_good"] = np.maximum(after.last_good, spells.start).where(spells.failed)
    spells["mode"] = after["mode"].where(spells.failed | spells.found)
    if len(tests):
        spells = _seen_at_tests(spells, last, positions, tests)
    trusted = ~positions.doubted.to_numpy()[position] & (spells.born >= first_day)
    return spells[trusted & (spells.end > spells.start)].reset_index(drop=True)


def _present_state(positions: pd.DataFrame, work: pd.DataFrame, log: pd.DataFrame, hidden: np.ndarray) -> pd.DataFrame:
    latest = work[np.diff(work.position, append=-1) != 0].set_index("position").reindex(positions.index)
    looked = log.kind.isin([_FINDING, _RENEWING_TEST, _INSPECTION]) | ((log.kind <= _REPAIR) & hidden[log.position])
    jobs = log[["position", "day"]]
    planned, services = jobs[log.kind == _REPLACEMENT], jobs[log.kind == _SERVICE]
    inspections = jobs[looked].drop_duplicates()

    def count(rows: pd.DataFrame) -> np.ndarray:
        return np.bincount(rows.position, minlength=len(positions))

    return positions.drop(columns=["in_service", "doubted"]).assign(
        active=positions.active & ~latest.removed.eq(True),
        end=latest.day.where(latest.removed.eq(True), positions.end),
        born=latest.born.fillna(latest.unknown_since).fillna(positions.start),
        born_known=latest.born.notna(),
        patches=latest.patches.fillna(0),
        renewals=count(work.loc[work.renews, ["position"]]),
        planned=count(planned),
        services=count(services),
        inspections=count(inspections),
        last_inspection=inspections.groupby("position").day.max(),
        last_planned=planned.groupby("position").day.max(),
        last_service=services.groupby("position").day.max(),
    )


def _names(codes: pd.Series, names: Sequence[str]) -> np.ndarray:
    """Places in `names` as those names, with "" for NaN."""
    return np.array([*names, ""], dtype=object)[codes.fillna(-1).to_numpy(int)]


def build_history(
    events: pd.DataFrame, assets: pd.DataFrame, parts: pd.DataFrame, watch: Watch, follow_up_days: int
) -> History:
    """`events` has categorical ids, whose categories are the indexes of `assets` and `parts`, and `rare` marks those
    whose slot is in doubt."""
    origins, log_start = events[["source", "row", "order"]], watch.log_start
    hidden = (parts.hidden == 1).to_numpy()
    kind, written = pd.factorize(events.kind)
    kind = np.array([_INSPECTION if name == "inspection" else _KINDS.index(name) for name in written], dtype=int)[kind]
    renewed = np.append(hidden & (parts.test_renews == 1), False)[events.part.cat.codes]
    mode, modes = pd.factorize(events["mode"])
    events = events[[*KEY, "rare", "date", "cost", "downtime_hours", "last_good"]].assign(
        kind=np.where(renewed & (kind == _INSPECTION), _RENEWING_TEST, kind),
        mode=np.where(np.asarray(modes == "")[mode], np.nan, mode),  # a place in `modes`
        event=np.arange(len(events)),
    )
    outcome = _outside_watching(events, assets, log_start, watch.as_of)
    events = events[outcome == 0]
    positions, position = find_positions(events, assets, parts, log_start, watch.as_of)
    events = events.drop(columns=[*KEY, "rare"]).rename(columns={"date": "day"}, copy=False)
    events["position"] = position

    new = positions[positions.in_service.between(log_start, watch.as_of)]
    births = pd.DataFrame({"position": new.index, "day": new.in_service, "kind": _INSTALL, "event": -1})
    upkeep = events.kind >= _INSPECTION
    jobs = pd.concat([events[~upkeep], births.reindex(columns=events.columns).astype(events.dtypes)])
    several = (parts.quantity > 1).to_numpy()[positions.part.cat.codes] & (positions.slot == "").to_numpy()
    jobs["apart"] = (jobs.day < log_start).to_numpy() | several[jobs.position]
    work = _merge(jobs, follow_up_days, outcome)

    # A life runs from a position's first job, a renewal or the job after a removal, up to the next of these.
    position = work.position.to_numpy()
    after_removal = np.roll(work.removed, 1) & (np.diff(position, prepend=-1) == 0)
    life = np.cumsum((np.diff(position, prepend=-1) != 0) | work.renews.to_numpy() | after_removal)
    first = np.flatnonzero(np.diff(life, prepend=0))[life - 1]
    work["born"] = np.where(work.renews.to_numpy()[first] & ~work.removed, work.day.to_numpy()[first], np.nan)
    work["unknown_since"] = np.where(after_removal[first], work.day.to_numpy()[first], np.nan)
    work["patches"] = cumsum_within((work.failed & ~work.renews).to_numpy(int), life)

    visits = events[upkeep].sort_values(["kind", "position", "day"], kind="stable").assign(renews=False, orders=0)
    again = _same_day(visits) & (np.diff(visits.kind, prepend=-1) == 0)
    outcome[visits.event[again]] = _OUTCOMES.index(SAME_DAY)
    visits = _combine(visits, again, cost="sum", downtime_hours="sum")
    columns = ["position", "day", "kind", "cost", "downtime_hours", "renews", "orders", "mode", "event"]
    booked = work.event.to_numpy() >= 0
    log = pd.DataFrame({name: work[name].to_numpy()[booked] for name in columns}, copy=False)
    if len(visits):
        log = pd.concat([log, visits[columns]]).sort_values(["position", "day"], kind="stable", ignore_index=True)

    hidden = hidden[positions.part.cat.codes]
    passed = log[log.kind.between(_RENEWING_TEST, _INSPECTION) & hidden[log.position]]
    spells, state = _spells(work, positions, passed, watch.first_day), _present_state(positions, work, log, hidden)
    event, log["kind"] = log.pop("event").to_numpy(), _names(log.kind, _KINDS)
    for name, column in origins.items():
        log[name] = column.array.take(event)
    for table in (log, spells):
        table["mode"] = _names(table["mode"], modes)
    return History(state, log, spells, pd.Series(pd.Categorical.from_codes(outcome, _OUTCOMES)))
