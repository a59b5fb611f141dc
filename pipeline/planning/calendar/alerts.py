"""What a person must be told of the calendar."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.alerts import Alert, Severity
from pipeline.errors import listed, plural
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.jobs import Job, Refusal
from pipeline.planning.calendar.rules import Rules
from pipeline.records.dates import iso
from pipeline.records.plant import Plant

_UNUSED: dict[str, tuple[str, str]] = {
    "unknown": ("unknown_job", "the calendar has no such job"),
    "closed": ("stale_decision", "the log has closed the job"),
    "past": ("stale_decision", "the day has passed with nothing logged, so the job is planned again"),
    "future": ("decision_not_followed", "a job cannot have been done on a day that has yet to come"),
}


def _alert(
    code: str, severity: Severity, rows: pd.DataFrame, text: str, names: pd.Series | None = None
) -> Iterator[Alert]:
    """An alert on these rows, if there are any. `text` has {} where their names go."""
    if len(rows):
        names = _names(rows) if names is None else names
        yield Alert(code, text.replace("{}", listed(names.unique()), 1), severity, rows.part, rows.asset)


def _names(rows: pd.DataFrame) -> pd.Series:
    return rows.part + rows.slot.where(rows.slot == "", " (" + rows.slot + ")") + " on " + rows.asset


def _missed_limits(jobs: pd.DataFrame, as_of: int) -> Iterator[Alert]:
    late = jobs[(jobs.days_late > 0) & (jobs.aside == "")].sort_values(["latest", "job"])
    told = [
        f" (limit {iso(row.latest)}, {'no day for it' if pd.isna(row.date) else f'planned {iso(row.date)}'}"
        f"{f', order {row.order} is still open' if row.order else ''})"
        for row in late.itertuples()
    ]
    names, past = _names(late) + pd.Series(told, late.index, object), late.latest < as_of
    yield from _alert("past_limit", "alarm", late[past], "Past a safety or legal limit: {}.", names[past])
    text = "A safety or legal limit cannot be kept: {}. Add hours, a working day or a shutdown before it."
    yield from _alert("past_limit", "alarm", late[~past], text, names[~past])


def limit_alerts(plant: Plant, rules: Rules, jobs: pd.DataFrame) -> Iterator[Alert]:
    tasks = rules.tasks
    yield from _missed_limits(jobs, plant.as_of)
    if len(lost := tasks[tasks.limit_lost]):
        word = f"{{ part = {json.dumps(lost.part.iloc[0], ensure_ascii=False)}, date = {iso(plant.as_of)} }}"
        text = (
            "The inputs have lost or loosened a safety or legal limit, or the order that it ran from: {}. The jobs "
            f"stay by the old limit. Mend the input, or if it is meant, put lifted_limits = [{word}] under [calendar] "
            "in plant.toml."
        )
        yield from _alert("limit_lost", "alarm", lost, text)
    undated = tasks.max_interval.notna() & ~tasks.position.isin(tasks.position[tasks.latest < np.inf])
    text = "No date can be worked out for the max_interval of {}, so no job keeps it. See the other warnings."
    yield from _alert("limit_not_planned", "alarm", tasks[undated & (tasks.limit_seen == plant.as_of)], text)
    text = "A corrected date has put off a safety or legal limit: {}. Check that the new date is right."
    yield from _alert("limit_moved", "warning", tasks[tasks.limit_moved], text)
    text = "No longer in service, so their safety or legal limits have no more jobs: {}."
    yield from _alert("limit_ended", "warning", rules.ended, text)
    text = "Of unknown age, so they may be past their limit already: {}."
    yield from _alert("limit_age_unknown", "warning", tasks[(tasks.latest < np.inf) & (tasks.born_known == 0)], text)
    text = (
        "These keep the last plan's jobs, as their input is in doubt or their row is gone: {}. Mend the input. "
        "If a row is meant to be gone or left out, run once with --force."
    )
    yield from _alert("jobs_kept", "warning", tasks[tasks.kept & ~tasks.limit_lost], text)


def _where(rows: pd.DataFrame) -> pd.Series:
    texts = [f"{row.decision} {row.job} ({row.source}, row {row.row})" for row in rows.itertuples()]
    return pd.Series(texts, rows.index, object)


def _overrides(job: Job, book: Book, overbooked: set[tuple[int, int]]) -> bool:
    """Whether a pinned job is on a day off, outside a shutdown that it needs, or over its crew's hours."""
    days = book.days_of(job)
    return job.day not in book.spans(job.series)[0] or any((job.series.crew, day) in overbooked for day in days)


