"""Each recommendation as sentences that a planner can repeat to a manager."""

from typing import Any

import numpy as np

from pipeline.errors import plural
from pipeline.planning.advice.choice import FEWEST_FAILURES

_STEP_OUT = 1.3


def rounded(value: float, figures: int = 2, down: bool = False) -> str:
    """As many figures as the data can bear."""
    if not np.isfinite(value) or value == 0:
        return f"{value:.0f}"
    places = figures - 1 - int(np.floor(np.log10(abs(value))))
    value = np.floor(value * 10.0**places + 1e-6) / 10.0**places if down else round(value, places)
    return f"{value:,.{places}f}".rstrip("0").rstrip(".") if places > 0 else f"{value:,.0f}"


def ordinal(number: float) -> str:
    whole = int(number)
    return f"{whole}{'th' if whole % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(whole % 10, 'th')}"


def _interval(row: Any) -> str:
    exact = row.policy == "current" or row.interval == row.max_interval
    return (
        f"{row.interval:,g} {row.unit}"
        if exact
        else f"{rounded(row.interval, 3 if row.interval >= 100 else 2, row.limited)} {row.unit}"
    )


def action(row: Any) -> str:
    """What to do, in a few words."""
    if row.policy == "dynamic":
        steps = [f"service about every {rounded(row.service_interval)} {row.unit}"] if row.service_interval > 0 else []
        steps += [f"replace at {_interval(row)}"] if np.isfinite(row.interval) else []
        return (" and ".join(steps) or "act only on failure").capitalize()
    if row.policy == "count_overhaul":
        return (
            f"Patch failures, and overhaul at every {ordinal(row.overhaul_at)}"
            if row.overhaul_at > 1
            else "Overhaul at each failure"
        )
    if not np.isfinite(row.interval) and row.status not in ("change", "keep"):
        return "Keep today's practice"
    if not np.isfinite(row.interval):
        plain = "Run it to failure"
        if row.patched:
            plain += ", and patch it" if row.renew_at > 1 else ", and replace it rather than patch it"
    elif row.policy == "current":
        plain = f"Keep today's {_interval(row)}"
    elif row.policy == "block":
        plain = f"Replace on fixed dates, every {_interval(row)}"
    else:
        plain = f"{'Overhaul' if row.renew_at > 1 or row.policy == 'mission' else 'Replace'} every {_interval(row)}"
    return f"{plain}, and spend {rounded(row.pm_spend)} a day on upkeep" if row.policy == "age_and_spend" else plain


def _evidence(row: Any) -> str:
    counts = f"({plural(row.failures, 'failure')}, {plural(row.survivors, 'survivor')})"
    if row.basis in ("given", "settings"):
        return "From the lifetime in parts.csv." if row.basis == "given" else "From the failure chances in plant.toml."
    if row.basis == "estimate":
        return f"From the engineer's estimate{f' and the log {counts}' if row.failures + row.survivors else ' alone'}."
    if row.status == "too_little_data":
        return f"Too little data {counts}."
    verdicts = ("No sign of wear-out", "Unclear whether it wears out", "Probably wears out", "Wears out")
    return f"{verdicts[np.searchsorted((0.4, 0.7, 0.9), row.chance_wears_out)]} {counts}."


def _what_would_help(row: Any) -> str:
    where = "as mean_life and sd_life in parts.csv"
    if row.seen_failures > row.failures:
        unknown = plural(row.seen_failures - row.failures, "failure")
        return f"{unknown} came at an unknown age. Installation dates would help, or an estimate {where}."
    if not row.seen_failures and row.watched > 0:
        bound = rounded(row.watched / np.log(10), down=True)
        return (
            f"With no failure in {rounded(row.watched)} {row.unit} of service, "
            f"its mean life is above {bound} (90% sure, at a constant rate). An estimate would help, {where}."
        )
    return f"It takes {FEWEST_FAILURES} failures at a known age. Older records would help, or an estimate {where}."


def _missing_costs(row: Any) -> str:
    needed = ["planned_cost", "repair_cost" if row.patched else "failure_cost"]
    missing = " and ".join(name for name in needed if np.isnan(getattr(row, name)))
    if np.isfinite(row.break_even_ratio) and row.break_even_ratio < 100:
        verdict = f"PM would pay if a failure costs over {rounded(row.break_even_ratio)} times a planned replacement."
    else:
        verdict = "PM is unlikely to pay, whatever a failure costs."
    return f"{verdict} Give {missing} in parts.csv for advice."


