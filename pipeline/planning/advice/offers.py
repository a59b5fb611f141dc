"""A group's priced policies side by side, and how sure a choice among them is."""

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


@dataclass(frozen=True)
class Offers:
    """A group's priced policies. The first is no PM and the second today's. A choice is a place for each cohort."""

    policies: tuple[Policy[Any], ...]
    priced: tuple[Priced, ...]

    @classmethod
    def of(cls, group: PartGroup) -> "Offers":
        return cls(group.policies, tuple(policy.price(group) for policy in group.policies))

    def adding(self, policy: Policy[Any], priced: Priced) -> "Offers":
        return Offers((*self.policies, policy), (*self.priced, priced))

    def moved(self, group: PartGroup, choice: Array, interval: Array) -> tuple["Offers", Array]:
        """More offers, and the choice among them that is `choice` at these intervals. NaN leaves it as it is.

        A policy that has no interval to set gives way to the usual one.
        """
        offers, moved = self, choice.copy()
        for i in np.unique(choice[~np.isnan(interval)]):
            policy, own = self.policies[i] if self.policies[i].at else group.usual, (choice == i) & ~np.isnan(interval)
            assert policy.at
            offers, moved[own] = (
                offers.adding(policy, policy.at(group, np.where(own, interval, np.inf))),
                len(offers.priced),
            )
        return offers, moved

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
        values = np.array(np.broadcast_arrays(*(getattr(priced, name) for priced in self.priced)))
        return pick(values, np.broadcast_to(choice, values.shape[1:]))

    def table(self, choice: Array) -> pd.DataFrame:
        rows = pd.concat([priced.table for priced in self.priced]).iloc[choice * len(choice) + np.arange(len(choice))]
        return rows.assign(policy=self.names[choice])

    def rules(self, choice: Array) -> list[Rule]:
        return [self.priced[i].rule[np.flatnonzero(choice == i)] for i in np.unique(choice)]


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
