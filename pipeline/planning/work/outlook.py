"""What the advice means for each position: when it is due, and the work, spares and money to expect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp, pdtr

from fitting import Belief, Exponential
from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from pipeline.planning.advice.advising import Advice
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.parts.inputs import costs_of
from policies.dynamic import REPLACE
from policies.forecast import Positions, Rules, expected_work

SHIFTS = np.array([0, 0.3, 0.5, 0.65, 0.75, 0.85, 0.92, 0.97, 1, 1.03, *np.geomspace(1.08, 15, 28), 1000])
"""Ages, as multiples of the advised interval, at which the cost of moving a job is tabulated."""
_DRAWS = 7
_OPTIMISED = ("age", "age_and_spend", "periodic_overhaul")


@dataclass(frozen=True)
class Outlook:
    positions: (
        pd.DataFrame
    )  # the active ones, with `due`, `every` and `latest` in days, and a `script` for dynamic parts
    move_costs: Array  # (parts, SHIFTS)
    forecast: pd.DataFrame
    spares: pd.DataFrame


def _lives(model: Model, advice: Advice) -> LifetimeArray:
    """A few draws of each part's life under its advised spend. With no lifetime, it fails at the rate seen so far."""
    parts = advice.parts
    lives = LifetimeArray.of(Belief(advice.draws).thinned(_DRAWS).draws)
    stretch = np.ones(len(parts))
    for p, effect in model.description.spend_effects.items():
        if parts.policy[p] == "age_and_spend":
            stretch[p] = effect.central.pace(parts.spend_today[p]) / effect.central.pace(parts.pm_spend[p])
    unknown = (lives.code < 0).any(axis=0)
    mean = (parts.watched / parts.seen_failures).where(lambda life: life.between(1e-9, 1e15), 1e15)[unknown].to_numpy()
    return lives.stretched(stretch).with_members(np.s_[:, unknown], Exponential(np.tile(mean, (_DRAWS, 1))))


def _due(model: Model, advice: Advice) -> pd.DataFrame:
    as_of, horizon = model.chunk.as_of, model.chunk.settings.calendar.horizon_days
    positions = model.chunk.positions[model.chunk.positions.active]
    own = advice.parts.iloc[positions.p].set_axis(positions.index)
    usage = positions.usage.fillna(1)
    every, block = own.interval / usage, own.policy == "block"
    # Block dates run on from the part's last planned renewal anywhere, so that its positions stay together.
    last_block = (
        positions.last_planned.groupby(positions.p)
        .transform("max")
        .fillna(positions.start.groupby(positions.p).transform("min"))
    )
    missed = positions.born < last_block - every / 2
    block_due = np.where(
        missed & positions.last_planned.notna().groupby(positions.p).transform("any"), last_block, last_block + every
    )
    due = np.floor(np.where(block, block_due, as_of + (own.interval - positions.age) / usage) + 1e-6)
    positions = positions.assign(
        due=due,
        every=every,
        latest=np.floor(as_of + (own.hard_age.fillna(np.inf) - positions.age) / usage + 1e-6),
        longest=own.hard_age.fillna(np.inf) / usage,
        last_done=positions.last_planned.where(block, positions.born),
        done=positions.planned.where(block, positions.renewals),
        script=None,
    )
    for p, programme in advice.programmes.items():
        if advice.parts.policy[p] != "dynamic":
            continue
        for label, position in positions[positions.p == p].iterrows():
            anchor = np.fmax(position.last_service, position.born)
            age = round((anchor - position.born) / programme.period)
            steps = programme.path(age, (horizon + max(as_of - anchor, 0)) / programme.period + 1)
            days = [anchor + (ahead + 1) * programme.period for ahead, _ in steps]
            gaps = np.diff([anchor, *days])
            positions.at[label, "script"] = [
                (gap, "replace" if action == REPLACE else "service")
                for gap, (_, action) in zip(gaps, steps, strict=True)
            ]
            positions.loc[label, ["due", "every", "last_done"]] = (
                (np.floor(days[0]), gaps[0], anchor) if days else (np.inf, np.inf, anchor)
            )
            positions.loc[label, "done"] = position.renewals + position.services
    return positions


def _move_costs(parts: pd.DataFrame, lives: LifetimeArray) -> Array:
    """What doing a job at each of `SHIFTS` costs beyond doing it on time.

    Waiting risks failures at the hazard h and saves the policy's own cost rate, and the two balance at the advised
    age T. So the excess is extra·|H(t) - H(T) - h(T)·(t - T)|. A date set by a rule has a straight cost besides.
    """
    costs = costs_of(parts)
    planned = np.where(parts.policy == "dynamic", parts.service_cost, np.where(parts.priced, costs.of(1, 0), 1))
    extra = np.where(parts.priced, np.where(parts.renew_at > 1, costs.of(0, 0, 1), costs.of(0, 1) - planned), 1)
    interval = parts.interval.where(parts.policy != "dynamic", parts.service_interval).to_numpy()
    levels = np.minimum(lives.cumulative_hazard(SHIFTS[:-1, None, None] * interval), 1e6)
    level = np.where(parts.renew_at > 1, levels.mean(axis=1), np.log(_DRAWS) - logsumexp(-levels, axis=1))
    on_time, shift = int(np.searchsorted(SHIFTS, 1)), SHIFTS[:-1, None] - 1
    pace = (level[on_time + 1] - level[on_time - 1]) / (SHIFTS[on_time + 1] - SHIFTS[on_time - 1])
    curve = np.nan_to_num(np.abs(extra * (level - level[on_time] - pace * shift)))
    balanced = parts.policy.isin(_OPTIMISED) & (parts.objective == "cost") & parts.priced & ~(parts.limit_cost > 0)
    curve += np.maximum(planned, 1e-6) * np.where(balanced, 0.01, 0.5) * np.abs(shift)
    curve[on_time:] = np.maximum.accumulate(curve[on_time:], axis=0)
    slope = np.max(np.diff(curve[on_time:], axis=0) / np.diff(shift[on_time:], axis=0), axis=0)
    return np.vstack([curve, curve[-1] + slope * (SHIFTS[-1] - SHIFTS[-2])]).T


