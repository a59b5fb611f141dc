"""From the priced and chosen policies to the tables that users read, and the warnings that go with them."""

import numpy as np
import pandas as pd

from pipeline.alerts import Alert, Severity
from pipeline.errors import listed
from pipeline.planning.advice.choice import FEWEST_FAILURES
from pipeline.planning.advice.reasons import Facts, Verdict, action, caution, reason, records
from pipeline.planning.parts.inputs import YEAR, costs_of
from pipeline.planning.policies.current import CURRENT
from pipeline.planning.policies.policy import Choice
from pipeline.planning.policies.priced import figures
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE
from policies.search import FLAT

_SHARED = "part policy interval overhaul_at pm_spend cost_per_year availability interval_reliability"
POLICY_COLUMNS = f"""{_SHARED} unit service_interval failure_chance failures_per_year flat_low flat_high meets_limits
    loss_if_scale_wrong loss_if_location_wrong note replace_at""".split()
RECOMMENDATION_COLUMNS = f"""{_SHARED} interval_low interval_high confidence saving_per_year reason unit status action
    caution today positions plant_saving_per_year saving_low saving_high chance_of_saving chance_wears_out
    chance_pm_pays flat_low flat_high service_interval failure_chance failures_per_year limit_cost break_even_ratio
    value_of_data failures survivors basis planned_cost failure_cost repair_cost costs_from_log costs_assumed
    replace_at today_interval today_inferred target_interval rounded_interval rounding_cost depends_on_assumed_costs
    awaits_decision saving_share""".split()
_FLAGS = ["unmet", "outlived", "hides_todays_pm", "failure_is_cheap", "plant_saving_low", "plant_saving_high"]
"""What the warnings and the report ask of a recommendation, beyond its published columns."""


def _money(inputs: pd.DataFrame) -> pd.Series:
    """From a cost rate to a cost a year, or to NaN where the costs are not money."""
    return (YEAR * inputs.usage).where(inputs.in_money)


