"""The rules of docs/records.md, carried out one event at a time, against the batched code on a random plant."""

import random
from collections import Counter, defaultdict
from itertools import groupby
from types import SimpleNamespace

import pytest

from pipeline.records.dates import day_number
from pipeline.settings.sections import KINDS
from tests.pipeline.test_spells import build, day

AS_OF, ZERO = 60, day_number(day(0))
PARTS = "part,hidden,test_renews,quantity\nseal,no,yes,1\ntyre,,,2\nvalve,yes,no,\nswitch,yes,yes,\nfuse,yes,,"
RANKS = ["failure", "repair", "finding", "replacement", "install", "removal", "inspection"]


def random_plant(rng):
    assets = {
        f"A{i:03}": SimpleNamespace(
            type=rng.choice(["", "", "pump", "fan"]),
            in_service=rng.choice([None, None, -5, 0, 6, AS_OF, AS_OF + 1]),
            retired=rng.choice([None, None, None, 50, AS_OF, AS_OF + 1]),
        )
        for i in range(150)
    }
    events = []
    for name, asset in assets.items():
        asset.retired = None if (asset.in_service or 0) > 6 else asset.retired
        places = [("seal", "left"), ("seal", "right"), ("tyre", ""), ("valve", ""), ("switch", ""), ("fuse", "")]
        for part, slot in rng.sample(places[asset.type == "fan" :], 3):
            for _ in range(rng.randint(1, 9)):
                when = rng.choice([rng.randint(-9, 63), rng.randint(-1, 7), rng.randint(48, 51), rng.randint(58, 61)])
                kind = rng.choice([kind for kind in (*KINDS, "failure") if (part, kind) != ("fuse", "inspection")])
                good = when - rng.randint(0, 30) if kind == "failure" and rng.random() < 0.3 else None
                event = SimpleNamespace(asset=name, part=part, slot=slot, day=when, kind=kind, good=good)
                event.row, event.cost, event.mode = len(events) + 2, len(events), rng.choice(["", "", "leak", "wear"])
                events.append(event)
    return assets, events


def jobs_of(events, follow_up, several, fates):
    """Rule 4. A birth by `in_service` is an event with no row."""
    jobs = []
    for when, group in groupby(sorted(events, key=lambda e: (e.day, RANKS.index(e.kind))), lambda e: e.day):
        first, *rest = group = list(group)
        kinds = {event.kind for event in group}
        job = SimpleNamespace(
            day=when,
            kind=first.kind,
            row=first.row,
            cost=sum(event.cost for event in group),
            orders=sum(event.kind in RANKS[:2] for event in group),
            mode=next((event.mode for event in group if event.mode), ""),
            good=max((event.good for event in group if event.good is not None), default=None),
            renews=bool(kinds - {"repair", "removal"}),
            removed="removal" in kinds and not kinds & {"finding", "replacement", "install"},
        )
        job.alone = job.removed or not job.row or when < 0 or several or job.kind == "inspection"
        fates["same position, same day"] += sum(bool(event.row) for event in rest)
        if jobs and when - jobs[-1].day <= follow_up and not (job.alone or jobs[-1].alone):
            jobs[-1].cost, jobs[-1].mode = jobs[-1].cost + job.cost, jobs[-1].mode or job.mode
            jobs[-1].renews |= job.renews
            fates["a follow-up order"] += 1
        else:
            jobs.append(job)
    for job in jobs:
        job.kind = "failure" if job.orders and job.renews else job.kind
    return jobs


def follow(part, asset, events, follow_up, fates):
    """One position's work, spells and present state."""
    upkeep = ["service"] + ["inspection"] * (part != "switch")
    new = asset.in_service is not None and 0 <= asset.in_service <= AS_OF
    birth = [SimpleNamespace(day=asset.in_service, kind="install", row=0, cost=0, mode="", good=None)] * new
    jobs = jobs_of([e for e in events if e.kind not in upkeep] + birth, follow_up, part == "tyre", fates)
    visits = defaultdict(list)
    for event in (event for event in events if event.kind in upkeep):
        fates["same position, same day"] += (event.day, event.kind) in visits
        visits[event.day, event.kind].append(event)
    work = [(j.day, j.kind, j.cost, j.renews, j.orders, j.row) for j in jobs if j.row]
    work += [(*key, sum(e.cost for e in own), False, 0, own[0].row) for key, own in visits.items()]

    def days(*kinds):
        return sorted({when for when, kind, *_ in work if kind in kinds})

    start, end = max(asset.in_service or 0, 0), min(asset.retired or AS_OF, AS_OF)
    spells, born, since, patches, removed = [], None, start, 0, False
    for job, after in zip(jobs, [*jobs[1:], None], strict=False):
        if job.renews or removed:
            born, since, patches = job.day if job.renews else None, job.day if removed else start, 0
        patches, removed = patches + (job.orders > 0 and not job.renews), job.removed
        begin, stop = max(job.day + follow_up * (not job.alone), start), after.day if after else end
        failed = bool(after and after.orders)
        good = max(after.good, begin) if failed and after.good is not None else None
        if part in ("valve", "switch"):  # hidden, and their tests are booked
            passed = max([begin, *(when for when in days("inspection") if when <= stop - failed)])
            good, stop = max(passed, good or 0) if failed else None, stop if after else passed
        if born is not None and not removed and stop > begin:
            ended = after.kind if after else ""
            mode = after.mode if failed or ended == "finding" else ""
            ages = (begin - born, stop - born, job.day - born, -1 if good is None else good - born)
            spells.append((*ages, failed, ended == "replacement", ended == "finding", mode))
    known = born is not None and not removed
    looks = days("inspection", "finding", *RANKS[:2] * (part in ("valve", "switch", "fuse")))
    active = not removed and (asset.retired or 99) > AS_OF and start <= AS_OF
    state = (start, jobs[-1].day if removed else end, born if known else since, active, known, patches)
    counts = (sum(job.renews for job in jobs), len(days("replacement")), len(days("service")), len(looks))
    return (
        sorted(work),
        spells,
        (*state, *counts, *(max(own, default=-99) for own in (days("replacement"), days("service"), looks))),
    )


