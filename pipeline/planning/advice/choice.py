"""Choose among a group's priced policies.

The two errors are unequal. More PM is chosen on its expected saving. Less PM needs evidence, comes in steps, and is
never chosen for a safety part. A safety or legal limit outranks all of that, and a forced policy too.
"""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, pick
from fitting.readings.habits import UnbookedPm
from pipeline.planning.advice.offers import Offers
from pipeline.planning.policies.groups import PartGroup
from policies.search import FLAT

FEWEST_FAILURES = 3
"""With fewer, and no stated life, today's practice stands."""
NO_SIGN = 0.4
"""Below this chance, there is said to be no sign of wear-out."""
_LEAST_GAIN = 0.01  # against running to failure; against today's interval it is the flat range
_STEP = 1.5  # times the interval that the log has seen lived. A wrong step then costs little, and shows in the log
_LONG_STEP, _HARDLY_WEARS = 2.0, 0.2  # where the chance of wear-out is below the second
_SHORT_STEP = 1.25  # where PM goes unbooked: some long lives are then two, so the life may be overstated
_TO_STRETCH = 0.6  # the chance of saving that a step needs
_TO_REPLACE = 0.9  # and that PM of another kind needs, to take the place of today's
_SELDOM_REACHED = 0.05  # PM that so few parts live to see may stop altogether
_WEARS_OUT = 0.1  # below this chance of wear-out, a saving from more PM is an artefact of the fit
_SURELY_WEARS = 0.9  # the same where rounded dates hide the young ages, at which a fit then only supposes few failures
_STILL_PAYS = 0.001  # standing advice lapses when it saves less
_ADOPTED = 1.25  # or when today's interval has come within this factor of it
_SAME = 1 + 1e-9


@dataclass(frozen=True)
class Made:
    """A choice. Each array has one entry for each cohort."""

    offers: Offers  # those given, and perhaps the usual policy at the longest interval that is allowed
    chosen: Array
    forced: Array  # by parts.csv
    held: Array  # it stands from last night, though another is slightly better
    target: Array  # where it is a step: the interval that the steps lead to. Else NaN
    hard_age: Array  # that a safety or legal limit lets no part pass
    longest: Array  # the least of that and the step


def _hard_age(group: PartGroup, offers: Offers) -> Array:
    most = group.limits.max_failure_chance
    if not (most < 1).any():
        return group.limits.max_interval
    ages = group.belief.ages
    on_grid = np.where(group.belief.draws.failure_chance(ages[:, None]).mean(axis=1) <= most, ages, 0)
    searched = np.where(offers.figure("failure_chance") <= most, offers.figure("interval"), 0)
    safe = np.vstack([on_grid, searched]).max(axis=0)
    return np.minimum(np.where((most < 1) & (safe > 0), safe, np.inf), group.limits.max_interval)


def _ceiling(group: PartGroup, today: Array) -> Array:
    """The longest interval that cost alone may choose tonight. `today` is infinite where there is no PM."""
    unworn = (group.column("basis") == "fitted") & (group.column("chance_wears_out") < _HARDLY_WEARS)
    factor = np.where(unworn & group.usual.by_age, _LONG_STEP, _STEP)
    factor = np.where((group.column("reading") == UnbookedPm.cause) & ~unworn, _SHORT_STEP, factor)
    lived = group.column("lived_interval")
    step = np.maximum(today, factor * np.where(np.isnan(lived), today, lived))
    stops = group.belief.certain | (group.belief.draws.survival(step).mean(axis=0) < _SELDOM_REACHED)
    # Planned work at all sorts of ages has let the log see them, so there is nothing that a step would find out.
    stops |= group.column("irregular") & (group.column("chance_wears_out") < NO_SIGN)
    # Where the plant had no PM of its own, the crews have been working from last night's advice.
    kept = np.where(
        np.isfinite(today), today, np.nan_to_num(group.column("standing_interval"), nan=np.inf, posinf=np.inf)
    )
    return np.where(group.column("safety") == 1, kept, np.where(stops, np.inf, step))


def _same_kind(group: PartGroup, offers: Offers) -> Array:
    """(offers, 1): those whose interval means more or less of today's PM."""
    usual = group.usual
    same = [policy is usual or (policy.by_age and usual.by_age) for policy in offers.policies]
    return np.array([not usual.hides_nothing, True, *same[2:]])[:, None]


