"""Count an order once, however many exports and rows hold it."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pipeline.records import fields
from pipeline.records.identities import renamed
from pipeline.records.meaning import ignore_rows
from pipeline.records.registers import REPEATED
from pipeline.records.snapshot import InputFile

NOT_DONE = "cancelled or still open"
REPEATS = (REPEATED, "a newer row has the same order")


def newness(files: list[InputFile], frames: list[pd.DataFrame]) -> np.ndarray:
    """Rank files from oldest to newest. Names, times of saving and last dates can each mislead, so all three vote."""
    names = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()) for file in files]
    signs = pd.DataFrame(
        {"name": names, "saved": [file.modified for file in files], "last": [f.date.max() for f in frames]}
    )
    return np.argsort(
        np.argsort(signs.rank().sum(axis=1).to_numpy() + signs["last"].rank().fillna(0).to_numpy() / 1e6, kind="stable")
    )


def _shared(orders: pd.Series) -> np.ndarray:
    """Which order numbers are in several rows. Most are plain numbers, which sort far faster than texts hash."""
    if not orders.str.fullmatch(r"[0-9]{0,18}").all():
        return orders.duplicated(keep=False).to_numpy()
    numbers = ("0" + orders).astype("int64[pyarrow]").to_numpy(int)
    ranked = np.sort(numbers)
    return np.isin(numbers, ranked[1:][np.diff(ranked) == 0])


def _superseded(numbered: pd.DataFrame) -> pd.Index:
    """Of rows that share their order's `number`, those that a newer file or a later date replaces."""
    outdated = numbered.newness < numbered.groupby(["scope", "number"]).newness.transform("max")
    done = numbered[~outdated & ~numbered.undone]
    same_job = done.groupby(["scope", "number", "asset", "part", "slot", "text"]).date
    # An order with three dates or more is a standing order, and each of its rows is real work.
    redated = (done.date < same_job.transform("max")) & (same_job.transform("nunique") == 2)
    return numbered.index[outdated].union(done.index[redated])


def _repeated(live: pd.DataFrame, several: Collection[str]) -> pd.Index:
    key = [name for name in fields.EVENTS if name != "status"]
    if len(several):  # two of them can fail on one day, and then only an order number or another file shows a repeat
        named = renamed(live.part, {name: name for name in several}).isin(several)
        apart = live[(live.order == "") & (live.slot == "") & named]
        live = live.assign(nth=apart.groupby([*key, "source"], dropna=False).cumcount()).fillna({"nth": 0})
        key.append("nth")
    return live.index[live.duplicated(key)]


def mark_repeats(rows: pd.DataFrame, several: Collection[str]) -> None:
    """Ignore, in place, the repeats and what was not done. Sources that are mapped alike share their order numbers.

    `several` names the parts of which an asset has more than one.
    """
    live = (rows.ignored.to_numpy() == "") & (rows.fault.to_numpy() == "")

    def ignore(where: np.ndarray, reason: str) -> None:
        if where.any():
            ignore_rows(rows, where, reason)
            live[where] = False

    orders = rows.order.str.lstrip("0")
    has_number = (orders != "").to_numpy(bool)
    shared = _shared(orders)  # only these rows can repeat another, and the blank ones are among them
    if (numbered := live & shared & has_number).any():
        ignore(rows.index.isin(_superseded(rows[numbered].assign(number=orders))), REPEATS[1])
    ignore(rows.undone.to_numpy(bool), NOT_DONE)
    alike = rows.loc[live & shared & (rows.asset != "").to_numpy(bool) & rows.date.notna(), ["asset", "part", "date"]]
    if len(suspects := alike.index[alike.duplicated(keep=False)]):
        ignore(rows.index.isin(_repeated(rows.loc[suspects], several)), REPEATS[0])
