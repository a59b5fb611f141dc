"""Each part's lifetime: fitted, given or estimated, and the table of fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting import Hermite, Lifetime
from fitting.arrays import Array, quietly
from fitting.belief import Evidence
from fitting.estimates import stated_life
from fitting.families import FAMILIES
from fitting.kaplan_meier import Steps, distance
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import Slices
from pipeline.alerts import Alert
from pipeline.errors import listed

_FEWEST_TO_OUTRANK_AN_ESTIMATE = 3
_COLUMNS = ("shape", "scale", "location", "skewness", "excess_kurtosis")  # the parameters that parts.csv can give
_RANGED = ("shape", "scale", "mean_life", "b10_life", "location")


@dataclass(frozen=True)
class Stated:
    """What parts.csv says of each part's life. Members are blank where it says nothing."""

    given: LifetimeArray
    estimated: LifetimeArray
    warnings: list[Alert]


def _given(row: pd.Series) -> Lifetime:
    name = "weibull3" if row.location > 0 else row.family or "weibull"
    if name == "hermite":
        return Hermite.from_moments(
            row["shape"] * row.scale, row.scale, *np.nan_to_num([row.skewness, row.excess_kurtosis])
        )
    return FAMILIES[name](*np.nan_to_num([row[field] for field in FAMILIES[name].fields()]))


def stated_lives(inputs: pd.DataFrame) -> Stated:
    lives: dict[bool, dict[int, Lifetime]] = {True: {}, False: {}}
    warnings, moved = [], {}
    for p, row in inputs[inputs.scale.notna() | inputs.mean_life.notna()].iterrows():
        known = not np.isnan(row.scale)
        if known and (lacking := [name for name in FAMILIES[row.family or "weibull"].fields() if name not in _COLUMNS]):
            text = f"{row.part}: its shape and scale are not used, as parts.csv cannot give its {listed(lacking)}."
            warnings.append(Alert("life_not_given", text, parts=[row.part]))
            continue
        life = lives[known][p] = (
            _given(row) if known else stated_life(row.mean_life, row.sd_life, row.skewness, row.excess_kurtosis)
        )
        stated = np.nan_to_num([row.skewness, row.excess_kurtosis])
        if isinstance(life, Hermite) and not np.allclose(stated, [life.skewness, life.excess_kurtosis]):
            moved[row.part] = (
                f"{row.part} ({stated[0]:g}, {stated[1]:g}) to ({life.skewness:.2f}, {life.excess_kurtosis:.2f})"
            )
        elif not isinstance(life, Hermite) and stated.any():
            text = f"{row.part}: skewness and excess_kurtosis are not used, as its life is a {life.family}."
            warnings.append(Alert("moments_unused", text, parts=[row.part]))
    if moved:
        text = (
            "A stated skewness and excess kurtosis that would give a negative density is moved to the nearest valid "
            f"pair, which fits.csv shows: {listed(list(moved.values()), 3)}."
        )
        warnings.append(Alert("moments_moved", text, parts=list(moved)))
    blank = LifetimeArray.blank(len(inputs))
    given, estimated = (
        blank.with_members(list(own), LifetimeArray.stack(list(own.values()))) if own else blank
        for own in lives.values()
    )
    return Stated(given, estimated, warnings)


def central_life(evidence: Evidence, stated: Stated) -> LifetimeArray:
    """The one curve that stands for each part."""
    thin = stated.estimated.known & (evidence.batch.failures < _FEWEST_TO_OUTRANK_AN_ESTIMATE)
    known = stated.given.known
    return evidence.fits.best.with_members(thin, stated.estimated[thin]).with_members(known, stated.given[known])


@quietly()
def fits_table(
    inputs: pd.DataFrame, evidence: Evidence, slices: dict[str, Slices], stated: Stated, steps: Steps
) -> pd.DataFrame:
    """A row for each part and family. A stated lifetime takes the row of its family, and its note says so."""
    batch, fits = evidence.batch, evidence.fits
    known, untested = stated.given.known, stated.estimated.known & (batch.failures == 0)
    own = stated.given.with_members(untested, stated.estimated[untested])
    chosen = np.where(own.known, own.names, fits.chosen)
    stated_note = np.where(known, "given in parts.csv, not fitted", "the engineer's estimate in parts.csv, not fitted")
    bound = [
        f"; at a constant rate the mean life is above {time / np.log(10):.3g} (90% confidence)"
        if time > 0 and not seen
        else ""
        for time, seen in zip(inputs.watched, inputs.seen_failures, strict=True)
    ]
    frames = []
    for name, fit in fits.by_family.items():
        taken = own.names == name
        life = LifetimeArray.of(fit.life).with_members(taken, own[taken])
        found = life.known
        unknown_age = (batch.failures == 0) & (inputs.seen_failures > 0)
        note = np.where(
            unknown_age, "no estimate: no failure came at a known age", fit.note + np.array(bound, dtype=object)
        )
        columns: dict[str, Array] = {
            "part": inputs.part,
            "family": np.full(batch.size, name),
            "chosen": (chosen == name).astype(int),
            "shape": np.where(found & (name == "exponential"), 1, life.shape),
            "scale": life.scale,
            "location": np.where(found, np.nan_to_num(life.location), np.nan),
            "mean_life": life.mean(),
            "log_likelihood": np.where(taken, np.nan, fit.log_likelihood),
            "aicc": np.where(taken, np.nan, fit.aicc),
            "failures": batch.failures,
            "note": np.where(taken, stated_note, note),
            "survivors": batch.total(~batch.failed),
            "unit": inputs.unit,
            "b10_life": life.quantile(0.1),
            "skewness": life.skewness,
            "excess_kurtosis": life.excess_kurtosis,
            "km_distance": distance(steps, batch, life),
        }
        columns |= {field: life.parameter(field) for field in FAMILIES[name].fields() if field not in _COLUMNS}
        # The flexible families have draws only where they are chosen.
        draws = evidence.flexible.with_members(np.s_[:, fits.chosen != name], LifetimeArray.blank(1))
        ranges = fits.intervals(name, slices.get(name), draws)
        for quantity in [*_RANGED, *(field for field in FAMILIES[name].fields() if field not in _COLUMNS)]:
            ends = np.where(taken, np.nan, ranges.get(quantity, np.full((2, 1), np.nan)))
            columns[f"{quantity}_low"], columns[f"{quantity}_high"] = ends
        frames.append(pd.DataFrame(columns))
    order = np.arange(len(FAMILIES) * batch.size).reshape(len(FAMILIES), -1).T.ravel()
    return pd.concat(frames, ignore_index=True).iloc[order].reset_index(drop=True)


def unfitted(fits: pd.DataFrame) -> list[Alert]:
    """For the parts that have failures, and no family that may be chosen."""
    parts = fits.groupby("part", sort=False).chosen.transform("max").eq(0) & (fits.failures > 0)
    return [
        Alert("no_fit", f"{part}: no lifetime can be fitted ({'; '.join(dict.fromkeys(own.note[:2]))}).", parts=[part])
        for part, own in fits[parts].groupby("part", sort=False)
    ]
