"""Forked workers. They are tried in a process of their own, as pytest's has other threads."""

import subprocess
import sys

import psutil
import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems use threads")
START = "import os, time\nfrom pipeline import parallel\nparallel.WORKERS = 2\nspread = parallel.in_parallel\n"


def started(code):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-uc", START + code], cwd=ROOT, text=True, **pipes)


def test_results_keep_their_order_and_come_from_other_processes():
    code = "n, ids = zip(*spread(lambda n: (n, os.getpid()), range(5)))\nprint(n, len({*ids} - {os.getpid()}))"
    assert started(code).communicate() == ("(0, 1, 2, 3, 4) 2\n", "")


@pytest.mark.parametrize(("fault", "raised"), [("1 / n", "ZeroDivisionError"), ("os._exit(9)", "TemporaryError")])
def test_a_workers_fault_is_raised(fault, raised):
    code = f"try: list(spread(lambda n: {fault}, [1, 0, 2]))\nexcept Exception as error: print(type(error).__name__)"
    assert started(code).communicate()[0] == f"{raised}\n"


def test_workers_end_when_their_parent_is_killed():
    """They hold the output folder's lock."""
    with started("for _ in spread(lambda n: time.sleep(0.05) or bytes(10**6), range(10**4)): print()") as process:
        process.stdout.readline()
        workers = psutil.Process(process.pid).children()
        process.kill()
        assert len(workers) == 2 and process.communicate(timeout=30)[1] == ""  # they held its pipes too
