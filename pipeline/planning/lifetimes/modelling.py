"""The fitting stage: everything that one chunk's records say, before the plant's prior is known."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.belief import Evidence, Posterior, posterior, without_unseen_infancy
from fitting.estimates import Estimates
from fitting.kaplan_meier import Steps, kaplan_meier
from fitting.lifetime_array import LifetimeArray
from fitting.marginal import slice_likelihood
from fitting.prior import Prior, learn_prior, votes
from fitting.spells import Batch
from pipeline.planning.lifetimes.checks import check_parts
from pipeline.planning.lifetimes.fits import Stated, central_life, fits_table, stated_lives
from pipeline.planning.lifetimes.modes import PartModes
from pipeline.planning.lifetimes.readings.chunks import ReadChunk
from pipeline.planning.lifetimes.upkeep import SpendEffect, at_todays_spend, spend_effects
from pipeline.planning.parts.inputs import Chunk, batch_of


@dataclass(frozen=True)
class Description:
    """The plain statistics of some parts, which `pmplan fit` also shows."""

    evidence: Evidence
    stated: Stated
    steps: Steps
    spend_effects: dict[int, SpendEffect]
    fits: pd.DataFrame
    responses: pd.DataFrame
    checks: pd.DataFrame
    votes: Array
    modes: PartModes


@dataclass(frozen=True)
class Model:
    """Lifetimes here are at each part's average spend, where it responds to spend."""

    chunk: ReadChunk
    description: Description
    evidence: Evidence
    stated: Stated

    @property
    def modes(self) -> PartModes:
        """Labels tell more than a guessed shape of hazard, but nothing of these causes, or of spend."""
        inputs, causes = self.chunk.inputs, ["types_differ", "life_changed", "failures_renew_less", "several_in_one"]
        apart = inputs.reading.isin(causes) | (inputs.quantity > 1) | inputs.index.isin(self.description.spend_effects)
        return self.description.modes.without(apart.to_numpy())

    @property
    def life(self) -> LifetimeArray:
        return self.modes.life(self.chunk.with_own(central_life(self.evidence, self.stated)))

    def believe(self, prior: Prior) -> Posterior:
        """Every draw of a given lifetime is that lifetime."""
        found = posterior(
            self.evidence, prior, Estimates(self.stated.estimated), self.chunk.inputs.family.to_numpy(str)
        )
        known = self.stated.given.known
        draws = self.chunk.with_own(found.draws.with_members(np.s_[:, known], self.stated.given[known]))
        if plain := [p for p, verdict in self.chunk.verdicts.items() if verdict.only_edits]:
            own = without_unseen_infancy(self.evidence.batch.take(np.isin(range(len(known)), plain)), draws[:, plain])
            draws = draws.with_members(np.s_[:, plain], own)
        wears_out = np.where(known, np.nan, found.wears_out)
        wears_out[list(self.chunk.verdicts)] = [verdict.wears_out for verdict in self.chunk.verdicts.values()]
        return self.modes.believe(Posterior(draws, wears_out, found.conflict & ~known), prior)


def describe(inputs: pd.DataFrame, spells: pd.DataFrame) -> Description:
    """`spells` also has each spell's `asset`, `type` and `spend`."""
    batch = batch_of(spells, len(inputs))
    evidence, stated, steps = Evidence.of(batch, inputs.family.to_numpy(str)), stated_lives(inputs), kaplan_meier(batch)
    effects, responses = spend_effects(inputs, spells, spells.spend.to_numpy(float))
    slices = evidence.slices()
    checks = check_parts(inputs, spells, evidence, stated.given, inputs.index.isin(effects))
    modes = PartModes.of(inputs, spells, batch)
    checks.loc[modes.used, ["p_fit", "p_one_mode"]] = np.nan
    fits = fits_table(inputs, evidence, slices, stated, steps)
    return Description(evidence, stated, steps, effects, fits, responses, checks, votes(slices), modes)


def spells_with_positions(chunk: Chunk) -> pd.DataFrame:
    return chunk.spells.join(chunk.positions[["asset", "type", "spend"]], on="position")


def model_chunk(chunk: ReadChunk) -> Model:
    inputs, spells = chunk.inputs, spells_with_positions(chunk)
    found = describe(inputs, spells)
    evidence, stated = found.evidence, found.stated
    if found.spend_effects:
        adjusted = at_todays_spend(evidence.batch, inputs, spells.spend.to_numpy(float), found.spend_effects)
        evidence = Evidence.of(adjusted, inputs.family.to_numpy(str))
        # As in the paper, a lifetime that is given with its response is the life at no spend.
        stretch = np.ones(len(inputs))
        for p, effect in found.spend_effects.items():
            stretch[p] = 1 / effect.central.pace(inputs.spend[p]) if inputs.response_k.notna()[p] else 1
        stated = Stated(stated.given.stretched(stretch), stated.estimated, stated.warnings)
    # A verdict knows nothing of spend.
    verdicts = {p: own for p, own in chunk.verdicts.items() if p not in found.spend_effects}
    return Model(replace(chunk, verdicts=verdicts), found, evidence, stated)


def plant_votes(batch: Batch) -> Array:
    """A batch's share in the plant's prior, without the rest of its model."""
    return votes({name: coarse.refined() for name, coarse in slice_likelihood(batch).items()})


def plant_prior(models: list[Model]) -> Prior:
    return learn_prior(np.concatenate([model.description.votes for model in models]))