def _why(row: Any) -> str:
    """The action with its grounds."""
    if row.forced:
        return f"{row.action}, as parts.csv asks."
    if row.objective == "interval_reliability":
        return (
            f"{row.action}: a mission of {row.mission:,g} {row.unit} then succeeds {row.interval_reliability:.1%} "
            "of the time."
        )
    if row.policy == "current":
        return (
            f"{row.action}: "
            f"{'no change is likely enough to pay' if row.best_gain > 0.02 else 'nothing else saves over 2%'}."
        )
    if row.policy == "run_to_failure":
        if row.failure_is_cheap:
            return (
                f"{row.action}: a failure costs no more than planned work. Does failure_cost include lost production?"
            )
        if row.best_gain > 0.01 or row.chance_pm_pays > 0.2:
            return (
                f"{row.action}: some PM might pay ({row.chance_pm_pays:.0%} chance), but no one interval is likely to."
            )
        return f"{row.action}: PM would {'cost more than it saves' if row.best_gain < 1e-4 else 'save under 1%'}."
    if np.isfinite(row.flat_low) and not row.limit_cost > 0:
        span = f"to {rounded(row.flat_high)}" if np.isfinite(row.flat_high) else "upwards"
        return (
            f"{row.action}; anything from {rounded(row.flat_low)} {span} "
            f"{'costs' if row.objective == 'cost' else 'does'} about the same."
        )
    return f"{row.action}."


def _caveats(row: Any) -> list[str]:
    found = []
    if row.chance_of_saving < 0.9 and row.saving_per_year > 0:
        found.append(f"Its chance of beating today's practice is {row.chance_of_saving:.0%}.")
    if row.unmet:
        found.append(f"Its limit cannot be met: {row.unmet}.")
    elif row.limit_cost > 0:
        found.append(f"Its limit costs {rounded(row.limit_cost)} a year for each position.")
    elif row.limited and not row.priced and row.policy != row.today:
        found.append("That is what its limit allows.")
    if row.outlived:
        found.append(
            f"But a position of unknown age has no failure logged in {rounded(row.oldest_unborn)} {row.unit}, which "
            "this life does not explain. Check that its log is complete before you act."
        )
    if row.extrapolates:
        trial = rounded(min(row.seen_to * _STEP_OUT, row.interval))
        found.append(
            f"This extrapolates: today's PM hides ages beyond {rounded(row.seen_to)} {row.unit}. "
            f"First let a few positions run to {trial} {row.unit}, and refit."
        )
    if row.worth_a_trial:
        found.append(
            f"Today's PM hides ages beyond {rounded(row.seen_to)} {row.unit}. To find out whether a longer interval "
            f"would pay, let a few positions run to {rounded(row.seen_to * _STEP_OUT)} {row.unit}."
        )
    if row.hides_todays_pm and row.saving_per_year > 0:
        found.append("The saving is against running to failure: give current_interval to compare with today's PM.")
    if row.priced and row.costs_assumed == 1:
        found.append("Its costs are assumed.")
    if row.priced and row.costs_from_log:
        found.append(f"Estimated from the log: {row.costs_from_log}.")
    return found


def caution(row: Any) -> str:
    """The weightiest of a change's caveats, in a few words."""
    cautions = {
        "check the log first": row.outlived,
        "try on a few first": row.extrapolates,
        "set by its limit": row.limit_cost > 0 or (row.limited and not row.saving_per_year > 0),
        "give current_interval": row.hides_todays_pm,
    }
    return next((words for words, holds in cautions.items() if holds and row.status == "change"), "")


def reason(row: Any) -> str:
    """`row` has a part's inputs and its recommendation."""
    if row.status == "problem":
        jobs = f" Its jobs go on every {row.interval:,.0f} {row.unit}." if np.isfinite(row.interval) else ""
        return f"No advice: {row.problem}.{jobs}"
    sentences = [_evidence(row)]
    if row.status == "too_little_data":
        sentences += [f"{row.action} for now.", _what_would_help(row)]
    elif row.status == "needs_costs":
        sentences += [f"{row.action} for now."] if np.isfinite(row.interval) else []
        sentences.append(_missing_costs(row))
    else:
        sentences.append(_why(row))
    return " ".join(sentences + _caveats(row))
