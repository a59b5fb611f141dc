"""What spend and service do to each part, where its records can tell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting import Response
from fitting.arrays import Array, quietly
from fitting.response import FORMS, fit_response, spend_verdicts
from fitting.servicing import ServiceEffect, fit_service_effect, service_scores
from fitting.spells import Batch
from pipeline.planning.parts.inputs import Chunk, batch_of

_FEWEST_FOR_SERVICE = 10  # failures, and services
_SERVICE_P = 0.005
_BEYOND_SEEN = 1.1  # times the highest spend observed
_NO_RESPONSE = {
    "flat": "no response: spend hardly varies, or there are too few failures. It takes three levels and 15 failures",
    "unclear": "no response: life shows no clear link with spend",
    "shortens": "no response: spend seems to shorten life, which usually means that the worst assets get the most",
}
RESPONSE_COLUMNS = [
    "part",
    "response",
    "chosen",
    "k",
    "k_low",
    "k_high",
    "omega",
    "omega_low",
    "omega_high",
    "shape",
    "scale",
    "log_likelihood",
    "note",
]


@dataclass(frozen=True)
class SpendEffect:
    central: Response
    draws: Response
    allowed: tuple[float, float]  # the spends that may be recommended


def spend_effects(
    inputs: pd.DataFrame, spells: pd.DataFrame, spend: Array
) -> tuple[dict[int, SpendEffect], pd.DataFrame]:
    """The parts that respond to spend, and the table of responses. `spend` is each spell's, or NaN."""
    known = np.isfinite(spend)
    batch, spend = batch_of(spells[known], len(inputs)), spend[known]
    verdicts, most = spend_verdicts(batch, spend), batch.largest(spend)
    effects, rows = {}, []
    for p in np.flatnonzero((most > 0) | inputs.response_k.notna()).tolist():
        part, own = inputs.iloc[p], np.arange(len(inputs)) == p
        if not np.isnan(part.response_k):
            response = Response(part.response, part.response_k, part.response_omega)
            effects[p] = SpendEffect(response, response, (0.0, np.inf))
            row = {"response": part.response, "chosen": 1, "k": response.k, "omega": response.omega}
            rows.append(row | {"part": part.part, "note": "given in parts.csv"})
        elif verdicts[p] != "lengthens":
            rows.append({"part": part.part, "response": "", "chosen": 0, "note": _NO_RESPONSE[verdicts[p]]})
        else:
            seen = spend[batch.rows_of(own)]
            fits = [fit_response(batch.take(own), seen, form) for form in FORMS]
            best = max(fits, key=lambda fit: (fit.response.form == part.response, fit.log_likelihood))
            effects[p] = SpendEffect(best.response, best.draws, (seen.min(), seen.max() * _BEYOND_SEEN))
            for fit in fits:
                constants = (fit.response.k, *fit.k_range, fit.response.omega, *fit.omega_range)
                life = (
                    fit.shape,
                    fit.scale,
                    fit.log_likelihood,
                    f"fitted on spends from {seen.min():.3g} to {seen.max():.3g}",
                )
                rows.append(
                    dict(
                        zip(
                            RESPONSE_COLUMNS,
                            (part.part, fit.response.form, int(fit is best), *constants, *life),
                            strict=True,
                        )
                    )
                )
    return effects, pd.DataFrame(rows, columns=RESPONSE_COLUMNS).astype(dict.fromkeys(RESPONSE_COLUMNS[2:-1], float))


def at_todays_spend(batch: Batch, inputs: pd.DataFrame, spend: Array, effects: dict[int, SpendEffect]) -> Batch:
    """The spells as they would have run at each part's average spend."""
    factor = np.ones(len(spend))
    for p, effect in effects.items():
        rows = (batch.group == p) & np.isfinite(spend)
        factor[rows] = effect.central.pace(spend[rows]) / effect.central.pace(inputs.spend[p])
    return batch.retimed(factor)


def _stretches(chunk: Chunk, parts: Array) -> pd.DataFrame:
    """The spells of the marked parts, in days, cut at each service."""
    spells = chunk.spells[parts[chunk.spells.p]]
    services = chunk.services[["position", "day"]].assign(serviced=chunk.services.day).sort_values("day")
    inside = pd.merge_asof(services, spells.sort_values("start"), left_on="day", right_on="start", by="position")
    inside = inside[(inside.day > inside.start) & (inside.day < inside.end)]
    starts = pd.merge_asof(spells.assign(day=spells.start).sort_values("day"), services, on="day", by="position")
    cuts = pd.concat([starts, inside.astype(starts.dtypes)]).sort_values(["position", "day"], ignore_index=True)
    until = np.fmin(cuts.day.shift(-1).where(cuts.position.diff(-1) == 0), cuts.end)
    mended = cuts.repaired  # in Vieira's model, mending a failure is a service
    return pd.DataFrame(
        {
            "p": cuts.p,
            "entry": cuts.day - cuts.born,
            "age": until - cuts.born,
            "since": cuts.day - np.fmax(cuts.serviced, mended),
            "failed": cuts.failed & (until == cuts.end),
            "last_good_age": np.nan,
        }
    )


@quietly()
def service_effects(chunk: Chunk, asked: Array) -> dict[int, ServiceEffect]:
    """The parts whose failures clearly depend on the time since their last service, or that are marked in `asked`."""
    inputs = chunk.inputs
    enough = (np.bincount(chunk.services.p, minlength=len(inputs)) >= _FEWEST_FOR_SERVICE) & (
        inputs.failures >= _FEWEST_FOR_SERVICE
    )
    if not enough.any():
        return {}
    stretches = _stretches(chunk, enough.to_numpy())
    likely = service_scores(batch_of(stretches, len(inputs)), stretches.since.to_numpy()) > 2
    effects = {}
    for p, own in stretches[(asked | likely)[stretches.p]].groupby("p"):
        effect = fit_service_effect(
            own.entry.to_numpy(), own.since.to_numpy(), (own.age - own.entry).to_numpy(), own.failed.to_numpy()
        )
        if asked[p] or effect.p_no_effect < _SERVICE_P:
            effects[p] = effect
    return effects