def _in_years(table: pd.DataFrame, inputs: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that users read. `inputs` has a row for each of `table`."""
    return table.assign(
        part=inputs.part,
        unit=inputs.unit,
        cost_per_year=table.cost_rate * _money(inputs),
        pm_spend=table.spend * inputs.usage,
        failures_per_year=table.failure_rate * (YEAR * inputs.usage),
        meets_limits=(table.breach == 0).astype(int),
    )


def policies_table(priced: list[pd.DataFrame], inputs: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([table for table in priced if len(table)] or [figures(inputs.index[:0]).assign(policy="")])
    rows = rows.sort_index(kind="stable")
    return _in_years(rows, inputs.loc[rows.index])[POLICY_COLUMNS]


def _unmet(given: pd.Series, chosen: pd.Series) -> str:
    if given.basis == "none" and (given.min_availability > 0 or given.max_failure_chance < 1):
        return "with no lifetime, its availability and failure chance are not known"
    if not chosen.breach > 0:
        return ""
    if chosen.availability < given.min_availability:
        return f"min_availability is {given.min_availability:.4%}, and the nearest plan gives {chosen.availability:.4%}"
    if chosen.failure_chance > given.max_failure_chance or not chosen.interval > given.max_interval:
        return f"max_failure_chance is {given.max_failure_chance:g}, and no plan that applies keeps to it"
    return f"max_interval is {given.max_interval:g}, and no plan that applies keeps to it"


def _verdicts(inputs: pd.DataFrame, choices: pd.DataFrame) -> pd.DataFrame:
    """The choices in years and money, with their status and the doubts about them."""
    table, costs = _in_years(choices, inputs), costs_of(inputs)
    money = _money(inputs).where(table.cost_rate.notna())
    items = inputs.positions * inputs.quantity
    status = np.select(
        [
            inputs.problem != "",
            inputs.thin,
            ~(inputs.in_money | inputs.priced) & (inputs.objective == "cost"),
            table.policy != table.today,
        ],
        ["problem", "too_little_data", "needs_costs", "change"],
        "keep",
    )
    advised, keeps = np.isin(status, ["change", "keep"]), table.policy == CURRENT.name
    renewed = inputs.renewed_early >= FEWEST_FAILURES
    hides = (
        advised
        & ((table.today == CURRENT.name) | renewed)
        & (inputs.basis == "fitted")
        & (table.chance_beyond_seen > 0.25)
    )
    limit_cost = (table.cost_rate - table.free_cost_rate) * money
    limit_cost = limit_cost.mask(limit_cost < 1e-4 * table.cost_per_year, 0)
    avoidable = table.regret * money - limit_cost.fillna(0)  # no data can lift a limit
    return table.assign(
        status=status,
        confidence=table.confidence.where(advised),
        chance_pm_pays=table.chance_pm_pays.where(advised),
        saving_per_year=table.saving * money,
        saving_share=(table.saving / (table.saving + table.cost_rate)).where(
            advised & (inputs.in_money | inputs.priced)
        ),
        saving_low=table.saving_low * money,
        saving_high=table.saving_high * money,
        plant_saving_per_year=table.saving * money * items,
        plant_saving_low=table.saving_low * money * items,
        plant_saving_high=table.saving_high * money * items,
        rounding_cost=((table.rounded_cost_rate - table.cost_rate) * money).clip(lower=0),
        depends_on_assumed_costs=(advised & (inputs.costs_assumed == 1) & ~(table.break_even_ratio >= 100)).astype(int),
        awaits_decision=((status == "change") & inputs.decided_interval.isna()).astype(int),
        limit_cost=limit_cost,
        value_of_data=(avoidable * items).clip(lower=0).where(inputs.objective == "cost"),
        failure_is_cheap=(costs.of(0, 1) <= costs.of(1, 0)) & ~inputs.patched,
        extrapolates=hides
        & (status == "change")
        & np.isfinite(table.interval)
        & table.target_interval.isna()
        & (table.interval > 1.1 * inputs.seen_to),
        # Spells of unknown birth are not fitted, but a very long one still speaks against a short life.
        outlived=advised
        & np.isfinite(table.interval)
        & ~inputs.limited
        & (table.chance_of_unborn * inputs.positions < 0.02),
        hides_todays_pm=(table.today == RUN_TO_FAILURE.name) & (renewed | inputs.renews_on_plan) & ~inputs.no_pm_today,
        keeps_habit=(table.policy == RUN_TO_FAILURE.name) & inputs.renews_on_plan & ~table.forced,
        worth_a_trial=keeps
        & (inputs.safety != 1)
        & hides
        & ~inputs.limited
        & (table.regret > FLAT * table.cost_rate)
        & (table.chance_beyond_seen > 0.8),
        unmet=[_unmet(inputs.loc[c], table.loc[c]) if limited else "" for c, limited in inputs.limited.items()],
        costs_from_log=inputs.costs_from_log.where(
            table.service_interval > 0, inputs.costs_from_log.str.replace(r"(, )?service_cost", "", regex=True)
        ),
    )


def recommendations(inputs: pd.DataFrame, choices: pd.DataFrame) -> pd.DataFrame:
    """A row for each cohort, with the published columns and `_FLAGS`."""
    table = _verdicts(inputs, choices)
    rows = list(zip(*(records(kind, table, inputs) for kind in (Facts, Choice, Verdict)), strict=True))
    table = table.assign(
        action=[action(choice, verdict) for _, choice, verdict in rows],
        caution=[caution(choice, verdict) for _, choice, verdict in rows],
        reason=[reason(*row) for row in rows],
    )
    shown = inputs[["planned_cost", "failure_cost", "repair_cost"]].mask(inputs.priced & ~inputs.in_money, axis=0)
    table = table.assign(
        **shown, today_interval=inputs.current_interval, today_inferred=inputs.today_inferred.astype(int)
    )
    return pd.DataFrame({name: (table if name in table else inputs)[name] for name in RECOMMENDATION_COLUMNS + _FLAGS})


def by_part(inputs: pd.DataFrame, recommended: pd.DataFrame) -> pd.DataFrame:
    """A part's row is that of its largest cohort, among those that should change if any should, with all their sums.

    `cohort` says which that is.
    """
    weight = inputs.positions + (recommended.status == "change") * (inputs.positions.max() + 1)
    main = weight.groupby(inputs.p).idxmax()
    parts = recommended.loc[main].assign(cohort=main.to_numpy()).set_axis(main.index.to_numpy())
    for p, own in recommended[inputs.p.duplicated(keep=False)].groupby(inputs.p):
        sums = ["positions", "plant_saving_per_year", "plant_saving_low", "plant_saving_high", "value_of_data"]
        parts.loc[p, sums], parts.loc[p, "awaits_decision"] = own[sums].sum(min_count=1), own.awaits_decision.max()
        labels = (
            inputs.cohort[own.index].groupby(own.action, sort=False).agg(lambda names: listed(dict.fromkeys(names), 3))
        )
        if len(labels) > 1:
            others = "".join(
                f" For {label}: {words[0].lower()}{words[1:]}."
                for words, label in labels.items()
                if words != parts.action[p]
            )
            parts.loc[p, "reason"] = f"For {labels[parts.action[p]]}: {parts.reason[p]}{others}"
            parts.loc[p, "action"] += f" ({labels[parts.action[p]]}; others differ)"
    return parts


def advice_alerts(
    inputs: pd.DataFrame, recommended: pd.DataFrame, policies: pd.DataFrame, known: list[Alert]
) -> list[Alert]:
    found = []

    def note(code: str, where: pd.Series, words: str, severity: Severity = "warning") -> None:
        """`words` may name columns of the inputs, and `unmet` and `open_to`."""
        for c in inputs.index[where]:
            open_to = listed(policies.policy[(policies.index == c) & (policies.meets_limits == 1)], 10) or "none"
            text = words.format(**inputs.loc[c], unmet=recommended.unmet[c], open_to=open_to)
            found.append(Alert(code, f"{inputs.part[c]}: {text}", severity, parts=[inputs.part[c]]))

    note("no_advice", (inputs.problem != "") & (inputs.fault == ""), "no advice, as {problem}.")
    note("limit_unmet", recommended.unmet != "", "its limit cannot be met: {unmet}.", "alarm")
    if len(outlived := inputs.part[recommended.outlived].unique()):
        text = (
            f"Positions of unknown age have outlived what the advice expects: {listed(outlived)}. "
            "Either their log is incomplete, or the interval is too short."
        )
        found.append(Alert("outlived", text, parts=outlived))
    stated = ~inputs.costs_from_log.str.contains("failure_cost|planned_cost")
    note(
        "costs_swapped",
        recommended.failure_is_cheap & stated & (inputs.failure_cost < inputs.planned_cost),
        "failure_cost ({failure_cost:g}) is below planned_cost ({planned_cost:g}). Are they swapped?",
    )
    refused = [part for alert in known if alert.code == "policy_refused" for part in alert.parts]
    note(
        "policy_refused",
        (inputs.policy != "") & (inputs.policy != recommended.policy) & ~inputs.part.isin(refused),
        "the policy {policy} lacks what it needs, or breaks a limit. Those open to it: {open_to}.",
    )
    return found
