"""From a rule to dates and a forecast: limits, blocks and retirement."""

import pandas as pd
import pytest

BLOCK = "part,shape,scale,planned_cost,block_cost,failure_cost,policy\nlamp,3,400,100,20,500,block"


def log(*rows):
    return "\n".join(["asset,part,date,kind", *rows])


def gaps(plant, part, action, since):
    jobs = plant.table("calendar").query("part == @part and action == @action")
    return pd.to_datetime([since, *jobs.date]).to_series().diff().dt.days.dropna()


def test_a_block_moves_only_when_most_of_it_was_done(plant, pmplan):
    def due(as_of):
        pmplan("run", plant, "--direct", "--as-of", as_of)
        return plant.table("positions").due.tolist()

    plant.write(parts=BLOCK, events=log(*(f"{asset},lamp,2025-12-01,replacement" for asset in "ABCDE")))
    (first,) = set(due("2026-01-12"))
    plant.append(
        "events.csv", "A,lamp,2025-12-10,replacement\nB,lamp,2026-01-15,replacement\nC,lamp,2026-01-16,failure"
    )
    assert due("2026-01-20") == [first] * 5
    plant.append("events.csv", "\n".join(f"{asset},lamp,{first},replacement" for asset in "AB"))
    halfway = due(first)
    assert halfway[2:] == [first] * 3 and halfway[0] == halfway[1] > first
    plant.append("events.csv", "\n".join(f"{asset},lamp,{first},replacement" for asset in "CD"))
    *done, missed = due(first)
    assert missed == first and len(set(done)) == 1
    assert abs(pd.Timestamp(done[0]) - pd.Timestamp(halfway[0])).days <= 1


def test_dynamic_parts_and_forced_policies_keep_their_limits(plant, pmplan):
    plant.write(
        """
        as_of = 2026-01-05
        [calendar]
        horizon_days = 700
        [dynamic.kiln]
        period_days = 30
        failure_chance = { base = 0.01, per_age = 0.002, per_since_service = 0.02 }
        payoff = 100
        """,
        parts="""
        part,shape,scale,planned_cost,failure_cost,repair_cost,service_cost,policy,max_interval,max_failure_chance,min_availability,planned_hours,failure_hours
        kiln,,,100,,,10,,200
        idle,3,900,100,500,,,run_to_failure,200
        counted,2,900,1000,1100,100,,count_overhaul,200
        hopeless,3,900,100,500,,,run_to_failure,200,,0.99999,24,24
        risky,3,900,100,500,,,run_to_failure,,0.01,0.99999,24,24
        """,
        events=log(*(f"A,{part},2026-01-01,install" for part in ("kiln", "idle", "counted", "hopeless", "risky"))),
    )
    pmplan("run", plant, "--direct")
    advice, jobs = plant.table("recommendations", "part"), plant.table("calendar")
    assert advice.policy["kiln"] == "dynamic" and len(gaps(plant, "kiln", "service", "2026-01-01")) > 3
    assert (advice.interval <= 200).all()  # 1% of the risky part has failed by 194 days
    for part in advice.index:
        own = gaps(plant, part, jobs.query("part == @part and action != 'service'").action.iloc[0], "2026-01-01")
        assert len(own) >= 3 and own.max() <= (194 if part == "risky" else 200)


def test_nothing_is_forecast_after_an_asset_retires(plant, pmplan):
    plant.write(
        "as_of = 2026-01-01",
        parts="part,family,scale,planned_cost,failure_cost\nfuse,exponential,50,1,10",
        assets="asset,retired\nA,2026-03-01\nB,",
        events=log("A,fuse,2026-01-01,install", "B,fuse,2026-01-01,install"),
    )
    pmplan("run", plant, "--direct")
    failures = plant.table("forecast").failures
    assert failures[:4].tolist() == pytest.approx([2 * 31 / 50, 2 * 28 / 50, 31 / 50, 30 / 50], rel=0.02)
