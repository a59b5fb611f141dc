"""The numbers that the report draws for each part. Its script does the drawing, when a part is opened."""

from typing import Any

import numpy as np
import pandas as pd

from fitting import Belief
from fitting.arrays import Array, quietly
from pipeline.planning.advice.advising import Advice
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.parts.inputs import YEAR
from pipeline.reports.csv_files import significant

_POINTS = 32
_MOST_STEPS = 50
_POLICY = [
    "policy",
    "interval",
    "overhaul_at",
    "pm_spend",
    "cost_per_year",
    "availability",
    "interval_reliability",
    "failures_per_year",
    "meets_limits",
    "replace_at",
]
_FIT = [
    "family",
    "chosen",
    "shape",
    "scale",
    "location",
    "mean_life",
    "mean_life_low",
    "mean_life_high",
    "b10_life",
    "aicc",
]


def _plain(values: object, digits: int = 3) -> Any:
    """Short numbers for JSON, with null for none."""
    numbers = significant(values, digits)
    return np.where(np.isnan(numbers), None, numbers).tolist()  # type: ignore[call-overload]


def _rows(table: pd.DataFrame, columns: list[str], parts: pd.Series, notes: pd.Series) -> list[list[list[Any]]]:
    """Each part's rows: a name, then numbers, then a note."""
    rows: dict[str, list[list[Any]]] = {part: [] for part in parts}
    for part, name, numbers, note in zip(
        table.part, table[columns[0]], _plain(table[columns[1:]], 5), notes, strict=True
    ):
        rows[part].append([name, *numbers, note])
    return list(rows.values())


def _policy_notes(policies: pd.DataFrame) -> list[str]:
    losses = zip(policies.note, policies.loss_if_scale_wrong, policies.loss_if_location_wrong, strict=True)
    return [
        f"loses up to {scale:.1%} if the scale is 30% off, and {start:.1%} if the failure-free time is"
        if scale == scale
        else note
        for note, scale, start in losses
    ]


def _costs(ages: Array, curve: Array, factor: float) -> dict[str, Any]:
    """The part of the curve that is worth looking at."""
    shown = (curve <= 4 * max(np.nanmin(curve, initial=np.inf), np.nanmin(curve[-8:], initial=np.inf) / 2)) & (
        np.diff(ages, prepend=0) > 0
    )
    return {"x": _plain(ages[shown]), "y": _plain(curve[shown] * factor, 4)}


@quietly()
def part_pages(model: Model, advice: Advice) -> list[dict[str, Any]]:
    main, described = advice.parts.cohort.to_numpy(), model.description
    given = advice.cohorts.inputs.loc[main, ["oldest", "current_interval", "priced", "objective", "usage", "spend"]]
    parts, life = advice.parts.join(given.set_axis(advice.parts.index)), advice.cohorts.life[main]
    end = np.fmax(
        np.fmax(np.minimum(life.quantile(0.98), 2 * parts.oldest.fillna(np.inf)), parts.oldest),
        1.1 * parts.interval.where(np.isfinite(parts.interval)),
    )
    ages = np.linspace(0, 1, _POINTS + 1)[1:, None] ** 1.5 * end.to_numpy()
    failed = _plain(life.cumulative_hazard(ages).T)
    believed = _plain(
        -np.log(Belief(advice.cohorts.draws[:, main]).thinned(13).draws.survival(ages[:, None]).mean(axis=1)).T
    )
    steps, xs = described.steps, _plain(ages.T)
    bounds = np.searchsorted(steps.group, np.arange(len(parts) + 1))
    shares = [steps.survival, steps.low, steps.high, steps.midway]
    km = np.array(_plain([steps.age, *-np.log(shares)]), dtype=object).reshape(5, -1)
    fitted = described.fits[described.fits.scale.notna()]
    fits = _rows(fitted, _FIT, parts.part, fitted.note)
    offered = advice.policies[advice.policies.index.isin(main)]
    policies = _rows(offered, _POLICY, parts.part, _policy_notes(offered))
    marks = _plain(parts[["interval", "current_interval", "flat_low", "flat_high", "interval_low", "interval_high"]], 4)

    pages = []
    for p, part in enumerate(parts.itertuples()):
        rows = np.unique(
            np.linspace(bounds[p], bounds[p + 1] - 1, min(bounds[p + 1] - bounds[p], _MOST_STEPS)).round().astype(int)
        )
        page = {
            "policy": part.policy,
            "unit": part.unit,
            "marks": marks[p],
            "fits": fits[p],
            "policies": policies[p],
            "km": km[:, rows].tolist(),
        }
        if life.code[p] >= 0:
            page["life"] = {
                "family": life.names[p],
                "x": xs[p],
                "fit": failed[p],
                "belief": believed[p] if part.basis != "given" else None,
            }
        if part.cohort in advice.curves and (part.priced or part.objective != "cost"):
            page["cost"] = _costs(
                *advice.curves[part.cohort], YEAR * part.usage if part.objective == "cost" else 100
            ) | {"objective": part.objective}
        if effect := described.spend_effects.get(p):
            spends = np.linspace(
                0, min(effect.allowed[1], max(4 / effect.central.k, 1.2 * np.nan_to_num(part.pm_spend))), 25
            )
            page["spend"] = {
                "x": _plain(spends),
                "y": _plain(1 / effect.central.pace(spends)),
                "marks": _plain([part.pm_spend, part.spend]),
            }
        pages.append(page | advice.drawings.get(p, {}))
    return pages
