"""Say in plain words what a log is good for, and what to export instead."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from pipeline.errors import plural
from pipeline.records.dates import day_number, iso
from pipeline.records.meaning import BACKLOG
from pipeline.records.orders import NOT_DONE, REPEATS
from pipeline.records.texts.reader import CORRECTIVE
from pipeline.records.validation import Tables
from pipeline.settings.sections import KINDS

_HISTORY = "the completed work orders of several years, each with its asset, date, order type and text"
ONLY_SPARES = (
    f"this is a list of spares, and no column names the asset. Export {_HISTORY}, and give both files to "
    "`pmplan init`. They are joined on the order number."
)
ONLY_STOCK = f"this is a list of spares in stock, and says nothing of when they were used. Export {_HISTORY}."
ONLY_PLANS = f"this is a list of PM plans, and no history. Export {_HISTORY}, and give both files to `pmplan init`."
NO_DATES = f"no column holds dates of work, so this is no history. Export {_HISTORY}."

_FEWEST_FAILURES = 5  # of one part. Fewer say next to nothing of its lifetime
_SHORTEST_DAYS = 180  # few parts that are worth planning fail twice within this


@dataclass(frozen=True)
class Verdict:
    code: str  # history, backlog, routine_only, too_short, no_parts or no_log
    text: str

    def __str__(self) -> str:
        return f"Verdict ({self.code}): {self.text}"


def _of_history(tables: Tables, done: pd.DataFrame) -> Verdict:
    failures = int(done.kind.isin(CORRECTIVE).sum())
    extent = (
        f"{plural(len(done), 'order')} on {plural(done.asset.nunique(), 'asset')}, from {iso(done.date.min())} to "
        f"{iso(done.date.max())}, with {plural(failures, 'failure')}"
    )
    if failures < _FEWEST_FAILURES and done.kind.isin(KINDS).sum() >= 10 * max(failures, 1):
        advice = "Lifetimes are learnt from failures, so export the breakdown orders too."
        return Verdict("routine_only", f"This is routine work only, such as inspections: {extent}. {advice}")

    events = tables.events[tables.events.kind.isin(CORRECTIVE)].drop_duplicates(["asset", "part", "slot", "date"])
    enough = int((events.part.value_counts() >= _FEWEST_FAILURES).sum())
    first, last = done.date.quantile([0.005, 0.995], interpolation="nearest")  # without a stray date at either end
    unnamed = len(events) < failures / 2 or (events.part == events.asset).all()
    if last - first < _SHORTEST_DAYS or failures < _FEWEST_FAILURES or not (enough or unnamed):
        lack = f"it covers {plural(last - first + 1, 'day')}"
        lack = lack if last - first < _SHORTEST_DAYS else f"no part has {_FEWEST_FAILURES} failures"
        advice = "Export more years, or more assets."
        return Verdict("too_short", f"This history is too short to plan from, as {lack}: {extent}. {advice}")
    if not enough or (events.part == events.asset).all():
        return Verdict(
            "no_parts",
            f"This history shows which assets fail most, but not which part failed: {extent}. To plan parts, export "
            "the orders' text or their component too, or the spares that were issued to them.",
        )
    fitted = f"{plural(enough, 'part')} failed {_FEWEST_FAILURES} times or more."
    return Verdict("history", f"This is a history that can be planned from: {extent}. {fitted}")


def judge(tables: Tables, today: date) -> Verdict:
    rows = tables.rows
    if backlog := next((alert for alert in tables.warnings if alert.code == BACKLOG), None):
        return Verdict(BACKLOG, backlog.text)
    done = rows[(rows.fault == "") & ~rows.ignored.isin([NOT_DONE, *REPEATS]) & rows.date.notna()]
    if done.empty:
        text = "There are no completed orders, so only the lifetimes in parts.csv can be planned from."
        return Verdict("no_log", f"{text} To learn lifetimes, export {_HISTORY}.")
    if (ahead := int((done.date > day_number(max(today, tables.settings.as_of or today))).sum())) > len(done) / 2:
        text = f"{ahead:,} of {plural(len(done), 'order')} are dated in the future"
        return Verdict(BACKLOG, f"This is a backlog of work to come, and no history: {text}. Export {_HISTORY}.")
    return _of_history(tables, done)
