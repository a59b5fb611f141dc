"""Each recommendation as sentences that a planner can repeat to a manager."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pipeline.errors import plural
from pipeline.figures import rounded
from pipeline.planning.advice.choice import FEWEST_FAILURES, NO_SIGN
from pipeline.planning.policies.current import CURRENT
from pipeline.planning.policies.policy import Choice
from pipeline.planning.policies.registry import policy_named
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE

T = TypeVar("T", bound=Any)
_STEP_OUT = 1.3
_SEVERAL, _MENDED = "several_in_one", "failures_renew_less"
_GIVE_QUANTITY = "Its orders seem to cover several like parts: give `quantity` in parts.csv to find out if PM pays."


@dataclass(frozen=True)
class Facts:
    """What a cohort's advice rests on: fields of its inputs."""

    basis: str
    problem: str
    objective: str
    failures: int
    survivors: int
    seen_failures: int
    watched: float
    seen_to: float
    oldest_unborn: float
    chance_wears_out: float
    mission: float
    priced: bool
    planned_cost: float
    failure_cost: float
    repair_cost: float
    costs_assumed: float
    costs_from_log: str
    lacks: str
    evidence: str
    in_money: bool
    safety: float
    reading: str
    read_as: str
    current_interval: float
    today_inferred: bool
    planned_jobs: int


@dataclass(frozen=True)
class Verdict:
    """What was made of a cohort's choice. Money is for a year and one position."""

    status: str
    policy: str
    today: str
    usual: str
    forced: bool
    held: bool  # it stands because it was last night's advice
    target_interval: float  # where its steps lead, or NaN if it is no step
    saving_per_year: float
    chance_of_saving: float
    chance_pm_pays: float
    best_gain: float  # the share of today's cost that the cheapest policy would save
    flat_low: float
    flat_high: float
    interval_reliability: float
    break_even_ratio: float
    limit_cost: float
    unmet: str  # why a limit cannot be met, or ""
    failure_is_cheap: bool
    outlived: bool
    extrapolates: bool
    worth_a_trial: bool
    hides_todays_pm: bool
    keeps_habit: bool  # no interval is advised, and none is known, but the plant does renew it on plan


def records(kind: type[T], *tables: pd.DataFrame) -> list[T]:
    """One for each row, with every field from the first of the tables that has it."""
    columns = (next(table[own.name] for table in tables if own.name in table).tolist() for own in fields(kind))
    return list(map(kind, *columns))


def action(choice: Choice, verdict: Verdict) -> str:
    """What to do, in a few words."""
    idle = np.isinf(choice.interval) and not (choice.overhaul_at > 0 or choice.service_interval > 0)
    if idle and (verdict.keeps_habit or verdict.status not in ("change", "keep")):
        return "Keep today's practice"
    keeps = policy_named(verdict.usual).keeps if verdict.policy == CURRENT.name else None
    return (keeps or policy_named(verdict.policy).describe)(choice)


def _evidence(facts: Facts, choice: Choice, verdict: Verdict) -> str:
    counts = f"({plural(facts.failures, 'failure')}, {plural(facts.survivors, 'survivor')})"
    if facts.evidence:
        return facts.evidence
    if facts.basis in ("given", "settings"):
        return f"From the {'lifetime in parts.csv' if facts.basis == 'given' else 'failure chances in plant.toml'}."
    if facts.basis == "estimate":
        return (
            f"From the engineer's estimate{f' and the log {counts}' if facts.failures + facts.survivors else ' alone'}."
        )
    if verdict.status == "too_little_data":
        return f"Too little data {counts}."
    verdicts = ("No sign of wear-out", "Unclear whether it wears out", "Probably wears out", "Wears out")
    level = max(int(np.searchsorted((NO_SIGN, 0.7, 0.9), facts.chance_wears_out)), facts.reading == _SEVERAL)
    if not level and np.isfinite(choice.interval):  # PM is advised or kept although wear-out is in doubt
        return f"Wear-out is not shown so far {counts}."
    return f"{verdicts[level]} {counts}."


