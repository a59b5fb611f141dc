"""From the priced and chosen policies to the tables that users read, and the warnings that go with them."""

import numpy as np
import pandas as pd

from fitting.belief import Posterior
from pipeline.errors import listed
from pipeline.planning.advice.choice import FEWEST_FAILURES
from pipeline.planning.advice.reasons import action, caution, reason
from pipeline.planning.parts.inputs import YEAR, costs_of, limits_of
from policies.search import FLAT

_SHARED = "part policy interval overhaul_at pm_spend cost_per_year availability interval_reliability"
POLICY_COLUMNS = f"""{_SHARED} unit service_interval failure_chance failures_per_year flat_low flat_high meets_limits
    loss_if_scale_wrong loss_if_location_wrong note""".split()
RECOMMENDATION_COLUMNS = f"""{_SHARED} interval_low interval_high confidence saving_per_year reason unit status action
    caution today positions plant_saving_per_year saving_low saving_high chance_of_saving chance_wears_out
    chance_pm_pays flat_low flat_high service_interval failure_chance failures_per_year limit_cost break_even_ratio
    value_of_data failures survivors basis planned_cost failure_cost repair_cost costs_from_log costs_assumed""".split()
_PRICED = [name for name in POLICY_COLUMNS if name not in ("part", "unit")]
_PRICED += ["spend", "cost_rate", "failure_rate", "breach", "renew_at"]
_CHOSEN = f"""{" ".join(_PRICED)} today forced objective interval_low interval_high confidence chance_of_saving
    chance_pm_pays saving saving_low saving_high regret best_gain free_cost_rate hard_age chance_beyond_seen
    chance_of_unborn no_pm_cost_rate break_even_ratio""".split()


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """The groups' rows in the order of their parts, with every column, whichever the groups lack."""
    whole = pd.concat([frame.dropna(axis=1, how="all") for frame in frames if len(frame)] or [pd.DataFrame()])
    return whole.sort_index(kind="stable").reindex(columns=columns)


