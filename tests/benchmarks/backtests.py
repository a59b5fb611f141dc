"""`pmplan backtest` on the public logs, by this checkout and by the first release."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.measure import first_release
from tests.helpers import PUBLIC_DATA, ROOT, PlantFolder


def main(folder):
    if not (PUBLIC_DATA / "excavators").exists():
        return print("Set PMPLAN_TEST_DATA to the folder of public data.")
    azure, excavators = PlantFolder(folder / "azure-pdm").azure(), PlantFolder(folder / "excavators").copy("excavators")
    shutil.copy(PUBLIC_DATA / "excavators/excavators.csv", excavators.path)
    checkouts = {"now": ROOT, "first release": first_release(folder / "release")}
    for plant, split in ((azure, "2015-07-01"), (excavators, "2008-01-01")):
        for name, checkout in checkouts.items():
            command = [sys.executable, "-Pm", "pipeline", "backtest", plant.path, "--split", split, "--format", "csv"]
            printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)})
            parts = pd.read_csv(io.BytesIO(printed))
            sums = parts.sum(numeric_only=True)
            print(
                f"{plant.path.name}, {name}: {len(parts)} parts; {sums.predicted:.0f} failures predicted, "
                f"{sums.seen:.0f} seen, {sums.constant_rate_predicted:.0f} at a constant rate; {sums.covered:.0f} "
                f"ranges held; log score {sums.log_score_gain:+.1f}, at most {parts.log_score_gain.max():+.1f} a part"
            )
    return None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
