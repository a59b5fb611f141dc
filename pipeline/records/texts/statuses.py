"""Whether an order was done, is still open or was cancelled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.records.keywords import Texts
from pipeline.records.words import vocabulary

DONE, OPEN, CANCELLED, UNKNOWN = "done", "open", "cancelled", "unknown"


def states(statuses: pd.Series, done: Sequence[str] = (), not_done: Sequence[str] = ()) -> np.ndarray:
    """One of the four for each status. A source's own `done` and `not_done` overrule the built-in words."""
    if not (done or not_done) and (statuses == "").all():
        return np.full(len(statuses), UNKNOWN)
    texts, words = Texts(statuses), vocabulary("statuses")
    says = {meaning: texts.affirming(own) for meaning, own in words.items()}
    cancelled = says["cancelled"] | (says["deleted"] & ~says["done"])
    if done or not_done:
        undone = texts.affirming(not_done, "`not_done`") | (~texts.affirming(done, "`done`") if done else False)
        return np.select([~undone, cancelled], [DONE, CANCELLED], OPEN)
    # Short of a word that says it was done, one that is there can only be negated: "not complete".
    unfinished = ~says["done"] & (says["released"] | texts.matching(words["done"]))
    return np.select([cancelled, says["open"] | unfinished, says["done"]], [CANCELLED, OPEN, DONE], UNKNOWN)
