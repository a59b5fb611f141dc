"""An array of lifetimes whose members are of different kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitting.arrays import Array, Values
from fitting.lifetime import Lifetime


def _joined(rows: Sequence[Lifetime]) -> Lifetime:
    """Rows of lifetimes, end to end. Those of one kind stay of that kind."""
    if len(rows) == 1:
        return rows[0]
    kind = type(rows[0])
    if kind is LifetimeArray or any(type(row) is not kind for row in rows):
        return LifetimeArray.concatenate(rows)
    columns = ([getattr(row, name) for row in rows] for name in kind.fields())
    return kind(*(_joined(own) if isinstance(own[0], Lifetime) else np.concatenate(own) for own in columns))


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeArray(Lifetime):
    """Each member is any lifetime: of a family, or made of lifetimes. A blank member answers NaN."""

    family = "mixed"
    kinds: tuple[Lifetime, ...]  # one row of lifetimes for each class among the members
    code: Array  # each member's place in `kinds`, or -1 for a blank
    row: Array  # its place in that row

    def __post_init__(self) -> None:
        """Members were checked when they were made."""

    def __repr__(self) -> str:
        return f"LifetimeArray({self.names!r})"

    @classmethod
    def blank(cls, size: int | tuple[int, ...]) -> Self:
        return cls((), np.full(size, -1), np.zeros(size, dtype=np.intp))

    @classmethod
    def of(cls, life: Lifetime) -> "LifetimeArray":
        if isinstance(life, LifetimeArray):
            return life
        known = ~np.isnan(life.scale)
        return cls((life[known],), np.where(known, 0, -1), np.asarray(np.cumsum(known).reshape(known.shape) - 1))

    @classmethod
    def _arranged(cls, lives: Sequence[Lifetime], arrange: Callable[[list[Array]], Array]) -> Self:
        """The members of all `lives`, placed as `arrange` would place arrays of their shapes."""
        pools: dict[type, list[Lifetime]] = {}
        filled: dict[type, int] = {}
        codes, rows = [], []
        for life in map(cls.of, lives):
            code, row = np.full(life.code.size, -1), np.zeros(life.code.size, dtype=np.intp)
            for index, own in life._members:
                kind, start = type(own), filled.get(type(own), 0)
                pools.setdefault(kind, []).append(own)
                filled[kind] = start + len(index)
                code[index], row[index] = list(pools).index(kind), np.arange(start, filled[kind])
            codes.append(code.reshape(life.code.shape))
            rows.append(row.reshape(life.code.shape))
        return cls(tuple(map(_joined, pools.values())), arrange(codes), arrange(rows))

    @classmethod
    def stack(cls, lives: Sequence[Lifetime]) -> Self:
        """Lifetimes of one size, along a new first axis."""
        return cls._arranged(lives, np.stack)

    @classmethod
    def concatenate(cls, lives: Sequence[Lifetime], axis: int = 0) -> Self:
        """Arrays of lifetimes, joined along an axis that they have."""
        return cls._arranged(lives, lambda pieces: np.concatenate(pieces, axis))

    def with_members(self, index: Any, life: Lifetime) -> Self:
        """A copy in which the members at `index` are `life`, which broadcasts to them."""

        def put(pieces: list[Array]) -> Array:
            pieces[0][index] = pieces[1]
            return pieces[0]

        return self._arranged([self, life], put) if np.size(life.scale) else self

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.kinds, np.asarray(self.code[index]), np.asarray(self.row[index]))

    @property
    def known(self) -> Array:
        """Which members are not blank."""
        return self.code >= 0

    @property
    def names(self) -> Array:
        """Each member's family, or "" for a blank."""
        return np.array([*(kind.family for kind in self.kinds), ""])[self.code]

    def single(self) -> Lifetime:
        """The only member, as its own kind."""
        return self._members[0][1][0]

    def parameter(self, name: str) -> Array:
        """Each member's parameter of this name, or NaN where it has none."""
        return self._each(lambda life: getattr(life, name, np.nan))

    @property
    def parameters(self) -> dict[str, Values]:
        """Every numerical parameter that a member has."""
        found = (item for _, life in self._members for item in life.parameters.items())
        return {name: self.parameter(name) for name, value in found if not isinstance(value, Lifetime)}

    @cached_property
    def scale(self) -> Array:
        return self.parameter("scale")

    shape = property(lambda self: self.parameter("shape"))
    location = property(lambda self: self.parameter("location"))
    skewness = property(lambda self: self.parameter("skewness"))
    excess_kurtosis = property(lambda self: self.parameter("excess_kurtosis"))

    @cached_property
    def _members(self) -> list[tuple[Array, Lifetime]]:
        """For each kind, the flat positions of its members and the row of them."""
        places = ((np.flatnonzero(self.code == code), kind) for code, kind in enumerate(self.kinds))
        return [(index, kind[self.row.ravel()[index]]) for index, kind in places if index.size]

    def _each(self, ask: Callable[..., Values], *arguments: Values) -> Array:
        """Ask each kind once. Its arguments have the shape (all leading axes, its members)."""
        size = np.broadcast_shapes(self.code.shape, *map(np.shape, arguments))
        if size[len(size) - self.code.ndim :] != self.code.shape:
            return self.broadcast(size)._each(ask, *arguments)
        answer = np.full(size, np.nan).reshape(-1, max(self.code.size, 1))
        flat = [np.broadcast_to(argument, size).reshape(answer.shape) for argument in arguments]
        for index, life in self._members:
            answer[:, index] = ask(life, *(argument[:, index] for argument in flat))
        return answer.reshape(size)

    def stretched(self, factor: Values) -> Self:
        own = self.broadcast(np.broadcast_shapes(self.code.shape, np.shape(factor)))
        factors = np.broadcast_to(factor, own.code.shape).ravel()
        code, row = np.full(factors.shape, -1), np.zeros(factors.shape, dtype=np.intp)
        for place, (index, _) in enumerate(own._members):
            code[index], row[index] = place, np.arange(len(index))
        kinds = tuple(life.stretched(factors[index]) for index, life in own._members)
        return type(self)(kinds, code.reshape(own.code.shape), row.reshape(own.code.shape))

    def cumulative_hazard(self, age: Values) -> Values:
        return self._each(lambda life, x: life.cumulative_hazard(x), age)

    def log_density(self, age: Values) -> Values:
        return self._each(lambda life, x: life.log_density(x), age)

    def uptime(self, age: Values) -> Values:
        return self._each(lambda life, x: life.uptime(x), age)

    def discounted_uptime(self, age: Values, rate: Values) -> Values:
        return self._each(lambda life, x, r: life.discounted_uptime(x, r), age, rate)

    def age_at(self, cumulative_hazard: Values) -> Values:
        return self._each(lambda life, x: life.age_at(x), cumulative_hazard)

    def mean(self) -> Values:
        return self._each(lambda life: life.mean())

    def sd(self) -> Values:
        return self._each(lambda life: life.sd())