def decision_alerts(
    plant: Plant,
    decisions: pd.DataFrame,
    table: pd.DataFrame,
    jobs: list[Job],
    book: Book,
    overbooked: set[tuple[int, int]],
) -> Iterator[Alert]:
    """`table` has a row for each of `jobs`. `overbooked` has each crew and day with more work than hours."""

    def alert(code: str, severity: Severity, rows: pd.DataFrame, text: str) -> Iterator[Alert]:
        return _alert(code, severity, rows, text, _where(rows))

    if decisions.empty:
        return
    booked = (decisions.standing == "closed") & (decisions.decision == "done")
    yield from alert("stale_decision", "note", decisions[booked], "The log now has the order for {}.")
    standing = decisions.standing.mask(booked, "")
    for name, (code, why) in _UNUSED.items():
        yield from alert(code, "warning", decisions[standing == name], f"Not followed, as {why}: {{}}.")
    own = decisions[standing == "followed"].join(table.set_index("job")[["aside", "latest"]], on="job")
    for why in Refusal:
        code, severity = (
            ("decision_past_limit", "alarm") if why is Refusal.LIMIT else ("decision_not_followed", "warning")
        )
        yield from alert(code, severity, own[own.refused == why], f"Not followed, as {why}: {{}}.")  # type: ignore[arg-type]
    overdue = (own.latest < plant.as_of) | (own.date < plant.as_of - plant.settings.nightly.stale_days)
    text = "Marked as done, and still not in the log, which shows the job as overdue or past its limit: {}."
    yield from alert("done_not_booked", "warning", own[(own.aside == "done") & overdue], text)
    pinned = own[(own.decision == "pin") & (own.refused == "")]
    by_id = dict(zip(table.job, jobs, strict=True))
    forced = [job for job in pinned.job if by_id[job].day is not None and _overrides(by_id[job], book, overbooked)]
    text = "Followed, though it is on a day off, outside a shutdown or over the crew's hours: {}."
    yield from alert("pin_overrides", "warning", pinned[pinned.job.isin(forced)], text)


def crew_alerts(plant: Plant, jobs: pd.DataFrame, unplaced: pd.DataFrame) -> Iterator[Alert]:
    settings = plant.settings
    for (crew, why), own in unplaced.groupby(["crew", "reason"]):
        waiting = own.cost_of_waiting
        cost = f", and waiting costs about {waiting.sum():,.0f}" if waiting.notna().any() else ""
        text = (
            f"{plural(len(own), 'job')} of the {crew} crew did not fit, as {why}. "
            f"That is {own.hours.sum():,g} hours{cost}: see unplaced.csv."
        )
        yield Alert("unplaced", text, parts=own.part, assets=own.asset)
    if settings.crews and (unknown := sorted(set(jobs.crew) - set(settings.crews))):
        text = "These crews have jobs but no [crews.NAME] in plant.toml, so their hours are not limited"
        yield Alert("unknown_crew", f"{text}: {listed(unknown)}.")
    named = {asset for window in settings.calendar.shutdowns for asset in window.assets}
    if strangers := sorted(named - set(plant.assets.index)):
        text = f"A shutdown in plant.toml names assets that the plant does not have: {listed(strangers)}."
        yield Alert("unknown_shutdown_asset", text, assets=strangers)
