"""Tell what each column of an export holds, from its name and its contents."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.onboarding.names import header_names, hints_of, known_as
from pipeline.records.dates import parse_dates
from pipeline.records.numbers import parse_hours
from pipeline.records.texts import LANGUAGES
from pipeline.records.texts.lexicon import ACTIONS, HEADS, SYMPTOMS, built_in
from pipeline.records.words import meanings

_SAMPLE = 2000
_VALUES_READ = 40


class Column:
    """A sample of one column. Shares are of its filled cells, but for `filled` and `dated`."""

    def __init__(self, title: str, cells: pd.Series) -> None:
        self.title, self.cells, self.hints = title, cells, hints_of(title)
        self.values = cells[cells != ""]
        self.filled = len(self.values) / max(len(cells), 1)
        self.distinct = self.values.nunique()

    def share(self, pattern: str) -> float:
        return float(self.values.str.contains(pattern).mean()) if len(self.values) else 0.0

    def is_named(self, *wanted: str) -> bool:
        return self.rank(*wanted) is not None

    def rank(self, *wanted: str) -> int | None:
        """The place of its name among the known ones."""
        names = header_names(*wanted)
        return min((names.index(key) for key in known_as(self.title) if key in names), default=None)

    @cached_property
    def words(self) -> float:
        return float(self.values.str.count(r"[^\s\d]{2,}").mean()) if len(self.values) else 0.0

    @cached_property
    def _roles(self) -> list[tuple[set[str], float]]:
        """Its commonest values, read in the language that suits them best: each one's roles, and its share."""
        counts = self.values.value_counts().head(_VALUES_READ if self.words else 0)
        lexicon = max(map(built_in, LANGUAGES), key=lambda own: sum(map(own.fluency, counts.index)))
        return [({word.role for word in lexicon.words(value)}, n / counts.sum()) for value, n in counts.items()]

    def _naming(self, roles: frozenset[str]) -> float:
        return sum(share for own, share in self._roles if own & roles)

    @cached_property
    def of_work(self) -> float:
        return self._naming(ACTIONS | SYMPTOMS | {"planned"})

    @cached_property
    def of_things(self) -> float:
        return self._naming(HEADS)

    @cached_property
    def is_number(self) -> bool:
        for mark in ".,":
            values, bad = parse_hours(self.cells, "", mark, None)
            if np.isfinite(values).any() and bad.mean() < 0.1:
                return True
        return False

    @cached_property
    def dated(self) -> float:
        """The share of all the rows that hold a date. A bare number is one only if the column's name says so."""
        if self.share(r"^\d{5}(?:[.,]\d+)?$") > 0.9 and not ("date" in self.hints or self.is_named(*DATES)):
            return 0.0
        days = (parse_dates(self.cells, "", order)[0] for order in ("day-first", "month-first"))
        return max(float(np.isfinite(own).mean()) for own in days) if len(self.cells) else 0.0

    @property
    def is_amount(self) -> bool:
        """Whether it holds money, a quantity, a meter, or the unit of one: nothing that could name an asset."""
        units = self.values.str.lower().isin(meanings("units")).mean() > 0.8 and self.share(r"\w\w") > 0.5
        measured = self.share(r"^[^A-Za-z]*\d[.,]\d{1,2}$") > 0.3 and "asset" not in self.hints
        return bool(units or measured or (self.hints & {"money", "measure"} and not self.is_named("asset")))


DATES = ("actual_date", "closed_date", "date", "planned_date")


class Finder:
    """Gives the columns of one table their fields, each column at most one."""

    def __init__(self, cells: pd.DataFrame) -> None:
        sample = cells.sample(_SAMPLE, random_state=0).sort_index() if len(cells) > _SAMPLE else cells
        self.all = {title: Column(title, own) for title, own in sample.items()}
        self.found: dict[str, list[str]] = {}
        self.guessed: set[str] = set()

    @property
    def free(self) -> list[Column]:
        taken = {title for titles in self.found.values() for title in titles}
        return [own for own in self.all.values() if own.title not in taken and own.filled and not own.is_named("never")]

    def first(self, field: str) -> Column | None:
        return self.all[self.found[field][-1]] if field in self.found else None

    def named(self, *wanted: str) -> list[Column]:
        """The free columns with a known name, best first."""
        return sorted((own for own in self.free if own.is_named(*wanted)), key=lambda own: own.rank(*wanted) or 0)

    def take(self, field: str, columns: Iterable[Column], guess: bool = False) -> None:
        if field not in self.found and (titles := [own.title for own in columns]):
            self.found[field] = titles
            self.guessed |= {field} if guess else set()

    def by_name(self, field: str, fits: Callable[[Column], object], *wanted: str) -> None:
        if field not in self.found:
            self.take(field, [own for own in self.named(*wanted or [field]) if fits(own)][:1])

    def by_content(self, field: str, score: Callable[[Column], float]) -> None:
        if field not in self.found and (scored := [(score(own), own) for own in self.free]):
            best, column = max(scored, key=lambda pair: pair[0])
            self.take(field, [column] * bool(best > 0), guess=True)
