"""`pmplan what-if`."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from fitting import Belief
from fitting.arrays import quietly
from fitting.prior import learn_prior
from pipeline.commands.common import check_size, figure, find_part, load_plant, print_data, span
from pipeline.console import say, show_table, warn
from pipeline.errors import InputError
from pipeline.operation.cache import Learned, recall
from pipeline.planning.advice.advising import Advice, advise
from pipeline.planning.advice.grouping import groups, study
from pipeline.planning.advice.recommendations import POLICY_COLUMNS, policies_table
from pipeline.planning.lifetimes.modelling import Model, model_chunk, plant_votes
from pipeline.planning.lifetimes.readings.chunks import read_chunks
from pipeline.planning.parts.inputs import YEAR, costs_of
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.registry import policy_named
from pipeline.planning.policies.rules import Rule, rule_of
from pipeline.records import fields
from pipeline.records.plant import Plant
from pipeline.records.snapshot import Snapshot, take_snapshot
from policies import renewals
from policies.missions import mission_at

_RUNS = 4000
_MOST_JOBS = 5000  # in one run: more would take minutes to play, and leave hardly any spread


def _learn(plant: Plant) -> Learned:
    chunks = read_chunks(plant)
    return Learned(plant, chunks[0].vote, learn_prior(np.concatenate([plant_votes(chunk.batch) for chunk in chunks])))


def _edited(snapshot: Snapshot, plant: Plant, part: str, edits: list[str], as_of: date | None) -> Plant:
    from pipeline.commands.edits import edited_cells, edited_parts

    cells = edited_cells(edits)
    if cells.keys().isdisjoint(fields.SHAPING):
        return replace(plant, parts=edited_parts(plant.parts, part, cells).loc[plant.parts.index])
    from pipeline.records.building import build_plant
    from pipeline.records.validation import validate_records

    tables = validate_records(snapshot)
    return build_plant(replace(tables, parts=edited_parts(tables.parts, part, cells)), as_of, date.today())


def _proposed(model: Model, advice: Advice, interval: float) -> tuple[pd.DataFrame, Rule]:
    """The part's usual PM at this interval. Where checks are advised, it is the interval between them."""
    cohort = advice.parts.cohort.item()
    group = next(own for own in groups(advice.cohorts, study(model, advice.cohorts)[1]) if cohort in own.inputs.index)
    advised = policy_named(advice.parts.policy.item())
    at = advised.at if advised.at and advised.standing else PartGroup.at
    with quietly():
        priced = at(group.take(group.inputs.index == cohort), np.array([interval]))
    return policies_table([priced.table.assign(policy="proposed")], advice.cohorts.inputs), priced.rule


def _priced(model: Model, advice: Advice, interval: float | None, late: float, years: float) -> pd.DataFrame:
    """The part's policies, with the 5%, 50% and 95% points of one new position's simulated cost over the horizon."""
    cohort = advice.parts.cohort.item()
    policies, belief = advice.policies[advice.policies.index == cohort], Belief(advice.cohorts.draws[:, [cohort]])
    rules = [rule_of(cohort, (rule for name, rule in advice.offered if name == policy)) for policy in policies.policy]
    if interval is not None and rules:
        proposed, rule = _proposed(model, advice, interval)
        if proposed.cost_per_year.notna().all() or proposed.availability.notna().all():
            policies, rules = pd.concat([policies, proposed]), [*rules, rule]
    spreads = np.full((len(policies), 3), np.nan)
    for i, (row, rule) in enumerate(zip(policies.itertuples(), rules, strict=True)):
        jobs = years * (row.failures_per_year + YEAR * rule.inputs.usage.item() / row.interval)
        if np.isfinite(row.cost_per_year) and jobs <= _MOST_JOBS:
            spreads[i] = np.quantile(rule.simulate(belief, years * YEAR, late, row.pm_spend, _RUNS), (0.05, 0.5, 0.95))
    return policies.assign(simulated_low=spreads[:, 0], simulated_median=spreads[:, 1], simulated_high=spreads[:, 2])


def _also(replace_at: float) -> str:
    return f"replaced at {figure(replace_at, 4)}" if np.isfinite(replace_at) else ""


