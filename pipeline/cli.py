"""The `pmplan` command. Each command imports its own libraries, so that `--help` answers at once."""

import atexit
import gc
import os
import signal
import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from pipeline.console import complain, say
from pipeline.errors import AlarmRaised, InputError, TemporaryError

app = typer.Typer(
    help="From a plant's maintenance records to its preventive-maintenance calendar. Start with `pmplan demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class FailOn(StrEnum):
    alarm = "alarm"
    warning = "warning"


class Decision(StrEnum):
    accept = "accept"
    decline = "decline"
    interval = "interval"
    pin = "pin"
    defer = "defer"
    not_before = "not_before"
    skip = "skip"
    done = "done"


class Example(StrEnum):
    example = "example"
    centrifuge = "centrifuge"
    five_papers = "five-papers"


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date such as 2025-01-31.') from None


Plant = Annotated[Path, Argument(metavar="PLANT", help="A plant's folder.")]
Plants = Annotated[list[Path], Argument(metavar="PLANT...", help="One plant's folder, or several.")]
AsOf = Annotated[date | None, Option(parser=_date, metavar="DATE", help="Plan as of this day. [default: today]")]
Direct = Annotated[bool, Option("--direct", help="Run the same stages without starting Prefect.")]
Dask = Annotated[
    str | None, Option(metavar="WORKERS|ADDRESS", help="Work on Dask: so many local workers, or a scheduler.")
]
Formatted = Annotated[Format, Option("--format", help="How to print the result.")]


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"pmplan {version('pmplan')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to copy it.")] = Path("pmplan-demo"),
    example: Annotated[Example, Option(help="Which example plant.")] = Example.example,
    direct: Direct = False,
) -> None:
    """Copy an example plant out, and run it."""
    from pipeline.commands.demo import copy_example, show_next_steps

    copy_example(example, folder)
    run([folder], direct=direct)
    show_next_steps(folder)


@app.command()
def init(
    exports: Annotated[
        list[Path],
        Argument(metavar="EXPORT...", help="Work orders, and any lists of spares issued, assets or PM plans."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The new plant's folder.")],
) -> None:
    """Read an export, and propose a plant.toml and a parts.csv for it."""
    from pipeline.commands.init import init_plant

    init_plant(exports, out)


@app.command()
def check(
    plant: Plant,
    as_of: AsOf = None,
    rows: Annotated[bool, Option("--rows", help="Print the fate of every row, as CSV.")] = False,
) -> None:
    """Validate the records, and show how their rows were understood."""
    from pipeline.commands.check import check_plant

    check_plant(plant, as_of, rows)


@app.command()
def run(
    plants: Plants,
    as_of: AsOf = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Publish to DIR/latest. [default: PLANT/out]")] = None,
    direct: Direct = False,
    force: Annotated[
        bool, Option("--force", help="Replace the live plan even with a shrunken export or an earlier date.")
    ] = False,
    dask: Dask = None,
    fail_on: Annotated[
        FailOn | None, Option(help="Publish as usual, then exit with 3 if there is anything this severe.")
    ] = None,
) -> None:
    """Plan: fit lifetimes, choose policies, and publish the calendar and the report."""
    from pipeline.commands.run import run_plants

    run_plants(plants, as_of, out, direct, force, dask, fail_on)


@app.command()
def decide(
    plant: Plant,
    decision: Annotated[
        Decision,
        Argument(
            metavar="DECISION", help="accept, decline or interval, for a part; pin, defer, skip or done, for a job."
        ),
    ],
    part: Annotated[str | None, Option(metavar="NAME", help="The part whose advice or interval is meant.")] = None,
    asset: Annotated[str | None, Option(metavar="ID", help="Only on this asset.")] = None,
    slot: Annotated[str | None, Option(metavar="NAME", help="Only in this slot.")] = None,
    interval: Annotated[str | None, Option(metavar="NUMBER|never", help="In the part's unit.")] = None,
    exact: Annotated[bool, Option("--exact", help="Accept the best interval, not the rounded one.")] = False,
    until: Annotated[date | None, Option(parser=_date, metavar="DATE", help="The last day of an interval.")] = None,
    job: Annotated[str | None, Option(metavar="ID", help="The job, as calendar.csv names it.")] = None,
    day: Annotated[date | None, Option("--date", parser=_date, metavar="DATE", help="For pin, defer and done.")] = None,
    by: Annotated[str, Option(metavar="NAME", help="Who decided.")] = "",
    why: Annotated[str, Option(metavar="TEXT", help="The reason, for the record.")] = "",
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the plan is. [default: PLANT/out]")] = None,
) -> None:
    """Check a planner's decision against the live plan, and add it to decisions.csv."""
    from pipeline.commands.decide import Asked, record_decision

    kind = Decision.not_before if decision is Decision.defer else decision
    record_decision(plant, kind.value, Asked(part, asset, slot, job, interval, until, day, exact), by, why, out)


@app.command()
def fit(
    source: Annotated[
        Path, Argument(metavar="PLANT_OR_TABLE", help="A plant, or a table of spells with age and failed.")
    ],
    part: Annotated[str | None, Option(metavar="NAME", help="Only this part.")] = None,
    form: Formatted = Format.table,
    as_of: AsOf = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save one part's probability plot (.png, .svg, .pdf).")
    ] = None,
    detail: Annotated[
        bool, Option("--detail", help="Add one part's Kaplan-Meier, Nelson-Aalen and regression on type.")
    ] = False,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="A table's decimal mark, where it is ambiguous.")
    ] = None,
) -> None:
    """Fit lifetimes and print them. Publishes nothing."""
    from pipeline.commands.fit import fit_parts

    fit_parts(source, part, form, as_of, plot, detail, decimal)


