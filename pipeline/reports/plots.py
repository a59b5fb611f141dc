"""Single plots as image files, for `pmplan fit` and `pmplan backtest`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fitting import Lifetime
from fitting.kaplan_meier import Steps
from pipeline.errors import InputError

_SHARES = np.array([1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.632, 0.9, 0.99])


def _save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot save {path}: {error}") from None


def probability_plot(title: str, unit: str, steps: Steps, lives: dict[str, Lifetime], chosen: str, path: Path) -> None:
    """On Weibull paper: log cumulative hazard against log age."""
    figure = Figure((7, 5), layout="constrained")
    axes = figure.subplots()
    level, inspected = -np.log(steps.midway), (steps.since < steps.age).any()
    axes.fill_between(
        steps.age,
        -np.log(steps.high),
        -np.log(np.maximum(steps.low, 1e-9)),
        step=None if inspected else "post",
        color="#dde4eb",
        label="90% band",
    )
    method = "Turnbull" if inspected else "Kaplan–Meier"
    axes.plot(steps.age, level, "o", color="#1c2733", markersize=3.5, label=f"failures ({method})")
    ages = np.geomspace(steps.age[0] * 0.7, steps.age[-1] * 1.4, 200)
    for name, life in lives.items():
        axes.plot(
            ages,
            life.cumulative_hazard(ages),
            linewidth=2.2 if name == chosen else 0.8,
            label=name + " (chosen)" * (name == chosen),
        )
    axes.set(xscale="log", yscale="log", ylabel="failed")
    axes.set_yticks(-np.log1p(-_SHARES), [f"{100 * share:g}%" for share in _SHARES])
    axes.set_yticks([], minor=True)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if ages[-1] < 300 * ages[0] else (1,)))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_formatter("{x:,.10g}" if ages[-1] < 4 * ages[0] else "")
    axes.set(xlim=ages[[0, -1]], ylim=(level[0] / 2, level[-1] * 2))
    axes.set_xlabel(f"age{f', {unit}' if unit else ''}", parse_math=False)
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
    _save(figure, path)


def calibration_plot(calibration: pd.DataFrame, path: Path) -> None:
    figure = Figure((5.5, 5), layout="constrained")
    axes = figure.subplots()
    predicted, seen = calibration.predicted / calibration.exposure, calibration.seen / calibration.exposure
    top = 1.15 * max(predicted.max(), seen.max())
    axes.plot([0, top], [0, top], color="#7b8896", linestyle="--", label="as predicted")
    spread = 1.645 * np.sqrt(calibration.predicted) / calibration.exposure
    axes.errorbar(predicted, seen, spread, fmt="o", color="#1b5fa8", label="later running time, in groups (90%)")
    axes.set(
        xlim=(0, top),
        ylim=(0, top),
        title="Failure rates, as multiples of each part's average",
        xlabel="predicted",
        ylabel="seen",
    )
    axes.legend()
    _save(figure, path)
