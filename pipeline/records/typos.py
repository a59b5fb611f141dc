"""Names that are seen once or twice, and are one slip of the finger from a usual one."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import listed

_RAREST, _TIMES_COMMONER = 2, 3
_LONGEST_NAME = 100
_SHORTEST_WORD = 4  # "lhf" and "rhf" are two names, and so are "pump a" and "pump b"


def _shortened(name: str) -> set[str]:
    return {name, *(name[:i] + name[i + 1 :] for i in range(len(name)))}


def is_slip(one: str, other: str) -> bool:
    """Whether a letter of a longer word was dropped, added, changed, or swapped with the next."""
    one, other = sorted((one.casefold(), other.casefold()), key=len)
    changed = set(re.findall(r"\w+", one)) ^ set(re.findall(r"\w+", other))
    longest = max(map(len, changed), default=0) + (sorted(one) == sorted(other))  # a swap is a slip in "edn" too
    if re.sub(r"\D", "", one) != re.sub(r"\D", "", other) or longest < _SHORTEST_WORD:
        return False
    if len(one) < len(other):  # a letter after a number, as in P101A, tells two things apart
        return one in _shortened(other) and not (other.startswith(one) and one[-1:].isdigit())
    places = [i for i, (a, b) in enumerate(zip(one, other, strict=True)) if a != b]
    if len(places) == 1:  # and so does the first or last letter, as in PhaseA
        return 0 < places[0] < len(one) - 1
    return len(places) == 2 and places[1] - places[0] == 1 and all(one[i] == other[sum(places) - i] for i in places)


def slips(odd: Collection[str], usual: Collection[str]) -> dict[str, str]:
    """Each odd name that is a slip from just one of the usual names, with that one."""
    near = defaultdict(set)
    odd, usual = ([name for name in names if len(name) <= _LONGEST_NAME] for names in (odd, usual))
    for name in usual if odd else ():
        for key in _shortened(name.casefold()):
            near[key].add(name)
    found = {}
    for name in odd:
        candidates = set().union(*(near.get(key, ()) for key in _shortened(name.casefold())))
        if len(meant := [other for other in candidates if is_slip(name, other)]) == 1:
            found[name] = meant[0]
    return found


def _rare_slips(uses: Mapping[str, int], listed_names: Collection[str] = ()) -> dict[str, str]:
    rare = {name for name, count in uses.items() if count <= _RAREST and name not in listed_names}
    found = slips(sorted(rare), {*uses, *listed_names} - rare)
    return {
        odd: usual
        for odd, usual in found.items()
        if usual in listed_names or uses[usual] >= _TIMES_COMMONER * uses[odd]
    }


def _told(rows: pd.DataFrame, column: str, meant: pd.Series) -> str:
    return listed(
        f'{source}, row {row}: "{name}" for "{usual}"'
        for source, row, name, usual in zip(rows.source, rows.row, rows[column], meant, strict=True)
    )


def mend_slots(events: pd.DataFrame) -> list[Alert]:
    """Read a mistyped slot as its part's usual one, in place. Left alone, it would be a part that never fails."""
    slotted = events[events.slot != ""]
    uses = slotted.groupby(["part", "slot"]).size()
    suspects = uses[uses.index.isin(uses.index[uses <= _RAREST].unique("part"), level="part")]
    found = {
        (part, odd): usual
        for part, own in suspects.groupby(level="part")
        for odd, usual in _rare_slips(own.droplevel("part").to_dict()).items()
    }
    if not found:
        return []
    rows = slotted[pd.MultiIndex.from_frame(slotted[["part", "slot"]]).isin(list(found))]
    meant = pd.Series([found[key] for key in zip(rows.part, rows.slot, strict=True)], rows.index)
    events.loc[rows.index, "slot"] = meant
    text = f"A slot was taken for a typing error: {_told(rows, 'slot', meant)}. Mend it, or name it more distinctly."
    return [Alert("slot_mended", text, parts=list(rows.part), assets=list(rows.asset))]


def likely_typos(
    events: pd.DataFrame, assets: pd.DataFrame, parts: pd.DataFrame, crews: Collection[str]
) -> list[Alert]:
    """Of the other names that look mistyped. They are read as they stand, and what they may stand for is in doubt."""
    alerts = []

    def tell(rows: pd.DataFrame, column: str, found: dict[str, str], names_itself: bool = True) -> None:
        if found and len(rows := rows[rows[column].isin(found)]):
            meant = rows[column].map(found)
            about = rows.assign(**{column: meant}) if names_itself else rows
            text = f"A {column} may be mistyped, and was read as it stands: {_told(rows, column, meant)}."
            alerts.append(
                Alert("likely_typo", text, parts=list(about.get("part", ())), assets=list(about.get("asset", ())))
            )

    for column, register in (("part", parts), ("asset", assets)):
        uses, known = events[column].value_counts().to_dict(), set(register[column])
        in_log = _rare_slips(uses, known & set(uses))
        tell(events, column, {odd: usual for odd, usual in in_log.items() if odd not in known})
        tell(register, column, slips(sorted(known - set(uses)), set(uses) - known))
    tell(assets, "type", _rare_slips(assets.type.value_counts().to_dict()), names_itself=False)
    for table in (assets, parts):
        tell(table, "crew", _rare_slips(table.crew.value_counts().to_dict(), set(crews)), names_itself=False)
    return alerts
