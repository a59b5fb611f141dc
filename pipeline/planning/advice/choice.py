"""Choose among a group's priced policies, and say how sure the choice is."""

import numpy as np
import pandas as pd

from fitting.arrays import Array, pick, quietly
from fitting.intervals import central_range
from pipeline.planning.policies.options import Option
from policies.search import FLAT

FEWEST_FAILURES = 3
"""With fewer, and no stated life, today's practice stands."""
_LIKELY = 0.5  # a change must save on average, and be more likely than not to save
_LEAST_GAIN = 0.01  # against running to failure; against today's interval it is the flat range


@quietly()
def choose(options: dict[str, Option], forced: Array, cautious: Array) -> pd.DataFrame:
    """The chosen policy's row for each part. A part marked `cautious` changes only to meet a limit."""
    names = np.array(list(options))
    scores = np.array([option.score for option in options.values()])
    losses, costs = (np.array([getattr(option, name) for option in options.values()]) for name in ("losses", "costs"))
    meets = np.array([option.table.breach == 0 for option in options.values()])
    has_current = (
        options["current"].table.applies.to_numpy() if "current" in options else np.zeros(scores.shape[1], bool)
    )
    today = has_current.astype(int)

    def of(policy: Array, draws: Array) -> Array:
        return pick(draws, np.broadcast_to(policy, draws.shape[1:]))

    gain = 1 - scores / pick(scores, today)
    pays = ((losses < of(today, losses)).mean(axis=1) > _LIKELY) & (gain > np.where(has_current, FLAT, _LEAST_GAIN))
    open_to = (pays & ~cautious) | ~pick(meets, today) | (np.arange(len(names))[:, None] == today)
    wish = (names[:, None] == forced) & np.isfinite(scores)
    honoured = (wish & (meets | ~meets.any(axis=0))).any(axis=0)
    open_to = np.where(honoured, wish, open_to)
    # A later, more elaborate policy must be better by more than rounding.
    chosen = np.where(open_to, scores * (1 + 1e-6 * np.arange(len(names))[:, None]), np.inf).argmin(axis=0)

    tables = pd.concat([option.table for option in options.values()], ignore_index=True)
    rows = tables.iloc[chosen * len(chosen) + np.arange(len(chosen))].reset_index(drop=True)
    loss, saving = of(chosen, losses), of(today, costs) - of(chosen, costs)
    foresight = np.nanmin(
        [np.where(option.table.applies, option.best_losses, np.inf) for option in options.values()], axis=0
    )
    surest = 1 - 0.5 / len(loss) if len(loss) > 1 else 1

    def chance(holds: Array, trivial: Array) -> Array:
        return np.where(trivial, 1, np.minimum(holds.mean(axis=0), surest))

    saving_low, saving_high = central_range(saving)
    return rows.assign(
        policy=names[chosen],
        today=names[today],
        forced=honoured,
        confidence=chance(loss <= losses[0] * (1 + 1e-9), chosen == 0),
        chance_of_saving=np.where(chosen == today, np.nan, chance(loss < of(today, losses), chosen == today)),
        chance_pm_pays=chance(foresight < losses[0] * (1 - FLAT), np.zeros(len(chosen), bool)),
        no_pm_cost_rate=costs[0].mean(axis=0),
        saving=saving.mean(axis=0),
        saving_low=saving_low,
        saving_high=saving_high,
        regret=np.maximum(loss - foresight, 0).mean(axis=0),
        best_gain=gain.max(axis=0),
    )