def _show_counts(model: Model, part: pd.Series, interval: float, late: float, years: float) -> None:
    life, horizon = model.life.single(), years * YEAR * part.usage
    plans = {"no PM": (np.inf, 0.0)}
    if np.isfinite(interval):
        plans |= {f"PM at {figure(interval)}": (interval, 0.0)} | (
            {f"and {figure(late)} late": (interval, late)} if late else {}
        )
    found, costs = (
        [renewals(life, horizon, interval=age, late=delay) for age, delay in plans.values()],
        costs_of(model.chunk.inputs)[0],
    )
    rows = {
        "Failures": [own.failures for own in found],
        "Planned exchanges": [own.exchanges for own in found],
        "Their cost": [costs.of(own.exchanges, own.failures) for own in found],
        "Chance of no failure": [own.reliability for own in found],
        f"Long-run {part.unit} between failures": [own.time_between_failures for own in found],
        f"Long-run {part.unit} between exchanges": [own.time_between_exchanges for own in found],
        **{
            f"Chance of {k} removals, and that the first {k} are failures": [
                own.failures_in_a_row[k - 1] for own in found
            ]
            for k in (2, 3)
        },
        **{
            f"Chance of {k} removals, and that the first {k} are planned": [
                own.exchanges_in_a_row[k - 1] for own in found
            ]
            for k in (2, 3)
        },
    }
    if not np.isnan(part.mission):
        at_end = [
            (np.nan, np.nan) if delay else mission_at(life, costs, part.mission, age, horizon)
            for age, delay in plans.values()
        ]
        rows["A mission that starts at the end succeeds"], rows["Availability during it"] = map(
            list, zip(*at_end, strict=True)
        )
    say(
        f"One position that starts new and is replaced when it fails, over {years:g} year(s), "
        f"if its {life.family} life is exactly right{' (the table above allows for doubt)' * (part.basis != 'given')}:"
    )
    show_table(
        ("", *(f">{name}" for name in plans)),
        [(name, *(figure(round(value, 6), 4) for value in values)) for name, values in rows.items()],
    )


def price_part(
    folder: Path,
    name: str,
    interval: float | None,
    edits: list[str],
    late: float,
    years: float,
    as_of: date | None,
    form: str,
) -> None:
    if interval is not None and not 0 < interval < np.inf:
        raise InputError("--interval must be a number above 0.")
    for flag, value in {"--interval": interval or 0, "--late": late, "--years": years}.items():
        check_size(flag, value)
    snapshot = take_snapshot(folder)
    learned = recall(snapshot, as_of, date.today(), folder / "out") or _learn(load_plant(snapshot, as_of))
    name = find_part(name, learned.plant.parts.index)
    plant = _edited(snapshot, learned.plant, name, edits, as_of) if edits else learned.plant
    model = model_chunk(read_chunks(plant, name, learned.vote)[0])
    advice = advise(model, learned.prior)
    best, part = advice.parts.iloc[0], advice.cohorts.inputs.loc[advice.parts.cohort.item()]
    if (policies := _priced(model, advice, interval, late, years)).empty:
        raise InputError(f"{name} cannot be priced. {best.reason}")
    policies.insert(len(POLICY_COLUMNS), "recommended", (policies.policy == best.policy).astype(int))
    warn(advice.alerts)
    if form != "table":
        return print_data(policies, form)

    say(f"{name}: {best.reason}\n")
    show_table(
        (
            "Policy",
            f">Interval, {part.unit}",
            ">Overhaul at",
            ">Spend a day",
            ">Cost a year",
            f">Simulated cost over {years:g} year(s), 90%",
            ">Availability",
            ">Missions met",
            "Note",
        ),
        [
            (
                row.policy + "*" * row.recommended,
                figure(row.interval, 4),
                figure(row.overhaul_at),
                figure(row.pm_spend or np.nan),
                figure(row.cost_per_year, 4),
                span(row.simulated_low, row.simulated_high),
                *(f"{share:.3%}" if share < 1 else "" for share in (row.availability, row.interval_reliability)),
                "; ".join(
                    filter(None, ["" if row.meets_limits else "breaks a limit", _also(row.replace_at), row.note])
                ),
            )
            for row in policies.itertuples()
        ],
    )
    say("* is recommended. Costs are for one position, and the simulation starts it new.")
    cheapest = policies.cost_per_year[policies.meets_limits == 1].min()
    passed_over = part.objective == "cost" and part.policy != best.policy and cheapest < 0.999 * best.cost_per_year
    say(
        "A cheaper row is passed over, as it saves too little or is not likely enough to save.\n" if passed_over else ""
    )
    looked_at = any(policy_named(name).standing for name in (best.policy, advice.choices.usual[part.name]))
    if model.life.known[0] and not looked_at:  # the counts are for renewal at an age
        _show_counts(model, part, interval or best.interval, late, years)
    return None
