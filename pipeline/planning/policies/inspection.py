"""Inspect for a defect, and renew the part when one is found, before it fails."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fitting import Belief, DelayTime
from fitting.arrays import Array
from fitting.inspected import PF_DOUBT, with_warning
from pipeline.alerts import Alert
from pipeline.errors import plural
from pipeline.figures import rounded
from pipeline.planning.advice.choice import FEWEST_FAILURES
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.parts.inputs import Chunk
from pipeline.planning.policies.checking import (
    Checking,
    and_replace,
    at_most_daily,
    check_costs,
    replaced_today,
    replacement_at,
)
from pipeline.planning.policies.delays import implied_interval, two_stage_lives
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy, Study
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.routines import routines, with_booked_costs, with_plans
from policies import Plan, inspection
from policies.search import FLAT

_MATTERS = 0.25  # findings that are this share of a part's defects, and at least two, are what keeps its failures rare
_UNSEEN = 0.25  # if more of a life than this lies beyond the ages in the log, today's replacement is only put off
_STEP = 1.5  # and by this factor
_WEARS = 1.05  # an onset's shape above which it counts as wear: draws at exactly 1 are spread over their cell
_ABOUT = (0.7, 1.2)  # of a limit
_ODD = "pmplan prices no inspections of a part that is patched, waits for a mission or is discounted"
_BLIND = "findings keep its failures rare, and the log does not show how often it is inspected: give current_interval"


def _plain(parts: pd.DataFrame) -> pd.Series:
    return ~(parts.patched | parts.standby | parts.discounted)


def _today(parts: pd.DataFrame, routine: pd.DataFrame) -> pd.DataFrame:
    """Today's `interval` between inspections, whether it is only `implied`, `replaced_at`, and any `problem`."""
    regular = routine.gap.notna() & ((routine.kept_up >= 0.5) | (routine.matter & (routine.kept_up > 0)))
    stated = parts.current_interval.where(routine.could_check & (regular | (routine.findings > 0)))
    known = stated.fillna(routine.gap.where(regular))
    unknown = routine.matter & known.isna() & routine.gap.isna()
    odd, implied = ~_plain(parts), unknown & _plain(parts) & parts.pf_interval.notna()
    problem = np.select(
        [parts.problem != "", odd & (routine.matter | stated.notna()), unknown & ~implied],
        [parts.problem, _ODD, _BLIND],
        "",
    )
    interval = known.mask(implied, implied_interval(parts, routine.findings)).where(~odd | (problem != ""))
    replaced = parts.current_interval.where(stated.isna())
    return pd.DataFrame({"interval": interval, "implied": implied, "replaced_at": replaced, "problem": problem})


def _alerts(parts: pd.DataFrame, today: pd.DataFrame, draws: dict[int, DelayTime], refusals: pd.Series) -> list[Alert]:
    def about(p: int, code: str, text: str) -> Alert:
        return Alert(code, f"{parts.part[p]}: {text}", parts=[parts.part[p]])

    alerts = [about(p, "policy_refused", f"inspection is not priced, as {why}.") for p, why in refusals.items() if why]
    for p, interval in today.interval[today.implied].items():
        text = (
            "the log has findings, and does not show how often it is inspected. From the share that were found in "
            f"time, that is taken as every {interval:g} {parts.unit[p]}. Give it as current_interval."
        )
        alerts.append(about(p, "checks_unbooked", text))
    for p in parts.index[(today.interval / parts.max_interval).between(*_ABOUT)]:
        text = (
            f"it is to be replaced within its max_interval of {parts.max_interval[p]:g} {parts.unit[p]}, but is only "
            "inspected that often today. If the limit is on the time between inspections, add hidden = yes."
        )
        alerts.append(about(p, "limit_is_an_age", text))
    for p, life in draws.items():
        if abs(np.log((delay := float(np.median(life.delay))) / parts.pf_interval[p])) > 2 * PF_DOUBT:
            text = (
                f"the log contradicts pf_interval ({parts.pf_interval[p]:g}). The advice follows the log, in which a "
                f"defect shows about {rounded(delay)} {parts.unit[p]} before it fails."
            )
            alerts.append(about(p, "pf_contradicted", text))
    return alerts


