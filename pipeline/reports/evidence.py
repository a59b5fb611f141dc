"""Every order of the log, with what pmplan made of it, for the pages of parts and assets."""

import numpy as np
import pandas as pd

from fitting.readings.like_parts import LikeParts
from pipeline.frames import joined
from pipeline.planning.result import Result
from pipeline.records.ages import DAYS

MOST_ORDERS = 500_000
"""The newest so many are kept, at about 40 bytes each, so that the largest plant's report still opens."""
_MOST_TEXTS = 60_000  # of the newest orders: their texts would otherwise be most of the file
_LONGEST_TEXT = 120
_READ_AS = {
    "failure": ("failed at this age, and renewed", "failed at an unknown age, and renewed"),
    "repair": ("failed at this age, and patched", "failed at an unknown age, and patched"),
    "replacement": ("still working at this age, and renewed", "renewed; the age of the old one is not known"),
    "finding": ("a defect found at this age, and renewed", "a defect found, and renewed; its age is not known"),
    "install": ("still working at this age, and renewed", "new"),
    "removal": ("still working at this age, and taken out", "taken out"),
    "service": ("upkeep: renews nothing",) * 2,
    "inspection": ("checked and found good",) * 2,
}
"""For each kind of job, where it ends a spell that was fitted and where it does not."""
_READ_AWAY = {"failure": "taken for a follow-up of the failure before", "replacement": "taken to have renewed nothing"}
"""For a job that ended a spell as it was booked, and does not as the log was read."""
_ONE_OF_SEVERAL = "one of several like parts: the log does not say which"
_COLUMNS = "asset part slot day kind mode age reading used cost downtime_hours source row order"


def _keys(sources: pd.Index, table: pd.DataFrame) -> np.ndarray:
    """One number for each source and row."""
    codes, names = pd.factorize(table.source)
    return sources.get_indexer(names)[codes].astype(np.int64) << 32 | table.row.to_numpy(np.int64)


def _looked_up(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray, missing: object) -> np.ndarray:
    """For each of `wanted`, the value of the first key that equals it."""
    first = ~pd.Index(keys).duplicated()
    return np.append(values[first], [missing])[pd.Index(keys[first]).get_indexer(wanted)]


def _ages_at(work: pd.DataFrame, spells: pd.DataFrame, ages: pd.Series) -> np.ndarray:
    """For each job, the one of `ages` whose spell it ends, or NaN."""
    ends, days = (
        (table.position.to_numpy(np.int64) << 32) + np.rint(day.to_numpy(float)).astype(np.int64)
        for table, day in ((spells, spells.end), (work, work.day))
    )
    return np.where(work.kind.isin(["service", "inspection"]), np.nan, _looked_up(ends, ages.to_numpy(), days, np.nan))


def _jobs(result: Result) -> pd.DataFrame:
    """A reading's spells keep the calendar only for a part that ages by it. Other parts show their ages as booked."""
    plant, inputs, read = result.plant, result.inputs, result.spells
    work, p = plant.work, plant.work.p.to_numpy()
    places = {name: plant.positions[name].to_numpy(object)[work.position] for name in ("asset", "part", "slot")}
    age = booked = _ages_at(work, plant.spells, plant.spells.age)
    several = ((inputs.quantity > 1) | (inputs.reading == LikeParts.cause)).to_numpy()[p] & (places["slot"] == "")
    if (again := ((inputs.reading != "") & (inputs.unit == DAYS)).to_numpy()[p]).any():
        age = np.where(again, _ages_at(work, read, read.end - read.born), booked)
    words = np.array([*_READ_AS.values(), ("", "")], dtype=object)
    reading = words[pd.Categorical(work.kind, list(_READ_AS)).codes, np.isnan(age).astype(int)]
    away = np.isnan(age) & ~np.isnan(booked) & work.kind.isin(_READ_AWAY) & ~several
    reading[away] = work.kind[away].map(_READ_AWAY)
    reading[several & work.kind.isin(["failure", "repair"])] = _ONE_OF_SEVERAL
    return work.assign(**places, age=np.where(several, np.nan, age), reading=reading, used=(~away).astype(int))


def order_history(result: Result) -> pd.DataFrame:
    """A row for each job of a part, each order that was merged or left out, and each order that names no part.

    Rows are in order of day. `used` is 1 for what counts as a job of its part, and `age` is that at which it ended a
    fitted spell. A job's cost and downtime include those of the orders that were merged into it.
    """
    plant, columns = result.plant, _COLUMNS.split()
    orders, sources = plant.orders.rename(columns={"date": "day"}), pd.Index(list(plant.ledger.sources))
    left_out = plant.ledger.left_out.rename(columns={"date": "day"}).query("day <= @plant.as_of").drop(columns="cost")
    named = [_jobs(result), left_out.assign(reading="not a job of its own: " + left_out.rule.astype(str), used=0)]
    keys = _keys(sources, orders)
    rest = orders[~pd.Index(keys).isin(np.concatenate([_keys(sources, table) for table in named]))]
    pieces = [table.filter(columns) for table in (*named, rest.assign(reading="no job of any part", used=0))]
    whole = joined(pieces).sort_values("day", kind="stable").tail(MOST_ORDERS).reset_index(drop=True)
    newest = whole.tail(_MOST_TEXTS)
    texts = _looked_up(keys, orders.text.to_numpy(object, na_value=""), _keys(sources, newest), "")
    return whole.assign(text=pd.Series([text[:_LONGEST_TEXT] for text in texts], newest.index, object))
