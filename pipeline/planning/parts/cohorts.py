"""What is advised. A part is fitted as a whole, and advised in cohorts: the positions that are to be treated alike."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.lifetime_array import LifetimeArray
from fitting.prior import Prior
from fitting.readings.habits import FollowUps
from fitting.readings.restoration import PartlyRestored
from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.figures import rounded
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.lifetimes.readings.chunks import ReadChunk

_BELIED = 0.02  # the chance that any of a part's positions would run so long


@dataclass(frozen=True)
class Cohorts:
    """Those of one chunk, in the order of their parts. Every part has at least one."""

    inputs: pd.DataFrame
    """A row for each: its part's inputs, with `p` (the part's row in the chunk), `cohort` (what sets it apart, or ""),
    `basis` (given, estimate, fitted or none) and `chance_wears_out`. `positions` counts its own."""
    draws: LifetimeArray  # (draws, cohorts): what the advice rests on
    life: LifetimeArray  # (cohorts,): the one curve that stands for each
    member: pd.Series  # the cohort of each of the chunk's positions
    alerts: list[Alert]

    def divided(self, traits: pd.DataFrame, active: pd.Series) -> "Cohorts":
        """Split where the positions' `traits` differ. A trait is a column of the inputs, and NaN leaves it as it is.

        `cohort` is left for the caller to word. Positions out of service go with the first cohort of their own.
        """
        if traits[active].isna().all(axis=None):
            return self
        usual = self.inputs.loc[self.member, traits.columns].set_axis(traits.index)
        own = traits.mask(traits.isna(), usual).assign(origin=self.member)[active]
        keys = ["origin", *traits.columns]
        idle = self.inputs.loc[~self.inputs.index.isin(own.origin), traits.columns]
        rows = pd.concat([own, idle.assign(origin=idle.index)], ignore_index=True)
        number = rows.groupby(keys, dropna=False).ngroup().to_numpy()
        first = rows.iloc[np.unique(number, return_index=True)[1]].reset_index(drop=True)
        origin = first.origin.to_numpy(int)
        inputs = self.inputs.iloc[origin].reset_index(drop=True).assign(**first[traits.columns])
        inputs["positions"] = np.bincount(number[: len(own)], minlength=len(first))
        member = pd.Series(np.searchsorted(origin, self.member), self.member.index)
        member[own.index] = number[: len(own)]
        return replace(self, inputs=inputs, draws=self.draws[:, origin], life=self.life[origin], member=member)


def _basis(model: Model, draws: LifetimeArray) -> Array:
    sources = [model.stated.given.known, ~draws.known.all(axis=0), model.stated.estimated.known]
    return np.select(sources, ["given", "none", "estimate"], "fitted")


def _mended(inputs: pd.DataFrame) -> pd.DataFrame:
    """Where failures are only mended, their price is that of a patch, and a new part would come on top of it."""
    own = (inputs.reading == PartlyRestored.cause) & ~inputs.standby & ~inputs.discounted
    prices = {}
    for unit in ("cost", "hours"):
        failure = inputs[f"failure_{unit}"]
        prices[f"repair_{unit}"] = inputs[f"repair_{unit}"].mask(own, failure)
        prices[f"failure_{unit}"] = failure.mask(own, failure + inputs[f"planned_{unit}"])
    # Such a part may fail ever faster. Today's cost is then about its mean over 1.6 times the age that it has reached.
    oldest = inputs.oldest.mask(own, 0.4 * np.fmax(inputs.oldest, inputs.watched / inputs.positions.clip(lower=1)))
    return inputs.assign(patched=inputs.patched | own, overhaul_only=own, oldest=oldest, **prices)


def _belied(inputs: pd.DataFrame, draws: LifetimeArray) -> tuple[pd.DataFrame, list[Alert]]:
    """Wear-out is no ground for more PM while a position of unknown age has far outlived it."""
    chance = draws.survival(inputs.oldest_unborn.to_numpy()).mean(axis=0) * inputs.positions
    one_life = inputs.reading.isin(["", FollowUps.cause]) & ~(inputs.quantity > 1) & ~inputs.limited
    belied = one_life & (inputs.basis == "fitted") & (inputs.chance_wears_out > 0.5) & (chance < _BELIED)
    own, evidence = inputs[belied], inputs.evidence.copy()
    evidence[belied] = [
        f"Its {plural(count, 'failure')} suggest wear-out, but a position has none logged in {rounded(age)} {unit}, "
        "which no such life explains: check that its log is complete."
        for count, age, unit in zip(own.failures, own.oldest_unborn, own.unit, strict=True)
    ]
    text = (
        f"Positions of unknown age have outlived the life that the others show: {listed(own.part)}. "
        "No more PM is advised for them. Check that their log is complete."
    )
    return inputs.assign(belied=belied, evidence=evidence), [Alert("outlived", text, parts=own.part)] * bool(len(own))


def _by_type(cohorts: Cohorts, chunk: ReadChunk) -> Cohorts:
    """A cohort for each type of asset, in the parts whose life differs by type."""
    lives = {
        (p, f"type {chunk.type_names[kind]}" if chunk.type_names[kind] else "assets of no type"): draws
        for p, verdict in chunk.verdicts.items()
        for kind, draws in verdict.types.items()
    }
    if not lives:
        return cohorts
    positions = chunk.positions
    labels = ("type " + positions.type).where(positions.type != "", "assets of no type")
    cohorts = cohorts.divided(
        labels.where(positions.p.isin([p for p, _ in lives])).to_frame("cohort"), positions.active
    )
    inputs = cohorts.inputs
    own = {c: lives[key] for c, key in enumerate(zip(inputs.p, inputs.cohort, strict=True)) if key in lives}
    if not own:
        return cohorts
    found = LifetimeArray.concatenate([draws[:, None] for draws in own.values()], axis=1)
    found = found.stretched(inputs.usage.to_numpy()[list(own)])
    draws, life = (
        cohorts.draws.with_members(np.s_[:, list(own)], found[:-1]),
        cohorts.life.with_members(list(own), found[-1]),
    )
    return replace(cohorts, draws=draws, life=life)


def cohorts_of(model: Model, prior: Prior) -> Cohorts:
    """What is believed of each part's life, now that the plant's prior is known."""
    belief, inputs = model.believe(prior), model.chunk.inputs
    contradicted = [
        Alert(
            "estimate_contradicted",
            f"{inputs.part[p]}: the log contradicts the engineer's estimate (mean life {inputs.mean_life[p]:g}). "
            f"The advice follows the log, at about {np.median(belief.draws[:, p].mean()):.3g} {inputs.unit[p]}.",
            parts=[inputs.part[p]],
        )
        for p in np.flatnonzero(belief.conflict)
    ]
    inputs = inputs.assign(
        p=inputs.index, cohort="", basis=_basis(model, belief.draws), chance_wears_out=belief.wears_out
    )
    inputs, outlived = _belied(inputs, belief.draws)
    alerts = [*model.stated.warnings, *model.chunk.alerts, *contradicted, *outlived]
    return _by_type(Cohorts(_mended(inputs), belief.draws, model.life, model.chunk.positions.p, alerts), model.chunk)
