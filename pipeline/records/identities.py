"""Reconcile ids that differ only in case, spaces, a closing full stop, Unicode form or zeros that Excel dropped."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed
from pipeline.records.words import once_each
from pipeline.settings.sources import Aliases


def loose(name: str) -> str:
    key = "".join(unicodedata.normalize("NFKC", name).split()).casefold().rstrip(".") or name
    whole = key.removesuffix(".0")
    return whole.lstrip("0") if whole.isdigit() and whole.strip("0") else key


def join_keys(ids: pd.Series) -> pd.Series:
    """Ids as two tables are joined on them: loosely, and without the separators that a spreadsheet gives a number."""

    def key(name: str) -> str:
        return loose(re.sub("[.,]", "", name) if re.fullmatch(r"[1-9]\d{0,2}(?:[.,]\d{3})+", name) else name)

    return once_each(ids, lambda own: own.map(key).astype(object))


def _looser(name: str) -> tuple[str, ...]:
    """Without punctuation, plurals and zeros. Names that share this may well differ, so they are only reported."""
    return tuple(
        piece.lstrip("0").removesuffix("s" * (len(piece) > 3))
        for piece in re.findall(r"\d+|[^\W\d_]+", name.casefold())
    ) or (name,)


def renamed(column: pd.Series, names: Mapping[str, str]) -> pd.Series:
    """`column` with each key of `names` replaced by its value. A key may be spelled loosely, if no other is like it."""
    if not names or column.empty:
        return column
    alike = Counter(map(loose, names))
    loosely = {loose(old): new for old, new in names.items() if alike[loose(old)] == 1}
    return once_each(
        column,
        lambda own: own.map(lambda name: names.get(name) or loosely.get(loose(name), name)).astype(column.dtype),
    )


def with_aliases(table: pd.DataFrame, aliases: Aliases) -> pd.DataFrame:
    columns = {"part": aliases.parts, "asset": aliases.assets, "crew": aliases.crews}
    changed = {name: renamed(table[name], names) for name, names in columns.items() if names and name in table}
    return table.assign(**changed) if changed else table


def _label(names: list[str]) -> str:
    return " / ".join(f'"{name}"' for name in names)


def _alerts(what: str, merged: list[list[str]], apart: list[list[str]], renames: dict[str, str]) -> list[Alert]:
    def alert(code: str, groups: list[list[str]], text: str) -> Alert:
        names = list(dict.fromkeys(renames.get(name, name) for group in groups for name in group))
        parts, assets = (names if what == column else [] for column in ("part", "asset"))
        return Alert(code, text.format(what, listed(map(_label, groups))), parts=parts, assets=assets)

    found = (
        ("spellings_merged", merged, "These spellings were read as one {} each: {}."),
        ("spellings_apart", apart, "These look alike but were kept apart: {} {}. If they are one, spell them alike."),
    )
    return [alert(code, groups, text) for code, groups, text in found if groups]


def reconcile(
    what: str, names: pd.Series, sources: pd.Series, register: Iterable[str] = ()
) -> tuple[dict[str, str], list[Alert]]:
    """The spelling to use for each that needs changing, and warnings about them.

    Spellings that the register lists side by side are different things. So are 011 and 11 in one file, unless the
    register lists only one of them: Excel drops the zeros of a whole column, not of some cells.
    """
    registered, uses, files = set(register), Counter[str](), defaultdict(set)
    (name_of, distinct), (file_of, origins) = pd.factorize(names), pd.factorize(sources)
    distinct, width = distinct.tolist(), max(len(origins), 1)
    for pair, count in pd.Series(name_of * width + file_of).value_counts().items():
        name, source = distinct[pair // width], pair % width
        uses[name] += count
        files[name].add(source)
    spellings = defaultdict(list)
    for name in sorted((set(uses) | registered) - {""}):
        spellings[loose(name)].append(name)

    renames: dict[str, str] = {}
    merged, apart = [], []
    for key, group in spellings.items():
        if len(group) == 1:
            continue
        known = registered.intersection(group)
        side_by_side = (
            key.isdigit() and max(Counter(file for name in group for file in files[name]).values(), default=0) > 1
        )
        if len(known) > 1 or (side_by_side and not known):
            apart.append(group)
            continue
        # With zeros at stake the log's fuller spelling wins, as the register may be the file that lost them.
        kept = max(group, key=lambda name: (len(name) - len(name.lstrip("0")), name in known, uses[name]))
        renames |= {name: kept for name in group if name != kept}
        merged.append(group)
    cousins = defaultdict(list)
    for name, *_ in spellings.values():
        cousins[_looser(name)].append(renames.get(name, name))
    apart += [group for group in cousins.values() if len(group) > 1 and not registered.issuperset(group)]
    return renames, _alerts(what, merged, apart, renames)
