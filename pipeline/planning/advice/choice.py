"""Choose among a group's priced policies, and say how sure the choice is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fitting.arrays import Array, pick
from fitting.intervals import central_range
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.policy import Policy
from pipeline.planning.policies.priced import Priced
from pipeline.planning.policies.rules import Rule
from policies.search import FLAT

FEWEST_FAILURES = 3
"""With fewer, and no stated life, today's practice stands."""
_LIKELY = 0.5  # a change must save on average, and be more likely than not to save
_LEAST_GAIN = 0.01  # against running to failure; against today's interval it is the flat range


@dataclass(frozen=True)
class Offers:
    """A group's priced policies. The first is no PM and the second today's. A choice is a place for each cohort."""

    policies: tuple[Policy[Any], ...]
    priced: tuple[Priced, ...]

    @classmethod
    def of(cls, group: PartGroup) -> "Offers":
        return cls(group.policies, tuple(policy.price(group) for policy in group.policies))

    @property
    def names(self) -> Array:
        return np.array([policy.name for policy in self.policies])

    @property
    def today(self) -> Array:
        return self.priced[1].table.applies.to_numpy(int)

    @cached_property
    def scores(self) -> Array:
        """(offers, cohorts): the expected loss; far more outside the limits, and infinite where it does not apply."""
        return np.array([priced.score for priced in self.priced])

    def figure(self, name: str) -> Array:
        """(offers, cohorts)"""
        return np.array([priced.table[name].to_numpy() for priced in self.priced])

    def draws(self, name: str, choice: Array) -> Array:
        """(draws, cohorts): the `losses` or the `costs` of a choice."""
        values = np.array([getattr(priced, name) for priced in self.priced])
        return pick(values, np.broadcast_to(choice, values.shape[1:]))

    def table(self, choice: Array) -> pd.DataFrame:
        rows = pd.concat([priced.table for priced in self.priced]).iloc[choice * len(choice) + np.arange(len(choice))]
        return rows.assign(policy=self.names[choice])

    def rules(self, choice: Array) -> list[Rule]:
        return [self.priced[i].rule[np.flatnonzero(choice == i)] for i in np.unique(choice)]


def choose(group: PartGroup, offers: Offers) -> tuple[Array, Array]:
    """The choice, and whether parts.csv forced it. With thin data or no costs, a part changes only to meet a limit."""
    cautious = group.column("thin") | (~group.column("in_money") & (group.objective == "cost"))
    scores, today, meets = offers.scores, offers.today, offers.figure("breach") == 0
    places = np.arange(len(scores))[:, None]
    gain = 1 - scores / pick(scores, today)
    chance = (np.array([priced.losses for priced in offers.priced]) < offers.draws("losses", today)).mean(axis=1)
    pays = (chance > _LIKELY) & (gain > np.where(today, FLAT, _LEAST_GAIN))
    open_to = (pays & ~cautious) | ~pick(meets, today) | (places == today)
    wish = (offers.names[:, None] == group.column("policy")) & np.isfinite(scores)
    forced = (wish & (meets | ~meets.any(axis=0))).any(axis=0)
    # A later, more elaborate policy must be better by more than rounding.
    return np.where(np.where(forced, wish, open_to), scores * (1 + 1e-6 * places), np.inf).argmin(axis=0), forced


def assess(offers: Offers, chosen: Array) -> pd.DataFrame:
    """The chosen figures, with what they save and how surely. Savings and regrets are rates, as `cost_rate` is."""
    today, nothing = offers.today, offers.priced[0]
    loss, saving = offers.draws("losses", chosen), offers.draws("costs", today) - offers.draws("costs", chosen)
    foresight = np.nanmin([np.where(own.table.applies, own.best_losses, np.inf) for own in offers.priced], axis=0)
    surest = 1 - 0.5 / len(loss) if len(loss) > 1 else 1

    def chance(holds: Array) -> Array:
        return np.minimum(holds.mean(axis=0), surest)

    saving_low, saving_high = central_range(saving)
    return offers.table(chosen).assign(
        today=offers.names[today],
        confidence=np.where(chosen == 0, 1, chance(loss <= nothing.losses * (1 + 1e-9))),
        chance_of_saving=np.where(chosen == today, np.nan, chance(loss < offers.draws("losses", today))),
        chance_pm_pays=chance(foresight < nothing.losses * (1 - FLAT)),
        no_pm_cost_rate=nothing.costs.mean(axis=0),
        saving=saving.mean(axis=0),
        saving_low=saving_low,
        saving_high=saving_high,
        regret=np.maximum(loss - foresight, 0).mean(axis=0),
        best_gain=(1 - offers.scores / pick(offers.scores, today)).max(axis=0),
    )
