"""From events to spells and positions. docs/records.md states the rules that this module carries out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import cumsum_within

KEY = ["part", "asset", "slot"]
SAME_DAY = "same position, same day"
FOLLOW_UP = "a follow-up order"
_OUTRANKS = ["failure", "repair", "finding", "replacement", "install", "removal", "inspection"]
_UPKEEP = ["service", "inspection"]


@dataclass(frozen=True)
class History:
    """Days are day numbers, and `position` is a row of `positions`."""

    positions: pd.DataFrame
    """KEY, `start` and `end` of watching, `active`, `born` (or the latest it can have been), `born_known`, `patches`
    since then, the number of `renewals`, `planned` renewals, `services` and `inspections`, and the days `last_planned`,
    `last_service` and `last_inspection`. A finding counts as an inspection, and so does a hidden part's failure."""
    work: pd.DataFrame
    """Events after merging, services and inspections included: `position`, `day`, `kind`, `cost`, `downtime_hours`,
    whether it `renews`, how many `orders` told of a failure that day, `mode`, and the `source`, `row` and `order` of
    the event that leads the job."""
    spells: pd.DataFrame
    """Those of known birth: `position`, the days `born`, `start`, `end`, `last_good` and `repaired`, `failed`,
    whether a `planned` renewal ended it or a defect that was `found`, and the `mode` of that failure or defect."""
    outcome: pd.Series
    """For each input event, "" if it was used, or the rule that merged or ignored it."""


def _outside_watching(events: pd.DataFrame, assets: pd.DataFrame, log_start: float, as_of: int) -> np.ndarray:
    own = assets[["in_service", "retired"]].reindex(events.asset.astype(object))
    day = events.date.to_numpy()
    rules = {
        "after the as-of date": day > as_of,
        "after the asset was retired": day > own.retired.to_numpy(),
        "before the asset was in service": day < own.in_service.to_numpy(),
        "before log_start, and no renewal": (day < log_start)
        & events.kind.isin(["repair", *_UPKEEP]).to_numpy()
        & ~events.renewing_test.to_numpy(),
    }
    return np.array(["", *rules], dtype=object)[np.select(list(rules.values()), range(1, len(rules) + 1))]


def _positions(events: pd.DataFrame, assets: pd.DataFrame, log_start: float, as_of: int) -> pd.DataFrame:
    seen = events[KEY].drop_duplicates()
    typed = assets.loc[assets.type != "", ["type"]].rename_axis("asset").reset_index()
    typed["asset"] = typed.asset.astype(events.asset.dtype)
    implied = seen.merge(typed)[["type", "part", "slot"]].drop_duplicates().merge(typed)[KEY]
    positions = pd.concat([seen, implied]).drop_duplicates().sort_values(KEY, ignore_index=True)
    own = assets.reindex(positions.asset.astype(object))
    positions["in_service"] = own.in_service.to_numpy()
    positions["start"] = np.fmax(positions.in_service, log_start)
    positions["end"] = np.fmin(own.retired.to_numpy(), as_of)
    positions["active"] = ~(own.retired.to_numpy() <= as_of) & ~(positions.in_service > as_of)
    return positions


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
    grouped = work.groupby(np.cumsum(~joins))
    combined = work[~joins].reset_index(drop=True)
    for column, rule in rules.items():
        combined[column] = (grouped[column].sum(min_count=1) if rule == "sum" else grouped[column].agg(rule)).to_numpy()
    return combined


def _merge(events: pd.DataFrame, follow_up_days: int, outcome: np.ndarray) -> pd.DataFrame:
    """One row for each job, in order of position and day. Notes in `outcome` which events were merged."""
    rank = pd.Categorical(events.kind, _OUTRANKS).codes
    work = events.assign(rank=rank).iloc[np.lexsort((rank, events.day, events.position))].reset_index(drop=True)
    work["failed"] = work["rank"] <= 1
    work["orders"] = work.failed.astype(int)
    work["renews"] = work.kind.isin(["failure", "finding", "replacement", "install", "inspection"])
    work["fitted"], work["removed"] = work.kind.isin(["finding", "replacement", "install"]), work.kind == "removal"
    merged = {"cost": "sum", "downtime_hours": "sum", "renews": "max", "mode": "first"}

    same_day = ((work.position.diff() == 0) & (work.day.diff() == 0)).to_numpy()
    outcome[work.event[same_day & (work.event >= 0)]] = SAME_DAY
    work = _combine(work, same_day, orders="sum", fitted="max", removed="max", last_good="max", **merged)
    work["removed"] &= ~work.fitted  # taken out and another put in
    free = (work.removed | (work.event < 0) | work.apart | (work.kind == "inspection")).to_numpy()
    # A failure in the days after a job would be merged away, so those days are not watched. Counting them as
    # survival would make every part look as if it wore out.
    work["watched_from"] = work.day + follow_up_days * ~free
    if follow_up_days:
        follows = _follows(work.position.to_numpy(), work.day.to_numpy(), free, follow_up_days)
        outcome[work.event[follows]] = FOLLOW_UP
        work = _combine(work, follows, **merged)
    return work.assign(kind=work.kind.mask(work.failed & work.renews, "failure"))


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


