"""What changed between two runs, and why."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import listed, plural
from pipeline.figures import rounded
from pipeline.operation.state import State
from pipeline.planning.calendar.identity import DRIFT, retimed
from pipeline.planning.calendar.memory import PLACE
from pipeline.records.dates import iso

COLUMNS = ["change", "part", "asset", "slot", "job", "before", "after", "why"]
_CORRECTED = 366  # days by which a correction may move a date: a mistyped year is the most
_HEADLINES = {
    "failing more than predicted": ("part", "failing more than predicted"),
    "advice changed": ("part", "with changed advice"),
    "new failure": ("new failure", ""),
    "fit moved": ("fit", "moved"),
    "job closed": ("job", "closed"),
    "job added": ("job", "added"),
    "job moved": ("job", "moved"),
    "job dropped": ("job", "dropped"),
}


def _differs(both: pd.DataFrame, *names: str) -> np.ndarray:
    return np.any(
        [~np.isclose(both[name], both[f"{name}_was"], rtol=DRIFT, atol=0, equal_nan=True) for name in names], axis=0
    )


def _cause(row: Any, new_failures: int) -> str:
    if pd.isna(row.policy_was) or pd.isna(row.policy):
        return "the part is new" if pd.isna(row.policy_was) else "the part is gone"
    if row.status == "problem":
        return "a fault in its input, which the warnings name"
    causes = [plural(new_failures, "new failure")] if new_failures else []
    if edited := sorted(
        {item.partition("=")[0] for item in set(row.terms.split("; ")) ^ set(row.terms_was.split("; "))}
    ):
        causes.append(f"{listed(edited)} changed in parts.csv")
    elif any(
        not np.isclose(getattr(row, name), getattr(row, f"{name}_was"), rtol=0.01, equal_nan=True)
        for name in ("planned_cost", "failure_cost", "repair_cost")
    ):
        causes.append("its costs in the log moved")
    if row.failures < row.failures_was:
        causes.append(f"{plural(row.failures_was - row.failures, 'failure')} fewer fitted")
    return "; ".join(causes) or "more time without failure, or what the other parts show"


def _fit(row: Any, suffix: str) -> str:
    family, shape, mean = (getattr(row, name + suffix) for name in ("family", "shape", "mean_life"))
    if not isinstance(family, str) or not family:
        return "no fit"
    return f"{family}{f', shape {shape:.3g}' if shape == shape else ''}, mean life {rounded(mean, 3)}"


def _parts(old: State, new: State, failures: pd.DataFrame) -> list[tuple[str, ...]]:
    both = new.parts.merge(old.parts, on="part", how="outer", suffixes=("", "_was"))
    counts, rows = failures.part.value_counts(), list[tuple[str, ...]]()
    advice = (both.policy != both.policy_was) | _differs(both, "interval", "overhaul_at", "pm_spend")
    for row in both[advice].itertuples():
        before, after = ("" if pd.isna(text) else text for text in (row.action_was, row.action))
        rows.append(("advice changed", row.part, "", "", "", before, after, _cause(row, counts.get(row.part, 0))))
    for row in both[
        ((both.family != both.family_was) | _differs(both, "shape", "mean_life"))
        & both.policy.notna()
        & both.policy_was.notna()
    ].itertuples():
        rows.append(
            ("fit moved", row.part, "", "", "", _fit(row, "_was"), _fit(row, ""), _cause(row, counts.get(row.part, 0)))
        )
    return rows


def _why_gone(
    job: Any, new: State, tasks: dict[str, Any], aside: dict[str, str], failed: bool, rule: dict[str, bool]
) -> tuple[str, str]:
    task = tasks.get(job.key_was)
    if job.job in aside:
        return (
            ("job closed", "it was marked as done") if aside[job.job] == "done" else ("job dropped", "it was skipped")
        )
    if task is None:
        return "job dropped", "the position left service"
    if job.number_was < task.number:
        return "job closed", "the part failed first" if failed else "it was done"
    causes = {
        "the asset retires first": task.retires <= max(job.date_was, job.due_was, new.as_of),
        **rule,
        "it no longer falls due, or fit, within the horizon": True,
    }
    return "job dropped", next(cause for cause, holds in causes.items() if holds)


def _jobs(old: State, new: State, failures: pd.DataFrame, advised: set[str]) -> list[tuple[str, ...]]:
    both = new.jobs.merge(old.jobs, on="job", how="outer", suffixes=("", "_was")).query("date != date_was")
    tasks = new.calendar.tasks.loc[new.calendar.tasks.key.isin(both.key_was), ["key", "number", "retires"]]
    by_key = {task.key: task for task in tasks.itertuples()}
    aside = dict(zip(new.calendar.aside.job, new.calendar.aside.decision, strict=True))
    failed = set(zip(failures.part, failures.asset, failures.slot, strict=True))
    horizon, changed, rows = old.jobs.due.max(), retimed(new.calendar.tasks, old.calendar.tasks), []
    for row in both.itertuples():
        gone = pd.isna(row.date)
        place = (row.part_was, row.asset_was, row.slot_was) if gone else (row.part, row.asset, row.slot)
        rule = {"the advice changed": place[0] in advised, "its interval changed": row.job.split("-")[0] in changed}
        if gone:
            change, why = _why_gone(row, new, by_key, aside, place in failed, rule)
        else:
            change = "job added" if pd.isna(row.date_was) else "job moved"
            causes = (
                {
                    "it came within the horizon": row.due > horizon,
                    **rule,
                    "it now falls due within the horizon": True,
                }
                if pd.isna(row.date_was)
                else {
                    "the planner decided so": row.decided == 1,
                    "its order is still open": bool(row.order) and row.date_was < new.as_of,
                    "it was not logged as done": row.date_was < new.as_of,
                    "the part failed": place in failed,
                    **rule,
                    "its due date moved": row.due != row.due_was,
                    "to fit the crew's hours or share a stop": True,
                }
            )
            why = next(cause for cause, holds in causes.items() if holds)
        rows.append(
            (change, *place, row.job, *("" if pd.isna(day) else iso(day) for day in (row.date_was, row.date)), why)
        )
    return rows


def _new_failures(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A failure is not new if one has gone for it: under another part's name, or at a corrected date."""
    both = new.merge(old, how="outer", indicator="side").query("side != 'both'")
    came, went = (both[both.side == side].drop(columns="side") for side in ("left_only", "right_only"))
    for same in (["asset", "slot", "date"], PLACE):
        pairs = came.reset_index().merge(went.reset_index(), on=same, suffixes=("", "_was"))
        pairs = pairs[
            np.abs(came.date[pairs["index"]].to_numpy() - went.date[pairs.index_was].to_numpy()) <= _CORRECTED
        ]
        pairs = pairs.drop_duplicates("index_was").drop_duplicates("index")
        came, went = came.drop(pairs["index"]), went.drop(pairs.index_was)
    return came


