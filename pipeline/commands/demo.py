"""`pmplan demo`."""

import csv
import shlex
import shutil
from pathlib import Path

from pipeline.console import complain, say
from pipeline.errors import InputError


def example_folder(name: str) -> Path:
    """In the installed package, or in a checkout's `data`."""
    package = Path(__file__).parents[1]
    return (package / "examples" if (package / "examples").is_dir() else package.parent / "data") / name


def copy_example(name: str, folder: Path) -> None:
    """Copy it, unless it is there already: the user may have edited it."""
    source = example_folder(name)
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        try:
            shutil.copytree(
                source, folder, ignore=shutil.ignore_patterns("out"), dirs_exist_ok=True, copy_function=shutil.copyfile
            )
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        complain(f"Copied the example to {folder}.")
        return
    own, theirs = (place / "plant.toml" for place in (source, folder))
    if not theirs.is_file() or own.read_bytes().splitlines()[:1] != theirs.read_bytes().splitlines()[:1]:
        raise InputError(f"{folder} already holds something else. Name a new folder: pmplan demo DIR")


def _published(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / "out/latest" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def show_next_steps(folder: Path) -> None:
    """The planner's loop, with this plan's most valuable open decision and its first job."""
    waiting = [row for row in _published(folder, "recommendations") if row["awaits_decision"] == "1"]
    best = sorted(waiting, key=lambda row: -float(row["plant_saving_per_year"] or 0))[:1]
    steps: list[tuple[object, ...]] = [("decide", folder, "accept", "--part", row["part"]) for row in best]
    steps += [
        ("decide", folder, "done", "--job", job["job"], "--date", job["date"])
        for job in _published(folder, "calendar")[:1]
    ]
    say("\nNow be its planner. Accept some advice, tick off a job, and plan again:")
    for step in [*steps, ("run", folder, "--direct")]:
        say(f"  pmplan {shlex.join(map(str, step))}")
    if changes := _published(folder, "plan_changes"):
        say(f"Changes to {len(changes)} plans are ready for SAP or Maximo in {folder / 'out/latest/cmms'}.")
