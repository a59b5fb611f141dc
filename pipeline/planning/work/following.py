"""What following the rules means: when each position is due, and the work, spares and money to expect."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting import Belief, Exponential, Lifetime
from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from pipeline.planning.advice.advising import Advice
from pipeline.planning.parts.cohorts import Cohorts
from pipeline.planning.parts.inputs import Chunk
from pipeline.planning.policies.rules import Rule
from pipeline.planning.work.dues import TASK_COLUMNS, dues
from pipeline.planning.work.forecast import Months, monthly, spares
from pipeline.planning.work.moving import move_costs

_DRAWS = 7  # enough for a mean and a stock level, and each costs a renewal equation


@dataclass(frozen=True)
class Work:
    tasks: pd.DataFrame  # `dues.TASK_COLUMNS`
    move_costs: Array  # (curves, moving.SHIFTS)
    forecast: pd.DataFrame  # as forecast.csv
    spares: pd.DataFrame  # as spares.csv


def _lives(cohorts: Cohorts) -> LifetimeArray:
    """A few draws of each cohort's life. With no lifetime, it fails at the rate seen so far."""
    lives = LifetimeArray.of(Belief(cohorts.draws).thinned(_DRAWS).draws)
    unknown, seen = ~lives.known.all(axis=0), cohorts.inputs.watched / cohorts.inputs.seen_failures
    mean = seen.where(seen.between(1e-9, 1e15), 1e15)[unknown].to_numpy()
    return lives.with_members(np.s_[:, unknown], Exponential(np.tile(mean, (_DRAWS, 1))))


def _tasks(
    rule: Rule, lives: Lifetime, positions: pd.DataFrame, advice: Advice, chunk: Chunk, curves: list[Array]
) -> list[pd.DataFrame]:
    """A table for each task of the rule. Their costs of moving are added to `curves`."""
    inputs, r, tables = rule.inputs, positions.r.to_numpy(), []
    chosen, followed = advice.choices.loc[inputs.index], advice.followed.loc[inputs.index]
    items = inputs.quantity.to_numpy()
    balanced = (inputs.objective == "cost") & inputs.priced & ~(advice.recommendations.limit_cost[inputs.index] > 0)
    for task in rule.tasks():
        table = dues(rule, task, positions, chosen.hard_age.to_numpy(), chunk)
        # The cost curve lets a late part fail again and again, but its first failure renews it. So waiting costs no
        # more than that one failure, and then running to failure.
        capped = inputs.priced.to_numpy() & ~np.asarray(task.patched, bool)
        tables.append(
            table.assign(
                policy=followed.policy.to_numpy()[r],
                interval=followed.interval.to_numpy()[r],
                cohort=inputs.index[r],
                hours=table.hours * items[r],
                price=table.price * items[r],
                in_money=inputs.in_money.to_numpy()[r],
                crew=inputs.crew.to_numpy()[r],
                curve=sum(map(len, curves)) + r,
                wait_cap=np.where(capped, task.risk * items, np.nan)[r],
                wait_rate=((chosen.no_pm_cost_rate - followed.cost_rate) * inputs.usage * items).to_numpy()[r],
                standing_order="" if task.name else rule.standing_orders(positions),
                in_doubt=(inputs.problem != "").to_numpy()[r],
            )
        )
        curves.append(move_costs(task, lives, balanced.to_numpy()) * items[:, None])
    return tables


@quietly()
def follow(chunk: Chunk, advice: Advice) -> Work:
    settings, parts, horizon = chunk.settings, chunk.inputs.part, chunk.settings.calendar.horizon_days
    months, lead = (
        Months.of(chunk.as_of, horizon),
        chunk.inputs.lead_time_days.fillna(settings.spares.lead_time_days).to_numpy(),
    )
    days = np.vstack([np.tile(months.ends[:, None], len(parts)), lead])  # (months and a lead time, parts)
    active, member = chunk.positions[chunk.positions.active], advice.cohorts.member[chunk.positions.active]
    all_lives, tables, curves = _lives(advice.cohorts), [], list[Array]()
    jobs = np.zeros((len(parts), 2, 3, _DRAWS))  # in the horizon, and in a lead time
    columns: defaultdict[str, Array] = defaultdict(lambda: np.zeros((len(parts), len(months.names))))
    for rule in advice.rules:
        positions = active.assign(r=rule.inputs.index.get_indexer(member)).query("r >= 0")
        lives = rule.lives(all_lives[:, rule.inputs.index.to_numpy()])
        tables += (own := _tasks(rule, lives, positions, advice, chunk, curves))
        # Positions that retire are forecast apart from the others, up to their last day.
        left = (positions.retired - chunk.as_of).where(lambda days: days < horizon).fillna(np.inf)
        kinds = np.column_stack(
            [np.r_[np.arange(len(rule.inputs)), positions.r], np.r_[np.full(len(rule.inputs), np.inf), left]]
        )
        kinds, kind = np.unique(kinds, axis=0, return_inverse=True)
        rows, positions = kinds[:, 0].astype(int), positions.assign(r=kind[len(rule.inputs) :], due=own[0].due)
        p, items = rule.inputs.p.to_numpy()[rows], rule.inputs.quantity.to_numpy()[rows]
        money = np.where(rule.inputs.priced & ~rule.inputs.in_money, np.nan, 1)[rows]  # assumed costs are no budget
        until = np.minimum(days[:, p], kinds[:, 1])
        work = rule[rows].expected_work(lives[:, rows], positions, until, chunk.as_of)
        np.add.at(jobs, p, np.moveaxis(work.jobs[-2:] * items, -1, 0))
        for name, values in monthly(work, until[:-1], np.bincount(positions.r, minlength=len(p))).items():
            np.add.at(columns[name], p, (values * items * (money if name.endswith("_cost") else 1)).T)

    tasks = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)[list(TASK_COLUMNS)]
    labels = {"part": np.repeat(parts.to_numpy(), len(months.names)), "month": np.tile(months.names, len(parts))}
    whole, soon = np.moveaxis(jobs, 0, -1)
    return Work(
        tasks.sort_values(["position", "task"], ignore_index=True),
        np.vstack(curves),
        pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()}),
        spares(parts, soon, whole, lead / horizon, lead, settings.spares.service_level),
    )
