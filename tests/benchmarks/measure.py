"""Timing, for the benchmarks."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.helpers import ROOT

FIRST_RELEASE = "64bbfbf"


def timed(work, repeats=1):
    """The median seconds that `work()` takes, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def measured(*command, env=None):
    """The seconds and the peak gigabytes of a command."""
    started = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        assert status == 0, output.read().decode()
    return time.perf_counter() - started, usage.ru_maxrss / 2**20


def first_release(folder):
    """Unpack the first release from git into `folder`, which is then the PYTHONPATH that runs it."""
    packed = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return folder


def pmplan(*arguments, checkout=ROOT, **variables):
    """The seconds and the peak gigabytes of a command of this checkout, or of another."""
    environment = os.environ | variables | {"PYTHONPATH": str(checkout)}
    return measured(sys.executable, "-P", "-m", "pipeline", *arguments, env=environment)


def run_peer(jobs, part, age, failed, planned, failure):
    """For each job, the peers' seconds and answers on so many parts. `part` must be sorted."""
    with tempfile.TemporaryDirectory() as folder:
        path, bounds = Path(folder) / "spells.npz", np.searchsorted(part, np.arange(len(planned) + 1))
        np.savez(path, bounds=bounds, age=age, failed=failed, planned=planned, failure=failure)
        command = [ROOT / ".venv-peers/bin/python", "-P", Path(__file__).with_name("peer.py"), path, json.dumps(jobs)]
        return json.loads(
            subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]
        )
