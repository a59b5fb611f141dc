"""An engineer's estimate of a part's life, as a curve and as a prior."""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, inverse_cdf, lattice, quietly
from fitting.families import Exponential, Hermite, Weibull
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.spells import Batch

MEAN_DOUBT = 0.2
"""The standard deviation of ln(true mean life / stated mean life)."""
STEEPNESS_DOUBT = 0.3

_SHAPES = np.geomspace(200, 0.2, 400)
_WIDEST_SERIES = 0.4  # sd/mean: beyond it, truncation at 0 would move the series' moments by over 1%


def steepness_of(spread: Array) -> Array:
    """The shape of the Weibull whose standard deviation is `spread` times its mean."""
    life = Weibull(_SHAPES, 1.0)
    return np.exp(np.interp(np.log(spread), np.log(life.sd() / life.mean()), np.log(_SHAPES)))


def stated_life(mean: float, sd: float, skewness: float, excess_kurtosis: float) -> Lifetime:
    """The curve for stated moments, where NaN is "not stated". A mean alone claims no wear-out."""
    if np.isnan(sd):
        return Exponential(mean)
    if sd > _WIDEST_SERIES * mean:
        shape = steepness_of(np.array(sd / mean))
        return Weibull(shape, mean / Weibull(shape, 1.0).mean())
    return Hermite.from_moments(mean, sd, np.nan_to_num(skewness), np.nan_to_num(excess_kurtosis))


@dataclass(frozen=True)
class Estimates:
    """Each part's stated curve, blank for a part with none."""

    life: LifetimeArray

    @property
    def stated(self) -> Array:
        return self.life.known

    @property
    def log_steepness(self) -> Array:
        """NaN where only a mean was stated."""
        return np.where(
            self.life.names == "exponential", np.nan, np.log(steepness_of(self.life.sd() / self.life.mean()))
        )


@quietly()
def stated_draws(batch: Batch, life: LifetimeArray, count: int) -> tuple[LifetimeArray, Array]:
    """Draws of the stated curves, stretched as far as doubt and the survivors allow, and which they contradict."""
    stretch = np.linspace(-1, 4, 251)
    prior = 0.98 * np.exp(-((stretch / MEAN_DOUBT) ** 2) / 2) / MEAN_DOUBT + 0.02 * np.exp(-(stretch**2) / 2) * (
        stretch > 0
    )
    log_mass = np.log(prior)[:, None] + [batch.log_likelihood(life.stretched(np.exp(x))) for x in stretch]
    rows = inverse_cdf(np.exp(log_mass - log_mass.max(axis=0)), lattice(count, 1)[0])
    log_factor = np.interp(rows, np.arange(len(stretch)), stretch)
    draws = life.stretched(np.exp(log_factor))
    return draws, np.median(log_factor, axis=0) > 2 * MEAN_DOUBT
