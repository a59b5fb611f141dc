"""The PM plans that the maintenance system holds today."""

import pandas as pd

from pipeline.records import fields
from pipeline.records.layout import add_reason
from pipeline.records.words import once_each
from pipeline.settings.sources import Source

UNIT_DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_SPELLINGS = {
    "days": "day d tag tage dia dias jour jours",
    "weeks": "week w wk wks wch woche wochen semana semanas semaine semaines",
    "months": "month mo mon mth monat monate mes meses mois",
    "years": "year y yr yrs jhr jahr jahre ano anos an ans",
    "hours": "hour h hr hrs std",
}
_SAP_SECONDS = {"hours": 3600, "days": 86_400, "weeks": 604_800, "months": 30 * 86_400, "years": 365 * 86_400}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def usual_units(units: pd.Series) -> pd.Series:
    """Units of time in pmplan's own spelling. Others stay as they are."""
    return once_each(units, lambda words: words.map(lambda word: _UNITS.get(word, word)).astype(units.dtype))


def from_seconds(plans: pd.DataFrame, source: Source) -> pd.DataFrame:
    """With each interval in its `interval_unit`, where the column holds them all in one unit, as SAP's tables do."""
    seconds = usual_units(plans.interval_unit).astype(object).map(_SAP_SECONDS).astype(float)
    if stated := source.units.get("interval"):
        scale = fields.SECONDS[stated] / seconds
    else:  # a list from IP18 has the same header, and shows the cycle in its own unit
        stored = str(source.columns.get("interval")).upper() == "ZYKL1"
        scale = (1 / seconds).where(stored & (plans.interval >= seconds.clip(lower=86_400)))
    return plans.assign(interval=(plans.interval * scale.fillna(1)).round(9))


def check_plan_units(plans: pd.DataFrame, part_units: pd.Series) -> pd.DataFrame:
    """`plans`, each in a unit of the calendar or in its part's own, or else with a fault."""
    if plans.empty:
        return plans
    own = part_units.reindex(plans.part).fillna("").set_axis(plans.index)
    unit = usual_units(plans.interval_unit)
    unit = unit.mask((unit == usual_units(own)) & ~unit.isin(UNIT_DAYS), own)
    wrong = plans.interval.notna() & (unit != "") & ~unit.isin(UNIT_DAYS) & (unit != own)
    fault = plans.fault.to_numpy(copy=True)
    reason = 'interval_unit "{}" is not days, weeks, months, years or the unit that its part has in parts.csv'
    add_reason(fault, wrong.to_numpy(bool), [reason.format(word) for word in unit[wrong]])
    return plans.assign(interval_unit=unit, fault=fault)


def plans_of(rows: pd.DataFrame) -> pd.DataFrame:
    """The valid rows, as `Plant.plans` describes them."""
    faulty = rows.fault != ""
    plans = rows.assign(
        days=rows.interval * rows.interval_unit.astype(object).map(UNIT_DAYS).astype(float),
        incomplete=faulty.groupby([rows.site, rows.plan]).transform("any").astype(bool),
    )
    return plans.loc[~faulty, [*fields.PLANS, "days", "incomplete", "source", "row"]].reset_index(drop=True)
