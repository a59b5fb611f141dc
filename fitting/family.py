"""What a family brings besides its curve: its fit, its draws and its share of the prior. And the list of families."""

from abc import abstractmethod
from typing import ClassVar, Self, TypeVar

import numpy as np

from fitting.arrays import Array, Values, quietly
from fitting.estimation import LOG_LIMIT, Solution, climb, resample
from fitting.lifetime import Lifetime
from fitting.spells import Batch
from fitting.weibull_profile import STEEPNESS_RANGE


class Family(Lifetime):
    """A lifetime that can be fitted, with any number of parameters. One of them is `scale`.

    It supplies `like_weibull`, from which the search starts. The rest is for a family that knows a better way.
    """

    prior_share: ClassVar[float] = 0.2
    """With more than two parameters: the prior chance that it is right, against the best simpler family."""
    fewest_failures: ClassVar[int] = 1
    """It is not fitted to a part with fewer."""
    unsupported: ClassVar[str] = "its extra parameters are not supported"
    """The note on a fit whose `Solution` is not `supported`."""

    @classmethod
    @abstractmethod
    def like_weibull(cls, steepness: Values, centre: Values) -> Self:
        """The member that resembles the Weibull of shape `steepness` and scale `centre`."""

    @classmethod
    def chart(cls, point: Array) -> Self:
        """The members at unconstrained coordinates: each parameter, or its logarithm if it must be positive."""
        return cls(*(np.exp(x) if name in cls.positive else x for name, x in zip(cls.fields(), point, strict=True)))

    @classmethod
    @quietly()
    def estimate(cls, batch: Batch, weibull: Solution) -> Solution:
        """Maximum likelihood for parts that each have a failure, and whose Weibull fit is `weibull`."""
        near = cls.like_weibull(*np.exp(starting_point(batch, weibull))).parameters
        start = np.array([np.log(value) if name in cls.positive else value for name, value in near.items()])
        limit = np.where(np.isin(cls.fields(), cls.positive), LOG_LIMIT, np.inf)
        return Solution.at(cls.chart, climb(batch, cls.chart, start, -limit, limit))

    @classmethod
    def draws(cls, batch: Batch, solution: Solution, count: int) -> Lifetime:
        """(count, parts): equally likely members, under a prior that is flat in the coordinates of `chart`."""
        return cls.chart(resample(lambda point: batch.log_likelihood(cls.chart(point)), solution.point, count))


class TwoParameter(Family):
    """A family with a shape and a scale. These share one prior on steepness, and their draws come from it.

    Their `prior_share`s are the prior odds among them.
    """

    shape: Values

    @classmethod
    def chart(cls, point: Array) -> Self:
        return cls.like_weibull(*np.exp(point))

    @classmethod
    def estimate(cls, batch: Batch, weibull: Solution) -> Solution:
        return cls.climb_from(batch, starting_point(batch, weibull))

    @classmethod
    def climb_from(cls, batch: Batch, start: Array) -> Solution:
        least, most = np.log(STEEPNESS_RANGE)
        return Solution.at(cls.chart, climb(batch, cls.chart, start, (least, -LOG_LIMIT), (most, LOG_LIMIT)))


def starting_point(batch: Batch, weibull: Solution) -> Array:
    """(2, parts): the logarithms of a Weibull shape and scale that suit each part, even one with no Weibull fit."""
    return np.where(np.isfinite(weibull.log_likelihood), weibull.point, [np.zeros(batch.size), np.log(batch.oldest)])


FAMILIES: dict[str, type[Family]] = {}
"""The families by name, in the order in which a near tie is settled."""

_Registered = TypeVar("_Registered", bound=type[Family])


def register(family: _Registered) -> _Registered:
    """Add a family to those that are fitted, believed in and allowed in parts.csv."""
    if FAMILIES.get(family.family, family) is not family:
        raise ValueError(f"There is already a family named {family.family!r}.")
    if "scale" not in family.fields():
        raise ValueError(f"The family {family.family!r} needs a parameter named scale.")
    FAMILIES[family.family] = family
    return family


def two_parameter() -> dict[str, type[TwoParameter]]:
    return {name: family for name, family in FAMILIES.items() if issubclass(family, TwoParameter)}


def flexible() -> list[str]:
    """The families that bring their own draws: all but the exponential and the two-parameter ones."""
    return [name for name in FAMILIES if name != "exponential" and name not in two_parameter()]
