"""Spells as a reading has them, in the columns of `Plant.spells`."""

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.readings.like_parts import assigned_spells
from fitting.readings.log import Log, Opening
from pipeline.records.plant import Plant


def _table(plant: Plant, position: Array, usage: Array, **columns: Array) -> pd.DataFrame:
    """`columns` has the days, and `failed` and `planned`. `usage` is for each of the plant's parts."""
    spells = pd.DataFrame({"position": position, "p": plant.positions.p.to_numpy()[position], **columns})
    ages = {"entry": "start", "age": "end", "repaired_age": "repaired"}
    spells = spells.assign(**{name: (spells[day] - spells.born) * usage[spells.p] for name, day in ages.items()})
    carried = (spells.born - spells.groupby("position").born.transform("min")) * usage[spells.p]
    return spells.assign(carried=carried, last_good=np.nan, last_good_age=np.nan, found=False, mode="")


def spells_of(plant: Plant, log: Log, usage: Array) -> pd.DataFrame:
    """The log's stretches of known birth."""
    rows = log.rows
    shown = (rows.opening[rows.origin] != Opening.UNSEEN) & (rows.end > rows.start)
    zero = (rows.day - rows.since)[rows.origin]
    columns = {"born": rows.day[rows.origin], "start": zero + rows.start, "end": zero + rows.end}
    columns |= {"repaired": zero + rows.since, "failed": rows.failed, "planned": rows.planned}
    spells = _table(plant, rows.position[shown], usage, **{name: values[shown] for name, values in columns.items()})
    if len(labelled := plant.work[(plant.work["mode"] != "") & plant.work.kind.isin(["failure", "repair"])]):
        modes = dict(zip(zip(labelled.position, labelled.day, strict=True), labelled["mode"], strict=True))
        ends = zip(rows.position[shown], np.roll(rows.day, -1)[shown], strict=True)
        spells["mode"] = np.where(spells.failed, [modes.get(end, "") for end in ends], "")
    return spells


def spells_of_like_parts(plant: Plant, log: Log, steepness: Array, usage: Array) -> pd.DataFrame:
    """One likely way in which the failures fell to the parts. Only its ages mean anything, and not its days."""
    found = assigned_spells(log, steepness)
    born = plant.positions.start.to_numpy(float)[found.position]
    days = {"born": born, "start": born, "repaired": born, "end": born + found.age}
    return _table(
        plant, found.position, usage, **days, failed=found.failed.astype(bool), planned=found.planned.astype(bool)
    )


def within_a_step(spells: pd.DataFrame, step: Array) -> pd.DataFrame:
    """A failure came within half a step of its date, and none could show in the half step after a job.

    For failure at random this is exact: the number of steps between dates is geometric either way. `step` is in each
    spell's own unit, and 0 leaves it as it is.
    """
    half = step / 2
    entry = np.maximum(spells.entry, spells.repaired_age + half)
    loose = spells.failed & (half > 0)
    last_good = np.maximum(spells.age - half, entry).where(loose, spells.last_good_age)
    spells = spells.assign(entry=entry, age=spells.age + half * loose, last_good_age=last_good)
    return spells[spells.age > spells.entry]