def _work(model: Model, advice: Advice, lives: LifetimeArray, positions: pd.DataFrame, days: Array) -> Array:
    """Cumulative (planned, forced, patches) by `days` of shape (times, parts), for each draw."""
    parts, as_of = advice.parts, model.chunk.as_of
    usage = parts.usage.fillna(1).to_numpy()
    programmed = ((parts.policy == "dynamic") | (parts.basis == "settings")).to_numpy()
    own = positions[~programmed[positions.p]]
    due_in = np.maximum(own.due - as_of, 0).to_numpy() * usage[own.p]
    rules = Rules(
        parts.interval.to_numpy(),
        parts.renew_at.to_numpy(),
        ((parts.policy == "block") & np.isfinite(parts.interval)).to_numpy(),
    )
    work = expected_work(
        lives,
        rules,
        Positions(own.p.to_numpy(), own.age.fillna(0).to_numpy(), due_in, own.patches.to_numpy()),
        days * usage,
    )
    for p in np.flatnonzero(programmed).tolist():
        programme, own = advice.programmes[p], positions[positions.p == p]
        age, since = (
            ((as_of - day) // programme.period).to_numpy(int) for day in (own.born, np.fmax(own.last_service, own.born))
        )
        plan = programme.plan if parts.policy[p] == "dynamic" else programme.reactive
        periods = days[:, p] / programme.period
        total = plan.expected_work(age, since, int(periods.max()) + 1)
        work[..., p] = np.transpose([np.interp(periods, np.arange(len(total)), total[:, i]) for i in range(3)])[
            ..., None
        ]
    return work


def _forecast(parts: pd.DataFrame, work: Array, months: pd.PeriodIndex, days: Array) -> pd.DataFrame:
    planned, forced, patches = np.maximum(np.diff(work.mean(axis=2), axis=0, prepend=0), 0).swapaxes(0, 1)
    planned, forced, patches = (np.where(jobs < 1e-6, 0, jobs) for jobs in (planned, forced, patches))
    stated = parts.basis == "settings"
    costs = costs_of(
        parts.assign(
            planned_cost=parts.block_cost.where(parts.policy == "block").fillna(parts.planned_cost),
            failure_cost=parts.failure_cost.fillna(parts.planned_cost.where(stated)),
            repair_cost=parts.repair_cost.fillna(parts.service_cost.where(stated)),
        )
    )
    lost = {
        "planned": costs.downtime_cost * costs.stopped(planned, 0) + 0 * planned,
        "unplanned": costs.downtime_cost * costs.stopped(0, forced, patches) + 0 * planned,
    }
    spend = parts.pm_spend.where(parts.policy.isin(["age_and_spend", "dynamic"]), parts.spend_today).to_numpy()
    columns = {
        "planned": planned,
        "failures": forced,
        "repairs": patches,
        "planned_cost": costs.of(planned, 0)
        - lost["planned"]
        + np.diff(days, prepend=0)[:, None] * spend * parts.positions.to_numpy(),
        "unplanned_cost": costs.of(0, forced, patches) - lost["unplanned"],
        "downtime_cost": lost["planned"] + lost["unplanned"],
    }
    labels = {"part": np.repeat(parts.part.to_numpy(), len(months)), "month": np.tile(months.astype(str), len(parts))}
    return pd.DataFrame(labels | {name: values.T.ravel() for name, values in columns.items()})


def _spares(parts: pd.DataFrame, soon: Array, whole: Array, share: Array, lead: Array, level: float) -> pd.DataFrame:
    """Failures in a lead time are taken as Poisson for each draw, which errs high for parts that wear out."""
    # The coming lead time, unless an average one would need more.
    planned, failures, _ = np.where(
        soon[:2].sum(axis=(0, 1)) >= (whole[:2] * share).sum(axis=(0, 1)), soon, whole * share
    )
    low, high = np.full(len(parts), -1.0), np.ceil(failures.max(axis=0) * 2 + 30)
    while (high - low > 1).any():
        middle = np.where(high - low > 1, (low + high) // 2, high)
        enough = pdtr(middle, failures).mean(axis=0) >= level
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return pd.DataFrame(
        {
            "part": parts.part,
            "lead_time_days": lead,
            "service_level": level,
            "planned": planned.mean(axis=0),
            "failures": failures.mean(axis=0),
            "safety_stock": high,
            "stock": high + np.ceil(planned.mean(axis=0) - 0.05).clip(0),
        }
    )


@quietly()
def look_ahead(model: Model, advice: Advice) -> Outlook:
    chunk, parts = model.chunk, advice.parts
    lives, positions, horizon = _lives(model, advice), _due(model, advice), chunk.settings.calendar.horizon_days
    start = pd.Timestamp(chunk.as_of, unit="D")
    months = pd.period_range(start, start + pd.Timedelta(days=horizon - 1), freq="M")
    days = np.minimum(((months + 1).start_time - start).days, horizon).to_numpy()
    lead = parts.lead_time_days.fillna(chunk.settings.spares.lead_time_days).to_numpy()
    work = _work(model, advice, lives, positions, np.vstack([np.tile(days[:, None], len(parts)), lead]))
    spares = _spares(parts, work[-1], work[-2], lead / horizon, lead, chunk.settings.spares.service_level)
    return Outlook(positions, _move_costs(parts, lives), _forecast(parts, work[:-1], months, days), spares)
