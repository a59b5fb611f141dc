"""`pmplan decide`: check a decision against the live plan, and append it to decisions.csv."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.commands.common import find_part
from pipeline.console import complain, say
from pipeline.errors import InputError, suggestion
from pipeline.figures import rounded
from pipeline.operation import state
from pipeline.operation.journal import Row, append_decisions
from pipeline.records.snapshot import plant_settings

_OF_PARTS = {"part", "asset", "slot", "until"}
_OPTIONS = {  # what each decision needs, and what it may have besides
    "accept": ({"part"}, _OF_PARTS | {"exact"}),
    "decline": ({"part"}, _OF_PARTS),
    "interval": ({"part", "interval"}, _OF_PARTS),
    "pin": ({"job", "date"}, set()),
    "not_before": ({"job", "date"}, set()),
    "skip": ({"job"}, set()),
    "done": ({"job", "date"}, set()),
}


@dataclass(frozen=True)
class Asked:
    """The command's options."""

    part: str | None
    asset: str | None
    slot: str | None
    job: str | None
    interval: str | None
    until: date | None
    date: date | None
    exact: bool


def _table(latest: Path, name: str, needed: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(latest / f"{name}.csv", dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        table = pd.DataFrame()
    if needed not in table:
        raise InputError(
            f"{latest} holds no plan to decide on. Make one with `pmplan run`, or name its folder with --out."
        )
    return table.replace(r"^'([=+\-@])", r"\1", regex=True)


def _number(text: str) -> float:
    """An empty cell is "never"."""
    return float(text or math.inf)


def _interval(text: str) -> float:
    try:
        if (value := math.inf if text.lower() in ("never", "none", "") else float(text)) > 0:
            return value
    except ValueError:
        pass
    raise InputError(f'--interval is a number above 0, in the part\'s unit, or "never". It is not "{text}".')


def _positions(latest: Path, asked: Asked) -> pd.DataFrame:
    positions = _table(latest, "positions", "advised_policy")
    positions = positions[positions.part == find_part(asked.part or "", positions.part.unique())]
    for name, wanted in (("asset", asked.asset), ("slot", asked.slot)):
        if wanted is not None:
            if (own := positions[positions[name].str.casefold() == wanted.casefold()]).empty:
                raise InputError(
                    f'{positions.part.iloc[0]} has no {name} "{wanted}". {suggestion(wanted, positions[name])}'
                )
            positions = own
    return positions


def _on_a_part(decision: str, asked: Asked, latest: Path, as_of: date) -> list[Row]:
    """One row for all the positions meant, or a row for each where their advice differs."""
    positions = _positions(latest, asked)
    part, unit = positions.part.iloc[0], positions.unit.iloc[0]
    if asked.until and asked.until < as_of:
        raise InputError(f"--until {asked.until} has passed: the plan is as of {as_of}.")
    if decision == "accept":
        offered = (
            positions.advised_interval
            if asked.exact
            else positions.rounded_interval.where(positions.rounded_interval != "", positions.advised_interval)
        )
        own = positions.assign(wanted=offered.map(_number), policy=positions.advised_policy)
        if (positions.advised_policy == positions.today).all():
            raise InputError(f"No change is advised for {part}, so there is nothing to accept.")
    elif decision == "decline":
        own = positions.assign(wanted=positions.today_interval.map(_number), policy=positions.today)
    else:
        own = positions.assign(wanted=_interval(asked.interval or ""), policy="")
    if len(over := own[own.wanted > own.longest.map(_number) * (1 + 1e-6)]):
        limit = rounded(over.longest.map(_number).min(), 3, down=True)
        raise InputError(
            f"That would take {part} past its safety or legal limit of {limit} {unit}. Nothing was written."
        )
    if len(own[["wanted", "policy"]].drop_duplicates()) == 1:
        own = own.head(1).assign(**{name: "" for name in ("asset", "slot") if getattr(asked, name) is None})
    for row in own.itertuples():
        where = f" on {row.asset} {row.slot}".rstrip() if row.asset else f" ({row.slot})" * bool(row.slot)
        timed = f"every {row.wanted:,g} {unit}" if math.isfinite(row.wanted) else "no PM at a fixed interval"
        say(f"{part}{where}: {timed}{f', by the policy {row.policy}' if decision == 'accept' else ''}.")
    shared = {"decision": "interval", "part": part, "date": date.today(), "until": asked.until}
    return [
        shared | {"asset": row.asset, "slot": row.slot, "interval": row.wanted, "policy": row.policy}
        for row in own.itertuples()
    ]


def _on_a_job(decision: str, asked: Asked, latest: Path, as_of: date) -> list[Row]:
    jobs = pd.concat([_table(latest, "calendar", "limit"), _table(latest, "unplaced", "job")]).fillna("")
    if (found := jobs[jobs.job.str.upper() == (asked.job or "").strip().upper()]).empty:
        raise InputError(f'The live plan has no job "{asked.job}". Its id is in calendar.csv and on the crew\'s sheet.')
    job, day = found.iloc[0], asked.date
    if decision == "done" and day and day > max(date.today(), as_of):
        raise InputError(f"{day} is still to come. To plan the job for that day, use `pin`.")
    if decision in ("pin", "not_before") and day and day < as_of:
        raise InputError(f"{day} has passed: the plan is as of {as_of}. For work that was done, use `done`.")
    if job.limit and decision != "done" and (not day or day.isoformat() > max(job.limit, job.date)):
        raise InputError(f"That would take {job.part} on {job.asset} past its limit, {job.limit}. Nothing was written.")
    words = {"pin": f"on {day}", "not_before": f"not before {day}", "skip": "skipped", "done": f"done on {day}"}
    say(f"{job.job}, {job.action} {job.part} on {job.asset}: {words[decision]}.")
    return [{"decision": decision, "part": job.part, "asset": job.asset, "slot": job.slot, "job": job.job, "date": day}]


def record_decision(plant: Path, decision: str, asked: Asked, by: str, why: str, out: Path | None) -> None:
    plant_settings(plant)
    needed, allowed = _OPTIONS[decision]
    given = {name for name, value in vars(asked).items() if value is not None and value is not False}
    if missing := sorted(needed - given):
        raise InputError(f"`{decision}` needs --{' and --'.join(missing)}.")
    if stray := sorted(given - needed - allowed):
        raise InputError(f"`{decision}` takes no --{stray[0]}.")
    latest = (out or plant / "out") / "latest"
    _table(latest, "calendar", "job")
    as_of = pd.Timestamp(state.load(latest).as_of, unit="D").date()
    rows = (_on_a_job if "job" in needed else _on_a_part)(decision, asked, latest, as_of)
    path = append_decisions(plant, [row | {"by": by, "why": why} for row in rows])
    complain(f"Written to {path}. It takes effect at the next `pmplan run`.")