def _evidence(part: pd.Series, defects: int, life: DelayTime) -> str:
    counts = f"{plural(int(defects - part.failures), 'finding')} and {plural(part.failures, 'failure')}"
    return f"From {counts}, a defect shows about {rounded(np.median(life.delay))} {part.unit} before it fails."


def _candidates(chunk: Chunk) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The inputs and routines of the parts for which inspection is asked for, or whose findings `matter`."""
    parts = chunk.inputs[chunk.inputs.hidden != 1]
    asked = parts.inspection_cost.notna() | (parts.policy == INSPECTION.name)
    findings = pd.Series(np.bincount(chunk.work.p[chunk.work.kind == "finding"], minlength=len(chunk.inputs)))
    matter = findings[parts.index] >= np.maximum(_MATTERS * (findings[parts.index] + parts.seen_failures), 2)
    if (parts := parts[asked | matter]).empty:
        return parts, parts
    parts = with_plans(chunk, parts)
    routine = routines(chunk, parts).assign(matter=matter)
    return with_booked_costs(parts, inspection_cost=routine.inspection_cost, planned_cost=routine.finding_cost), routine


def _study(model: Model) -> Study[None]:
    parts, routine = _candidates(model.chunk)
    if parts.empty:
        return Study({})
    today, spells = _today(parts, routine), model.chunk.spells
    inspected, sound = today.interval.notna(), today.problem == ""
    fits = _plain(parts) & sound & (inspected | routine.gap.notna()) & ~model.stated.given.known[parts.index]
    draws = two_stage_lives(model.chunk, parts[fits], today.interval.where(routine.gap.isna()))
    defects = parts.failures + spells.found.groupby(spells.p).sum().reindex(parts.index, fill_value=0)
    defects = defects.where(parts.index.isin(draws), 0)  # those that a delay was fitted to

    has = parts[["inspection_cost", "planned_cost", "failure_cost"]].notna()
    has["pf_interval"] = parts.pf_interval.notna() | (defects > 0)
    missing = pd.Series([" and ".join(has.columns[~row]) for row in has.to_numpy()], parts.index)
    needs = ("parts.csv lacks " + missing).where(missing != "", "").where(_plain(parts), _ODD)
    wears = {p: (life.onset.parameters["shape"] > _WEARS).mean() for p, life in draws.items()}
    priced = (missing == "").where(inspected, parts.priced | (needs == ""))
    cells = parts[["inspection_cost", "planned_cost", "costs_from_log"]].assign(
        problem=today.problem,
        inspected=inspected,
        current_interval=today.interval,
        replaced_at=today.replaced_at,
        plans_are_other_work=inspected & today.replaced_at.notna(),
        evidence=pd.Series(
            {
                p: _evidence(parts.loc[p], defects[p], life)
                for p, life in draws.items()
                if defects[p] >= FEWEST_FAILURES
            },
            dtype=object,
        ),
        basis=pd.Series("inspections", parts.index).where((defects >= FEWEST_FAILURES) & parts.mean_life.isna()),
        chance_wears_out=pd.Series(wears, dtype=float),
        priced=priced,
        in_money=priced,
        lacks=("Give " + missing + " in parts.csv for advice on its inspections.").where(inspected & (missing != "")),
    )
    alerts = _alerts(parts, today, draws, needs[~inspected & sound])
    return Study(dict.fromkeys(parts.index[inspected | (needs == "")]), cells, alerts, dict(draws))


def _inspected(parts: pd.DataFrame) -> pd.Series:
    return parts.reindex(columns=["inspected"]).inspected.eq(True)


def _two_stages(group: PartGroup) -> Belief:
    return with_warning(group.belief, group.column("pf_interval"))


def _plan(group: PartGroup, interval: Array | None, replace_at: Array) -> Plan:
    """`max_interval` is a limit on the part's age, which no inspection lifts."""
    costs = check_costs(group.inputs) if group.all("priced") else replace(group.costs, inspection=1.0)
    ends = np.minimum(replace_at, group.limits.max_interval)
    given = {"detection": group.inputs.detection.fillna(1).to_numpy(), "limits": group.limits}
    ends = ends if interval is None else np.where(np.isinf(interval), np.inf, ends)  # no PM at all
    return inspection(group.once(_two_stages), costs, interval=interval, replace_at=ends, **given)