@app.command("what-if")
def what_if(
    plant: Plant,
    part: Annotated[str, Option(metavar="NAME", help="The part to price.")],
    interval: Annotated[float | None, Option(help="Also price this interval, in the part's unit.")] = None,
    planned_cost: Annotated[float | None, Option(help="In place of the part's own.")] = None,
    failure_cost: Annotated[float | None, Option(help="In place of the part's own.")] = None,
    values: Annotated[
        list[str] | None, Option("--set", metavar="COLUMN=VALUE", help="Any other column of parts.csv.")
    ] = None,
    late: Annotated[float, Option(min=0, help="The mean delay of a PM, in the part's unit.")] = 0.0,
    years: Annotated[float, Option(min=0.01, max=100, help="The horizon for counts and for the spread of cost.")] = 1.0,
    as_of: AsOf = None,
    form: Formatted = Format.table,
) -> None:
    """Price one part under other costs or a proposed interval. Publishes nothing."""
    from pipeline.commands.what_if import price_part

    costs = {"planned_cost": planned_cost, "failure_cost": failure_cost}
    edits = [*(values or []), *(f"{name}={cost!r}" for name, cost in costs.items() if cost is not None)]
    price_part(plant, part, interval, edits, late, years, as_of, form)


@app.command()
def backtest(
    plant: Plant,
    split: Annotated[date, Option(parser=_date, metavar="DATE", help="Fit on the log up to this day.")],
    as_of: AsOf = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the table and the plot in DIR/backtest. [default: PLANT/out]")
    ] = None,
    form: Formatted = Format.table,
) -> None:
    """Fit on the past alone, and score the result on what followed."""
    from pipeline.commands.backtest import backtest_plant

    backtest_plant(plant, split, as_of, out, form)


@app.command()
def diff(
    first: Annotated[
        Path, Argument(metavar="RUN_OR_PLANT", help="The earlier run's folder, or a plant for its last two runs.")
    ],
    second: Annotated[Path | None, Argument(metavar="[RUN]", help="The later run's folder.")] = None,
    form: Formatted = Format.table,
) -> None:
    """Say what changed between two runs."""
    from pipeline.commands.history import diff_runs

    diff_runs(first, second, form)


@app.command()
def repeat(
    stored: Annotated[Path, Argument(metavar="RUN", help="A run's folder in PLANT/out/runs.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder to publish to.")],
) -> None:
    """Make a past run again from its stored inputs, and say whether it came out the same."""
    from pipeline.commands.history import repeat_run

    repeat_run(stored, out)


@app.command()
def serve(
    plants: Plants,
    cron: Annotated[str, Option(metavar="SCHEDULE", help="When to run, as in cron.")] = "0 2 * * *",
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Such as Europe/Berlin. [default: this machine's]")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="For the Prefect server, if one has to be started.")] = 4200,
    dask: Dask = None,
) -> None:
    """Run plants every night, until stopped."""
    from pipeline.commands.serve import serve_plants

    serve_plants(plants, cron, timezone, port, dask)


def main() -> None:
    # Imports make a million objects and no garbage, so collect seldom, and not at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The arrays are small, so threads only slow the linear algebra, and could change its last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except (InputError, TemporaryError) as error:
        complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except AlarmRaised as alarm:
        complain(alarm)
        sys.exit(3)