def _what_would_help(facts: Facts, unit: str) -> str:
    where = "as mean_life and sd_life in parts.csv"
    if facts.seen_failures > facts.failures:
        unknown = plural(facts.seen_failures - facts.failures, "failure")
        return f"{unknown} came at an unknown age. Installation dates would help, or an estimate {where}."
    if not facts.seen_failures and facts.watched > 0:
        bound = rounded(facts.watched / np.log(10), down=True)
        return (
            f"With no failure in {rounded(facts.watched)} {unit} of service, "
            f"its mean life is above {bound} (90% sure, at a constant rate). An estimate would help, {where}."
        )
    return f"It takes {FEWEST_FAILURES} failures at a known age. Older records would help, or an estimate {where}."


def _missing_costs(facts: Facts, choice: Choice, ratio: float) -> str:
    needed = ["planned_cost", "repair_cost" if choice.patched else "failure_cost"]
    missing = " and ".join(name for name in needed if np.isnan(getattr(facts, name)))
    if facts.reading == _SEVERAL:
        pays = _GIVE_QUANTITY
    elif ratio < 100:
        pays = f"PM would pay if a failure costs over {rounded(ratio)} times a planned replacement."
    else:
        pays = "PM is unlikely to pay, whatever a failure costs."
    return f"{pays} Give {missing} in parts.csv for advice."


def _grounds(facts: Facts, choice: Choice, verdict: Verdict) -> str:
    """What follows the action, up to the end of its sentence."""
    if verdict.forced:
        return ", as parts.csv asks."
    if facts.objective == "interval_reliability":
        mission = f"a mission of {facts.mission:,g} {choice.unit}"
        return f": {mission} then succeeds {verdict.interval_reliability:.1%} of the time."
    if not np.isnan(target := verdict.target_interval):
        goal = "no PM at all" if np.isinf(target) else f"{rounded(target)} {choice.unit}"
        return f": a step towards {goal}. The next follows if the log bears this one out."
    if verdict.policy == CURRENT.name:
        if facts.reading == _SEVERAL:
            return f" for now. {_GIVE_QUANTITY}"
        if verdict.best_gain <= 0.02:
            return ": nothing else saves over 2%."
        if facts.safety == 1:
            return ": it is marked `safety`, so cost alone does not stretch it."
        return ": the log gives too little ground for a change."
    if verdict.policy == RUN_TO_FAILURE.name:
        if facts.reading == _SEVERAL:
            return f" for now. {_GIVE_QUANTITY}"
        if facts.reading == _MENDED and np.isnan(facts.seen_to):
            return " for now. The log never shows it new: overhaul a position to find out if that pays."
        if verdict.keeps_habit:
            return (
                f": the log has {plural(facts.planned_jobs, 'planned renewal')}, too few or too ragged to show an "
                "interval, and no fixed one is shown to pay. Give current_interval to have it priced."
            )
        if verdict.failure_is_cheap:
            return ": a failure costs no more than planned work. Does failure_cost include lost production?"
        if verdict.today != RUN_TO_FAILURE.name:
            return ": today's PM costs more than it saves."
        if verdict.best_gain > 0.01:
            return ": the log gives too little ground for PM."
        if verdict.chance_pm_pays > 0.2:
            return f": some PM might pay ({verdict.chance_pm_pays:.0%} chance), but no one interval saves enough."
        return f": PM would {'cost more than it saves' if verdict.best_gain < 1e-4 else 'save under 1%'}."
    if np.isfinite(verdict.flat_low) and not verdict.limit_cost > 0:
        span = f"to {rounded(verdict.flat_high)}" if np.isfinite(verdict.flat_high) else "upwards"
        verb = "costs" if facts.objective == "cost" else "does"
        return f"; anything from {rounded(verdict.flat_low)} {span} {verb} about the same."
    return "."


