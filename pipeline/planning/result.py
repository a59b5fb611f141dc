"""A whole plant's plan, gathered from its chunks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitting.arrays import Array
from fitting.lifetime_array import LifetimeArray
from pipeline.alerts import Alert
from pipeline.errors import listed, suggestion
from pipeline.frames import joined
from pipeline.planning.advice.advising import Advice
from pipeline.planning.lifetimes.checks import finding_alerts, findings
from pipeline.planning.lifetimes.fits import unfitted
from pipeline.planning.lifetimes.mode_costs import modes_table
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.lifetimes.surges import surges
from pipeline.planning.parts.stated import stray_decisions
from pipeline.planning.work.causes import stop_causes
from pipeline.planning.work.following import Work
from pipeline.planning.work.plans import PlanReview, review_plans
from pipeline.records.plant import Plant


@dataclass(frozen=True)
class Decision:
    """What the deciding stage makes of one chunk."""

    advice: Advice
    work: Work
    pages: list[dict[str, Any]]  # what the report draws for each part


@dataclass(frozen=True)
class Result:
    """Rows of `inputs`, `parts`, `life` and `pages` are the plant's parts, in order. Other tables are as published."""

    plant: Plant
    inputs: pd.DataFrame  # those of each part's main cohort
    parts: pd.DataFrame  # the recommendations
    cohorts: pd.DataFrame  # the same for each cohort, and what `_cohort_rows` adds
    decided: pd.DataFrame  # `advice.overruling.DECIDED`
    life: LifetimeArray
    spells: pd.DataFrame  # those that were fitted, as the winning readings have them; `p` is by chunk
    fits: pd.DataFrame
    modes: pd.DataFrame
    responses: pd.DataFrame
    checks: pd.DataFrame
    policies: pd.DataFrame
    tasks: pd.DataFrame  # `work.dues.TASK_COLUMNS`
    move_costs: Array  # (the tasks' curves, `work.moving.SHIFTS`)
    forecast: pd.DataFrame
    spares: pd.DataFrame
    plans: PlanReview
    causes: pd.DataFrame
    findings: pd.DataFrame
    surges: pd.DataFrame
    pages: list[dict[str, Any]]
    warnings: list[Alert]

    @property
    def positions(self) -> pd.DataFrame:
        """Those in service, each with its main task."""
        main = self.tasks[self.tasks.task == ""].set_index("position")
        own = self.plant.positions.loc[main.index]
        return own.join(main.drop(columns=own.columns, errors="ignore"))

    @property
    def advised(self) -> pd.DataFrame:
        """The columns of positions.csv that say what is advised for each of `positions`, and what is done today."""
        cohort = self.tasks[self.tasks.task == ""].set_index("position").cohort
        names = {"policy": "advised_policy", "interval": "advised_interval", "hard_age": "longest"}
        own = self.cohorts.loc[cohort, [*names, "rounded_interval", "today", "today_interval"]]
        return own.rename(columns=names).set_axis(cohort.index)


def _alerts(plant: Plant, parts: pd.DataFrame) -> list[Alert]:
    found = [
        Alert(
            "unknown_part",
            f'plant.toml has [dynamic] settings for "{name}", which is not a part. {suggestion(name, parts.part)}',
        )
        for name in plant.settings.dynamic
        if name not in plant.parts.index
    ]
    if (parts.status == "too_little_data").all():
        text = (
            "The data are too few for advice on any part. What would help: older records or those of sister assets, "
            "installation dates in assets.csv, or an engineer's mean_life and sd_life in parts.csv."
        )
        found.append(Alert("too_little_data", text))
    if len(idle := parts.part[(parts.positions == 0) & np.isfinite(parts.interval)]):
        text = f"No position is in service for {listed(idle)}, so they have no dates. Log an `install` for each."
        found.append(Alert("no_positions", text, parts=idle))
    return found


def _cohort_rows(advice: Advice) -> pd.DataFrame:
    inputs = advice.cohorts.inputs
    return advice.recommendations.assign(
        followed_policy=advice.followed.policy,
        followed_interval=advice.followed.interval,
        usual=advice.choices.usual,
        hard_age=advice.choices.hard_age,
        guarded=inputs.limited | (inputs.safety == 1),
        reading=inputs.reading,
        plans_are_other_work=inputs.plans_are_other_work,
        is_decided=inputs.decided_interval.notna(),
    )


def gather(plant: Plant, models: list[Model], decisions: list[Decision]) -> Result:
    described, advised, works = (
        [m.description for m in models],
        [d.advice for d in decisions],
        [d.work for d in decisions],
    )
    parts, checks = joined([own.parts for own in advised]), joined([own.checks for own in described])
    inputs = joined([own.cohorts.inputs.loc[own.parts.cohort] for own in advised])
    life = LifetimeArray.concatenate([model.life for model in models])
    starts = np.cumsum([0, *(len(work.move_costs) for work in works)])
    firsts = np.cumsum([0, *(len(own.choices) for own in advised)])
    tasks = [
        work.tasks.assign(curve=work.tasks.curve + start, cohort=work.tasks.cohort + first)
        for work, start, first in zip(works, starts, firsts, strict=False)
    ]
    all_tasks = pd.concat([table for table in tasks if len(table)] or tasks[:1], ignore_index=True)
    cohorts = joined([_cohort_rows(own) for own in advised])
    plans = review_plans(plant, inputs, parts, cohorts, all_tasks, life)
    fits = joined([own.fits for own in described])
    policies = joined([own.policies[own.policies.index.isin(own.parts.cohort)] for own in advised])
    noticed, surging = findings(checks), surges(plant, life, (parts.basis == "given").to_numpy())
    warnings = [
        *plant.warnings,
        *_alerts(plant, parts),
        *stray_decisions(plant),
        *(alert for advice in advised for alert in advice.alerts),
    ]
    warnings += finding_alerts(surging) + finding_alerts(noticed) + plans.alerts + unfitted(fits)
    return Result(
        plant,
        inputs,
        parts,
        cohorts,
        joined([own.decided for own in advised]),
        life,
        pd.concat([model.chunk.spells for model in models if len(model.chunk.spells)] or [models[0].chunk.spells]),
        fits,
        modes_table(joined([own.modes.table for own in described]), inputs, parts, policies),
        joined([own.responses for own in described]),
        checks,
        policies,
        all_tasks,
        np.vstack([work.move_costs for work in works]),
        joined([work.forecast for work in works]),
        joined([work.spares for work in works]),
        plans,
        stop_causes(plant, inputs, parts.failures_per_year),
        noticed,
        surging,
        [page for decision in decisions for page in decision.pages],
        warnings,
    )
