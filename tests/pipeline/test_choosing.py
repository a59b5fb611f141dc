"""The rules of choosing, one at a time, on made-up prices. Today's practice loses 100 in every draw."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from fitting import Exponential
from pipeline.planning.advice.choice import choose
from pipeline.planning.advice.offers import Offers
from pipeline.planning.policies.priced import Priced, figures

NEVER, DRAWS = np.inf, 20
FACTS = {"basis": "fitted", "chance_wears_out": 1.0, "priced": True, "policy": "", "standing_policy": ""}
FACTS |= {"reading": "", "lived_interval": np.nan, "standing_interval": np.nan}
BY_AGE = {"none": False, "today": False, "age": True, "block": True, "inspection": False, "other": False}


def chosen(today=100, usual="age", limit=NEVER, most=1.0, life=1000.0, certain=False, step=(90,), **given):
    """An offer is (interval, mean loss, chance of beating today's, breach), and `step` prices any other interval."""

    def priced(interval, loss, chance=1.0, breach=None):
        wins = np.arange(DRAWS)[:, None] < round(chance * DRAWS)
        losses, failing = np.where(wins, (loss - 101 * (1 - chance)) / chance, 101), 1 - np.exp(-interval / life)
        breach = float(interval > limit or failing > most if breach is None else breach)
        table = figures(pd.RangeIndex(1), interval=float(interval), breach=breach, failure_chance=failing)
        return Priced(table.assign(applies=loss > 0), None, losses, losses, losses, None, None)

    offers = {"none": (NEVER, 100 if today == NEVER else 200), "today": (today, 100, 1, given.get("breach"))}
    offers |= {name: given.pop(name) for name in BY_AGE if name in given}
    policies = {name: SimpleNamespace(name=name, by_age=by, hides_nothing=not by) for name, by in BY_AGE.items()}
    facts, prices = defaultdict(bool, FACTS | given), [priced(*offer) for offer in offers.values()]
    prices[1] = prices[1].showing(applies=today < NEVER)
    draws, ages = Exponential(np.full((DRAWS, 1), life)), np.arange(10.0, 500, 10)[:, None]
    group = SimpleNamespace(
        column=lambda name: np.array([facts[name]]),
        limits=SimpleNamespace(max_interval=np.array([limit]), max_failure_chance=np.array([most])),
        belief=SimpleNamespace(draws=draws, certain=certain, ages=ages),
        usual=policies[usual],
        objective=given.get("objective", "cost"),
        at=lambda interval: priced(interval[0], *step),
    )
    made = choose(group, Offers(tuple(policies[name] for name in offers), tuple(prices)))
    choice = made.chosen[0]
    return made.offers.names[choice], made.offers.figure("interval")[choice, 0], made


TODAY, NONE = ("today", 100), ("none", NEVER)
STANDING = {"standing_policy": "block", "standing_interval": 60}
CHECKED = {"usual": "inspection"}
CASES = {
    "more PM needs only an expected saving": (("age", 50), {"age": (50, 90, 0.3)}),
    "but one beyond the flat range": (TODAY, {"age": (50, 98.5)}),
    "a first PM needs less": (("age", 50), {"today": NEVER, "age": (50, 98.5, 0.3)}),
    "but more than next to nothing": (NONE, {"today": NEVER, "age": (50, 99.5)}),
    "thin data change nothing": (TODAY, {"age": (50, 50), "thin": True}),
    "nor do unknown costs": (TODAY, {"age": (50, 50), "priced": False}),
    "costs in money will do": (("age", 50), {"age": (50, 50), "priced": False, "in_money": True}),
    "another objective needs none": (("age", 50), {"age": (50, 50), "priced": False, "objective": "availability"}),
    "more PM needs wear-out": (TODAY, {"age": (50, 50), "chance_wears_out": 0.05}),
    "some chance of it": (("age", 50), {"age": (50, 50), "chance_wears_out": 0.15}),
    "more where dates are rounded": (TODAY, {"age": (50, 50), "chance_wears_out": 0.8, "blurred": True}),
    "and a log that does not belie it": (TODAY, {"age": (50, 50), "belied": True}),
    "unless the life is stated": (("age", 50), {"age": (50, 50), "chance_wears_out": 0.0, "basis": "stated"}),
    "checks need no wear-out": (("inspection", 50), {**CHECKED, "inspection": (50, 50), "chance_wears_out": 0.0}),
    "less PM needs evidence": (TODAY, {"age": (140, 90, 0.55)}),
    "and is taken on it": (("age", 140), {"age": (140, 90, 0.6)}),
    "in a step": (("age", 150), {"age": (400, 70)}),
    "that needs evidence too": (TODAY, {"age": (400, 70), "step": (90, 0.5)}),
    "and may save little": (("age", 150), {"age": (400, 70), "step": (98.5,)}),
    "a longer one without wear-out": (("age", 200), {"none": (NEVER, 70), "chance_wears_out": 0.05}),
    "a shorter one where PM goes unbooked": (("age", 125), {"age": (400, 70), "reading": "unbooked_pm"}),
    "but not for checks": (("inspection", 150), {**CHECKED, "inspection": (400, 70), "chance_wears_out": 0.05}),
    "from what the log has seen lived": (("age", 300), {"age": (400, 70), "lived_interval": 200}),
    "so none until the last is lived": (TODAY, {"age": (400, 70), "lived_interval": 60}),
    "a certain life needs no steps": (NONE, {"none": (NEVER, 70), "certain": True}),
    "nor does PM that few parts reach": (NONE, {"none": (NEVER, 70), "life": 40.0}),
    "nor PM at all ages with no wear": (NONE, {"none": (NEVER, 70), "irregular": True, "chance_wears_out": 0.05}),
    "though with wear it does": (("age", 150), {"none": (NEVER, 70), "irregular": True}),
    "a safety part is never stretched": (TODAY, {"age": (140, 50), "safety": 1, "certain": True}),
    "nor given other PM": (TODAY, {"other": (50, 50), "safety": 1}),
    "but may have more": (("age", 50), {"age": (50, 50), "safety": 1}),
    "or any where it has none": (("other", 50), {"today": NEVER, "other": (50, 50, 0.3), "safety": 1}),
    "and keeps last night's": (("age", 60), {"today": NEVER, "age": (90, 50), "safety": 1, "standing_interval": 60}),
    "another kind of PM must be near sure": (TODAY, {"other": (300, 50, 0.85), "step": (110,)}),
    "and then needs no steps": (("other", 300), {"other": (300, 50, 0.9)}),
    "checks give way to what beats their best": (("age", 900), {**CHECKED, "inspection": (400, 70), "age": (900, 60)}),
    "and to nothing else": (("inspection", 150), {**CHECKED, "inspection": (400, 70), "age": (900, 80)}),
    "a tie goes to the simpler": (("age", 50), {"age": (50, 80), "block": (60, 80 - 1e-6)}),
    "a limit is met at any cost": (("age", 80), {"age": (80, 300), "limit": 80, "thin": True}),
    "and bounds a step": (("age", 120), {"age": (120, 80), "block": (140, 50), "limit": 120}),
    "it binds a policy that does not price it": (
        ("age", 80),
        {"age": (80, 300), "other": (140, 50, 1, 0), "limit": 80},
    ),
    "and today's practice too": (("age", 80), {"age": (80, 300), "limit": 80, "breach": 0, "thin": True}),
    "if nothing keeps it, the nearest is taken": (("age", 50), {"age": (50, 50, 1, 0.5), "limit": 5, "step": (0,)}),
    "a breach is ended in one go": (("age", 400), {"age": (400, 120), "breach": 1, "step": (130,)}),
    "or at least made smaller": (
        ("age", 50),
        {"age": (50, 90, 1, 0.5), "breach": 1, "step": (0,), "thin": True, "none": (NEVER, 200, 1, 1)},
    ),
    "but not past a step": (TODAY, {"age": (400, 90, 1, 0.5), "breach": 1, "step": (0,), "none": (NEVER, 200, 1, 1)}),
    "the best practice is not stepped": (TODAY, CHECKED),
    "checks stop in steps too": (("inspection", 150), {**CHECKED, "none": (NEVER, 70, 0.8)}),
    "fixed dates are PM of the same kind": (("block", 140), {"block": (140, 90, 0.6)}),
    "a forced policy yields to a breach": (TODAY, {"block": (60, 50, 1, 1), "policy": "block"}),
    "unless all have one": (
        ("block", 60),
        {"block": (60, 150, 1, 1), "policy": "block", "breach": 1, "step": (0, 1, 1), "none": (NEVER, 200, 1, 1)},
    ),
    "standing advice must still be allowed": (TODAY, {**STANDING, "block": (60, 50), "thin": True}),
    "a forced policy takes no step": (("age", 400), {"age": (400, 95), "none": (NEVER, 70), "policy": "age"}),
    "a forced policy is followed": (("block", 300), {"age": (50, 50), "block": (300, 150), "policy": "block"}),
    "but not past a limit": (("age", 80), {"age": (80, 300), "limit": 80, "policy": "none"}),
    "of either kind": (("age", 50), {"age": (50, 300), "most": 0.05, "policy": "none"}),
    "standing advice holds": (("block", 60), {**STANDING, "age": (50, 80), "block": (60, 81)}),
    "until another is clearly better": (("age", 50), {**STANDING, "age": (50, 80), "block": (60, 82)}),
    "even if it now saves little": (("block", 60), {**STANDING, "block": (60, 99.5)}),
    "but not if nothing": (TODAY, {**STANDING, "block": (60, 99.95)}),
    "or if it is adopted": (TODAY, {**STANDING, "standing_interval": 90, "block": (90, 99.5)}),
    "or is past a limit": (("age", 50), {**STANDING, "age": (50, 80), "block": (60, 79), "limit": 55}),
    "or another is forced": (("age", 50), {**STANDING, "age": (50, 80), "block": (60, 79), "policy": "age"}),
    "today's stands as well": (
        TODAY,
        {"standing_policy": "today", "standing_interval": 100, "age": (400, 70), "step": (98.5,)},
    ),
}


@pytest.mark.parametrize(("expected", "case"), CASES.values(), ids=CASES)
def test_the_choice(expected, case):
    assert chosen(**case)[:2] == expected


def test_a_choice_says_where_it_leads_and_why_it_was_made():
    step, held = chosen(age=(400, 70))[2], chosen(**STANDING, age=(50, 80), block=(60, 81))[2]
    assert (step.target, step.longest, step.hard_age, step.held, step.forced) == (400, 150, NEVER, False, False)
    assert held.held and np.isnan(held.target) and not chosen(**STANDING, block=(60, 81))[2].held
    assert (
        chosen(age=(50, 150), policy="age")[2].forced
        and not chosen(standing_policy="today", standing_interval=100, step=(98.5,), age=(400, 70))[2].held
    )
    assert np.isnan(chosen(age=(400, 70, 1, 0), limit=120)[2].target)  # a limit is no step


def test_a_chance_of_failure_is_a_hard_age_under_any_policy():
    """5% of these parts have failed by 51.3."""
    assert chosen(most=0.05, age=(30, 300))[2].hard_age == 50
    assert chosen(most=0.05, age=(51, 300))[2].hard_age == 51
    assert chosen(most=0.05, limit=40, age=(30, 300))[2].hard_age == 40
