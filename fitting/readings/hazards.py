"""Lives that no single family describes: early failures, and random failures beside wear-out."""

from dataclasses import dataclass
from functools import cache

from fitting.arrays import Array
from fitting.composed import Competing, Mixture
from fitting.families import Exponential, Weibull
from fitting.lifetime import Lifetime
from fitting.readings.grid import Ages, Lives, Weighed, log_likelihood
from fitting.readings.reading import Reading


@cache
def _lives_of(reading: Reading) -> Lives:
    """One function for all equal readings, so that its table is made once."""
    return reading.lives


@dataclass(frozen=True)
class _OtherLife(Reading):
    probes = 2

    def weigh(self, ages: Ages) -> Weighed:
        return Weighed.of(log_likelihood(ages.by_part, _lives_of(self)), ages.anchor, ages.constant)


@dataclass(frozen=True)
class EarlyFailures(_OtherLife):
    """A `share` of installations fail early, after a mean of `length` times the scale of the others."""

    cause = "early_failures"
    share: float
    length: float

    def lives(self, steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
        return (Mixture(self.share, Exponential(self.length * scale), Weibull(steepness, scale)),)


@dataclass(frozen=True)
class RandomFailures(_OtherLife):
    """Beside the Weibull's failures come others at a constant rate: `level` of them in one scale's time."""

    cause = "random_failures"
    level: float

    def lives(self, steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
        return (Competing(Exponential(scale / self.level), Weibull(steepness, scale)),)
