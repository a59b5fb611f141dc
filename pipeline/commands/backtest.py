"""`pmplan backtest`."""

from datetime import date
from pathlib import Path

from pipeline.commands.common import figure, print_data
from pipeline.console import complain, say, show_table
from pipeline.errors import InputError, listed, plural
from pipeline.planning.backtest import Backtest, backtest
from pipeline.records.dates import iso
from pipeline.records.snapshot import take_snapshot
from pipeline.records.validation import validate_records
from pipeline.reports.csv_files import write_csv
from pipeline.reports.plots import calibration_plot

_FEWEST_TO_JUDGE = 20  # later failures


def _show(found: Backtest) -> None:
    parts = found.parts
    say(f"Fitted up to {iso(found.split)}, and scored from there to {iso(found.end)}.\n")
    show_table(
        (
            "Part",
            ">Predicted",
            ">90% range",
            ">Seen",
            "",
            ">Score gain",
            ">Cost a year as run",
            ">As advised",
            "Cannot tell, as",
        ),
        [
            (
                part.part,
                figure(part.predicted),
                f"{part.predicted_low:.0f} to {part.predicted_high:.0f}",
                f"{part.seen:.0f}",
                "" if part.covered else "MISSED",
                f"{part.log_score_gain:+z.1f}",
                figure(part.actual_cost_per_year),
                figure(part.advised_cost_per_year),
                part.cannot_tell,
            )
            for part in parts.itertuples()
        ],
    )
    gain = parts.log_score_gain.sum()
    say(
        f"Failures: {parts.predicted.sum():,.0f} predicted and {parts.seen.sum():,.0f} seen. "
        f"A constant rate predicted {parts.constant_rate_predicted.sum():,.0f}."
    )
    say(f"The 90% ranges held for {parts.covered.sum()} of {plural(len(parts), 'part')} ({parts.covered.mean():.0%}).")
    verdict = "better than" if gain > 2 else "WORSE than" if gain < -2 else "no better than"
    say(
        f"The fits predicted {verdict} a constant failure rate: {gain:+.1f} in log score, "
        f"and better for {(parts.log_score_gain > 0).sum()} of {len(parts)}."
    )
    if len(told := parts.dropna(subset="advised_cost_per_year")):
        change = told.advised_cost_per_year.sum() / told.actual_cost_per_year.sum() - 1
        say(
            f"Where later spells can tell ({plural(len(told), 'part')}), the advice would have cost "
            f"{abs(change):.0%} {'MORE' if change > 0 else 'less'} than what was done."
        )
    if max(parts.seen.sum(), parts.predicted.sum()) < _FEWEST_TO_JUDGE:
        say(
            "The data are too few for these figures to mean much. "
            "A longer log, more assets of the same kind, or installation dates in assets.csv would help."
        )
    if found.unscored:
        say(f"Too little data to score: {listed(found.unscored, 10)}.")


def backtest_plant(folder: Path, split: date, as_of: date | None, out: Path | None, form: str) -> None:
    found = backtest(validate_records(take_snapshot(folder)), split, as_of, date.today())
    target = (out or folder / "out") / "backtest"
    try:
        target.mkdir(parents=True, exist_ok=True)
        write_csv(found.parts, target / "backtest.csv")
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror}. Choose another folder with --out.") from None
    calibration_plot(found.calibration, target / "calibration.png")
    if form == "table":
        _show(found)
    else:
        print_data(found.parts, form)
    complain(f"The table and the calibration plot are in {target}.")
