"""The planner has the last word. A decision replaces the advised rule, and only a safety or legal limit outranks it."""

import numpy as np
import pandas as pd

from fitting.arrays import Array, pick
from pipeline.alerts import Alert
from pipeline.figures import rounded
from pipeline.planning.advice.choice import Made
from pipeline.planning.parts.inputs import YEAR
from pipeline.planning.policies.groups import PartGroup
from pipeline.planning.policies.rules import Rule

FOLLOWED = ["policy", "interval", "cost_rate", "breach", "overruled", "chance_worse"]
"""`overruled`: a limit cut the decided interval. `chance_worse`: that it costs more than the advice."""
DECIDED = ["part", "assets", "interval", "unit", "by", "why", "date", "cost_per_year", "against", "source", "row"]
"""`cost_per_year` is against the advice, for all its positions. `against` says what speaks against it, or is ""."""
_NEAR = 3  # times the advised interval, either way
_AGAINST = (0.9, 0.05)  # the evidence speaks against a decision that is this sure to cost this share more


def _decided(group: PartGroup, made: Made, otherwise: Array) -> tuple[Array, Array]:
    """The offer that each decision means, and the interval at which it is wanted, or NaN for the offer's own.

    One that names no policy edits the advised rule, unless it keeps today's interval or is far from any such rule's.
    """
    offers, interval = made.offers, group.column("decided_interval")
    settable = np.array([i == 1 or (bool(own.at) and not own.sets_upkeep) for i, own in enumerate(offers.policies)])
    advised = pick(offers.figure("interval"), made.chosen)
    # Accepted advice comes back with eight digits, and at a limit the last of them can matter.
    interval = np.where(np.abs((ratio := interval / advised) - 1) < 1e-7, advised, interval)
    near = made.forced | (np.abs(np.log(ratio)) < np.log(_NEAR))
    near |= (ratio < 1) & ~np.array([own.by_age for own in offers.policies])[made.chosen]  # more checks are no renewals
    edits = settable[made.chosen] & (interval != group.column("current_interval")) & near
    named = offers.names[:, None] == group.column("decided_policy")
    offer = np.where(named.any(axis=0), named.argmax(axis=0), np.where(edits, made.chosen, 1))
    offer = np.where((offer <= 1), np.isfinite(interval), offer)  # no PM, or PM of the usual kind
    wanted = np.where(np.isfinite(interval) & settable[offer], interval, np.nan)
    return np.where(np.isnan(interval), otherwise, offer), wanted


def overrule(group: PartGroup, made: Made, approval: bool) -> tuple[pd.DataFrame, list[Rule]]:
    """What each cohort is to follow, as `FOLLOWED` and as rules. Under `approval`, that is today's practice unless a
    decision, a forced policy or a limit says otherwise."""
    offers = made.offers
    waits = approval & ~made.forced & (pick(offers.figure("breach"), offers.today) == 0)
    choice, wanted = _decided(group, made, np.where(waits, offers.today, made.chosen))
    unlawful = np.where(np.isnan(wanted), pick(offers.figure("interval"), choice), wanted) > made.hard_age * (1 + 1e-9)
    unlawful &= ~np.isnan(group.column("decided_interval"))
    offers, choice = offers.moved(group, choice, np.where(unlawful, made.hard_age, wanted))
    worse = (offers.draws("losses", choice) > offers.draws("losses", made.chosen)).mean(axis=0)
    return offers.table(choice).assign(overruled=unlawful, chance_worse=worse)[FOLLOWED], offers.rules(choice)


def _against(followed: pd.DataFrame, advised_rate: pd.Series) -> pd.Series:
    return (followed.chance_worse >= _AGAINST[0]) & (followed.cost_rate > advised_rate * (1 + _AGAINST[1]))


def decisions_in_force(
    inputs: pd.DataFrame,
    decisions: pd.DataFrame,
    choices: pd.DataFrame,
    followed: pd.DataFrame,
    recommended: pd.DataFrame,
) -> tuple[pd.DataFrame, list[Alert]]:
    """A row of `DECIDED` for each decision that some position follows, and the warnings about them."""
    rows, alerts = [], []
    extra = (followed.cost_rate - choices.cost_rate) * YEAR * inputs.usage * inputs.positions * inputs.quantity
    doubted = _against(followed, choices.cost_rate) & recommended.status.isin(["change", "keep"])
    stretched = (inputs.safety == 1) & (followed.interval > inputs.current_interval)
    broken = followed.overruled | (followed.breach > choices.breach)
    for label, own in inputs.groupby("decided_row"):
        decision, c = decisions.loc[int(label)], own.index
        where, unit, against = f"{decision.source}, row {decision.row}", own.unit.iloc[0], ""
        if doubted[c].any():
            worst = doubted[c].idxmax()
            share = followed.cost_rate[worst] / choices.cost_rate[worst] - 1
            advice = recommended.action[worst]
            against = (
                f"it very likely costs {share:.0%} more than the advice, which is: {advice[0].lower()}{advice[1:]}"
            )
            alerts.append(
                Alert("decision_doubted", f"{where}: for {decision.part}, {against}.", "note", [decision.part])
            )
        if followed.overruled[c].any():
            kept = f"{rounded(followed.interval[c].min(), 3, down=True)} {unit}"
            text = f"{where}: this would take {decision.part} past its limit, so it is planned every {kept}."
        elif broken[c].any():
            text = f"{where}: this interval does not keep {decision.part} within its limits."
        if broken[c].any():
            alerts.append(Alert("decision_past_limit", text, "alarm", [decision.part]))
        elif stretched[c].any():
            text = f"{where}: {decision.part} is marked `safety`, and this stops or stretches its PM. It is followed."
            alerts.append(Alert("safety_stretched", text, parts=[decision.part]))
        named = f"{decision.asset} {decision.slot}".strip()
        cost = extra[c].sum(min_count=1) if own.in_money.all() else np.nan
        said = (decision.by, decision.why, decision.date)
        rows.append(
            (decision.part, named, decision.interval, unit, *said, cost, against, decision.source, decision.row)
        )
    return pd.DataFrame(rows, columns=DECIDED).astype(
        dict.fromkeys(["interval", "date", "cost_per_year"], float)
    ), alerts