def _in_years(rows: pd.DataFrame, inputs: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that users read. `inputs` has a row for each of `rows`."""
    year = YEAR * inputs.usage.to_numpy()
    money = np.where(inputs.priced | (inputs.basis == "settings"), year, np.nan)
    return rows.assign(
        cost_per_year=rows.cost_rate * money,
        pm_spend=rows.spend * inputs.usage.to_numpy(),
        failures_per_year=rows.failure_rate * year,
        meets_limits=(rows.breach == 0).astype(int),
        note=rows.note.fillna(""),
    )


def _unmet(row: pd.Series) -> str:
    if row.basis == "none" and (row.min_availability > 0 or row.max_failure_chance < 1):
        return "with no lifetime, its availability and failure chance are not known"
    if not row.breach > 0:
        return ""
    if row.availability < row.min_availability:
        return f"min_availability is {row.min_availability:.4%}, and the nearest plan gives {row.availability:.4%}"
    if row.failure_chance > row.max_failure_chance or row.interval <= row.max_interval or np.isnan(row.max_interval):
        return f"max_failure_chance is {row.max_failure_chance:g}, and no plan that applies keeps to it"
    return f"max_interval is {row.max_interval:g}, and no plan that applies keeps to it"


def policies_table(priced: list[pd.DataFrame], inputs: pd.DataFrame) -> pd.DataFrame:
    rows = _stacked(priced, _PRICED)
    own = inputs.loc[rows.index]
    return _in_years(rows, own).assign(part=own.part, unit=own.unit)[[*POLICY_COLUMNS, "renew_at"]]


def recommendations(chosen: list[pd.DataFrame], inputs: pd.DataFrame, belief: Posterior) -> pd.DataFrame:
    """Each part's inputs, beside its chosen policy and the verdict on it."""
    inputs = inputs.rename(columns={"policy": "wished", "spend": "spend_today", "note": "remark"}).drop(
        columns="objective"
    )
    parts = inputs.join(_in_years(_stacked(chosen, _CHOSEN), inputs))
    money = parts.cost_per_year * 0 + YEAR * parts.usage
    costs, needs_costs = costs_of(inputs), ~parts.priced & (parts.objective == "cost") & (parts.basis != "settings")
    parts["status"] = np.select(
        [parts.problem != "", parts.thin, needs_costs, parts.policy != parts.today],
        ["problem", "too_little_data", "needs_costs", "change"],
        "keep",
    )
    advised = parts.status.isin(["change", "keep"])
    parts[["confidence", "chance_pm_pays"]] = parts[["confidence", "chance_pm_pays"]].where(advised)
    parts["saving_per_year"] = parts.saving * money
    parts[["saving_low", "saving_high"]] = parts[["saving_low", "saving_high"]].mul(money, axis=0)
    hidden = (parts.today == "current") | (parts.renewed_early >= FEWEST_FAILURES)
    hides = hidden & (parts.basis == "fitted") & (parts.chance_beyond_seen > 0.25)
    parts = parts.assign(
        plant_saving_per_year=parts.saving_per_year * parts.positions,
        limit_cost=((parts.cost_rate - parts.free_cost_rate) * money).where(
            lambda cost: ~(cost < 1e-4 * parts.cost_per_year), 0
        ),
        chance_wears_out=belief.wears_out,
        limited=limits_of(inputs).any,
        failure_is_cheap=(costs.of(0, 1) <= costs.of(1, 0)) & ~parts.patched,
        forced=parts.forced.eq(True),
        extrapolates=hides & advised & (parts.policy != "current") & (parts.interval > 1.1 * parts.seen_to),
        unmet="",
    )
    # Spells of unknown birth are not fitted, but a very long one still speaks against a short life.
    unexplained = parts.chance_of_unborn * parts.positions < 0.02
    parts["outlived"] = advised & np.isfinite(parts.interval) & ~parts.limited & unexplained
    avoidable = parts.regret * money - parts.limit_cost.fillna(0)  # no data can lift a limit
    parts["value_of_data"] = (avoidable * parts.positions).clip(lower=0).where(parts.objective == "cost")
    parts["hides_todays_pm"] = (parts.today == "run_to_failure") & (parts.renewed_early >= FEWEST_FAILURES)
    parts["worth_a_trial"] = (
        (parts.policy == "current")
        & advised
        & hides
        & ~parts.limited
        & (parts.regret > FLAT * parts.cost_rate)
        & (parts.chance_beyond_seen > 0.8)
    )
    if parts.limited.any():
        parts.loc[parts.limited, "unmet"] = parts[parts.limited].apply(_unmet, axis=1)
    unused = parts.policy != "dynamic"
    parts.loc[unused, "costs_from_log"] = parts.costs_from_log[unused].str.replace(r"(, )?service_cost", "", regex=True)
    parts["caution"] = [caution(row) for row in parts.itertuples()]
    parts["action"] = [action(row) for row in parts.itertuples()]
    return parts.assign(reason=[reason(row) for row in parts.itertuples()])


def advice_warnings(
    parts: pd.DataFrame, policies: pd.DataFrame, belief: Posterior, refused: dict[int, str]
) -> list[str]:
    found = [f"{parts.part[p]}: {why}." for p, why in refused.items()]
    found += [
        f"{row.part}: no advice, as {row.problem}."
        for row in parts[(parts.problem != "") & (parts.fault == "")].itertuples()
    ]
    found += [f"{row.part}: its limit cannot be met: {row.unmet}." for row in parts[parts.unmet != ""].itertuples()]
    if parts.outlived.any():
        found.append(
            f"Positions of unknown age have outlived what the advice expects: {listed(parts.part[parts.outlived])}. "
            "Either their log is incomplete, or the interval is too short."
        )
    stated = ~parts.costs_from_log.str.contains("failure_cost|planned_cost")
    for row in parts[parts.failure_is_cheap & stated & (parts.failure_cost < parts.planned_cost)].itertuples():
        found.append(
            f"{row.part}: failure_cost ({row.failure_cost:g}) is below planned_cost ({row.planned_cost:g}). "
            "Are they swapped?"
        )
    for row in parts[(parts.wished != "") & (parts.wished != parts.policy) & ~parts.index.isin(refused)].itertuples():
        priced = listed(policies.policy[(policies.part == row.part) & (policies.meets_limits == 1)], 10) or "none"
        found.append(
            f"{row.part}: the policy {row.wished} lacks what it needs, or breaks a limit. Those open to it: {priced}."
        )
    for p in np.flatnonzero(belief.conflict):
        found.append(
            f"{parts.part[p]}: the log contradicts the engineer's estimate (mean life {parts.mean_life[p]:g}). "
            f"The advice follows the log, at about {np.median(belief.draws[:, p].mean()):.3g} {parts.unit[p]}."
        )
    return found
