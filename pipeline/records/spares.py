"""The material that was issued to an order, which is the best evidence of what it changed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.records.identities import join_keys
from pipeline.records.keywords import Texts
from pipeline.records.meaning import events_of, ignore_rows, interpret
from pipeline.records.tables import Table
from pipeline.records.words import TEXT
from pipeline.settings.sources import EventSource
from pipeline.settings.text import Text

RETURNED = "as much was returned as was issued"
NO_ORDER = "its order is not a done order on one asset in the log"
NO_RULE = "no part rule matched its material"


def _named(issued: pd.DataFrame, text: Text) -> pd.DataFrame:
    """With the part that the keywords find in each material. Without any, a material is a part by its own name."""
    if text.read or not text.parts:
        return issued
    place, rule = np.nonzero(Texts(issued.part).naming(text.parts))
    return issued.iloc[place].assign(part=pd.array(list(text.parts), dtype=TEXT).take(rule))


def issued_events(
    lines: pd.DataFrame, written: Table, usable: pd.DataFrame, source: EventSource, text: Text
) -> tuple[pd.DataFrame, list[Alert]]:
    """An event for each order and part that `lines` name, and a rule in their `ignored` for those that give none.

    `written` has a source's rows as they were read, and `usable` those of them that count, under the same labels.
    An event's `line` is that label.
    """
    number, sound = join_keys(lines.order), (lines.fault == "") & (lines.ignored == "")
    net = lines.quantity.where(sound).groupby([number, lines.part, lines.slot]).transform("sum")
    # Stores book an issue as negative and planners as positive, so only a balance of nothing is a return.
    ignore_rows(lines, sound & lines.quantity.notna() & np.isclose(net, 0), RETURNED)
    orders = usable.assign(number=join_keys(usable.order))[usable.order != ""].sort_values("date", kind="stable")
    orders = orders[orders.groupby("number").asset.transform("nunique") == 1].drop_duplicates("number", keep="last")
    line = number.map(pd.Series(orders.index, orders.number))
    ignore_rows(lines, sound & line.isna(), NO_ORDER)

    own = lines[sound & (lines.ignored == "")]
    issued = written.rows.loc[line[own.index].astype(int)].rename_axis("order_line").reset_index()
    slot = issued.slot.mask((own.slot != "").to_numpy(bool), pd.Series(own.slot.array))
    issued = issued.assign(part=own.part.array, slot=slot, issued=True, material=own.index)
    issued = _named(issued, text).reset_index(drop=True)
    rows = interpret(
        replace(written, rows=issued), source.model_copy(update={"part_separator": None, "parts_issued": False}), text
    )
    ignore_rows(rows, rows.late_ignored != "", rows.late_ignored)
    events = events_of(rows, text)
    ignore_rows(lines, sound & ~lines.index.isin(issued.material.iloc[events.line]), NO_RULE)
    events["line"] = issued.order_line.to_numpy()[events.line]
    events = events.drop_duplicates(["line", "part", "slot"])
    shares = events.groupby("line").line.transform("size")
    split = {name: written.rows[name].loc[events.line].to_numpy() / shares for name in ("cost", "downtime_hours")}
    alerts = []
    if len(lines) and not len(events):
        told = f"{lines.source.iloc[0]}: no spare-part line gives a part to an order. `pmplan check --rows` says why."
        alerts.append(Alert("spares_unused", told))
    return events.assign(**split), alerts
