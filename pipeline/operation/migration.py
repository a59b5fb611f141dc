"""Opening a state that an earlier release stored."""

import math
from collections import defaultdict
from typing import Any

from pipeline.planning.calendar.crew_files import file_stem
from pipeline.planning.calendar.memory import TABLES

Row = dict[str, Any]


def _rows(table: dict[str, list[Any]]) -> list[Row]:
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def _columns(name: str, rows: list[Row]) -> dict[str, list[Any]]:
    return {
        field: [row.get(field, "" if kind is object else None) for row in rows] for field, kind in TABLES[name].items()
    }


def _task(jobs: list[Row], part: Row, as_of: int) -> Row:
    """A position's rule, as far as its jobs and its part's row show it."""
    first, terms = jobs[0], dict(term.partition("=")[::2] for term in part["terms"].split("; "))
    stated = {name: float(terms[name]) for name in ("max_interval", "max_failure_chance") if name in terms}
    began = as_of if first["last_done"] is None else first["last_done"]
    gaps = [first["due"] - began, *(after["due"] - job["date"] for job, after in zip(jobs, jobs[1:], strict=False))]
    every = part["interval"] if part["unit"] == "days" and part["interval"] else max(gaps[-1], 1)
    dynamic = part["policy"] == "dynamic"
    task = {name: first[name] for name in ("asset", "part", "slot", "action", "crew", "due", "hours", "last_done")}
    task |= stated | {
        "closed_by": "failure install replacement" + " service" * dynamic,
        "logged_day": first["last_done"],
        "unit": part["unit"],
        "every": every,
        "fixed_dates": int(part["policy"] == "block"),
        "price": part["planned_cost"],
        "needs_shutdown": float(terms.get("needs_shutdown", 0)),
        "limit_seen": as_of,
        "in_doubt": int(part["status"] == "problem"),
    }
    if dynamic:
        steps = ", ".join(f'[{max(gap, 1)}, "{job["action"]}"]' for gap, job in zip(gaps, jobs, strict=True))
        task["script"] = f"[{steps}]"
    elif stated.get("max_failure_chance", 1) < 1:
        task["longest"] = every
    elif "max_interval" in stated and part["interval"]:
        task["longest"] = every * stated["max_interval"] / part["interval"]
    if "longest" in task:
        task["latest"] = math.floor(began + task["longest"] + 1e-6)
    return task


def from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had no rules, so they are made from the jobs. A position without jobs has only its key and number."""
    jobs, parts, as_of = _rows(stored["jobs"]), {row["part"]: row for row in _rows(stored["parts"])}, stored["as_of"]
    by_key = defaultdict(list)
    for job in sorted(jobs, key=lambda job: job["number"]):
        by_key[job["key"]].append(job)
    tasks = [
        position | (_task(own, parts[own[0]["part"]], as_of) if (own := by_key[position["key"]]) else {})
        for position in _rows(stored["positions"])
    ]
    crews = {file_stem(crew): crew for crew in sorted({job["crew"] for job in jobs})}
    counts = ("on_time", "late", "missed", "skipped", "failed_first", "predicted")
    return stored | {
        "dated_back": None,
        "edition": int(max((job["revision"] for job in jobs), default=0)),
        "counted_from": as_of,
        "log": stored["log"] | {"tables": {}, "steering": ""},
        "parts": stored["parts"] | {"failure_rate": [None] * len(parts)},
        "jobs": _columns("jobs", [job | {"note": None} for job in jobs]),
        "tasks": _columns("tasks", tasks),
        "aside": _columns("aside", []),
        "crews": _columns("crews", [{"crew": crew, "file": file} for file, crew in crews.items()]),
        "curves": [],
        "compliance": {name: [] for name in ("month", "part", *counts)},
        "renames": {"what": [], "old": [], "new": []},
    }