def compare(old: State | None, new: State) -> pd.DataFrame:
    """One row for each change, the weightiest kinds first. Both states must have the same names."""
    rows: list[tuple[str, ...]] = [
        ("failing more than predicted", row.part, "", "", "", "", "", row.finding) for row in new.surges.itertuples()
    ]
    if old is not None:
        failures = _new_failures(old.failures, new.failures)
        rows += [
            ("new failure", row.part, row.asset, row.slot, "", "", iso(row.date), "") for row in failures.itertuples()
        ]
        rows += _parts(old, new, failures)
        rows += _jobs(old, new, failures, {row[1] for row in rows if row[0] == "advice changed"})
    order = list(_HEADLINES)
    return pd.DataFrame(sorted(rows, key=lambda row: (order.index(row[0]), row[6] or row[5], row)), columns=COLUMNS)


def headline(changes: pd.DataFrame, since: int | None) -> str:
    counts = changes.change.value_counts()
    told = ", ".join(
        f"{plural(counts[change], noun)} {verb}".strip()
        for change, (noun, verb) in _HEADLINES.items()
        if change in counts
    )
    if since is None:
        return f"There is no earlier plan to compare with{f'; {told}' if told else ''}."
    return f"Since the plan of {iso(since)}: {told or 'nothing has changed'}."
