"""A prior on steepness and family, learned from a plant's own parts (empirical Bayes)."""

from dataclasses import dataclass, field
from math import fsum

import numpy as np

from fitting.arrays import Array, quietly
from fitting.family import two_parameter
from fitting.marginal import LOG_STEEPNESS, RANDOM, Slices

# The prior is a blend of failure at random and of bumps in log steepness: (steepness, width, default share).
_RANDOM_SHARE = 0.25
_BUMPS = np.array(
    [
        (0.65, 0.22, 0.08),
        (1.35, 0.15, 0.10),
        (1.8, 0.17, 0.15),
        (2.4, 0.17, 0.16),
        (3.2, 0.17, 0.12),
        (4.3, 0.19, 0.08),
        (6.0, 0.22, 0.04),
        (12.0, 0.50, 0.02),
    ]
)
_DEFAULT_WORTH = 8.0  # parts: a small plant stays near the default, and a large one overrules it
_FAMILY_WORTH = 30.0  # parts: each says far less of the family than of the steepness
_OPEN_MIND = 0.02  # the share that is never learned away, so that a part with much data can disagree


def bump(log_steepness: Array, width: Array | float) -> Array:
    """Normal masses on the steepness grid, one column for each centre."""
    mass = np.exp(-(((LOG_STEEPNESS[:, None] - log_steepness) / width) ** 2) / 2)
    return mass / mass.sum(axis=0)


_KERNELS = bump(np.log(_BUMPS[:, 0]), _BUMPS[:, 1])
_ROUNDS = 200  # of expectation-maximisation, which is slow to settle where the bumps overlap
_WIDE = bump(np.log([2.0]), 1.2)[:, 0]


def _family_shares() -> Array:
    shares = [family.prior_share for family in two_parameter().values()]
    return np.array(shares) / fsum(shares)


@dataclass(frozen=True)
class Prior:
    """`shares` weighs failure at random and then each bump. `families` weighs the two-parameter families."""

    shares: Array = field(default_factory=lambda: np.array([_RANDOM_SHARE, *_BUMPS[:, 2]]))
    families: Array = field(default_factory=_family_shares)

    @property
    def random(self) -> float:
        """The chance that a part fails exactly at random."""
        return float(self.shares[0]) * (1 - _OPEN_MIND)

    @property
    def steepness(self) -> Array:
        """The rest of the mass, on the steepness grid."""
        return _KERNELS @ self.shares[1:] * (1 - _OPEN_MIND) + _WIDE * _OPEN_MIND

    def family_share(self, name: str) -> float:
        return float(self.families[list(two_parameter()).index(name)])


@quietly()
def votes(slices: dict[str, Slices]) -> Array:
    """How well each (family, prior component) explains each part, from refined slices: (parts, families, shares)."""
    log_evidence = np.array([slices[name].log_evidence for name in two_parameter()])  # (families, grid, parts)
    evidence = np.nan_to_num(np.exp(log_evidence - log_evidence.max(axis=(0, 1))))
    at_random = np.broadcast_to(evidence[0, RANDOM], (len(evidence), 1, evidence.shape[2]))
    return np.concatenate([at_random, _KERNELS.T @ evidence], axis=1).transpose(2, 0, 1)


def learn_prior(all_votes: Array) -> Prior:
    """The shares that best explain the plant, by expectation-maximisation, shrunk towards the default."""
    default = prior = Prior()
    all_votes = all_votes[all_votes.sum(axis=(1, 2)) > 1e-100]
    for _ in range(_ROUNDS):
        joint = prior.families[:, None] * prior.shares
        claimed = joint * np.einsum("p,pfs->fs", 1 / np.einsum("pfs,fs->p", all_votes, joint), all_votes)
        shares = claimed.sum(axis=0) + _DEFAULT_WORTH * default.shares
        families = claimed[:, 1:].sum(axis=1) + _FAMILY_WORTH * default.families
        prior = Prior(shares / shares.sum(), families / families.sum())
    return prior
