"""Keep a broken export, or a run for another date, from replacing a good plan."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural
from pipeline.operation.archive import Inputs
from pipeline.operation.state import InputSize, State
from pipeline.records.dates import day_number, iso
from pipeline.records.plant import Plant
from pipeline.records.validation import Tables

_HISTORY_SLACK = 31  # days by which the log's first order may move later
_FEWEST_ROWS = 3  # that a table other than the log must lose to stop a run: one or two are an ordinary edit
_FEWEST_JOBS = 5  # that must go for the calendar to count as shrunk
_STEERS_NOTHING = {"name", "currency", "as_of", "nightly", "spares", "assemblies"}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def measure(tables: Tables) -> InputSize:
    """The size of the whole export, whatever the as-of date."""
    rows, settings = tables.rows, tables.settings
    first = rows.date[rows.fault == ""].min()
    intervals = tables.decisions.loc[tables.decisions.decision == "interval", ["part", "asset", "interval", "until"]]
    return InputSize(
        len(rows),
        int(tables.events.kind.isin(["failure", "repair"]).sum()),
        None if np.isnan(first) else float(first),
        {str(block): int(count) for block, count in rows.block.value_counts().sort_index().items()},
        _digest(settings.model_dump_json(include={"events", "text"}, exclude_defaults=True)),
        {role: size for role, size in tables.sizes.items() if role != "events"},
        _digest(
            settings.model_dump_json(exclude=_STEERS_NOTHING, exclude_defaults=True) + intervals.to_csv(index=False)
        ),
    )


def doubts(plant: Plant, listed_parts: pd.Index, listed_assets: pd.Index) -> pd.DataFrame:
    """The faults in the input, and one more for each part or asset that its table does not list.

    That does no harm where it never was listed, since only a rise in the count keeps the last plan's rule.
    """
    unlisted = [(part, "") for part in plant.parts.index.difference(listed_parts.astype(object))]
    unlisted += [("", asset) for asset in plant.assets.index.difference(listed_assets.astype(object))]
    return pd.DataFrame(
        [*zip(plant.doubts.part, plant.doubts.asset, strict=True), *unlisted], columns=["part", "asset"]
    )


def _losses(plant: Plant, now: InputSize, before: InputSize) -> tuple[list[str], list[str]]:
    """What has shrunk so much that the run must stop, and what has shrunk by a row or two."""
    counts = {"The log": (before.rows, now.rows, "row", 1)}
    if before.settings == now.settings:  # other rules may rightly find other failures
        counts |= {
            f"Source {block} of the log": (rows, now.by_block.get(block, 0), "row", 1)
            for block, rows in before.by_block.items()
            if len(before.by_block) > 1
        }
        counts["What the log records"] = (before.failures, now.failures, "failure", 1)
    counts |= {
        f"The {role} table": (rows, now.tables.get(role, 0), "row", _FEWEST_ROWS)
        for role, rows in before.tables.items()
    }
    grave, slight = list[str](), list[str]()
    for what, (was, left, noun, fewest) in counts.items():
        if left < was * (1 - plant.settings.nightly.max_shrink):
            (grave if was - left >= fewest else slight).append(
                f"{what} has shrunk from {plural(was, noun)} to {left:,}."
            )
    if before.first_day is not None and now.first_day is not None:
        agreed = plant.log_start if plant.settings.log_start else -np.inf
        if now.first_day > max(before.first_day, agreed) + _HISTORY_SLACK:
            grave.append(
                f"The log has lost its history: it went back to {iso(before.first_day)}, "
                f"and now starts on {iso(now.first_day)}."
            )
    return grave, slight


def guard(plant: Plant, now: InputSize, last: State | None, force: bool) -> tuple[InputSize, list[Alert]]:
    """The size to remember and any warnings, or an `InputError` unless forced."""
    if last is None:
        return now, []
    before = last.log
    grave, slight = _losses(plant, now, before)
    if grave and not force:
        raise InputError(
            f"{' '.join(grave)} The last plan stands. Check the export, and if it is right, run again with --force."
        )
    warnings = [Alert("input_shrank", f"{loss} It was accepted with --force.") for loss in grave]
    warnings += [Alert("input_shrank", f"{loss} Check that this is meant.") for loss in slight]
    if before.first_day is not None and now.first_day is not None and not force:
        # An export that slips a day each night must trip the guard in the end.
        now = replace(now, first_day=min(now.first_day, before.first_day))
    quiet = plant.as_of - plant.ledger.last_day > plant.settings.nightly.stale_days
    if now.rows <= before.rows and quiet and plant.as_of > last.as_of:
        text = f"The export has stopped growing: its last order is from {iso(plant.ledger.last_day)}."
        warnings.append(Alert("export_stale", f"{text} Is it still being made?"))
    return now, warnings


def _dated_ahead(inputs: Inputs) -> bool:
    return inputs.last is not None and inputs.last.as_of > day_number(inputs.today) + 1


def has_live_plan(inputs: Inputs, tables: Tables) -> bool:
    """Whether crews work from a plan, so that a quiet log must not hold the date back."""
    if inputs.last is None or _dated_ahead(inputs):
        return False
    if inputs.last.dated_back is None:
        return inputs.last.as_of != tables.rows.date[tables.rows.date <= inputs.last.as_of].max() + 1
    return not inputs.last.dated_back


def succession(plant: Plant, inputs: Inputs) -> tuple[bool, bool, list[Alert]]:
    """Whether this run follows the last plan, whether it goes live, and any warnings."""
    last = inputs.last
    if last is None or plant.as_of >= last.as_of:
        return True, True, []
    # A plan that was dated in the future must not hold up the nightly runs.
    if not (inputs.as_of or plant.settings.as_of) and _dated_ahead(inputs):
        text = f"The last plan was dated in the future ({iso(last.as_of)}), and is replaced."
        return False, True, [Alert("plan_replaced", text)]
    if inputs.force:
        return False, True, []
    text = "The live plan is as of a later date, so latest/ is left as it is. --force would replace it."
    return False, False, [Alert("not_live", text)]  # a look back neither follows the live calendar nor replaces it


def last_net(plant: Plant, last: State | None, now: State, changes: pd.DataFrame) -> list[Alert]:
    """An alarm if much of the calendar has gone, and no failure, setting, decision or retirement accounts for it."""
    if last is None or last.log.steering not in ("", now.log.steering):
        return []
    terms = last.parts.merge(now.parts, on="part", suffixes=("_was", ""))
    # A cell that was emptied is no explanation: that is how a fault looks.
    edited = [
        row.part
        for row in terms[terms.status != "problem"].itertuples()
        if set(row.terms.split("; ")) - set(row.terms_was.split("; "))
    ]
    failed = changes[(changes.change == "new failure") & (changes.after >= iso(last.as_of - _HISTORY_SLACK))]
    gone = changes[
        (changes.change == "job dropped")
        & ~changes.part.isin([*edited, *failed.part])
        & ~changes.job.isin(now.calendar.aside.job)
        & ~(changes.asset.map(plant.assets.retired) <= plant.as_of + plant.settings.calendar.horizon_days)
    ]
    if len(gone) < _FEWEST_JOBS or len(gone) <= plant.settings.nightly.max_shrink * len(last.jobs):
        return []
    parts = gone.part.value_counts().index
    text = (
        f"{len(gone):,} of the last plan's {plural(len(last.jobs), 'job')} have gone, with no failure or setting to "
        f"explain it: those of {listed(parts)}. Check tonight's export, and see changes.csv. "
        "A part or asset that has a new name keeps its jobs if it is put under [aliases] in plant.toml."
    )
    return [Alert("calendar_shrank", text, "alarm", parts)]
