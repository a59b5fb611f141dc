"""Turn the days of spells and positions into ages, in each part's own unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.records.meters import Meter, build_meters
from pipeline.records.spells import History

DAYS = "days"


@dataclass(frozen=True)
class Aged:
    spells: pd.DataFrame  # adds `entry`, `age`, `last_good_age`, `repaired_age` and `carried`
    positions: pd.DataFrame  # adds `age`, `watched`, and `usage`: units a day from now on
    work: pd.DataFrame  # adds `clock`: the units since the position's `start`
    warnings: list[Alert]


def _meters(
    readings: pd.DataFrame, units: pd.Series, positions: pd.DataFrame
) -> tuple[list[Meter], np.ndarray, list[Alert]]:
    """The meters, each position's place among them (-1 for none), and warnings.

    A reading with no unit is in the unit of the asset's metered parts, if they have just one.
    """
    needs = pd.DataFrame({"asset": positions.asset.astype(object), "unit": units})
    distinct = needs[needs.unit != DAYS].drop_duplicates()
    only = distinct.drop_duplicates("asset", keep=False).set_index("asset").unit
    readings = readings.assign(unit=readings.unit.where(readings.unit != "", readings.asset.map(only))).merge(distinct)
    meters = build_meters(readings)
    places = {key: i for i, key in enumerate(meters)}
    place = np.array([places.get(key, -1) for key in zip(needs.asset, needs.unit, strict=True)], dtype=int)
    warnings = []
    if mended := [(asset, meter) for (asset, _), meter in meters.items() if meter.dropped or meter.resets]:
        told = (f"{asset} ({plural(m.dropped, 'wrong reading')}, {plural(m.resets, 'reset')})" for asset, m in mended)
        warnings.append(
            Alert(
                "meter_mended",
                f"Meters were mended: {listed(told)}. Use across a reset is taken at the asset's usual pace.",
                assets=[asset for asset, _ in mended],
            )
        )
    if lacking := [row for row in distinct.itertuples() if (row.asset, row.unit) not in meters]:
        names = listed(f"{row.asset} ({row.unit})" for row in lacking)
        warnings.append(
            Alert(
                "meter_missing",
                f"No usable meter readings for {names}. Their metered parts' spells are left out, and their "
                "dates assume the other assets' usage. It takes two rising readings, in the log or in readings.csv. "
                "A part that ages by the calendar takes no unit, and its times are in days.",
                assets=[row.asset for row in lacking],
            )
        )
    return list(meters.values()), place, warnings


def add_ages(history: History, units: pd.Series, readings: pd.DataFrame) -> Aged:
    """`units` is each position's unit, and `readings` has `asset`, `date`, `meter` and `unit`."""
    positions, spells = history.positions, history.spells
    metered = (units != DAYS).to_numpy()
    meters, place, warnings = (
        _meters(readings, units, positions) if metered.any() else ([], np.full(len(units), -1), [])
    )

    def clock(position: np.ndarray, days: pd.DataFrame) -> np.ndarray:
        values = np.where(metered[position, None], np.nan, days.to_numpy(float))
        for i, rows in pd.Series(position).groupby(place[position]).indices.items() if meters else ():
            if i >= 0:
                values[rows] = meters[i].at(days.iloc[rows].to_numpy(float))
        return values.T

    born, start, end, good, repaired = clock(
        spells.position.to_numpy(), spells[["born", "start", "end", "last_good", "repaired"]]
    )
    spells = spells.assign(entry=start - born, age=end - born, last_good_age=good - born, repaired_age=repaired - born)
    spells["carried"] = born - pd.Series(born).groupby(spells.position).transform("min")
    if not (lasted := spells.age > spells.entry).all():
        spells = spells[lasted].reset_index(drop=True)

    own = pd.Series(np.where(metered, np.array([*(meter.pace for meter in meters), np.nan])[place], 1.0))
    usage = own.fillna(own.groupby(positions.part, observed=True).transform("median"))
    born, start, end = clock(positions.index.to_numpy(), positions[["born", "start", "end"]])
    age = pd.Series(end - born).fillna((positions.end - positions.born) * usage).clip(lower=0)
    watched = pd.Series(end - start).fillna((positions.end - positions.start) * usage).clip(lower=0)
    position = history.work.position.to_numpy()
    work = history.work.copy(deep=False)
    work["clock"] = clock(position, work[["day"]])[0] - start[position]
    return Aged(spells, positions.assign(age=age, usage=usage, watched=watched), work, warnings)
