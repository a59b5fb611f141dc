"""The whole calendar as iCalendar, and each crew's own calendar and weekly sheets."""

from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.planning.calendar.listing import Calendar
from pipeline.planning.calendar.memory import Memory
from pipeline.records.dates import iso
from pipeline.reports import ics
from pipeline.reports.rendering import render

_WEEKS = 4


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


def write_calendars(calendar: Calendar, last: Memory, plant: str, as_of: int, folder: Path) -> None:
    """A coming job that has left the plan, or a crew, is sent once as cancelled, so that an import removes it."""
    jobs, day = calendar.jobs, iso(as_of)
    coming = last.jobs[last.jobs.end_date >= as_of]
    events = ics.events(jobs, plant, day)

    def write(path: Path, name: str, own: pd.Series, before: pd.DataFrame) -> None:
        gone = ics.events(before[~before.job.isin(jobs.job[own])], plant, day, cancelled=True)
        path.write_text(ics.calendar_text(name, events[own], gone), encoding="utf-8", newline="")

    write(folder / "calendar.ics", f"{plant}: maintenance", jobs.job.notna(), coming)
    (folder / "crews").mkdir()
    files = pd.concat([calendar.memory.crews, last.crews[last.crews.crew.isin(coming.crew)]]).drop_duplicates("file")
    for crew, stem in files.drop_duplicates("crew").itertuples(index=False):
        own = jobs.crew == crew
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
