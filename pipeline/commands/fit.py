"""`pmplan fit`."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from fitting import NoEstimate, Weibull
from fitting.modes import together
from pipeline.commands.common import figure, find_part, load_plant, print_data, span
from pipeline.console import say, show_table, warn
from pipeline.errors import InputError, plural
from pipeline.frames import joined
from pipeline.operation.cache import recall
from pipeline.planning.lifetimes.checks import finding_alerts, findings, repair_remark
from pipeline.planning.lifetimes.fits import unfitted
from pipeline.planning.lifetimes.modelling import Description, describe, spells_with_positions
from pipeline.planning.lifetimes.readings.chunks import ReadChunk, read_chunks, take_vote
from pipeline.records.plant import Plant
from pipeline.records.snapshot import take_snapshot

_ALL_FAMILIES_UP_TO = 3  # parts
_COST_RATIOS = (2, 3, 5, 10, 20)


def _show_fits(fits: pd.DataFrame, name: str) -> None:
    show_table(
        (
            name,
            "Family",
            ">Failures",
            ">Shape",
            ">90%",
            ">Scale",
            ">Location",
            ">Mean life",
            ">90%",
            ">B10",
            ">90%",
            ">AICc",
            "Note",
        ),
        [
            (
                f"{fit.part}, {fit.unit}".removesuffix(", ") if name else "",
                fit.family + "*" * (fit.chosen and not name),
                f"{fit.failures:,.0f}" if name else "",
                figure(fit.shape, 4),
                span(fit.shape_low, fit.shape_high),
                figure(fit.scale, 4),
                figure(fit.location or np.nan, 4),
                figure(fit.mean_life, 4),
                span(fit.mean_life_low, fit.mean_life_high),
                figure(fit.b10_life),
                span(fit.b10_life_low, fit.b10_life_high),
                "" if name or np.isnan(fit.aicc) else f"{fit.aicc:.1f}",
                fit.note if name else "",
            )
            for fit in fits.itertuples()
        ],
    )


def _show(fits: pd.DataFrame, responses: pd.DataFrame, checks: pd.DataFrame) -> None:
    if len(checks) > _ALL_FAMILIES_UP_TO:
        best = fits.sort_values("chosen", ascending=False, kind="stable").drop_duplicates("part").sort_index()
        numbers = best.select_dtypes(float).drop(columns="failures").where(best.chosen == 1)
        _show_fits(best.assign(family=best.family.where(best.chosen == 1, ""), **numbers), "Part")
        say("These are the chosen families. See every family with --part NAME or --format csv.")
    for part, own in fits.groupby("part", sort=False) if len(checks) <= _ALL_FAMILIES_UP_TO else ():
        first = own.iloc[0]
        say(
            f"{part}: {plural(first.failures, 'failure')}, "
            f"{plural(first.survivors, 'survivor')}{f', in {first.unit}' if first.unit else ''}. "
            "* marks the chosen family."
        )
        _show_fits(own[own.scale.notna()], "")
        for note, families in own[own.note != ""].groupby("note", sort=False).family:
            say(f"{', '.join(families)}: {note}.")
        for fit in own[own.location_high > 0].itertuples():
            say(f"The failure-free time lies within {span(fit.location_low, fit.location_high)} (90%).")
        say()
    for row in responses.itertuples():
        constants = (
            f"k = {figure(row.k)} ({span(row.k_low, row.k_high)}), "
            f"omega = {figure(row.omega)} ({span(row.omega_low, row.omega_high)})"
        )
        say(
            f"{row.part}: {row.note}."
            if not row.response
            else (
                f"{row.part}: {row.response} response{'*' * row.chosen} to spend, {constants.replace(' ()', '')}; "
                f"{row.note}."
            )
        )
    for _, row in checks[checks.trend.notna()].iterrows():
        say(f"{row.part}: {repair_remark(row)}")


def _show_modes(modes: pd.DataFrame) -> None:
    from policies import Costs, age_replacement

    for part, own in modes.groupby("part", sort=False):
        say(f"{part}, by failure mode. Each is a Weibull, with the others' failures as survivors:")
        show_table(
            ("Mode", ">Failures", ">Unlabelled", ">Shape", ">90%", ">Scale", "PM can prevent it"),
            [
                (
                    mode.mode,
                    f"{mode.failures:,.0f}",
                    figure(mode.unlabelled or np.nan),
                    figure(mode.shape, 4),
                    span(mode.shape_low, mode.shape_high),
                    figure(mode.scale, 5),
                    mode.pm_prevents,
                )
                for mode in own.itertuples()
            ],
        )
        if (own.pm_prevents == "yes").any():
            life = together(Weibull(own["shape"].to_numpy(), own.scale.to_numpy()), np.zeros(len(own), int)).single()
            say("One replacement renews every mode. If these fits are exactly right:")
            rows = []
            for ratio in _COST_RATIOS:
                plan = age_replacement(life, Costs(planned=1, failure=ratio))
                saving = 1 - plan.cost_rate * life.mean() / ratio
                rows.append((f"{ratio} planned jobs", figure(plan.interval) or "run to failure", f"{abs(saving):.0%}"))
            show_table(("A failure costs", ">Replace at age", ">Saves"), rows)
        say()


def _with_modes(fits: pd.DataFrame, modes: pd.DataFrame) -> pd.DataFrame:
    """Each mode is one more row, under a name of its own."""
    own = modes.assign(part=modes.part + ": " + modes["mode"], family="weibull", chosen=1, note="")
    return joined([fits, own]) if len(modes) else fits


def _close_look(found: Description, types: np.ndarray) -> None:
    from fitting.close_look import life_by_type, nonparametric

    curve = "Turnbull's curve" if found.evidence.batch.inspected.any() else "Kaplan-Meier and Nelson-Aalen"
    looks = {
        f"{curve}, with 90% bands": lambda: nonparametric(found.evidence.batch),
        "Life by asset type (Weibull AFT), against the first": lambda: life_by_type(found.evidence.batch, types),
    }
    for title, look in looks.items():
        try:
            table = look()
        except NoEstimate as error:
            say(f"{title}: none, as {error}.")
            continue
        say(f"{title}:")
        rows = (
            [cell if isinstance(cell, str) else figure(cell, 4) for cell in row]
            for row in table.itertuples(index=False)
        )
        show_table([f">{name}" for name in table], rows)


def _plot(found: Description, path: Path) -> None:
    from pipeline.reports.plots import probability_plot

    fits = found.fits
    if not len(found.steps.age):
        raise InputError(f"{fits.part[0]} has no failures to plot.")
    lives = {
        name: fit.life[0] for name, fit in found.evidence.fits.by_family.items() if np.isfinite(fit.log_likelihood[0])
    }
    probability_plot(fits.part[0], fits.unit[0], found.steps, lives, found.evidence.fits.chosen[0], path)


def _read_plant(folder: Path, part: str | None, as_of: date | None) -> tuple[Plant, list[ReadChunk]]:
    snapshot = take_snapshot(folder)
    learned = recall(snapshot, as_of, date.today(), folder / "out")
    plant = learned.plant if learned else load_plant(snapshot, as_of)
    name = find_part(part, plant.parts.index) if part else None
    return plant, read_chunks(plant, name, learned.vote if learned else take_vote(plant))


def fit_parts(
    source: Path, part: str | None, form: str, as_of: date | None, plot: Path | None, detail: bool, decimal: str | None
) -> None:
    if not source.exists():
        raise InputError(f"There is no plant or table at {source}.")
    if source.is_dir():
        plant, chunks = _read_plant(source, part, as_of)
        inputs = joined([chunk.inputs for chunk in chunks])
        warnings = [*plant.warnings, *(alert for chunk in chunks for alert in chunk.alerts)]
        pieces = [(chunk.inputs, spells_with_positions(chunk)) for chunk in chunks]
    else:
        from pipeline.records.spell_table import read_spell_table

        inputs, spells, warnings = read_spell_table(source, decimal)
        if part:
            inputs = inputs[inputs.part == find_part(part, inputs.part)]
            spells = spells[spells.p == inputs.index[0]].assign(p=0)
        pieces = [(inputs.reset_index(drop=True), spells)]
    if (plot or detail) and len(inputs) > 1:
        raise InputError("--plot and --detail are for one part. Choose it with --part NAME.")
    if detail and form != "table":
        raise InputError("--detail prints tables, so it cannot be used with --format csv or json.")

    described = [describe(*piece) for piece in pieces]
    fits, responses, checks = (
        joined([getattr(found, name) for found in described]) for name in ("fits", "responses", "checks")
    )
    modes = joined([found.modes.table for found in described])
    if plot:
        _plot(described[0], plot)
    if form == "table":
        _show(fits, responses, checks)
        _show_modes(modes)
    else:
        print_data(_with_modes(fits, modes), form)
    if detail:
        _close_look(described[0], pieces[0][1].type.to_numpy(object))
    noticed = unfitted(fits) + finding_alerts(findings(checks))
    warn([*warnings, *(warning for found in described for warning in found.stated.warnings), *noticed])