def left_out(event, asset):
    rules = {
        "after the as-of date": event.day > AS_OF,
        "after the asset was retired": event.day > (asset.retired or 99),
        "before the asset was in service": asset.in_service is not None and event.day < asset.in_service,
        "before log_start, and no renewal": event.day < 0
        and event.kind in ["repair", "service"] + ["inspection"] * (event.part != "switch"),
    }
    return next((rule for rule, applies in rules.items() if applies), "")


@pytest.mark.parametrize("follow_up", [0, 3])
def test_every_position_of_a_random_plant_follows_the_rules(follow_up):
    def written(number):
        return "" if number is None else day(number)

    assets, events = random_plant(random.Random(follow_up))
    plant = build(
        [(e.asset, e.part, e.day, e.kind, e.slot, e.cost, e.cost, e.mode, written(e.good)) for e in events],
        AS_OF,
        f"log_start = 2020-01-01\nrecords.follow_up_days = {follow_up}",
        header="asset,part,date,kind,slot,cost,downtime_hours,mode,last_good",
        parts=PARTS,
        assets="asset,type,in_service,retired\n"
        + "\n".join(f"{name},{a.type},{written(a.in_service)},{written(a.retired)}" for name, a in assets.items()),
    )
    fates, own = Counter(left_out(event, assets[event.asset]) for event in events), defaultdict(list)
    for event in (event for event in events if not left_out(event, assets[event.asset])):
        own[event.part, event.asset, event.slot].append(event)
    typical = {(assets[asset].type, part, slot) for part, asset, slot in own if assets[asset].type}
    keys = sorted(
        {*own, *((part, name, slot) for name, a in assets.items() for kind, part, slot in typical if kind == a.type)}
    )
    expected = [follow(key[0], assets[key[1]], own[key], follow_up, fates) for key in keys]

    def rows(table, names, days=""):
        table = table.assign(**{name: (table[name] - ZERO).fillna(-99) for name in days.split()}).fillna(
            {"last_good_age": -1}
        )
        return list(table[names.split()].itertuples(index=False, name=None))

    assert rows(plant.positions, "part asset slot") == keys
    work = sorted(rows(plant.work, "position day kind cost renews orders row", "day"))
    assert work == [(i, *job) for i, (jobs, _, _) in enumerate(expected) for job in jobs]
    assert plant.work.cost.equals(plant.work.downtime_hours)
    assert rows(plant.work, "position day") == sorted(rows(plant.work, "position day"))
    spells = rows(plant.spells, "position entry age repaired_age last_good_age failed planned found mode")
    assert spells == [(i, *spell) for i, (_, found, _) in enumerate(expected) for spell in found]
    last = "last_planned last_service last_inspection"
    state = f"start end born active born_known patches renewals planned services inspections {last}"
    assert rows(plant.positions, state, f"start end born {last}") == [state for _, _, state in expected]
    fates[""] -= fates["same position, same day"] + fates["a follow-up order"]
    assert dict(rows(plant.ledger.fates, "rule rows")) == +fates


def test_the_logs_first_row_is_merged_and_followed_like_any_other():
    toml = "log_start = 2020-01-01\nrecords.follow_up_days = 3"
    assert build([("A", 5, "replacement"), ("A", 5, "failure")], toml=toml).ledger.counts["merged"] == 1
    assert build([("A", 5, "failure"), ("A", 7, "failure")], toml=toml).ledger.counts["merged"] == 1


def test_follow_ups_merge_unless_nobody_knows_which_of_several_was_meant():
    events = [
        ("A", part, when, "failure", slot) for part, slot in (("a", ""), ("b", "1"), ("c", "")) for when in (5, 7)
    ]
    options = {"header": "asset,part,date,kind,slot", "parts": "part,quantity\na,1\nb,2\nc,2"}
    assert build(events, toml="records.follow_up_days = 3", **options).positions.renewals.tolist() == [1, 1, 2]


def test_two_visits_of_a_day_stay_apart_and_two_failures_keep_the_later_good_day():
    events = [
        (0, "install", ""),
        (9, "inspection", ""),
        (9, "service", ""),
        (50, "failure", day(20)),
        (50, "failure", day(30)),
    ]
    plant = build([("A", "seal", *event) for event in events], header="asset,part,date,kind,last_good")
    assert plant.work.kind.tolist() == ["install", "inspection", "service", "failure"]
    assert plant.spells.last_good_age[0] == 30


def test_each_kind_of_limit_is_missed_when_its_part_has_no_position():
    plant = build([("A", 0, "install")], parts="part,max_failure_chance,safety\nseal,,\nhook,5%,\nrope,,yes\nrag,,no")
    assert [alert.parts for alert in plant.warnings if alert.code == "limit_unused"] == [("hook", "rope")]
