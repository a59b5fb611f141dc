"""Find a table's header, and tell of the columns and sheets that are not read."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import lru_cache

import pandas as pd

from pipeline.alerts import Alert, Severity
from pipeline.errors import listed
from pipeline.records import fields
from pipeline.records.cells import Sheet
from pipeline.records.layout import is_empty
from pipeline.records.words import fold

HEADER_ROWS = 60
"""How far down a sheet its header may be."""
_NEAR, _NEAR_A_LIMIT = 0.82, 0.7  # difflib's ratios: a slip or two, and a header that is merely like a limit's
_LIMIT_WORDS = {"max", "maximum", "limit", "legal", "statutory", "safety", "mandatory"}
_OTHER_THINGS = {"model", "stock", "qty", "level", "price", "pressure", "temperature", "speed", "load"}
"""Words that show a header to be none of ours, however like one it is: "Model", "Safety stock"."""


@lru_cache(4096)
def header_key(name: str) -> str:
    return fold(name).replace(" ", "")


def numbered(titles: Iterable[str]) -> list[str]:
    """SAP calls several columns "Description". The second can be asked for as "Description (2)"."""
    seen, names = Counter[str](), []
    for title in titles:
        seen[key := header_key(title[:200])] += 1
        names.append(f"{title} ({seen[key]})" if key and seen[key] > 1 else title)
    return names


def find_header(sheet: Sheet, wanted: Collection[str]) -> tuple[int, int]:
    """How many of the wanted names the likeliest header holds, and its row. With none, the fullest row.

    A repeated header that is wanted by its number is given that name in the sheet.
    """
    keys, rows = {header_key(name) for name in wanted}, sheet.cells.head(HEADER_ROWS).to_numpy().tolist()
    hits = [len(keys.intersection(header_key(cell) for cell in cells if 0 < len(cell) < 200)) for cells in rows]
    scores = hits if any(hits) else [sum(map(bool, cells)) for cells in rows]
    best = scores.index(max(scores))
    lacking = keys - set(map(header_key, rows[best]))
    for place, name in enumerate(numbered(rows[best])):
        if header_key(name) in lacking:
            sheet.cells.iloc[best, place] = name
            hits[best] += 1
    return hits[best], best + 1


def _meant(title: str, unused: Mapping[str, str]) -> str | None:
    """The field that this header may stand for. `unused` has the fields that have no column, by their keys."""
    key, words = header_key(title), set(fold(title).split())
    if words & _OTHER_THINGS:
        return None
    if near := get_close_matches(key, unused, n=1, cutoff=_NEAR):
        return unused[near[0]]
    limits = {key: field for key, field in unused.items() if field in fields.LIMITS}
    if near := get_close_matches(key, limits, n=1, cutoff=0 if words & _LIMIT_WORDS else _NEAR_A_LIMIT):
        return limits[near[0]]
    return None


def unread_columns(
    name: str,
    titles: pd.Series,
    body: pd.DataFrame,
    read: Collection[int],
    unused: Collection[str],
    others: Severity | None,
) -> list[Alert]:
    """Alerts of the columns that hold something and are not read.

    A header that is like one of the `unused` fields is a warning, or an alarm if that field is a limit. The rest are
    listed with the severity `others`, unless it is None, as for an export, of which most columns are of no use.
    """
    alerts, rest, keys = [], [], {header_key(field): field for field in unused}
    taken = {header_key(titles[place]) for place in read}
    for place, title in titles.drop(list(read)).items():
        if header_key(title) in taken:
            code, field = "column_repeated", next((f for f in fields.LIMITS if header_key(f) == header_key(title)), "")
            text = f'{name}, column "{title}": several columns have this name, and the first was read.'
        elif field := _meant(title, keys) or "":
            code, text = "unread_column", f'{name}: the column "{title}" is not read. Did you mean "{field}"?'
        elif others and not (empty := is_empty(body[place])).all():
            rest.append(
                f'"{title}"' if title else f"column {place + 1} (no header; see row {body.index[empty.argmin()]})"
            )
            if title.startswith("#") or not title:
                others = "warning"
            continue
        else:
            continue
        if field in fields.LIMITS and not is_empty(body[place]).all():
            alerts.append(Alert("limit_unread", f"{text} A limit in it is not kept.", "alarm"))
        else:
            alerts.append(Alert(code, text))
    if rest and others:
        text = f"{name}: not read, as pmplan has no such column: {listed(rest, 12)}."
        alerts.append(Alert("unread_column", text, others))
    return alerts
