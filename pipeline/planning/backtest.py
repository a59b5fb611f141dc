"""Fit on the log as it stood on a past date, and score the result on what followed."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, logsumexp

from fitting import Belief, DelayTime, Exponential, Lifetime
from fitting.arrays import Array, quietly
from fitting.lifetime_array import LifetimeArray
from fitting.spells import Batch
from pipeline.errors import InputError
from pipeline.frames import joined
from pipeline.planning.advice.advising import advise
from pipeline.planning.lifetimes.modelling import model_chunk, plant_prior
from pipeline.planning.lifetimes.readings.chunks import read_chunks
from pipeline.planning.parts.inputs import YEAR, batch_of
from pipeline.planning.policies.checking import check_costs
from pipeline.planning.policies.failure_finding import BOUND
from pipeline.planning.policies.rules import Rule, rule_of
from pipeline.records.building import build_plant
from pipeline.records.dates import day_number, iso
from pipeline.records.plant import Plant
from pipeline.records.validation import Tables

_DRAWS = 34
_RISK_GROUPS = 8
_BANDS = np.array(
    [0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55, 0.75, 1, 1.4, 2, 3, 5, 10, 20]
)  # cumulative hazards


@dataclass(frozen=True)
class Backtest:
    split: int
    end: int
    parts: pd.DataFrame
    calibration: pd.DataFrame  # `predicted` and `seen` failures, and `exposure`: those at each part's average rate
    unscored: list[str]


def _later_spells(whole: Plant, past: Plant) -> pd.DataFrame:
    """What followed the split, with `p` as a row of the past's parts."""
    spells = whole.spells[whole.spells.end > past.as_of]
    before = ((past.as_of - spells.start) / (spells.end - spells.start)).clip(lower=0)
    entry = spells.entry + before * (spells.age - spells.entry)
    spells = spells.assign(entry=entry, last_good_age=np.maximum(spells.last_good_age, entry))
    return spells.assign(p=past.parts.index.get_indexer(whole.parts.index[spells.p])).query("p >= 0")


def _until_noticed(draws: LifetimeArray, spells: pd.DataFrame) -> tuple[LifetimeArray, Array]:
    """Lives as the log can show them, and which are of inspected parts, whose defects end in a finding or a failure.

    A defect fails at the rate 1/delay while it waits, so its mean wait is the delay times the share that fail.
    """
    staged = draws.names[0] == DelayTime.family
    for p in np.flatnonzero(staged):
        own, lives = spells[spells.p == p], draws[:, p]
        life = lives.kinds[lives.code[0]][lives.row]
        assert isinstance(life, DelayTime)
        share = (own.failed.sum() + 0.5) / ((own.failed | own.found).sum() + 1)
        draws = draws.with_members(np.s_[:, p], DelayTime(life.onset, life.delay * share))
    return draws, staged


def _with_findings(spells: pd.DataFrame, staged: Array) -> pd.DataFrame:
    return spells.assign(failed=spells.failed | (spells.found & staged[spells.p]))


def _checks_a_year(whole: Plant, past: Plant) -> Array:
    """How often one position of each of the past's parts was tested or inspected after the split."""
    work, positions = whole.work[whole.work.day > past.as_of], whole.positions
    hidden = (whole.parts.hidden == 1).to_numpy()[work.p]
    looked = work.kind.isin(["inspection", "finding"]) | (hidden & work.kind.isin(["failure", "repair"]))
    days = (positions.end - positions.start.clip(lower=past.as_of)).clip(lower=0)
    size = len(whole.parts)
    rate = np.bincount(work.p[looked], minlength=size) / np.bincount(positions.p, days, size) * YEAR
    return rate[whole.parts.index.get_indexer(past.parts.index)]


def _log_score(batch: Batch, draws: Lifetime) -> Array:
    """The log of the chance that the past's belief gave to what then happened."""
    scores = [batch.log_likelihood(draws[k]) for k in range(len(draws.scale))]
    return logsumexp(np.nan_to_num(scores, nan=-np.inf), axis=0) - np.log(len(scores))


def _predicted_range(expected: Array) -> Array:
    """The 5% and 95% points of a count that is Poisson about each draw's expectation."""
    counts = np.random.default_rng(0).poisson(np.minimum(expected, 1e9), (300, *expected.shape))
    return np.quantile(counts.reshape(-1, expected.shape[1]), (0.05, 0.95), axis=0, method="inverted_cdf")


def _replay(batch: Batch, parts: pd.DataFrame, rules: list[Rule], done: pd.DataFrame) -> pd.DataFrame:
    """What the later spells cost as they were run, and what they say that each part's rule would have cost.

    `done` has each part's `planned` renewals, `failures`, the time that it lay failed `unnoticed`, and `checks` a year.
    """
    rows = []
    for p, (part, rule) in enumerate(zip(parts.itertuples(), rules, strict=True)):
        if not rule.inputs.priced.all():
            rows.append((np.nan, np.nan, "it has no costs"))
            continue
        own, costs, year = batch.take(parts.index == p), check_costs(rule.inputs)[0], YEAR * rule.inputs.usage.iloc[0]
        planned, failures, unnoticed, checks = done.iloc[p]
        jobs = (planned, 0, failures) if rule.inputs.patched.all() else (planned, failures, 0)
        spent, lived = costs.of(*jobs) + costs.hidden * unnoticed, own.total(own.age - own.entry)[0]
        actual = spent / (lived + costs.stopped(*jobs)) * year + np.nan_to_num(checks * costs.inspection)
        if (rate := rule.replay(own)) is None:
            rows.append((actual, np.nan, f"spells cannot replay {part.policy}"))
        else:
            rows.append(
                (actual, rate * year, "" if np.isfinite(rate) else "too few later spells cover the ages that it needs")
            )
    return pd.DataFrame(rows, columns=["actual_cost_per_year", "advised_cost_per_year", "cannot_tell"])