def _offer(group: PartGroup, plan: Plan, balanced: bool = False) -> Priced:
    """With `max_failure_chance`, both jobs are what keeps to it, and neither may be late."""
    safe = group.limits.max_failure_chance < 1
    longest, oldest = np.where(safe, plan.interval, np.inf), np.where(safe, plan.replace_at, group.limits.max_interval)
    rule = Checking(group.inputs, plan.interval, plan.replace_at, False, longest, oldest, balanced)
    delays = np.median(group.once(_two_stages).draws.parameters["delay"], axis=0)
    notes = [
        f"a defect shows about {rounded(own)} {unit} before it fails"
        for own, unit in zip(delays, group.inputs.unit, strict=True)
    ]
    return group.priced(plan, rule, replace_at=plan.replace_at, note=np.where(np.isfinite(plan.interval), notes, ""))


def _replacement(group: PartGroup) -> Array:
    """Today's replacement at an age goes on, unless it clearly does not pay. It then ends, or is put off by a step."""
    ends = replaced_today(group.inputs)
    if np.isinf(ends).all() or not group.all("priced"):
        return ends
    unseen = group.belief.draws.survival(np.nan_to_num(group.column("seen_to"))).mean(axis=0) > _UNSEEN
    later = np.where(unseen & (group.column("basis") != "given"), np.round(_STEP * ends), np.inf)
    kept, other = _plan(group, None, ends), _plan(group, None, later)
    better = other.meets_limits & (other.cost_rate < (1 - FLAT) * kept.cost_rate) & (group.column("safety") != 1)
    return np.where(better, later, ends)


def _at(group: PartGroup, interval: Array) -> Priced:
    ends = replacement_at(group.inputs, interval, lambda: group.once(_replacement))
    return _offer(group, _plan(group, interval, ends))


def _price(group: PartGroup) -> Priced:
    plan = _plan(group, None, group.once(_replacement))
    priced = at_most_daily(_offer(group, plan, True), lambda every: _offer(group, _plan(group, every, plan.replace_at)))
    # With no inspections it is another policy's plan, and that one should have the name.
    return priced.showing(applies=np.isfinite(plan.interval) | np.isinf(plan.replace_at))


def _standing(inputs: pd.DataFrame, interval: Array) -> Checking:
    oldest = inputs.max_interval.fillna(np.inf).to_numpy()
    longest = np.where(inputs.max_failure_chance < 1, interval, np.inf)
    return Checking(inputs, interval, np.minimum(replaced_today(inputs), oldest), False, longest, oldest)


INSPECTION: Policy[None] = Policy(
    name="inspection",
    label="Inspect, and renew on a finding",
    columns={"inspection_cost": "amount", "inspection_hours": "hours", "pf_interval": "positive", "detection": "share"},
    applies=lambda parts: parts.priced & (parts.objective == "cost"),
    price=_price,
    describe=lambda choice: choice.timed(f"Inspect every {choice.every}{and_replace(choice)}"),
    keeps=lambda choice: f"Keep inspecting every {choice.exactly}{and_replace(choice)}",
    at=_at,
    usual=_inspected,
    by_age=False,
    hides_nothing=True,
    standing=_standing,
    study=_study,
    remark="Today's practice includes its inspections, so what they save already is not counted.",
)
