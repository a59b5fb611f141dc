"""Mend an overbooked plan: charge for each hour over, and raise the charge on a day until jobs leave it.

Jobs move alone or as a whole stop. Once nothing is over, the charges are cut and raised again a few times, which
shakes the plan into a cheaper one. That does little for a small, busy crew, whose days are then repacked.
"""

from collections import defaultdict

import numpy as np

from fitting.arrays import Array
from pipeline.planning.calendar.book import Book
from pipeline.planning.calendar.choices import options, penalty
from pipeline.planning.calendar.jobs import Job
from pipeline.planning.calendar.repacking import Packing, repack

_SHAKES = 8
_RAISES = 150
_GROWTH = 1.3
_WHOLE_SWEEP_EVERY = 30  # raises; in between, only the jobs of overbooked days move
_BUSY, _FEW = 0.75, 6  # a crew is repacked if its days with work are this full, and with no more jobs than this each


class _Plan:
    """One-day jobs. The day after the book's last stands for "left out", and has no limit and no stop cost."""

    def __init__(self, jobs: list[Job], days: list[int], book: Book, until: int) -> None:
        self.series = [job.series for job in jobs]
        self.costs = np.full((len(jobs), book.days + 1), np.inf)
        for costs, job in zip(self.costs, jobs, strict=True):
            spans, own = options(job, book, until)
            costs[spans[:, 0]], costs[-1] = own, penalty(job, until)
        self.days = np.where(np.isfinite(self.costs[np.arange(len(jobs)), days]), days, book.days)
        self.free = np.pad(book.free.clip(0, 1e9), ((0, 0), (0, 1)), constant_values=1e9) + 1e-9
        self.stops = {series.asset: np.zeros(book.days + 1, dtype=int) for series in self.series}
        for asset, stops in self.stops.items():
            stops[list(book.stops[asset])], stops[-1] = 1, 1
        self.groups: defaultdict[tuple[int, int, int], list[int]] = defaultdict(list)
        for j, (series, day) in enumerate(zip(self.series, self.days.tolist(), strict=True)):
            self.free[series.crew, day] -= series.hours
            self.stops[series.asset][day] += 1
            self.groups[series.asset, series.crew, day].append(j)

    def total(self) -> float:
        stop_costs = {series.asset: series.stop_cost for series in self.series}
        stops = sum(cost * np.count_nonzero(self.stops[asset]) for asset, cost in stop_costs.items())
        return self.costs[np.arange(len(self.days)), self.days].sum() + stops

    def _move(self, members: list[int], charges: Array) -> None:
        series, day = self.series[members[0]], int(self.days[members[0]])
        free, stops = self.free[series.crew], self.stops[series.asset]
        hours = sum(self.series[j].hours for j in members)
        free[day] += hours
        stops[day] -= len(members)
        costs = self.costs[members[0]] if len(members) == 1 else self.costs[members].sum(axis=0)
        costs = (
            costs
            + series.stop_cost * (stops == 0)
            + charges[series.crew] * np.minimum(np.maximum(hours - free, 0), hours)
        )
        best = int(costs.argmin())
        best = best if costs[best] < costs[day] - 1e-9 else day
        free[best] -= hours
        stops[best] += len(members)
        for j in members if best != day else ():
            self.days[j] = best
            self.groups[series.asset, series.crew, day].remove(j)
            self.groups[series.asset, series.crew, best].append(j)

    def sweep(self, charges: Array, everyone: bool) -> None:
        over = (self.free < 0).tolist()
        for (_, crew, day), members in [item for item in self.groups.items() if item[1]]:
            if members and (everyone or (over[crew][day] and self.free[crew, day] < 0)):
                self._move(list(members), charges)
                for j in list(members) if len(members) > 1 else ():
                    self._move([j], charges)


def _repack_crews(plan: _Plan, days: Array, book: Book, usual: float) -> None:
    """Change `days` for each small, busy crew in turn."""
    crews, assets, hours, stop_costs = (
        np.array([getattr(series, name) for series in plan.series]) for name in ("crew", "asset", "hours", "stop_cost")
    )
    for crew in np.unique(crews):
        own, free = (crews == crew) & (days < book.days), book.free[crew] + 1e-9
        used = np.unique(days[own])
        if not 0 < own.sum() <= _FEW * len(used) or hours[own].sum() < _BUSY * free[used].sum():
            continue
        named, firsts, numbers = np.unique(assets[own], return_index=True, return_inverse=True)
        stops = np.tile(stop_costs[own][firsts, None], book.days)
        for costs, asset in zip(stops, named, strict=True):
            costs[[*book.stops[asset], *days[(assets == asset) & (crews != crew) & (days < book.days)]]] = 0
        days[own] = repack(Packing(plan.costs[own, :-1], hours[own], numbers, stops, free), days[own], usual)


def ease(jobs: list[Job], wishes: dict[Job, int], book: Book, until: int) -> list[tuple[Job, int]]:
    """Days near their `wishes` on which these one-day jobs, which are out of the book, fit together."""
    if not jobs:
        return []
    plan = _Plan(jobs, [wishes.get(job, book.days) for job in jobs], book, until)
    usual = np.median([(job.series.stop_cost + job.cost(job.target + 7)) / job.series.hours for job in jobs]) + 1e-9
    charges, least, best = np.full(plan.free.shape, usual / 64), np.inf, plan.days
    for _ in range(_SHAKES):
        for raises in range(_RAISES):
            plan.sweep(charges, raises % _WHOLE_SWEEP_EVERY == 0)
            if not (over := plan.free < 0).any():
                break
            charges[over] *= _GROWTH
        for _ in range(2):
            plan.sweep(np.full_like(charges, 1e100), everyone=True)
        if (total := plan.total()) < least:
            least, best = total, plan.days.copy()
        if not raises:
            break
        charges = np.minimum(charges, usual / 8)
    _repack_crews(plan, best, book, float(usual))
    return [(job, day) for job, day in zip(jobs, best.tolist(), strict=True) if day < book.days]
