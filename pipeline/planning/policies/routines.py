"""How a part is tested or inspected today, as far as its log and `current_interval` tell."""

import numpy as np
import pandas as pd

from pipeline.planning.parts.inputs import Chunk
from pipeline.settings.sections import Kind

LOOKS: frozenset[Kind] = frozenset({"inspection", "finding", "install", "failure", "repair", "replacement"})
"""After any of these, someone has seen the state of the part, and the wait for its next check starts again."""
_RECENT = 3  # each position's last so many gaps show today's practice, and a routine needs as many in all
_LAPSED = 3  # a position that has missed this many checks is no longer on the round
_BOOKING = 30  # days by which orders may be booked late
_NEAR = 1.5  # a stated interval within this factor of the log's is the same routine
_BOOKED = 0.3  # of the replacements that an interval implies, this share in the log shows that they are done
_SHORT = 0.3  # of the mean life: an interval below it, with no replacements booked, is one between inspections


def with_plans(chunk: Chunk, inputs: pd.DataFrame) -> pd.DataFrame:
    """Some rows of the chunk's inputs, whose `current_interval` is that of their usual plan if they have plans."""
    planned = chunk.positions.planned_interval.groupby(chunk.positions.p).median().reindex(inputs.index)
    return inputs.assign(current_interval=planned.fillna(inputs.current_interval))


def routines(chunk: Chunk, inputs: pd.DataFrame) -> pd.DataFrame:
    """For some rows of the chunk's inputs. Times are in each part's unit, and NaN is none.

    findings             how many the log has
    gap                  the usual time from one look to a passed check, of late
    kept_up              the share of its positions that are still checked that often
    replaces             `current_interval` is an age of replacement, which the log shows being kept
    could_check          `current_interval` can be the time between checks
    inspection_cost, finding_cost    the mean of those booked
    """
    parts = inputs.index
    work = chunk.work[chunk.work.p.isin(parts) & chunk.work.kind.isin(LOOKS)].sort_values(["position", "day"])
    waits = work.assign(wait=work.clock.groupby(work.position).diff())
    recent = waits[(waits.kind == "inspection") & (waits.wait > 0)].groupby("position").tail(_RECENT).groupby("p").wait
    gap = recent.median().where(recent.size() >= _RECENT).reindex(parts).round().clip(lower=1)
    active = chunk.positions[chunk.positions.active & chunk.positions.p.isin(parts)]
    quiet = (chunk.as_of - _BOOKING - active.last_inspection) * active.usage
    kept_up = (quiet <= _LAPSED * gap[active.p].to_numpy()).groupby(active.p).mean()

    def count(kind: Kind) -> pd.Series:
        return (work.kind == kind).groupby(work.p).sum().reindex(parts, fill_value=0)

    def cost(kind: Kind) -> pd.Series:
        return work.cost.where((work.kind == kind) & (work.cost > 0)).groupby(work.p).mean()

    stated, near = inputs.current_interval, np.abs(np.log(inputs.current_interval / gap)) < np.log(_NEAR)
    replaces = ~near & (count("replacement") >= np.maximum(_BOOKED * inputs.watched / stated, 1))
    life = inputs.watched / (inputs.seen_failures + count("finding")).clip(lower=1)
    columns = {
        "findings": count("finding"),
        "gap": gap,
        "kept_up": kept_up.reindex(parts, fill_value=0),
        "replaces": replaces,
        "could_check": near | (~replaces & (stated < _SHORT * life)),
        "inspection_cost": cost("inspection"),
        "finding_cost": cost("finding"),
    }
    return pd.DataFrame(columns, index=parts)


def with_booked_costs(inputs: pd.DataFrame, **booked: pd.Series) -> pd.DataFrame:
    """The inputs, with the gaps in these costs filled from the log."""
    for name, mean in booked.items():
        taken = inputs[name].isna() & mean.notna()
        sources = inputs.costs_from_log.mask(taken, (inputs.costs_from_log + f", {name}").str.lstrip(", "))
        inputs = inputs.assign(**{name: inputs[name].fillna(mean)}, costs_from_log=sources)
    return inputs
