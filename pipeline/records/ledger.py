"""Where every row of the input went."""

import numpy as np
import pandas as pd

from pipeline.records.keywords import commonest_words
from pipeline.records.meaning import NO_PART
from pipeline.records.plant import FATES, Ledger
from pipeline.records.repeats import REPEATS
from pipeline.records.spells import FOLLOW_UP, SAME_DAY
from pipeline.records.validation import Tables

_TOLD = ["asset", "part", "slot", "date", "kind", "cost", "source", "row", "order"]
_MERGED = (SAME_DAY, FOLLOW_UP, *REPEATS)


def _fate(rule: str) -> str:
    return "used" if not rule else "merged" if rule in _MERGED else "ignored"


def ledger_of(tables: Tables, outcome: pd.Series, days: pd.Series) -> Ledger:
    """`days` are those of the orders that were done. A row that gave several events takes the best of their fates."""
    rows, rules = tables.rows, list(outcome.cat.categories)
    order = sorted(range(len(rules)), key=lambda i: FATES.index(_fate(rules[i])))
    best = np.full(len(rows), len(rules))
    np.minimum.at(best, tables.events.line.to_numpy(), np.argsort(order)[outcome.cat.codes])
    others = rows.loc[best == len(rules), ["fault", "ignored"]]
    counts = others.ignored[others.fault == ""].value_counts().to_dict()
    counts |= {rules[i]: count for i, count in zip(order, np.bincount(best), strict=False) if count}
    fates = [(_fate(rule), rule, count) for rule, count in counts.items()]
    if rejected := int((others.fault != "").sum()):
        fates.append(("rejected", "a fault in the row", rejected))
    fates.sort(key=lambda fate: (FATES.index(fate[0]), -fate[2], fate[1]))
    return Ledger(
        pd.DataFrame(fates, columns=["fate", "rule", "rows"]),
        {source: int(n) for source, n in rows.groupby("source", sort=False).size().items()},
        tables.rejected,
        commonest_words(rows.text.loc[others.index[others.ignored == NO_PART]], 25),
        days.min(),
        days.max(),
        tables.events.loc[outcome != "", _TOLD].assign(rule=outcome[outcome != ""].astype(object)),
    )


def row_fates(tables: Tables, ledger: Ledger) -> pd.DataFrame:
    """A line for each input row and each part that it names: the log's rows in order, then the other tables'."""
    named = ["source", "row", "asset", "part", "slot", "kind"]
    rules = ledger.left_out.rule.reindex(tables.events.index, fill_value="")
    events = tables.events[[*named, "line"]].assign(ignored=rules, fault="")
    rest = tables.rows.drop(events.line.unique()).rename_axis("line").reset_index()[events.columns]
    log = pd.concat([table.astype(object) for table in (events, rest)]).sort_values("line", kind="stable")
    lines = pd.concat([log, tables.other_rows.astype(object)], ignore_index=True)
    lines[named[2:]] = lines[named[2:]].to_numpy(object, na_value="")
    faulty = lines.fault != ""
    lines["fate"] = lines.ignored.map(_fate).mask(faulty, "rejected")
    lines["rule"] = lines.ignored.mask(faulty, lines.fault)
    return lines[["source", "row", "fate", "rule", *named[2:]]].astype({"row": int})
