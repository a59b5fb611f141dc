"""A run in a few lines: for the terminal, for Prefect's artifact and for notices."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pipeline.errors import plural
from pipeline.figures import rounded
from pipeline.reports.meeting import STATUS, by_value
from pipeline.reports.rendering import percent, usual

if TYPE_CHECKING:
    from pipeline.stages import Summary

_HEADINGS = ("Part", ">Failures", "Advice", "Rounded", ">Saves a year", ">Chance it pays", "But")
_ASSET_HEADINGS = ("Worst assets", ">Failures", ">Days between", "Trend", ">Booked cost", ">Hours down")
_MOST_ASSETS = 10
_MOST = 15
_WORTH_A_NOTICE = ("export_stale", "log_silent", "not_live")


def _shown(value: float, figures: int) -> str:
    return rounded(value, figures) if np.isfinite(value) else ""


def _advice_rows(summary: "Summary") -> list[tuple[str, ...]]:
    """The parts that matter most."""
    advice, rows = by_value(summary.advice), list[tuple[str, ...]]()
    for part in advice.head(_MOST).itertuples():
        changed, saving, offered = part.status == "change", "", ""
        if changed and part.costs_assumed == 1:
            saving = f"{percent(part.saving_share)} of its assumed cost" if np.isfinite(part.saving_share) else ""
        elif changed:
            saving = _shown(part.plant_saving_per_year, 2)
        if changed and np.isfinite(part.rounded_interval) and part.rounded_interval != part.interval:
            offered = usual(part.rounded_interval, part.unit)
        words = part.action if part.status in ("change", "keep") else STATUS[part.status]
        if part.status == "needs_costs" and part.break_even_ratio < 100:
            words += f": PM pays if a failure costs over {rounded(part.break_even_ratio)} times as much"
        chance = percent(part.chance_of_saving) if changed else ""
        rows.append((part.part, str(part.failures), words, offered, saving, chance, part.caution))
    if len(advice) > _MOST:
        rows.append((f"and {len(advice) - _MOST:,} more", "", "see the report", "", "", "", ""))
    return rows


def _asset_rows(worst: pd.DataFrame) -> list[tuple[str, ...]]:
    return [
        (
            row.asset + " (retired)" * (not row.in_service),
            f"{row.failures:,}",
            _shown(row.days_between_failures, 2),
            f"getting {row.trend}" if row.trend in ("worse", "better") else row.trend,
            *(_shown(total, 3) for total in (row.cost, row.downtime_hours)),
        )
        for row in worst.head(_MOST_ASSETS).itertuples()
    ]


def summary_tables(summary: "Summary") -> list[tuple[tuple[str, ...], list[tuple[str, ...]]]]:
    """Headings and rows. Where no part has advice, the worst assets come last, and so stay in sight."""
    tables: list[tuple[tuple[str, ...], list[tuple[str, ...]]]] = [(_HEADINGS, _advice_rows(summary))]
    if len(summary.worst_assets) and not summary.advice.status.isin(["change", "keep"]).any():
        tables.append((_ASSET_HEADINGS, _asset_rows(summary.worst_assets)))
    return tables


def totals(summary: "Summary") -> str:
    changes = (summary.advice.status == "change").sum()
    saving = (
        f", saving about {f'{summary.currency} {rounded(summary.saving)}'.strip()} a year" if summary.saving > 0 else ""
    )
    if summary.saving > 0 and ((summary.advice.status == "change") & (summary.advice.costs_assumed == 1)).any():
        saving += " where costs are not assumed"
    return (
        f"{summary.plant} as of {summary.as_of}: {changes:,} of {plural(len(summary.advice), 'part')} to "
        f"change{saving}. {plural(summary.jobs, 'job')} on the calendar."
    )


def _literal(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#!&~])", r"\\\1", " ".join(text.split()))


def _alarms(summary: "Summary") -> list[str]:
    return [f"ALARM: {alert.text}" for alert in summary.warnings if alert.severity == "alarm"]


def _markdown_table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [[heading.lstrip(">") for heading in headings], ["---"] * len(headings), *(map(_literal, r) for r in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown_summary(summary: "Summary") -> str:
    blocks = [
        *map(_literal, (*_alarms(summary), totals(summary), summary.headline)),
        *(_markdown_table(*table) for table in summary_tables(summary)),
        "\n".join(f"- {_literal(alert.text)}" for alert in summary.warnings[:_MOST] if alert.severity != "alarm"),
        f"Report: {_literal(str(summary.folder / 'report.html'))}",
    ]
    return "\n\n".join(filter(None, blocks))


def advice_notice(summary: "Summary") -> str:
    """What is worth a message, or "" on a quiet night."""
    changes = summary.changes
    lines = [f"{row.part}: {row.why}" for row in changes[changes.change == "failing more than predicted"].itertuples()]
    lines += [
        f"{row.part}: {row.after} (was: {row.before}), because of {row.why}."
        for row in changes[changes.change == "advice changed"].itertuples()
    ]
    lines += [alert.text for alert in summary.warnings if alert.code in _WORTH_A_NOTICE and alert.severity != "alarm"]
    if not lines and not _alarms(summary):
        return ""
    return "\n".join([*_alarms(summary), summary.headline, *lines[:_MOST], f"Report: {summary.folder / 'report.html'}"])
