"""From CSV to spells, beside a bare pandas.read_csv and, if its folder is given, another checkout of pmplan."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.plants import write_plant
from tests.helpers import ROOT

OURS = """
import datetime
from pipeline.records.plant import build_plant, validate_records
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


def main(other=None, sizes=(12, 25, 50, 100)):
    for positions in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_plant(Path(folder), 2000, positions, days=4800)
            rows = (Path(folder) / "events.csv").read_bytes().count(b"\n") - 1
            seconds, memory = cost(OURS, folder)
            told = f"{rows:9,} rows: {seconds:4.1f} CPU s, {memory:.2f} GB"
            told += f", {seconds / cost(BARE, folder)[0]:.1f}x a bare read_csv"
            if other:
                before, memory = cost(OURS, folder, other)
                told += f", {seconds / before:.2f}x {other} ({before:.1f} s, {memory:.2f} GB)"
        print(told)


if __name__ == "__main__":
    main(*sys.argv[1:2])
