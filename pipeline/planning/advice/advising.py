"""The deciding stage: price each part's policies, choose one, and work out what follows from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from fitting.prior import Prior
from pipeline.planning.advice.choice import FEWEST_FAILURES, choose
from pipeline.planning.advice.recommendations import advice_warnings, policies_table, recommendations
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.policies.cases import Case, cases
from pipeline.planning.policies.options import Option
from pipeline.planning.policies.pricing import price
from pipeline.planning.policies.programmes import NoProgramme, Programme, programme_option, solve_programme
from pipeline.settings.planning import Dynamic
from policies.age import break_even_ratio
from policies.costs import NO_LIMITS
from policies.search import FLAT


@dataclass(frozen=True)
class Advice:
    """For one chunk. `parts` has the inputs beside the recommendation, where "never" is an infinite interval."""

    parts: pd.DataFrame
    policies: pd.DataFrame
    draws: LifetimeArray  # what the advice rests on
    curves: dict[int, tuple[Array, Array]]  # a part's expected loss against its interval
    programmes: dict[int, Programme]
    warnings: list[str]


def _programmes(model: Model) -> tuple[dict[int, Programme], dict[int, str]]:
    """The programmes that could be solved, and why those that were asked for could not."""
    inputs, settings = model.chunk.inputs, model.chunk.settings.dynamic
    asked = inputs.part.isin(settings) | (inputs.policy == "dynamic")
    solved, refused = {}, {}
    for p, part in inputs[(asked | inputs.index.isin(model.service_effects)) & (inputs.problem == "")].iterrows():
        try:
            solved[p] = solve_programme(part, settings.get(part.part, Dynamic()), model.service_effects.get(p))
        except NoProgramme as error:
            if asked[p]:
                refused[p] = str(error)
    return solved, refused


def _hard_age(case: Case, interval: Array) -> Array:
    """The age that a safety or legal limit lets no part pass."""
    if not (case.limits.max_failure_chance < 1).any():
        return case.limits.max_interval
    ages = case.belief.ages
    safe = np.where(
        case.belief.draws.failure_chance(ages[:, None]).mean(axis=1) <= case.limits.max_failure_chance, ages, 0
    )
    allowed = np.where(case.limits.max_failure_chance < 1, np.maximum(safe.max(axis=0), interval), np.inf)
    return np.minimum(allowed, case.limits.max_interval)


def _decide(case: Case, options: dict[str, Option], cautious: Array) -> pd.DataFrame:
    chosen = choose(options, case.column("policy"), cautious)
    if np.any(case.limits.any):
        free = price(replace(case, limits=NO_LIMITS))
        chosen["free_cost_rate"] = choose(free, case.column("policy"), cautious).cost_rate
    return chosen.assign(
        objective=case.objective,
        hard_age=_hard_age(case, chosen.interval.to_numpy()),
        break_even_ratio=np.nan if case.inputs.priced.iloc[0] else break_even_ratio(case.belief, FLAT),
        chance_beyond_seen=case.belief.draws.survival(case.column("seen_to")).mean(axis=0),
        chance_of_unborn=case.belief.draws.survival(case.column("oldest_unborn")).mean(axis=0),
    )


def _standing(inputs: pd.DataFrame) -> dict[str, object]:
    """With no lifetime to price, today's practice stands, within any longest interval."""
    current, longest = inputs.current_interval.fillna(np.inf), inputs.max_interval.fillna(np.inf)
    today = np.where(np.isfinite(current), "current", "run_to_failure")
    return {
        "policy": np.where(longest < current, np.where(inputs.patched, "periodic_overhaul", "age"), today),
        "today": today,
        "interval": np.minimum(current, longest),
        "hard_age": longest,
        "renew_at": np.where(inputs.patched, np.inf, 1),
        "breach": 0.0,
    }


def _basis(model: Model, draws: LifetimeArray, programmes: dict[int, Programme]) -> Array:
    inputs, dynamic = model.chunk.inputs, model.chunk.settings.dynamic
    own_chances = inputs.part.isin(
        [name for name, settings in dynamic.items() if settings.failure_chance]
    ) & inputs.index.isin(programmes)
    sources = [
        own_chances,
        model.stated.given.code >= 0,
        (draws.code < 0).any(axis=0),
        model.stated.estimated.code >= 0,
    ]
    return np.select(sources, ["settings", "given", "none", "estimate"], "fitted")


@quietly()
def advise(model: Model, prior: Prior) -> Advice:
    belief = model.believe(prior)
    programmes, refused = _programmes(model)
    inputs = model.chunk.inputs.assign(basis=_basis(model, belief.draws, programmes))
    inputs["thin"] = (inputs.basis == "none") | ((inputs.basis == "fitted") & (inputs.failures < FEWEST_FAILURES))
    sound = (inputs.problem == "").to_numpy()
    chosen, priced, curves = [], list[pd.DataFrame](), {}

    def record(rows: pd.Index, options: dict[str, Option], choice: pd.DataFrame) -> None:
        chosen.append(choice.set_axis(rows))
        priced.extend(
            option.table.assign(policy=name).set_axis(rows)[option.table.applies.to_numpy(bool)]
            for name, option in options.items()
        )
        for i, (p, policy) in enumerate(zip(rows, choice.policy, strict=True)):
            usual = (
                "mission" if "mission" in options else "periodic_overhaul" if "periodic_overhaul" in options else "age"
            )
            option = options.get(policy if len(options[policy].ages) else usual)
            if option is not None:
                curves[p] = option.ages[:, i], option.curve[:, i]

    for case in cases(model, belief.draws, sound & inputs.basis.isin(["given", "estimate", "fitted"]).to_numpy()):
        options, rows = price(case), case.inputs.index
        if any(p in programmes for p in rows) and case.objective == "cost":
            options["dynamic"] = programme_option(
                case.inputs, [programmes.get(p) for p in rows], len(case.belief.draws.scale)
            )
        cautious = (inputs.thin | (~inputs.priced & (case.objective == "cost")))[rows].to_numpy()
        record(rows, options, _decide(case, options, cautious))
    if len(own := inputs[inputs.basis == "settings"]):
        solved: list[Programme | None] = [programmes[p] for p in own.index]
        options = {
            "run_to_failure": programme_option(own, solved, 1, reactive=True),
            "dynamic": programme_option(own, solved, 1),
        }
        record(
            own.index,
            options,
            choose(options, own.policy.to_numpy(), np.zeros(len(own), bool)).assign(objective="cost"),
        )
    if len(rest := inputs[~sound | (inputs.basis == "none")]):
        chosen.append(pd.DataFrame(_standing(rest), index=rest.index))

    policies, parts = policies_table(priced, inputs), recommendations(chosen, inputs, belief)
    warnings = [*model.stated.warnings, *advice_warnings(parts, policies, belief, refused)]
    return Advice(parts, policies, belief.draws, curves, programmes, warnings)
