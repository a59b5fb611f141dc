"""Parts whose failures are labelled by mode, and their lives for planning."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fitting.arrays import Array, lattice
from fitting.belief import DRAWS, Posterior
from fitting.lifetime_array import LifetimeArray
from fitting.modes import OTHER, UNLABELLED, Modes, fit_modes, together
from fitting.prior import Prior
from fitting.spells import Batch

FITTED_COLUMNS = [
    "part",
    "mode",
    "failures",
    "unlabelled",
    "shape",
    "shape_low",
    "shape_high",
    "scale",
    "unit",
    "pm_prevents",
]
_NO_MODE = ("", "-", "?", "n/a", "na", "none", "unknown", "not known", "unspecified")


@dataclass(frozen=True)
class PartModes:
    """The modes of a chunk's parts."""

    fitted: Modes | None
    table: pd.DataFrame  # `FITTED_COLUMNS`
    differ: Array  # (parts,): the weight of the modes in each part's life, against one life for all its failures

    @classmethod
    def of(cls, inputs: pd.DataFrame, spells: pd.DataFrame, batch: Batch) -> Self:
        """`batch` is made of `spells`. A life or a family that parts.csv gives is used as it is."""
        label, names = _labels(spells)
        if not len(names) or (modes := fit_modes(batch, label)) is None:
            return cls(None, pd.DataFrame(columns=FITTED_COLUMNS), np.zeros(len(inputs)))
        low, high = modes.shape_range()
        columns = [
            inputs.part.to_numpy()[modes.part],
            np.where(modes.label == OTHER, "other", names[np.maximum(modes.label, 0)]),
            modes.labelled,
            np.round(modes.evidence.batch.failures - modes.labelled, 6) + 0.0,
            modes.life.shape,
            low,
            high,
            modes.life.scale,
            inputs.unit.to_numpy()[modes.part],
            np.select([low > 1, (modes.life.shape <= 1) & np.isfinite(low)], ["yes", "no"], "unsure"),
        ]
        table = pd.DataFrame(dict(zip(FITTED_COLUMNS, columns, strict=True)))
        table = table.iloc[np.lexsort((-modes.labelled, modes.part))].reset_index(drop=True)
        return cls(modes, table, modes.differ * (inputs.scale.isna() & (inputs.family == "")).to_numpy())

    def without(self, parts: Array) -> Self:
        """The marked parts' modes are still reported, but their lives are left as they are."""
        return replace(self, differ=np.where(parts, 0, self.differ))

    @property
    def used(self) -> Array:
        """The parts whose central life is that of their modes."""
        return self.differ > 0.5

    def life(self, pooled: LifetimeArray) -> LifetimeArray:
        """One life for each part."""
        if self.fitted is None:
            return pooled
        lives = together(self.fitted.life, self.fitted.part)
        return pooled.with_members(self.used, lives[self.used[self.fitted.parts]])

    def believe(self, pooled: Posterior, prior: Prior) -> Posterior:
        """The modes' draws take their share of each part's."""
        if self.fitted is None:
            return pooled
        parts, own = self.fitted.parts, self.fitted.believe(prior)
        share, swapped = self.differ[parts], lattice(DRAWS, 10)[-1][:, None] < self.differ
        swapped[:, parts] &= own.draws.known
        wears_out = pooled.wears_out.copy()
        wears_out[parts] += np.where(share > 0, share * (own.wears_out - wears_out[parts]), 0)
        return replace(
            pooled, draws=pooled.draws.with_members(swapped, own.draws[swapped[:, parts]]), wears_out=wears_out
        )


def _labels(spells: pd.DataFrame) -> tuple[Array, Array]:
    """Each spell's label, and the name of each label as it is first spelled. Case and outer spaces do not count."""
    codes, spellings = pd.factorize(spells["mode"]) if "mode" in spells else (np.full(len(spells), -1), [])
    names: dict[str, str] = {}
    for spelling in map(str.strip, spellings):
        if spelling.casefold() not in (*_NO_MODE, "other"):
            names.setdefault(spelling.casefold(), spelling)
    places = {key: place for place, key in enumerate(names)} | {"other": OTHER}
    labels = np.array([*(places.get(spelling.strip().casefold(), UNLABELLED) for spelling in spellings), UNLABELLED])
    return labels[codes], np.array([*names.values()], dtype=object)
