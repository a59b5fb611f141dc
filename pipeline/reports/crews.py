"""The whole calendar as iCalendar, and each crew's own calendar and weekly sheets."""

import hashlib
import re
from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.planning.calendar.listing import Calendar
from pipeline.records.dates import iso
from pipeline.reports import ics
from pipeline.reports.rendering import render

_WEEKS = 4
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # on Windows


def file_stem(crew: str) -> str:
    """A name that is safe on any system, and that no other crew's can equal."""
    plain = re.sub(r"[^a-z0-9]+", "-", crew.lower()).strip("-")[:40]
    if plain == crew.lower() and not _RESERVED.fullmatch(plain):
        return plain
    return f"{plain or 'crew'}_{hashlib.sha256(crew.encode()).hexdigest()[:6]}"


def monday(day: int | pd.Series) -> int | pd.Series:
    return day - (day + 3) % 7  # day 0 was a Thursday


def weekday(day: float) -> str:
    return f"{(value := date.fromisoformat(iso(day))):%a} {value.day} {value:%b}"


def _weeks(jobs: pd.DataFrame, days: pd.DataFrame, as_of: int) -> list[dict[str, object]]:
    first = monday(int(days.date.min()) if len(days) else as_of)
    weeks = []
    for start in range(first, first + 7 * _WEEKS, 7):
        own, load = jobs[(jobs.date < start + 7) & (jobs.end_date >= start)], days[days.date.between(start, start + 6)]
        if len(own) or start == first:
            weeks.append(
                {
                    "start": start,
                    "jobs": list(own.itertuples()),
                    "hours": load.hours.sum(),
                    "available": load.available.sum(),
                }
            )
    return weeks


def write_calendars(calendar: Calendar, last_jobs: pd.DataFrame, plant: str, as_of: int, folder: Path) -> None:
    """A coming job that has left the plan, or a crew, is sent once as cancelled, so that an import removes it."""
    jobs, day = calendar.jobs, iso(as_of)
    coming = last_jobs[last_jobs.date >= as_of]
    events = ics.events(jobs, plant, day)

    def write(path: Path, name: str, own: pd.Series, before: pd.DataFrame) -> None:
        gone = ics.events(before[~before.job.isin(jobs.job[own])], plant, day, cancelled=True)
        path.write_text(ics.calendar_text(name, events[own], gone), encoding="utf-8", newline="")

    write(folder / "calendar.ics", f"{plant}: maintenance", jobs.job.notna(), coming)
    (folder / "crews").mkdir()
    for crew in sorted({*calendar.crew_days.crew, *coming.crew}):
        own, stem = jobs.crew == crew, file_stem(crew)
        write(folder / "crews" / f"{stem}.ics", f"{plant}: {crew}", own, coming[coming.crew == crew])
        sheet = render(
            "sheet.html",
            plant=plant,
            crew=crew,
            as_of=as_of,
            weeks=_weeks(jobs[own], calendar.crew_days[calendar.crew_days.crew == crew], as_of),
            orders=list(calendar.standing_orders[calendar.standing_orders.crew == crew].itertuples()),
            weekday=weekday,
        )
        (folder / "crews" / f"{stem}.html").write_text(sheet, encoding="utf-8")
