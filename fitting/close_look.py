"""A close look at one part with lifelines, which is too slow to use on a whole plant."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter, NelsonAalenFitter, WeibullAFTFitter
from lifelines.exceptions import ConvergenceError, StatError

from fitting.arrays import Array
from fitting.fits import NoEstimate
from fitting.kaplan_meier import kaplan_meier
from fitting.spells import Batch

_ALPHA = 0.1
_FEWEST_FOR_A_TYPE = 3


def _untied(batch: Batch) -> Batch:
    """lifelines refuses a spell of no length, so the first of two failures at one age is put a hair earlier."""
    tied, earlier = batch.entry == batch.age, batch.age * (1 - 1e-9)
    first = batch.failed & ~tied & np.isin(batch.age, batch.age[tied])
    return replace(batch, entry=np.where(tied, earlier, batch.entry), age=np.where(first, earlier, batch.age))


def nonparametric(batch: Batch) -> pd.DataFrame:
    """Kaplan-Meier and Nelson-Aalen at each failure age, with 90% bands. With inspections, Turnbull's curve."""
    if not batch.failed.any():
        raise NoEstimate("there are no failures")
    if batch.inspected.any():
        steps = kaplan_meier(batch)
        survival = np.round([steps.survival, steps.low, steps.high], 9)
        return pd.DataFrame(
            {"age": steps.age} | dict(zip(("survival", "survival_low", "survival_high"), survival, strict=True))
        )
    ages, batch = np.unique(batch.age[batch.failed]), _untied(batch)
    data = {"entry": batch.entry if batch.entry.any() else None, "weights": batch.count, "timeline": ages}
    fitters = {
        "survival": KaplanMeierFitter(alpha=_ALPHA),
        "cumulative_hazard": NelsonAalenFitter(alpha=_ALPHA, nelson_aalen_smoothing=False),
    }
    table = pd.DataFrame({"age": ages})
    for name, fitter in fitters.items():
        try:
            fitter.fit(batch.age, batch.failed, **data)
        except StatError:  # late entry emptied the risk set: Nelson-Aalen still stands
            continue
        table[name] = fitter.predict(ages).to_numpy() if len(ages) > 1 else fitter.predict(ages[0])
        table[[f"{name}_low", f"{name}_high"]] = np.sort(fitter.confidence_interval_.to_numpy(), axis=1)
    return table


def life_by_type(batch: Batch, types: Array) -> pd.DataFrame:
    """Weibull AFT regression: each type's life as a multiple of the commonest type's, with a 90% interval."""
    failures = pd.Series(batch.count * batch.failed).groupby(types).sum().sort_values(ascending=False)
    names = failures.index[failures >= _FEWEST_FOR_A_TYPE]
    if len(names) < 2:
        raise NoEstimate(f"it takes two asset types with at least {_FEWEST_FOR_A_TYPE} failures each")
    batch = _untied(batch)
    unit = batch.age.mean()  # lifelines misses the maximum on very large or small times
    columns = {"age": batch.age / unit, "entry": batch.entry / unit, "failed": batch.failed, "n": batch.count}
    dummies = {f"type{i}": (types == name).astype(float) for i, name in enumerate(names[1:])}
    table = pd.DataFrame(columns | dummies)[np.isin(types, names)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = WeibullAFTFitter(alpha=_ALPHA)
            if batch.inspected.any():
                bounds = table.assign(
                    alive=pd.Series(np.maximum(batch.alive_at / unit, 1e-9)), age=table.age.where(table.failed, np.inf)
                ).drop(columns="failed")
                model.fit_interval_censoring(bounds, "alive", "age", entry_col="entry", weights_col="n")
            else:
                model.fit(table, "age", "failed", entry_col="entry", weights_col="n")
        except ConvergenceError as error:
            raise NoEstimate("the regression did not converge") from error
        effects = model.summary.loc["lambda_"].loc[list(dummies)]
    return pd.DataFrame(
        {
            "type": names,
            "failures": failures[names].to_numpy(),
            "life_ratio": [1, *effects["exp(coef)"]],
            "life_ratio_low": [np.nan, *effects["exp(coef) lower 90%"]],
            "life_ratio_high": [np.nan, *effects["exp(coef) upper 90%"]],
            "p_value": [np.nan, *effects["p"]],
        }
    )
