"""The maintenance system's plans beside the advice: which should change, prevent nothing or are missing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.planning.parts.inputs import costs_of
from pipeline.planning.policies.registry import POLICIES
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE
from pipeline.records.plant import Plant
from policies import age_replacement, block_replacement

PLAN = ["plan", "site", "asset", "part"]
CHANGE_COLUMNS = [*PLAN, "old_interval", "new_interval", "interval_unit", "next_date", "reason", "action", "old_unit"]
DATE_COLUMNS = [*PLAN, "failed", "next_date", "fixed_cycle_cost"]
REVIEW_COLUMNS = ["finding", *PLAN, "cost_per_year", "text"]
_OF_A_COHORT = """action is_decided unit usual target_interval cost_per_year status guarded hard_age reading
    plans_are_other_work"""
_DRIFT = 0.03  # a plan this near to what is wanted is left alone: a meter's pace and a month's length both vary
_A_LEAP_DAY = 1.001  # a plan of one year keeps a limit of 365 days
_COSTLY = 0.8  # the costly parts are the dearest, that together make this share of the plant's cost


@dataclass(frozen=True)
class PlanReview:
    """Dates are day numbers. Beyond its published columns, `changes` has `system`, `days` and `last_planned`."""

    changes: pd.DataFrame
    dates: pd.DataFrame
    findings: pd.DataFrame
    alerts: list[Alert]


def _places(plant: Plant, tasks: pd.DataFrame, cohorts: pd.DataFrame) -> pd.DataFrame:
    """A row for each asset and part, as a plan knows no slots: that of the slot that needs PM most often."""
    main = tasks[tasks.task == ""].astype({"asset": object, "part": object})
    own, positions = (
        cohorts.loc[main.cohort].set_axis(main.index),
        plant.positions.loc[main.position].set_axis(main.index),
    )
    # A limit asks for a change even where there is no advice.
    advised = (own.policy != own.today) & ~own.is_decided & (not plant.settings.advice.approval)
    offered = own.rounded_interval.fillna(own.interval)
    table = main[["asset", "part", "due", "every", "latest", "policy", "fixed_dates"]].assign(
        **own[_OF_A_COHORT.split()],
        **positions[["p", "usage", "last_planned", "born"]],
        advised_policy=own.policy,
        wanted=own.followed_interval.where(own.is_decided, offered.where(advised)),
        first_due=main.groupby(["asset", "part"]).due.transform("min"),
    )
    return table.sort_values(["every", "due"], kind="stable").drop_duplicates(["asset", "part"])


def _in_plan_units(rows: pd.DataFrame) -> pd.DataFrame:
    """The wanted interval as a whole number of the plan's kind of unit, rounded down so that it passes no limit.

    Months and years are never written, as the systems disagree on their length.
    """
    days = np.floor(rows.wanted / rows.usage + 1e-6).clip(lower=1)
    weekly, metered = days % 7 == 0, rows.days.isna() & rows.interval.notna()
    return rows.assign(
        old_interval=rows.interval,
        old_unit=rows.interval_unit,
        ratio=(rows.wanted / rows.interval).where(metered, days / rows.days),
        new_interval=np.floor(rows.wanted + 1e-6).clip(lower=1).where(metered, days.mask(weekly, days / 7)),
        interval_unit=rows.interval_unit.where(metered | np.isinf(days), np.where(weekly, "weeks", "days")),
        days=days.mask(metered),
    )


def _why_by_hand(rows: pd.DataFrame) -> Array:
    simple = [policy.name for policy in POLICIES if policy.by_age and not policy.sets_upkeep]
    renews = rows.policy.isin(simple) & rows.usual.isin(simple)
    causes = {
        "it is a strategy plan, with no cycle of its own": (rows.strategy != "") | rows.old_interval.isna(),
        "it also covers other assets or parts": rows.shared,
        "another of its rows could not be read": rows.incomplete,
        "another plan covers the same part": rows.duplicated(["asset", "part"], keep=False),
        "the advice is for its checks, and this plan is other work": rows.plans_are_other_work,
        "the advice is more than an interval": ~(
            renews | (rows.policy == rows.usual) | (rows.policy == RUN_TO_FAILURE.name)
        ),
    }
    return np.select([cause.to_numpy(bool) for cause in causes.values()], list(causes), "")


@quietly()
def _fixed_cycle_costs(rows: pd.DataFrame, inputs: pd.DataFrame, life: LifetimeArray) -> pd.Series:
    """The share that counting from the last PM order costs, beyond counting from the last renewal of any kind."""
    by_age = [policy.name for policy in POLICIES if policy.by_age]
    plain = (inputs.priced & ~inputs.patched & ~inputs.standby & life.known).to_numpy()[rows.p]
    own = rows[plain & rows.usual.isin(by_age) & ~rows.fixed_dates & np.isfinite(rows.cycle)]
    if (kinds := own[["p", "cycle"]].drop_duplicates()).empty:
        return pd.Series(np.nan, rows.index)
    given = (life[kinds.p.to_numpy()], costs_of(inputs.iloc[kinds.p]))
    fixed, aged = (
        policy(*given, interval=kinds.cycle.to_numpy()).cost_rate for policy in (block_replacement, age_replacement)
    )
    return own.join(
        pd.Series(fixed / aged - 1, pd.MultiIndex.from_frame(kinds), name="extra"), on=["p", "cycle"]
    ).extra.reindex(rows.index)


def _changes(rows: pd.DataFrame) -> pd.DataFrame:
    by_hand = _why_by_hand(rows)
    past_limit = rows.guarded & (rows.ratio < 1)
    own = rows.assign(by_hand=by_hand)[rows.wanted.notna() & (past_limit | ~((rows.ratio - 1).abs() <= _DRIFT))]
    kinds = np.select([own.by_hand != "", np.isinf(own.wanted)], ["review", "stop"], "change")
    reasons = []
    for row, kind in zip(own.itertuples(), kinds, strict=True):
        every = "no PM" if np.isinf(row.wanted) else f"every {row.new_interval:,.0f} {row.interval_unit}"
        words = f"Decided: {every}." if row.is_decided else f"Advised: {row.action[0].lower()}{row.action[1:]}."
        if kind == "review":
            words += f" Not changed, as {row.by_hand}."
        elif kind == "change" and row.extra >= 0.005:
            words += f" Run as a fixed cycle, with no new date after a failure, it costs {row.extra:.0%} more."
        reasons.append(words)
    changed = kinds == "change"
    own = own.assign(action=kinds, reason=reasons, interval_unit=own.interval_unit.where(changed, own.old_unit))
    own = own.assign(new_interval=own.new_interval.where(changed), next_date=own.next_date.where(changed))
    return own[[*CHANGE_COLUMNS, "system", "days", "last_planned"]]


def _findings(plans: pd.DataFrame, rows: pd.DataFrame, places: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    idle = (rows.advised_policy == RUN_TO_FAILURE.name) | np.isinf(rows.target_interval)
    idle &= ~rows.plans_are_other_work
    idle = rows[((idle & rows.status.isin(["change", "keep"])) | (rows.reading == "pm_renews_nothing")) & ~rows.guarded]
    costs = (parts.cost_per_year * parts.positions).set_axis(parts.part).dropna().sort_values(ascending=False)
    costly = costs.index[costs.cumsum() - costs < _COSTLY * costs.sum()]
    bare = places.merge(plans[["asset", "part"]].drop_duplicates(), how="left", indicator=True).query(
        "_merge == 'left_only'"
    )
    bare = bare[bare.part.isin(costly) | np.isfinite(bare.every)]
    found = [
        idle.assign(
            finding="prevents_nothing",
            text="The log does not show that this PM prevents enough to pay. "
            + idle.action
            + np.where(np.isinf(idle.target_interval), ", as a step towards none.", "."),
        ),
        bare.assign(finding="no_plan", plan="", site="", text="It has no plan. " + bare.action + "."),
        plans.drop(rows.index).assign(
            finding="no_position", cost_per_year=np.nan, text="No such part is in service on this asset."
        ),
    ]
    table = pd.concat([own[REVIEW_COLUMNS] for own in found if len(own)] or [found[0][REVIEW_COLUMNS]])
    return table.sort_values(["finding", "cost_per_year"], ascending=False, kind="stable", ignore_index=True)


def review_plans(
    plant: Plant,
    inputs: pd.DataFrame,
    parts: pd.DataFrame,
    cohorts: pd.DataFrame,
    tasks: pd.DataFrame,
    life: LifetimeArray,
) -> PlanReview:
    """The arguments are fields of `Result`."""
    if plant.plans.empty:
        changes = pd.DataFrame(columns=[*CHANGE_COLUMNS, "system", "days", "last_planned"]).astype({"next_date": float})
        dates = pd.DataFrame(columns=DATE_COLUMNS).astype(dict.fromkeys(DATE_COLUMNS[4:], float))
        return PlanReview(changes, dates, pd.DataFrame(columns=REVIEW_COLUMNS), [])
    plans = plant.plans.astype(dict.fromkeys([*PLAN, "interval_unit", "strategy", "system"], object))
    plans = plans.assign(shared=plans.duplicated(["site", "plan"], keep=False))
    places = _places(plant, tasks, cohorts)
    rows = plans.join(places.set_index(["asset", "part"]), on=["asset", "part"], how="inner")
    today = (rows.days * rows.usage).fillna(rows.interval)
    rows["cycle"], unlawful = rows.wanted.fillna(today), rows[today > rows.hard_age * _A_LEAP_DAY]
    rows = _in_plan_units(rows)
    renewed = (rows.first_due - rows.every).where(np.isfinite(rows.every), rows.born)
    rows["next_date"] = np.minimum(np.round(renewed + rows.cycle / rows.usage + 0.49), rows.latest).clip(
        lower=plant.as_of
    )
    rows["extra"] = _fixed_cycle_costs(rows, inputs, life)

    changes, findings = _changes(rows), _findings(plans, rows, places, parts)
    restarted = rows[
        rows.extra.notna()
        & (_why_by_hand(rows) == "")
        & (rows.born > rows.last_planned)
        & (rows.next_date > plant.as_of)
    ]
    alerts = []
    if len(unlawful):
        text = (
            "These plans of the maintenance system are too long for their part's safety or legal limit: "
            f"{listed(unlawful.plan.unique())}. pmplan's calendar keeps the limit, but their own orders will not."
        )
        alerts.append(Alert("plan_past_limit", text, "warning", unlawful.part, unlawful.asset))
    if len(flagged := changes[changes.action == "review"]):
        named = flagged.plan.unique()
        text = f"{plural(len(named), 'plan')} should change, by hand: {listed(named)}. plan_changes.csv says why."
        alerts.append(Alert("plan_needs_review", text, "warning", flagged.part, flagged.asset))
    if len(lost := findings[findings.finding == "no_position"]):
        text = f"These plans name a part that is not in service on their asset: {listed(lost.plan.unique())}."
        alerts.append(Alert("unknown_plan", text, "warning", lost.part, lost.asset))
    return PlanReview(
        changes,
        restarted.assign(failed=restarted.born, fixed_cycle_cost=restarted.extra)[DATE_COLUMNS],
        findings,
        alerts,
    )
