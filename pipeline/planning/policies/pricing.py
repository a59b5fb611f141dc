"""Price every policy that applies to a group of parts."""

from dataclasses import replace

import numpy as np

from fitting import Response
from fitting.arrays import Array, quietly
from fitting.belief import DRAWS
from pipeline.planning.policies.cases import Case
from pipeline.planning.policies.options import Option
from policies import age_and_spend, age_replacement, block_replacement, count_overhaul
from policies.age import four_sigma_age
from policies.missions import interval_bound
from policies.overhaul import misjudgement_losses


def _response(case: Case) -> Response:
    """The parts' responses as (draws, parts), with spend for each unit of their own time."""
    draws = 1 if case.belief.certain else DRAWS
    mixing = np.arange(draws) * 55 % DRAWS  # so that a response's place in its list is unrelated to the life's

    def constants(name: str) -> Array:
        own = (getattr(effect.central if draws == 1 else effect.draws, name) for effect in case.spend_effects)
        return np.transpose([np.broadcast_to(values, DRAWS)[mixing] for values in own])

    return Response(constants("form"), constants("k") * case.column("usage"), constants("omega"))


def _with_spend(case: Case) -> Option:
    usage = case.column("usage")
    least, most = np.transpose([effect.allowed for effect in case.spend_effects]) / usage
    today = case.column("spend") / usage
    plan = age_and_spend(
        case.belief, case.costs, _response(case), spend_range=(least, most), known_at=today, limits=case.limits
    )
    note = np.where(plan.spend > 0.999 * most, "the spend is at the top of the range that the log has seen", "")
    return Option.of(plan, "cost", note=note)


def _overhauls(case: Case) -> dict[str, Option]:
    length, options = case.column("mission"), {}
    objective = case.objective if case.overhauls else "interval_reliability"
    plan = count_overhaul(
        case.belief, case.costs, objective=objective, limits=case.limits, service_life=case.service_life, mission=length
    )
    if not case.overhauls and case.objective == "cost":
        outcome = plan.detail.outcome
        lost = case.column("mission_loss") / case.column("usage") * (1 - outcome.interval_reliability)
        plan = replace(
            plan,
            detail=replace(
                plan.detail,
                outcome=replace(outcome, cost_rate=outcome.cost_rate + lost),
                best_loss=outcome.cost_rate + lost,
            ),
        )
    options["count_overhaul"] = case.option(plan, renew_at=plan.overhaul_at)
    if case.overhauls:
        options["periodic_overhaul"] = case.option(case.overhauling_at(None), renew_at=np.inf)
        losses = misjudgement_losses(case.life, case.costs, case.objective)
        for i, name in enumerate(("periodic_overhaul", "count_overhaul")):
            useful = np.isfinite(options["periodic_overhaul"].table.interval) & (case.life.names != "exponential")
            options[name].table[["loss_if_scale_wrong", "loss_if_location_wrong"]] = np.where(
                useful, losses[:, i], np.nan
            ).T
    return options


def _mission_notes(case: Case) -> list[str]:
    """The paper's existence condition and upper bound, where its theorem holds."""
    first, costs = case.inputs.iloc[0], case.costs
    if case.objective == "cost" or not np.isnan(first.demand_wait):
        return [""] * len(case.inputs)
    bounds = interval_bound(case.life, case.column("mission"), costs.planned_time, first.unit == "cycles")
    notes = [
        f"the best interval lies below {bound:.4g}" if np.isfinite(bound) else "no interval can raise the reliability"
        for bound in bounds
    ]
    return [note if equal else "" for note, equal in zip(notes, costs.planned_time == costs.failure_time, strict=True)]


@quietly()
def price(case: Case) -> dict[str, Option]:
    """Every policy that rests on a lifetime, simplest first."""
    first, never = case.inputs.iloc[0], np.full(len(case.inputs), np.inf)
    options = {"run_to_failure": case.option(case.renewing_at(never))}
    if case.overhauls:
        replacing, patching = options["run_to_failure"], case.at(never)
        options["run_to_failure"] = patching.where(patching.score <= replacing.score, replacing)
    options["current"] = case.at(case.column("current_interval"))
    if not np.isnan(first.mission):
        options["mission"] = case.option(case.renewing_at(None), note=_mission_notes(case))
        if first.priced:
            options["age"] = case.option(
                case.renewing_at(age_replacement(case.belief, case.costs, limits=case.limits).interval)
            )
    elif first.priced or case.objective != "cost" or np.any(case.limits.any):
        options["age"] = case.option(case.renewing_at(None))
    plain = np.isnan(first.mission) and not first.discount_rate > 0
    if first.priced:
        rule = four_sigma_age(case.life)
        options["four_sigma"] = case.option(
            case.renewing_at(np.nan_to_num(rule, nan=np.inf)), applies=np.isfinite(rule)
        )
    if first.priced and plain:
        together = replace(
            case.costs,
            planned=np.where(np.isnan(case.column("block_cost")), case.costs.planned, case.column("block_cost")),
        )
        options["block"] = case.option(
            block_replacement(case.belief, together, objective=case.objective, limits=case.limits)
        )
    if first.patched and (first.priced or case.objective != "cost") and not first.discount_rate > 0:
        options |= _overhauls(case)
    if case.spend_effects and first.priced and plain and case.objective == "cost":
        options["age_and_spend"] = _with_spend(case)
    return options
