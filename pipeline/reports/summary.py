"""A run in a few lines: for the terminal, for Prefect's artifact and for notices."""

import re
from typing import TYPE_CHECKING

import numpy as np

from pipeline.errors import plural
from pipeline.figures import rounded
from pipeline.reports.rendering import percent
from pipeline.reports.report import STATUS

if TYPE_CHECKING:
    from pipeline.stages import Summary

HEADINGS = ("Part", ">Failures", "Advice", ">Saves a year", ">Chance it pays", "But")
_MOST = 15
_WORTH_A_NOTICE = ("export_stale", "log_silent", "not_live")


def advice_rows(summary: "Summary") -> list[tuple[str, ...]]:
    """The parts that matter most."""
    advice = summary.advice.assign(rank=summary.advice.status.map(list(STATUS).index))
    rows: list[tuple[str, ...]] = []
    for part in (
        advice.sort_values(["rank", "plant_saving_per_year"], ascending=[True, False], kind="stable")
        .head(_MOST)
        .itertuples()
    ):
        changed = part.status == "change"
        saving = rounded(part.plant_saving_per_year) if changed and np.isfinite(part.plant_saving_per_year) else ""
        words = part.action if part.status in ("change", "keep") else STATUS[part.status]
        if part.status == "needs_costs" and part.break_even_ratio < 100:
            words += f": PM pays if a failure costs over {rounded(part.break_even_ratio)} times as much"
        chance = percent(part.chance_of_saving) if changed else ""
        rows.append((part.part, str(part.failures), words, saving, chance, part.caution))
    if len(advice) > _MOST:
        rows.append((f"and {len(advice) - _MOST:,} more", "", "see the report", "", "", ""))
    return rows


def totals(summary: "Summary") -> str:
    changes = (summary.advice.status == "change").sum()
    saving = (
        f", saving about {f'{summary.currency} {rounded(summary.saving)}'.strip()} a year" if summary.saving > 0 else ""
    )
    return (
        f"{summary.plant} as of {summary.as_of}: {changes:,} of {plural(len(summary.advice), 'part')} to "
        f"change{saving}. {plural(summary.jobs, 'job')} on the calendar."
    )


def _literal(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#!&~])", r"\\\1", " ".join(text.split()))


def _alarms(summary: "Summary") -> list[str]:
    return [f"ALARM: {alert.text}" for alert in summary.warnings if alert.severity == "alarm"]


def markdown_summary(summary: "Summary") -> str:
    table = [
        [heading.lstrip(">") for heading in HEADINGS],
        ["---"] * len(HEADINGS),
        *(map(_literal, row) for row in advice_rows(summary)),
    ]
    blocks = [
        *map(_literal, (*_alarms(summary), totals(summary), summary.headline)),
        "\n".join(f"| {' | '.join(row)} |" for row in table),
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
