from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting import Weibull
from pipeline.planning.calendar import easing
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.commitments import Commitments
from pipeline.planning.calendar.jobs import Job, Series
from pipeline.planning.calendar.precedence import schedule
from pipeline.planning.calendar.repacking import Packing, repack
from pipeline.planning.work.moving import SHIFTS
from pipeline.settings.calendar import CalendarSettings, Crew
from policies import Costs, simulate
from tests.benchmarks.plants import write_plant
from tests.benchmarks.scheduling import bounds, check, cost, first_free_day, lp_bound, problem

MONDAY = date(2027, 1, 4)
CURVE = 1000 * np.minimum(SHIFTS - 1, 30) ** 2 + 10 * np.abs(SHIFTS - 1)


@given(st.integers(0, 10**6), st.integers(1, 25), st.sampled_from([3, 8, 30]), st.booleans())
def test_any_plan_is_valid(seed, positions, daily, again):
    rng = np.random.default_rng(seed)
    settings = CalendarSettings(
        horizon_days=90,
        closed=[{"start": "2027-01-18", "end": "2027-01-22"}],
        shutdowns=[{"start": "2027-02-08", "end": "2027-02-12"}],
    )
    series = [
        Series(
            f"J{i}",
            rng.integers(4),
            rng.integers(2),
            rng.choice([1, 2.5, 7, 20]),
            every,
            CURVE * rng.random(),
            rng.choice([0, 50]),
            5,
            rng.choice([np.inf, every + 5]),
            needs_shutdown=rng.random() < 0.15,
        )
        for i, every in enumerate(rng.integers(15, 200, positions))
    ]
    dues, last = rng.integers(-40, 100, positions).tolist(), {}
    for _ in range(1 + again):
        book = Book(
            settings, [Crew(hours_per_day=daily), Crew(hours_per_day=6, workdays=["tue", "sat"])], list("abcd"), MONDAY
        )
        firsts = [Job(own, 1, due, due + own.longest - own.every) for own, due in zip(series, dues, strict=True)]
        jobs = schedule(firsts, book, Commitments(last, {job for job, day in last.items() if day <= 14}))
        assert all(job.day == last[job.id] for job in jobs if last.get(job.id, 99) <= 14)
        last = {job.id: job.day for job in jobs if job.day is not None}

    load, limited, found = np.zeros((2, 91)), np.zeros((2, 91)), {job.id: job for job in jobs}
    for job in (job for job in jobs if job.day is not None):
        span = book.span(job.series, job.day)
        load[job.series.crew, span] += job.series.hours / len(span)
        assert span[0] == job.day >= 0 and not set(span) & set(range(14, 19))
        assert set(span % 7) <= ({1, 5} if job.series.crew else {0, 1, 2, 3, 4})
        assert not job.series.needs_shutdown or set(span) <= set(range(35, 40))
        if job.series.longest < np.inf:
            limited[job.series.crew, span] += job.series.hours / len(span)
        assert (
            job.day + job.series.every > 90
            or found[f"{job.series.key}-{job.number + 1}"].due == job.day + job.series.every
        )
    assert (load <= np.array([[daily], [6]]) + 1e-6).all()
    for job in (job for job in jobs if job.day is not None and job.end > job.latest):  # only limits were in its way
        own, hours = job.series, (daily, 6)[job.series.crew]
        sooner = [span for span in book.spans(own)[1] if job.earliest <= span[0] and span[-1] < job.day]
        assert all((limited[own.crew, span] + own.hours / len(span) > hours + 1e-6).any() for span in sooner)
    assert len(found) == len(jobs) and all(f"J{i}-1" in found for i, due in enumerate(dues) if due <= 90)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_small_plan_is_the_best_of_all_and_no_bound_is_above_it(seed):
    rng = np.random.default_rng(seed)
    jobs = [
        Job(Series(f"J{i}", i % 2, 0, 3 + i % 3, 100, CURVE * rng.uniform(20, 400), 200.0), 1, int(rng.integers(4)))
        for i in range(5)
    ]
    best = min(
        cost([Job(job.series, 1, job.due, day=day) for job, day in zip(jobs, days, strict=True)])
        for days in product(range(4), repeat=5)
        if np.bincount(days, [job.series.hours for job in jobs]).max() <= 7
    )
    book = Book(CalendarSettings(horizon_days=3), [Crew(hours_per_day=7)], [], MONDAY)
    split, whole = bounds(jobs, book, steps=200)
    assert split < whole <= best + 1e-6
    assert cost(schedule(jobs, book, Commitments())) == pytest.approx(best, rel=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_repacking_finds_the_best_plan_of_two_days_on_which_no_job_can_move_alone(seed):
    rng, hours = np.random.default_rng(seed), np.array([4.0, 2, 1, 3, 2, 2, 5, 1])
    costs, stops = rng.uniform(0, 100, (8, 2)), rng.choice([0.0, 90], (4, 2))
    costs[0, 1], assets = np.inf, np.arange(8) % 4
    totals = {
        days: costs[range(8), days].sum() + sum(stops[stop] for stop in set(zip(assets, days, strict=True)))
        for days in product(range(2), repeat=8)
        if hours @ days == 10 and not days[0]
    }
    packing, worst = Packing(costs, hours, assets, stops, np.full(2, 10.0)), max(totals, key=totals.get)
    assert tuple(repack(packing, np.array(worst), worth=1)) == min(totals, key=totals.get)


def test_a_small_busy_crew_gains_by_repacking(monkeypatch):
    def planned():
        jobs = [replace(job, due=job.due // 12) for job in problem(96, 1)[0]]
        book = Book(CalendarSettings(horizon_days=36), [Crew(hours_per_day=13)], [], MONDAY)
        check(jobs := schedule(jobs, book, Commitments()), book, 96)
        assert all(job.day is not None for job in jobs)
        return cost(jobs)

    repacked = planned()
    monkeypatch.setattr(easing, "repack", lambda packing, start, worth: start)
    assert repacked < 0.99 * planned()


def test_a_large_plan_is_near_its_bound_and_repeats():
    plans = [schedule(*problem(400, 0.15), Commitments()) for _ in range(2)]
    assert [job.day for job in plans[0]] == [job.day for job in plans[1]]
    assert cost(plans[0]) < min(1.03 * lp_bound(*problem(400, 0.15)), 0.7 * first_free_day(*problem(400, 0.15)))


PARTS = "part,family,shape,scale,planned_cost,failure_cost,work_hours,max_interval,repair_cost,policy"


def installs(*rows):
    return "asset,part,date,kind\n" + "\n".join(f"{asset},{part},{day},install" for asset, part, day in rows)


def test_the_riskiest_go_first_and_what_does_not_fit_is_listed(plant, pmplan):
    plant.write(
        "as_of = 2027-01-04\n[calendar]\nhorizon_days = 3\n[crews.fitters]\nhours_per_day = 8",
        parts=f"{PARTS}\nseal,weibull,3,1000,100,1000,8",
        events=installs(*((f"A{year}", "seal", f"{year}-01-01") for year in range(2019, 2026))),
    )
    pmplan("run", plant, "--direct")
    assert plant.table("calendar").asset.tolist() == ["A2019", "A2020", "A2021", "A2022"]
    left = plant.table("unplaced")
    assert (
        left.asset.tolist() == ["A2023", "A2024", "A2025"]
        and (left.cost_of_waiting > 0).all()
        and "24 hours" in plant.warnings
    )


def test_holidays_limits_long_jobs_shared_stops_and_standing_orders(plant, pmplan):
    plant.write(
        'as_of = 2026-12-01\n[calendar]\nholidays = "US"\nstop_cost = 50\nlimit_margin = 0\n'
        "[crews.fitters]\nhours_per_day = 8",
        parts=f"""
        {PARTS}
        valve,exponential,,9000,100,1000,1,100
        seal,weibull,3,1000,100,1000,1
        belt,weibull,3,1030,100,1000,1
        rotor,weibull,3,1000,100,1000,20
        gears,weibull,2,100,1000,1000,1,,300,count_overhaul
        """,
        events=installs(
            ("A", "valve", "2026-09-16"),
            *(
                (asset, part, "2026-03-01")
                for asset, part in (["B", "seal"], ["B", "belt"], ["C", "rotor"], ["D", "gears"])
            ),
        )
        + "\nD,gears,2026-05-01,repair\nD,gears,2026-06-01,repair",
    )
    pmplan("run", plant, "--direct")
    jobs = plant.table("calendar")
    valve = pd.to_datetime(jobs.query("part == 'valve'").date)
    assert (
        str(valve.iloc[0].date()) == "2026-12-24" and valve.diff().max().days <= 100
    )  # its limit falls on Christmas Day
    shared, long = jobs.query("asset == 'B'"), jobs.query("part == 'rotor'").iloc[0]
    assert shared.due.nunique() == 2 and shared.date.nunique() == 1
    assert np.busday_count(long.date, long.end_date) == 2 and plant.table("crew_days").hours.max() <= 8
    assert plant.table("standing_orders").order[0].startswith("Overhaul at the next failure; it will be the 3rd")


def test_the_next_day_almost_nothing_moves(plant, pmplan):
    write_plant(plant.path, parts=30, positions=10, seed=2, load=0.9)
    pmplan("run", plant, "--direct", "--as-of", "2025-12-29")
    before = plant.table("calendar").query("date >= '2025-12-30'")
    pmplan("run", plant, "--direct", "--as-of", "2025-12-30")
    kept = before.date == before.job.map(plant.table("calendar", "job").date)
    assert kept[before.date <= "2026-01-13"].all() and kept.mean() >= 0.95


def test_hours_spent_today_are_not_booked_again_and_waiting_costs_no_more_than_failing(plant, pmplan):
    plant.write(
        "as_of = 2024-06-03\n[crews.fitters]\nhours_per_day = 8",
        parts="part,shape,scale,planned_cost,failure_cost,work_hours,needs_shutdown\nseal,3,100,1,9,8\nbelt,3,100,1,9,1,yes",
        assets="asset,name\nA,Feed pump\nB,",
        events="asset,part,date,kind\nA,seal,2024-03-01,install\nB,seal,2024-04-20,install\nB,belt,2024-01-01,install",
    )
    pmplan("run", plant, "--direct")
    assert plant.table("calendar").iloc[0][["date", "asset_name"]].tolist() == ["2024-06-03", "Feed pump"]
    assert "Feed pump" in (plant.latest / "crews/fitters.html").read_text()
    # Left alone, the belt fails about 365/89 times at 9 each, and the plan would have cost about 14.
    assert 20 < plant.table("unplaced").cost_of_waiting.item() < 35
    plant.append("events.csv", "A,seal,2024-06-03,replacement\nC,seal,2024-01-01,install")
    pmplan("run", plant, "--direct")
    assert plant.table("calendar").date.min() == "2024-06-04"


def test_done_work_closes_its_job_and_frozen_dates_outlast_new_advice(plant, pmplan):
    plant.write(
        "log_start = 2026-01-01",
        parts=f"{PARTS}\nseal,weibull,3,300,100,1000,1",
        events=installs(*((asset, "seal", "2026-09-20") for asset in "ABC")),
    )
    pmplan("run", plant, "--direct", "--as-of", "2027-01-04")
    first, second = (plant.table("calendar").groupby("asset").nth(i).set_index("asset") for i in (0, 1))
    plant.append("events.csv", "A,seal,2027-01-05,replacement\nB,seal,2027-01-05,failure")
    pmplan("run", plant, "--direct", "--as-of", "2027-01-06")
    now = plant.table("calendar").groupby("asset").first()
    assert now.job.tolist() == [second.job["A"], second.job["B"], first.job["C"]] and now.due["A"] == "2027-04-29"
    assert plant.table("changes").query("change == 'job closed'").why.tolist() == [
        "it was done",
        "the part failed first",
    ]

    pmplan("run", plant.write(parts=f"{PARTS}\nseal,weibull,1,300,100,1000,1"), "--direct", "--as-of", "2027-01-07")
    assert plant.table("calendar")[["job", "date"]].to_numpy().tolist() == [[first.job["C"], first.date["C"]]]


def test_the_spares_forecast_agrees_with_the_simulator(plant, pmplan):
    ages = np.arange(5, 305, 10)
    born = (pd.Timestamp("2027-01-01") - pd.to_timedelta(ages, "D")).date
    plant.write(
        "as_of = 2027-01-01",
        parts=f"{PARTS}\nseal,weibull,2,300,100,400,1",
        events=installs(*((i, "seal", day) for i, day in enumerate(born))),
    )
    pmplan("run", plant, "--direct")
    interval, forecast = plant.table("recommendations").interval[0], plant.table("forecast")

    def played(days):
        runs = simulate(
            Weibull(2, 300), Costs(100, 400), days, interval=interval, age=np.tile(ages, 1500), runs=1500 * len(ages)
        )
        return [values.reshape(1500, -1).sum(axis=1) for values in (runs.planned, runs.failures, runs.cost)]

    for months, days in ((3, 90), (12, 365)):
        own = forecast.head(months).sum()
        assert [own.planned, own.failures, own.planned_cost + own.unplanned_cost] == pytest.approx(
            np.mean(played(days), axis=1), rel=0.03
        )
    planned, failures, _ = played(30)
    stock = plant.table("spares").stock[0]
    assert (planned + failures <= stock).mean() >= 0.95 > (planned + failures <= stock - 3).mean()
