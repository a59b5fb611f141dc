"""What changed between two runs, and why."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import listed, plural
from pipeline.operation.state import State
from pipeline.planning.advice.reasons import rounded
from pipeline.records.dates import iso

COLUMNS = ["change", "part", "asset", "slot", "job", "before", "after", "why"]
_MOVED = 0.05  # a smaller change in an interval or a fit is the nightly drift of one more day's survival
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
        [~np.isclose(both[name], both[f"{name}_was"], rtol=_MOVED, atol=0, equal_nan=True) for name in names], axis=0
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


def _jobs(old: State, new: State, failures: pd.DataFrame, advised: set[str]) -> list[tuple[str, ...]]:
    both = new.jobs.merge(old.jobs, on="job", how="outer", suffixes=("", "_was")).query("date != date_was")
    numbers, failed = (
        new.positions.set_index("key").number.to_dict(),
        set(zip(failures.part, failures.asset, failures.slot, strict=True)),
    )
    horizon, rows = old.jobs.due.max(), []
    for row in both.itertuples():
        gone = pd.isna(row.date)
        place = (row.part_was, row.asset_was, row.slot_was) if gone else (row.part, row.asset, row.slot)
        if gone and row.number_was < numbers.get(row.key_was, -np.inf):
            change, why = "job closed", "the part failed first" if place in failed else "it was done"
        elif gone:
            change = "job dropped"
            why = (
                "the position left service"
                if row.key_was not in numbers
                else "the advice changed"
                if place[0] in advised
                else "it no longer falls due, or fit, within the horizon"
            )
        elif pd.isna(row.date_was):
            change = "job added"
            why = (
                "it came within the horizon"
                if row.due > horizon
                else "the advice changed"
                if place[0] in advised
                else "it now falls due within the horizon"
            )
        else:
            causes = {
                "it was not logged as done": row.date_was < new.as_of,
                "the part failed": place in failed,
                "the advice changed": place[0] in advised,
                "its due date moved": row.due != row.due_was,
                "to fit the crew's hours or share a stop": True,
            }
            change, why = "job moved", next(cause for cause, holds in causes.items() if holds)
        rows.append(
            (change, *place, row.job, *("" if pd.isna(day) else iso(day) for day in (row.date_was, row.date)), why)
        )
    return rows


def compare(old: State | None, new: State) -> pd.DataFrame:
    """One row for each change, the weightiest kinds first."""
    rows: list[tuple[str, ...]] = [
        ("failing more than predicted", row.part, "", "", "", "", "", row.finding) for row in new.surges.itertuples()
    ]
    if old is not None:
        failures = new.failures.merge(old.failures, how="left", indicator=True).query("_merge == 'left_only'")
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
