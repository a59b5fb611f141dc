"""From CSV to spells, beside a bare pandas.read_csv and pmplan's first release."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import first_release
from tests.benchmarks.plants import write_plant
from tests.helpers import ROOT

OURS = """
import datetime
from pipeline.stages import build_plant, validate_records
from pipeline.records.snapshot import take_snapshot
def work(folder): build_plant(validate_records(take_snapshot(folder)), None, datetime.date.today())"""
BARE = "import pandas\ndef work(folder): pandas.read_csv(folder / 'events.csv')"
# The example goes first, so that no import is timed.
TIMED = """
import pathlib, resource, sys, time
work(pathlib.Path(sys.argv[1]))
started = time.process_time()
work(pathlib.Path(sys.argv[2]))
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def cost(code, folder, checkout=ROOT):
    """The CPU seconds and the peak gigabytes of reading the plant."""
    command = [sys.executable, "-P", "-c", code + TIMED, Path(checkout) / "data/example", folder]
    return tuple(map(float, subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)}).split()))


def main(folder, sizes=(12, 50, 100)):
    release, plant = first_release(folder / "release"), folder / "plant"
    for positions in sizes:
        write_plant(plant, 2000, positions, days=4800)
        rows = (plant / "events.csv").read_bytes().count(b"\n") - 1
        (seconds, memory), before = cost(OURS, plant), cost(OURS, plant, release)
        print(
            f"{rows:9,} rows: {seconds:4.1f} CPU s, {memory:.2f} GB, {seconds / cost(BARE, plant)[0]:.1f}x a bare "
            f"read_csv, {seconds / before[0]:.2f}x the first release ({before[0]:.1f} s, {before[1]:.2f} GB)"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
