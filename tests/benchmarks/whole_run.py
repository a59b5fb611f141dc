"""The whole of `pmplan run`, beside the time that the peers need for one Weibull fit and one age for each part."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from tests.benchmarks.measure import first_release, pmplan, run_peer, timed
from tests.benchmarks.plants import write_plant
from tests.helpers import launch_browser


def open_report(path):
    with sync_playwright() as playwright:
        browser = launch_browser(playwright)
        pages = [browser.new_page() for _ in range(3)]
        return timed(lambda: ((page := pages.pop()).goto(path.as_uri()), page.screenshot()), 3)[0]


def main(folder):
    write_plant(plant := folder / "plant", 2000, 12)
    release, runs = first_release(folder / "release"), []
    for _ in range(3):  # in turn, as the machine's speed drifts
        shutil.rmtree(plant / "out", ignore_errors=True)
        before = pmplan("run", plant, "--direct", checkout=release)[0]
        shutil.rmtree(plant / "out")
        runs.append((*pmplan("run", plant, "--direct"), before))
    seconds, memory, before = np.median(runs, axis=0)
    latest = plant / "out/latest"
    spells, parts, jobs = (pd.read_csv(latest / f"{name}.csv") for name in ("spells", "recommendations", "calendar"))
    codes, wanted = pd.Index(parts.part).get_indexer(spells.part), dict.fromkeys(("weibull", "age", "scipy"), 2000)
    peer = run_peer(wanted, codes, spells.age, spells.failed, parts.planned_cost, parts.failure_cost)
    theirs, plain = peer["weibull"]["seconds"] + peer["age"]["seconds"], peer["scipy"]["seconds"]
    agree = np.isclose(peer["scipy"]["values"], peer["age"]["values"], rtol=0.01)[np.isfinite(peer["age"]["values"])]
    events = (plant / "events.csv").read_bytes().count(b"\n") - 1
    print(
        f"2,000 parts, {events:,} events, {len(jobs):,} jobs: {seconds:.1f} s and {memory:.2f} GB; "
        f"{seconds / before:.2f}x the first release ({before:.1f} s); {seconds / theirs:.2f}x the peers "
        f"({theirs:.0f} s); {seconds / plain:.0f}x plain scipy ({plain:.1f} s, "
        f"whose age is theirs for {agree.mean():.0%})"
    )
    print(
        f"Its report: {(latest / 'report.html').stat().st_size / 1e6:.1f} MB, "
        f"open in {open_report(latest / 'report.html'):.1f} s"
    )

    next_day = str(np.datetime64(pd.read_json(latest / "run.json", typ="series").as_of) + 1)
    again, _ = pmplan("run", plant, "--direct", "--as-of", next_day)
    both = jobs[jobs.date >= next_day].merge(pd.read_csv(latest / "calendar.csv"), on="job", how="left")
    print(f"A day later: {again:.1f} s, and {(both.date_x == both.date_y).mean():.1%} of the jobs keep their date")

    first, later = (pmplan("run", plant, "--out", folder / n, PREFECT_HOME=str(folder / "prefect"))[0] for n in "ab")
    print(f"Prefect adds {first - seconds:.0f} s on its first start, and {later - seconds:.0f} s after that")

    write_plant(large := folder / "large", 20_000, 12)
    large_seconds, large_memory = pmplan("run", large, "--direct")
    print(
        f"Ten times the size: {large_seconds:.0f} s ({large_seconds / seconds:.1f}x) and {large_memory:.1f} "
        f"GB ({large_memory / memory:.1f}x)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