def _spells(work: pd.DataFrame, positions: pd.DataFrame, tests: pd.DataFrame) -> pd.DataFrame:
    """The stretch from each job to the position's next one, or to the end of watching."""
    position, day = work.position.to_numpy(), work.day.to_numpy()
    last = np.diff(position, append=-1) != 0
    after = work.shift(-1)
    spells = pd.DataFrame(
        {
            "position": position,
            "born": work.born,
            "start": np.maximum(work.watched_from, positions.start.to_numpy()[position]),
            "end": np.where(last, positions.end.to_numpy()[position], after.day),
            "failed": ~last & np.roll(work.failed, -1),
            "planned": ~last & (after.kind == "replacement"),
            "found": ~last & (after.kind == "finding"),
            "repaired": day,
        }
    )
    spells["last_good"] = np.maximum(after.last_good, spells.start).where(spells.failed)
    spells["mode"] = after["mode"].where(spells.failed | spells.found)
    if len(tests):
        spells = _seen_at_tests(spells, last, positions, tests)
    return spells[spells.born.notna() & (spells.end > spells.start)].reset_index(drop=True)


def _present_state(positions: pd.DataFrame, work: pd.DataFrame, log: pd.DataFrame, hidden: np.ndarray) -> pd.DataFrame:
    latest = work.drop_duplicates("position", keep="last").set_index("position").reindex(positions.index)
    planned, services = log[log.kind == "replacement"], log[log.kind == "service"]
    looked = log.kind.isin(["inspection", "finding"]) | (log.kind.isin(["failure", "repair"]) & hidden[log.position])
    inspections = log[looked].drop_duplicates(["position", "day"])

    def count(rows: pd.DataFrame) -> np.ndarray:
        return np.bincount(rows.position, minlength=len(positions))

    return positions.drop(columns="in_service").assign(
        active=positions.active & ~latest.removed.eq(True),
        end=latest.day.where(latest.removed.eq(True), positions.end),
        born=latest.born.fillna(latest.unknown_since).fillna(positions.start),
        born_known=latest.born.notna(),
        patches=latest.patches.fillna(0),
        renewals=count(work[work.renews]),
        planned=count(planned),
        services=count(services),
        inspections=count(inspections),
        last_inspection=inspections.groupby("position").day.max(),
        last_planned=planned.groupby("position").day.max(),
        last_service=services.groupby("position").day.max(),
    )


def build_history(
    events: pd.DataFrame, assets: pd.DataFrame, parts: pd.DataFrame, log_start: float, as_of: int, follow_up_days: int
) -> History:
    """`events` has categorical ids, whose categories are the indexes of `assets` and `parts`."""
    hidden = (parts.hidden == 1).to_numpy()
    renewed = parts.index[hidden & (parts.test_renews == 1)]
    origins = events[["source", "row", "order"]]
    mode, modes = pd.factorize(events["mode"].mask(events["mode"] == ""))
    events = events.assign(
        renewing_test=(events.kind == "inspection").to_numpy(bool) & events.part.isin(renewed),
        mode=np.where(mode < 0, np.nan, mode),  # a place in `modes`
    )
    outcome = _outside_watching(events, assets, log_start, as_of)
    events = events.assign(event=np.arange(len(events)))[outcome == ""].rename(columns={"date": "day"})
    positions = _positions(events, assets, log_start, as_of)
    events = events.merge(positions[KEY].rename_axis("position").reset_index(), on=KEY)
    events = events[
        ["position", "day", "kind", "cost", "downtime_hours", "last_good", "mode", "event", "renewing_test"]
    ].astype({"kind": object})

    new = positions[positions.in_service.between(log_start, as_of)]
    births = pd.DataFrame({"position": new.index, "day": new.in_service, "kind": "install", "event": -1})
    upkeep = events.kind.isin(_UPKEEP) & ~events.pop("renewing_test")
    jobs = pd.concat([events[~upkeep], births.reindex(columns=events.columns).astype(events.dtypes)])
    several = (parts.quantity > 1).to_numpy()[positions.part.cat.codes] & (positions.slot == "").to_numpy()
    work = _merge(jobs.assign(apart=(jobs.day < log_start) | several[jobs.position]), follow_up_days, outcome)

    # A life runs from a position's first job, a renewal or the job after a removal, up to the next of these.
    position = work.position.to_numpy()
    after_removal = np.roll(work.removed, 1) & (np.diff(position, prepend=-1) == 0)
    life = np.cumsum((np.diff(position, prepend=-1) != 0) | work.renews.to_numpy() | after_removal)
    first = np.searchsorted(life, life)
    work["born"] = np.where(work.renews.to_numpy()[first] & ~work.removed, work.day.to_numpy()[first], np.nan)
    work["unknown_since"] = np.where(after_removal[first], work.day.to_numpy()[first], np.nan)
    work["patches"] = cumsum_within((work.failed & ~work.renews).to_numpy(int), life)

    visits = events[upkeep].sort_values(["kind", "position", "day"], kind="stable").assign(renews=False, orders=0)
    again = visits.duplicated(["kind", "position", "day"]).to_numpy()
    outcome[visits.event[again]] = SAME_DAY
    visits = _combine(visits, again, cost="sum", downtime_hours="sum")
    columns = ["position", "day", "kind", "cost", "downtime_hours", "renews", "orders", "mode", "event"]
    log = pd.concat([work.loc[work.event >= 0, columns], visits[columns]], ignore_index=True)
    log = log.join(origins.iloc[log.pop("event")].reset_index(drop=True))

    hidden = hidden[positions.part.cat.codes]
    spells = _spells(work, positions, log[(log.kind == "inspection") & hidden[log.position]])
    for table in (log, spells):
        table["mode"] = np.array([*modes, ""], dtype=object)[table["mode"].fillna(-1).to_numpy(int)]
    return History(_present_state(positions, work, log, hidden), log, spells, pd.Series(outcome))
