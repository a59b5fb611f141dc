"""What a nightly run costs on its tenth night and on its thousandth, with the same input on both.

The young store has had nine nightly runs. The old one has had a run every 45 days for 990 days, and then the same nine
nights, so its jobs, revisions and compliance have aged as the log went by. Copies of its runs stand in for the nights
that were left out, as far as `keep_runs` would have kept them.
"""

import contextlib
import io
import shutil
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from pipeline.operation.store import Store
from pipeline.stages import Request, Runner, run_plant
from tests.helpers import ROOT

LAST, NIGHTS, STRIDE, REPEATS = date(2026, 6, 1), 1000, 45, 5


def night(plant, out, days_before):
    """The processor's seconds for a run so many days before the last."""
    started = time.process_time()
    with contextlib.redirect_stderr(io.StringIO()):
        run_plant(Request(plant, out, LAST - timedelta(days_before)), Runner())
    return time.process_time() - started


def padded(store, out, keep):
    """A copy of the store with the newest `keep` of 999 runs."""
    shutil.copytree(store, out, ignore=shutil.ignore_patterns("runs"))
    runs = Store(store).runs()
    for number in range(max(NIGHTS - keep, 1), NIGHTS):
        name = f"{number:06d}-{LAST - timedelta(NIGHTS - number)}"
        shutil.copytree(runs[(number - NIGHTS) % len(runs)], out / "runs" / name, copy_function=_link)
    return out


def _link(source, target):
    Path(target).hardlink_to(source)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plant = shutil.copytree(ROOT / "data/example", folder / "plant", ignore=shutil.ignore_patterns("out"))
        hoarder = shutil.copytree(plant, folder / "hoarder")
        with (hoarder / "plant.toml").open("a") as settings:
            settings.write(f"\n[nightly]\nkeep_runs = {NIGHTS - 1}\n")
        for days_before in range(NIGHTS - 1, 9, -STRIDE):
            night(plant, folder / "old", days_before)
        for days_before in range(9, 0, -1):
            for store in ("young", "old"):
                night(plant, folder / store, days_before)
        stores = {
            "night 10": (plant, folder / "young"),
            "night 1,000": (plant, padded(folder / "old", folder / "usual", 30)),
            "night 1,000, with every run kept": (hoarder, padded(folder / "old", folder / "all", NIGHTS)),
        }
        seconds = {label: [] for label in stores}
        for _ in range(REPEATS):
            for label, (own, store) in stores.items():
                out = shutil.copytree(store, folder / "tonight", copy_function=_link)
                seconds[label].append(night(own, out, 0))
                shutil.rmtree(out)
        for label, (_, store) in stores.items():
            took, size = np.median(seconds[label]), (store / "latest/state.json").stat().st_size
            print(
                f"{label}: {took:.2f} s of processor time, {took / np.median(seconds['night 10']):.2f} times the "
                f"tenth, from {len(Store(store).runs())} stored runs and a state of {size / 1000:.0f} kB"
            )


if __name__ == "__main__":
    main()
