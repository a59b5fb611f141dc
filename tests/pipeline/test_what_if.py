"""`pmplan what-if` with absurd numbers."""

import pytest

from tests.helpers import GIVEN, as_table


@pytest.fixture
def seal(plant):
    return plant.write(
        "as_of = 2026-12-01",
        parts=f"{GIVEN}\nseal,weibull,2.5,1000,,1,5,",
        events="asset,part,date,kind\nA,seal,2026-11-01,install",
    )


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--interval", "nan", "above 0"),
        ("--interval", "1e-300", "--interval is 1e-300"),
        ("--late", "inf", "--late is inf"),
        ("--years", "nan", "--years"),
        ("--planned-cost", "nan", "planned_cost is not a number"),
        ("--failure-cost", "1e13", "failure_cost is 1e+13"),
        ("--set", "scale=1e-300", "scale is 1e-300"),
    ],
)
def test_a_number_beyond_all_use_is_refused_by_name(seal, pmplan, flag, value, words):
    assert words in pmplan("what-if", seal, "--part", "seal", flag, value, expect=2).err


def test_an_interval_too_short_to_play_is_priced_and_not_simulated(seal, pmplan):
    asked = ("what-if", seal, "--part", "seal", "--interval", 1e-9, "--format", "csv")
    proposed = as_table(pmplan(*asked)).set_index("policy").loc["proposed"]
    assert proposed.cost_per_year == pytest.approx(365.25e9)
    assert proposed.isna().simulated_median
