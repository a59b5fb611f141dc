"""An array of lifetimes whose members belong to different families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitting.arrays import Array, Values
from fitting.families import FAMILIES
from fitting.lifetime import Lifetime

PARAMETERS = ("shape", "scale", "location", "skewness", "excess_kurtosis")


@dataclass(frozen=True, eq=False)
class LifetimeArray(Lifetime):
    """Each member has a family and that family's parameters. A member of no family answers NaN."""

    family = "mixed"
    code: Array  # the family's place in FAMILIES, or -1
    shape: Array
    scale: Array
    location: Array
    skewness: Array
    excess_kurtosis: Array

    def __post_init__(self) -> None:
        """Members were checked when they were made."""

    @classmethod
    def blank(cls, size: int | tuple[int, ...]) -> Self:
        return cls(np.full(size, -1), *(np.full(size, np.nan) for _ in PARAMETERS))

    @classmethod
    def of(cls, life: Lifetime) -> "LifetimeArray":
        if isinstance(life, LifetimeArray):
            return life
        absent = np.full(np.shape(life.scale), np.nan)
        code = np.where(np.isnan(life.scale), -1, list(FAMILIES).index(life.family))
        return cls(code, *(np.asarray(life.parameters.get(name, absent)) for name in PARAMETERS))

    @classmethod
    def stack(cls, lives: Sequence[Lifetime]) -> Self:
        """Lifetimes of one size, along a new first axis."""
        columns = zip(*(cls.of(life).parameters.values() for life in lives), strict=True)
        return cls(*map(np.stack, columns))

    @classmethod
    def concatenate(cls, lives: Sequence[Lifetime], axis: int = 0) -> Self:
        """Arrays of lifetimes, joined along an axis that they have."""
        columns = zip(*(cls.of(life).parameters.values() for life in lives), strict=True)
        return cls(*(np.concatenate(column, axis) for column in columns))

    @property
    def known(self) -> Array:
        """Which members have a lifetime."""
        return self.code >= 0

    def with_members(self, index: Any, life: Lifetime) -> Self:
        """A copy in which the members at `index` are `life`."""
        arrays = {name: value.copy() for name, value in self.parameters.items()}
        for name, value in LifetimeArray.of(life).parameters.items():
            arrays[name][index] = value
        return type(self)(**arrays)

    def stretched(self, factor: Values) -> Self:
        """The same lives, `factor` times as long."""
        return replace(self, scale=self.scale * factor, location=self.location * factor)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(np.asarray(value[index]) for value in self.parameters.values()))

    @property
    def names(self) -> Array:
        """Each member's family, or "" for none."""
        return np.array([*FAMILIES, ""])[self.code]

    def single(self) -> Lifetime:
        """The only member, as its own family."""
        return self._members[0][1][0]

    @cached_property
    def _members(self) -> list[tuple[Array, Lifetime]]:
        found = []
        for code, family in enumerate(FAMILIES.values()):
            index = np.flatnonzero(self.code == code)
            if index.size:
                names = [field.name for field in fields(family)]  # type: ignore[arg-type]
                found.append((index, family(*(getattr(self, name).ravel()[index] for name in names))))
        return found

    def _each(self, ask: Callable[[Lifetime, Array], Array], argument: Values = 0.0) -> Array:
        size = np.broadcast_shapes(np.shape(argument), self.code.shape)
        if size[len(size) - self.code.ndim :] != self.code.shape:
            grown = type(self)(*(np.broadcast_to(value, size) for value in self.parameters.values()))
            return grown._each(ask, argument)
        flat = np.broadcast_to(argument, size).reshape(-1, max(self.code.size, 1))
        answer = np.full(flat.shape, np.nan)
        for index, life in self._members:
            answer[:, index] = ask(life, flat[:, index])
        return answer.reshape(size)

    def cumulative_hazard(self, age: Values) -> Values:
        return self._each(lambda life, x: life.cumulative_hazard(x), age)

    def log_density(self, age: Values) -> Values:
        return self._each(lambda life, x: life.log_density(x), age)

    def uptime(self, age: Values) -> Values:
        return self._each(lambda life, x: life.uptime(x), age)

    def age_at(self, cumulative_hazard: Values) -> Values:
        return self._each(lambda life, x: life.age_at(x), cumulative_hazard)

    def mean(self) -> Values:
        return self._each(lambda life, _: life.mean())

    def sd(self) -> Values:
        return self._each(lambda life, _: life.sd())
