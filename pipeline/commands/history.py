"""`pmplan diff` and `pmplan repeat`."""

from pathlib import Path

from pipeline.commands.common import print_data
from pipeline.console import progress, say, show_table
from pipeline.errors import InputError, TemporaryError, listed
from pipeline.operation import archive, state
from pipeline.operation.changes import compare, headline
from pipeline.operation.renaming import renamed
from pipeline.operation.store import RECORD, Store, read_record
from pipeline.stages import Runner, output_hashes, plan

_MOST_OF_A_KIND = 25


def diff_runs(first: Path, second: Path | None, form: str) -> None:
    if second is None:
        runs = Store(first / "out" if (first / "out").is_dir() else first).live_runs()
        if len(runs) < 2:
            raise InputError(
                f"{first} does not have two runs to compare. Name a plant, or two folders from PLANT/out/runs."
            )
        first, second = runs[-2:]
    old, new = state.load(first), state.load(second)
    changes = compare(renamed(old, new.renames), new)
    if form != "table":
        return print_data(changes, form)
    shown = changes.groupby("change", sort=False).head(_MOST_OF_A_KIND)
    say(f"{headline(changes, old.as_of)}\n")
    show_table([name.capitalize() for name in changes], shown.itertuples(index=False))
    if len(shown) < len(changes):
        say(f"And {len(changes) - len(shown):,} more: --format csv lists them all.")
    return None


def repeat_run(stored: Path, out: Path) -> None:
    record = read_record(stored)
    if not {"run", "outputs", "versions"} <= set(record):
        raise InputError(f"{stored} is not a run's folder, or its {RECORD} is damaged. Runs are in PLANT/out/runs.")
    inputs = archive.load(stored.parent / "runs" / record["run"] if stored.name == "latest" else stored)
    store = Store(out)
    if store.latest.exists():
        raise InputError(f"{out} already holds a plan. Repeat the run into a new folder.")
    with store.locked(progress):
        folder = plan(inputs, store, Runner()).folder
    made = output_hashes(folder)
    if different := [name for name, digest in record["outputs"].items() if made.get(name) != digest]:
        now = read_record(folder)["versions"]
        moved = listed(
            f"{name} {was} is now {now.get(name)}" for name, was in record["versions"].items() if now.get(name) != was
        )
        raise TemporaryError(
            f"The repeat in {folder} differs in {listed(different)}. "
            f"{moved or 'Versions are the same; processors can round differently'}."
        )
    say(f"Run {record['run']} came out the same, byte for byte, in {folder}.")