def _calibration(batch: Batch, draws: Lifetime) -> pd.DataFrame:
    """Group all the later running time by how its predicted failure rate compares with its part's average.

    The slices are bands of age that are fixed in advance. Slicing each spell by its own length would put every
    failure in a last slice, and so let the outcome choose the group.
    """
    bounds = np.median(draws.age_at(_BANDS[:, None, None]), axis=1)[:, batch.group]
    edges = np.vstack([batch.entry, np.clip(bounds, batch.entry, batch.age), batch.age])
    levels = np.array([draws[k][batch.group].cumulative_hazard(edges) for k in range(len(draws.scale))])
    seen = batch.failed & (edges[:-1] < batch.age) & (edges[1:] == batch.age)
    band = np.arange(len(seen))[:, None] * batch.size + batch.group
    columns = {
        "predicted": np.median(np.diff(levels, axis=1), axis=0),
        "seen": seen,
        "exposure": np.diff(edges, axis=0),
    }
    cells = pd.DataFrame(
        {name: np.bincount(band.ravel(), values.ravel(), len(seen) * batch.size) for name, values in columns.items()}
    )
    totals = cells.groupby(cells.index % batch.size).transform("sum")
    cells["exposure"] *= totals.predicted / totals.exposure
    cells = cells[cells.exposure > 0].sort_index(
        key=lambda index: (cells.predicted / cells.exposure)[index], kind="stable"
    )
    share = (cells.predicted.cumsum() - cells.predicted / 2) / cells.predicted.sum()
    return cells.groupby((share * _RISK_GROUPS).fillna(0).astype(int)).sum().reset_index(drop=True)


@quietly()
def backtest(tables: Tables, split_date: date, as_of: date | None, today: date) -> Backtest:
    whole = build_plant(tables, as_of, today)
    if not whole.log_start < day_number(split_date) < whole.as_of:
        raise InputError(
            f"--split must lie within the log, after {iso(whole.log_start)} and before {iso(whole.as_of)}."
        )
    # A retirement that is still to come is not known yet, and neither is anything else that is dated later.
    assets = tables.assets.assign(retired=tables.assets.retired.where(tables.assets.retired <= day_number(split_date)))
    past = build_plant(replace(tables, assets=assets), split_date, today)
    models = [model_chunk(chunk) for chunk in read_chunks(past)]
    prior = plant_prior(models)
    advice = [advise(model, prior) for model in models]
    parts = joined([own.parts for own in advice])
    draws = LifetimeArray.concatenate([own.cohorts.draws[:, own.parts.cohort.to_numpy()] for own in advice], axis=1)
    rules = [rule_of(cohort, own.rules) for own in advice for cohort in own.parts.cohort]

    later = _later_spells(whole, past)
    counts = {
        "planned": later.planned | later.found,
        "failures": later.failed,
        "unnoticed": ((later.age - later.last_good_age) / 2).fillna(0),
    }
    done = pd.DataFrame({name: np.bincount(later.p, own, len(parts)) for name, own in counts.items()})
    done["checks"] = _checks_a_year(whole, past)
    draws, staged = _until_noticed(draws, past.spells)
    later, before = _with_findings(later, staged), batch_of(_with_findings(past.spells, staged), len(parts))
    batch = batch_of(later, len(parts))
    scored = (
        (parts.status != "too_little_data")
        & ~parts.basis.isin(["settings", BOUND])
        & draws.known.all(axis=0)
        & (before.failures > 0)
        & (batch.total() > 0)
    ).to_numpy()
    if not scored.any():
        raise InputError(
            f"The data are too few for a backtest: no part has three failures before {split_date} and "
            "spells after it. A later --split, a longer log or installation dates in assets.csv would help."
        )
    # The days of follow-up after a job are not fitted, but they are time that the job's cost bought.
    after_job = (later.start >= past.as_of) & (later.start - later.repaired <= past.settings.records.follow_up_days)
    lived = batch_of(later.assign(entry=later.entry.mask(after_job, later.repaired_age)), len(parts)).take(scored)
    before = before.take(scored)
    unscored, parts, batch = parts.part[~scored].tolist(), parts[scored].reset_index(drop=True), batch.take(scored)
    draws = draws[:, scored]
    few = Belief(draws).thinned(_DRAWS).draws

    expected = np.array([batch.total(batch.expected_failures(few[k])) for k in range(_DRAWS)])
    low, high = _predicted_range(expected)
    # The rival is a constant rate with the same allowance for its own error: a gamma posterior.
    exposure = before.total(before.likely_age - before.entry)
    constant = Exponential(exposure / gammaincinv(before.failures, (np.arange(89)[:, None] + 0.5) / 89))
    table = parts[["part", "policy", "interval"]].assign(
        failures_before=before.failures.astype(int),
        predicted=np.median(expected, axis=0),
        predicted_low=low,
        predicted_high=high,
        seen=batch.failures,
        covered=((low <= batch.failures) & (batch.failures <= high)).astype(int),
        constant_rate_predicted=batch.total(batch.age - batch.entry) * before.failures / exposure,
        log_score_gain=_log_score(batch, draws) - _log_score(batch, constant),
        predicted_cost_per_year=parts.cost_per_year,
    )
    return Backtest(
        past.as_of,
        whole.as_of,
        table.join(_replay(lived, parts, list(compress(rules, scored)), done[scored])),
        _calibration(batch, few),
        unscored,
    )