def _standing(group: PartGroup, offers: Offers, allowed: Array, gain: Array, today: Array) -> Array:
    """(offers, cohorts): those that are last night's advice, and still worth following."""
    ratio = group.column("standing_interval") / today
    pays = (gain > _STILL_PAYS) & ~((ratio < _ADOPTED) & (ratio > 1 / _ADOPTED))
    is_today = np.arange(len(gain))[:, None] == offers.today
    timed_alike = np.isfinite(offers.figure("interval")) == np.isfinite(group.column("standing_interval"))
    return allowed & (offers.names[:, None] == group.column("standing_policy")) & timed_alike & (pays | is_today)


def choose(group: PartGroup, offers: Offers) -> Made:
    """With thin data or no costs, a part changes only to meet a limit."""
    today_at = pick(offers.figure("interval"), offers.today)
    hard_age, ceiling = _hard_age(group, offers), _ceiling(group, today_at)
    # A step towards a renewal's age would mean nothing as the time between checks.
    comparable = np.where(_same_kind(group, offers) | group.usual.by_age, offers.scores, np.inf)
    comparable[0] = offers.scores[0]
    target, longest = pick(offers.figure("interval"), comparable.argmin(axis=0)), np.minimum(hard_age, ceiling)
    given = len(offers.priced)
    if (capped := (target > longest * _SAME) & (longest != today_at)).any():
        at_cap = group.at(np.where(capped, longest, np.inf))
        # The range of the true best interval is still the usual policy's.
        searched = next(
            (own for policy, own in zip(offers.policies, offers.priced, strict=True) if policy is group.usual), at_cap
        )
        ranges = {name: searched.table[name] for name in ("interval_low", "interval_high")}
        offers = offers.adding(group.usual, at_cap.showing(applies=capped & at_cap.table.applies, **ranges))

    # From here on, arrays are (offers, cohorts).
    scores, today, interval = offers.scores, offers.today, offers.figure("interval")
    places, meets = np.arange(len(scores))[:, None], offers.figure("breach") == 0
    by_age = np.array([(policy if i > 1 else group.usual).by_age for i, policy in enumerate(offers.policies)])[:, None]
    same_kind = _same_kind(group, offers)
    gain = 1 - scores / pick(scores, today)
    chance = np.array([(own.losses < offers.draws("losses", today)).mean(axis=0) for own in offers.priced])

    lawful = np.isfinite(scores) & (interval <= hard_age * _SAME)
    lawful |= np.isfinite(scores) & ~lawful.any(axis=0)  # the calendar still keeps the limit, and an alarm says so
    replaces = ~same_kind & np.isfinite(today_at)
    safety = (group.column("safety") == 1) & np.isfinite(ceiling)
    # Checks give way only to what also beats them at their best interval, however many steps away that is.
    rivals = group.usual.by_age | (scores <= comparable.min(axis=0) * _SAME)
    within = np.where(same_kind, interval <= ceiling * _SAME, ~safety & rivals)
    needed = np.where(group.column("blurred"), _SURELY_WEARS, _WEARS_OUT)
    unworn = (group.column("basis") == "fitted") & (
        (group.column("chance_wears_out") < needed) | group.column("belied")
    )
    grounded = ~(by_age & unworn & (interval < today_at))
    evident = chance >= np.where(replaces, _TO_REPLACE, np.where(same_kind & (interval > today_at), _TO_STRETCH, 0))
    costed = group.column("in_money") | group.column("priced") | (group.objective != "cost")
    allowed = lawful & within & grounded & costed & ~group.column("thin")
    pays = gain > np.where(today & (places < given), FLAT, _LEAST_GAIN)
    open_to = lawful & ((allowed & evident & pays) | (places == today) | (~pick(meets, today) & (within | meets)))
    open_to |= lawful & ~open_to.any(axis=0)

    wish = lawful & (offers.names[:, None] == group.column("policy")) & (places < given)
    forced = (wish & (meets | ~meets.any(axis=0))).any(axis=0)
    ranks = scores * (1 + 1e-6 * places)  # a later, more elaborate policy must be better by more than rounding
    best = np.where(np.where(forced, wish, open_to), ranks, np.inf).argmin(axis=0)
    standing = np.where(_standing(group, offers, allowed & meets, gain, today_at), ranks, np.inf)
    held = ~forced & (standing.min(axis=0) * (1 - FLAT) < pick(ranks, best))
    held &= offers.names[best] != group.column("standing_policy")
    chosen = np.where(held, standing.argmin(axis=0), best)
    steps = (chosen >= given) & (ceiling < hard_age) & ~safety
    return Made(offers, chosen, forced, held & (chosen != today), np.where(steps, target, np.nan), hard_age, longest)