def _caveats(facts: Facts, choice: Choice, verdict: Verdict) -> list[str]:
    found, unit = [facts.read_as] if facts.read_as else [], choice.unit
    if verdict.chance_of_saving < 0.9 and verdict.saving_per_year > 0:
        found.append(f"Its chance of beating today's practice is {verdict.chance_of_saving:.0%}.")
    if verdict.held:
        found.append("This advice stands until another is clearly better.")
    if facts.today_inferred:
        found.append(f"Today's interval of {facts.current_interval:,g} {unit} is inferred from the log's planned work.")
    if verdict.unmet:
        found.append(f"Its limit cannot be met: {verdict.unmet}.")
    elif verdict.limit_cost > 0:
        found.append(f"Its limit costs {rounded(verdict.limit_cost)} a year for each position.")
    elif choice.limited and not facts.priced and verdict.policy != verdict.today:
        found.append("That is what its limit allows.")
    if verdict.outlived:
        found.append(
            f"But a position of unknown age has no failure logged in {rounded(facts.oldest_unborn)} {unit}, which "
            "this life does not explain. Check that its log is complete before you act."
        )
    if verdict.extrapolates:
        trial = rounded(min(facts.seen_to * _STEP_OUT, choice.interval))
        found.append(
            f"This extrapolates: today's PM hides ages beyond {rounded(facts.seen_to)} {unit}. "
            f"First let a few positions run to {trial} {unit}, and refit."
        )
    if verdict.worth_a_trial:
        found.append(
            f"Today's PM hides ages beyond {rounded(facts.seen_to)} {unit}. To find out whether a longer interval "
            f"would pay, let a few positions run to {rounded(facts.seen_to * _STEP_OUT)} {unit}."
        )
    if verdict.hides_todays_pm and verdict.saving_per_year > 0:
        found.append("The saving is against running to failure: give current_interval to compare with today's PM.")
    if facts.priced and not facts.in_money:
        ratio = rounded((facts.repair_cost if choice.patched else facts.failure_cost) / facts.planned_cost)
        pays = f": PM pays above {rounded(verdict.break_even_ratio)} times" * (not choice.patched)
        depends = "does not depend on it" if verdict.break_even_ratio >= 100 else f"depends on it{pays}"
        if verdict.status in ("change", "keep"):
            found.append(f"A failure is assumed to cost {ratio} times planned work, and the advice {depends}.")
    elif facts.priced and facts.costs_assumed == 1:
        found.append("Its costs are assumed.")
    if facts.priced and facts.costs_from_log:
        found.append(f"Estimated from the log: {facts.costs_from_log}.")
    return [*found, *filter(None, [policy_named(verdict.usual).remark])]


def caution(choice: Choice, verdict: Verdict) -> str:
    """The weightiest of a change's caveats, in a few words."""
    cautions = {
        "check the log first": verdict.outlived,
        "a step": not np.isnan(verdict.target_interval),
        "try on a few first": verdict.extrapolates,
        "set by its limit": verdict.limit_cost > 0 or (choice.limited and not verdict.saving_per_year > 0),
        "give current_interval": verdict.hides_todays_pm,
    }
    return next((words for words, holds in cautions.items() if holds and verdict.status == "change"), "")


def reason(facts: Facts, choice: Choice, verdict: Verdict) -> str:
    timed, words = np.isfinite(choice.interval), action(choice, verdict)
    if verdict.status == "problem":
        return f"No advice: {facts.problem}." + f" Its jobs go on every {choice.interval:,.0f} {choice.unit}." * int(
            timed
        )
    sentences = [_evidence(facts, choice, verdict)]
    if verdict.status == "too_little_data":
        sentences += [f"{words} for now.", _what_would_help(facts, choice.unit)]
    elif verdict.status == "needs_costs":
        sentences += [f"{words} for now."] if timed else []
        sentences.append(facts.lacks or _missing_costs(facts, choice, verdict.break_even_ratio))
    else:
        sentences.append(words + _grounds(facts, choice, verdict))
    return " ".join(sentences + _caveats(facts, choice, verdict))
