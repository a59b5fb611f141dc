"""`fit --part` and `what-if` after a run, and with no cache, beside pmplan's first release on the same files."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from pipeline.operation.cache import CACHE
from tests.benchmarks.measure import first_release, pmplan
from tests.benchmarks.plants import write_plant


def main(folder, repeats=3):
    release = first_release(folder / "release")
    shutil.copytree(release / "data/example", folder / "example")
    write_plant(folder / "large", 2000, 12)
    for plant, part in ((folder / "example", "drive belt"), (folder / "large", "part 7")):
        pmplan("run", plant, "--direct")
        cache, aside = plant / "out" / CACHE, folder / CACHE
        for name, *options in (("fit",), ("what-if",), ("what-if", "--failure-cost", "9000")):
            command, seconds = (name, plant, "--part", part, *options), []
            for _ in range(repeats):
                cached, before = pmplan(*command)[0], pmplan(*command, checkout=release)[0]
                cache.rename(aside)
                seconds.append((cached, pmplan(*command)[0], before))
                aside.rename(cache)
            cached, afresh, before = np.median(seconds, axis=0)
            print(
                f"{plant.name}, {' '.join([name, *options])}: {cached:.2f} s, {cached / before:.2f}x the first release "
                f"({before:.2f} s); with no cache {afresh:.2f} s, {afresh / before:.2f}x",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
