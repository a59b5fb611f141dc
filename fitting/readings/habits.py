"""Habits of booking: second orders for one failure, PM orders that renew nothing, and PM with no order."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, xlogy

from fitting.arrays import Array, quietly, ranks_within
from fitting.readings.log import Log, Opening
from fitting.readings.reading import Reading

# Beta priors. A habit worth the name touches about three orders in ten, and a follow-up seldom has its own.
_FOLLOWED, _FOLLOWED_AGAIN, _MISSED = (2.5, 6), (1, 8), (2.5, 6)
_LONGEST_WINDOW = 0.25  # of the time between failures: a longer window would swallow real ones
_STRAY = 0.4  # of the usual gap between visits
_RAGGED = 0.1  # the deviation of PM dates, as a share of the interval, until the log shows its own
_LATE = 1.5  # deviations, after which an overdue PM is taken as done
# Where more orders than this are missing for each one booked, the "interval" is that of visits, at some of which the
# part is changed. Failures that are found at those visits would then pass for very sharp wear-out.
_MOST_MISSING, _UNLESS_STATED = 1.5, -1e3
_SKIPPED = 0.3  # the chance that long gaps come in whole intervals because PM was really left out


def _log_chance(hits: Array, trials: Array, prior: tuple[float, float]) -> Array:
    return betaln(prior[0] + hits, prior[1] + trials - hits) - betaln(*prior)


@dataclass(frozen=True)
class FollowUps(Reading):
    """Some failures get a further order within `days`. Those days then say nothing of the life."""

    cause = "follow_up_orders"
    edits = True
    days: int

    def _after_failure(self, log: Log) -> Array:
        return (log.rows.opening == Opening.FAILURE) | (log.rows.opening == Opening.REPAIR)

    def follows(self, log: Log) -> Array:
        """The stretches that a follow-up ends."""
        rows = log.rows
        return self._after_failure(log) & rows.failed & (rows.end - rows.since <= self.days + 0.5)

    def marks(self, log: Log) -> Array:
        return np.roll(self.follows(log), 1) & ~log.rows.first

    def concerns(self, log: Log) -> Array:
        return log.total(self.follows(log))

    @quietly()
    def applies(self, log: Log) -> Array:
        found = self.concerns(log)
        return (found > 0) & (self.days < _LONGEST_WINDOW * log.watched / (log.failures - found))

    @quietly()
    def log_odds(self, log: Log) -> Array:
        rows, follows = log.rows, self.follows(log)
        again = self.marks(log)
        trials = self._after_failure(log) * np.where(follows, 1, np.clip((rows.end - rows.since) / self.days, 0, 1))
        found = log.total(follows)
        odds = (
            _log_chance(log.total(follows & ~again), log.total(trials * ~again), _FOLLOWED)
            + _log_chance(log.total(follows & again), log.total(trials * again), _FOLLOWED_AGAIN)
        ) - xlogy(found, np.maximum(self.days // log.step, 1) * log.step)
        return np.where((found > 0) & ~self.applies(log), -np.inf, odds)

    def edited(self, log: Log) -> Log:
        rows = log.rows
        start = np.where(
            self._after_failure(log), np.clip(rows.since + self.days + 0.5, rows.start, rows.end), rows.start
        )
        return log.with_columns(start=start, failures=rows.failures * ~self.follows(log))


def _around(log: Log) -> tuple[Array, Array, Array]:
    """The stretches that a planned order ends, and the time from the position's last such order and to its next."""
    own = np.flatnonzero(log.rows.planned)
    gaps = np.where(np.diff(log.rows.position[own]) == 0, np.diff(log.rows.end[own]), np.nan)
    return own, np.append(np.nan, gaps)[: len(own)], np.append(gaps, np.nan)[: len(own)]


def visit_gap(log: Log) -> Array:
    """Each part's usual time between planned orders."""
    own, before, _ = _around(log)
    gaps = np.full(len(log.rows.part), np.nan)
    gaps[own] = before
    return log.quantile(gaps, ~np.isnan(gaps))


@dataclass(frozen=True)
class IdlePm(Reading):
    """Planned orders are visits, and the part ages on through them. With `strays`, those out of step do renew."""

    cause = "pm_renews_nothing"
    edits = True
    strays: bool

    @quietly()
    def _renewing(self, log: Log) -> Array:
        """The stretches that end in a stray: an order without which its neighbours would be one usual gap apart."""
        real = np.zeros(len(log.rows.part), dtype=bool)
        if self.strays:
            own, before, after = _around(log)
            off = np.nan_to_num(np.abs((before + after) / visit_gap(log)[log.rows.part[own]] - 1), nan=1)
            real[own] = (off < _STRAY) & (off < np.roll(off, 1)) & (off <= np.roll(off, -1))
        return real

    def concerns(self, log: Log) -> Array:
        return log.total(log.rows.planned & ~self._renewing(log))

    def applies(self, log: Log) -> Array:
        return self.concerns(log) > 0

    def marks(self, log: Log) -> Array:
        return (log.rows.opening == Opening.PLANNED) & ~(np.roll(self._renewing(log), 1) & ~log.rows.first)

    def edited(self, log: Log) -> Log:
        rows, real, visit = log.rows, self._renewing(log), self.marks(log)
        opening = np.where(visit, np.where(rows.first, Opening.UNSEEN, Opening.VISIT), rows.opening)
        return log.with_columns(opening=opening, since=np.where(visit & rows.first, 0, rows.since), planned=real)


class Rhythm(NamedTuple):
    """How PM comes round. `timer` and `due` have an entry for each stretch, and the others for each part."""

    interval: Array
    ragged: Array  # the deviation of a gap, as a share of the interval
    timer: Array  # the stretch from whose opening its PM interval counts
    in_step: Array  # the log odds that its long gaps are whole numbers of intervals


@quietly()
def _rhythm_by(log: Log, timer: Array) -> tuple[Rhythm, Array]:
    """And how well it fits. The shorter gaps give the interval, as the longer ones may hold several."""
    rows = log.rows
    gap, counted = rows.end - rows.since[timer], rows.planned & (rows.opening[timer] != Opening.UNSEEN)
    guess = np.where(np.isnan(log.interval), log.quantile(gap, counted, 0.3), log.interval)
    single = counted & (np.abs(gap / guess[rows.part] - 1.05) < 0.45)
    interval = (guess + log.total(gap * single)) / (1 + log.total(single))
    turns = gap / interval[rows.part]
    whole = np.maximum(np.rint(turns), 1)
    off = np.nan_to_num((turns - whole) / np.sqrt(whole))
    ragged = np.sqrt((2 * _RAGGED**2 + log.total(off**2 * single)) / (2 + log.total(single)))
    spread = ragged[rows.part]
    fit = np.log(0.1 + 0.9 * np.exp(-((off / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi * whole)))
    fit = np.where(counted, np.nan_to_num(fit), 0)
    return Rhythm(interval, ragged, timer, log.total(fit * (whole > 1))), log.total(fit)


def rhythm(log: Log) -> Rhythm:
    """PM counts from the last renewal, or in many maintenance systems from the last PM. The log shows which."""
    rows = log.rows
    by_age, age_fit = _rhythm_by(log, rows.origin)
    by_date, date_fit = _rhythm_by(
        log, rows.latest(np.isin(rows.opening, (Opening.UNSEEN, Opening.FITTED, Opening.PLANNED)))
    )
    dated = date_fit > age_fit + 1
    pairs = zip(by_date, by_age, (dated, dated, dated[rows.part], dated), strict=True)
    return Rhythm(*(np.where(own, first, second) for first, second, own in pairs))


@dataclass(frozen=True)
class UnbookedPm(Reading):
    """PM that fell due was done, with or without an order."""

    cause = "unbooked_pm"
    edits = True

    @quietly()
    def _missing(self, log: Log) -> tuple[Array, Array, Array]:
        """For each missing order: the stretch that it falls in, its time, and the time from which it is sure."""
        rows, usual = log.rows, rhythm(log)
        interval, ragged = usual.interval[rows.part], usual.ragged[rows.part]
        zero, unseen = rows.since[usual.timer], rows.opening[usual.timer] == Opening.UNSEEN
        # Where a booked PM closes the gap, the missing ones divide it evenly.
        last = np.flatnonzero(np.diff(usual.timer, append=-1))[np.cumsum(usual.timer == np.arange(len(zero))) - 1]
        closed, gap = rows.planned[last], rows.end[last] - zero
        turns = np.where(unseen, np.ceil(gap / interval - 2 * ragged), np.rint(gap / interval))
        interval = np.where(closed & ~unseen, gap / np.maximum(turns, 1), interval)
        zero = np.where(unseen, np.where(closed, rows.end[last] - turns * interval, zero), zero)
        count = np.nan_to_num(np.where(closed, turns - 1, np.floor((rows.end - zero) / interval))).astype(int)
        done = np.nan_to_num(np.floor((rows.start - zero) / interval - 0.5)).clip(0).astype(int)
        row = np.repeat(np.arange(len(zero)), np.clip(count - done, 0, 1000))
        turn = done[row] + ranks_within(row) + 1
        time = zero[row] + turn * interval[row]
        sure = time + ~closed[row] * interval[row] * np.minimum(_LATE * ragged[row] * np.sqrt(turn), 0.5)
        inside = (time > rows.start[row]) & (sure < rows.end[row])
        return row[inside], time[inside], sure[inside]

    def concerns(self, log: Log) -> Array:
        return np.bincount(log.rows.part[self._missing(log)[0]], minlength=log.size)

    def applies(self, log: Log) -> Array:
        return (self.concerns(log) > 0) & (log.total(log.rows.planned) > 0)

    def log_odds(self, log: Log) -> Array:
        """Gaps of whole intervals are as likely if PM was skipped. Gaps of other lengths are not."""
        booked, missing = log.total(log.rows.planned), self.concerns(log)
        in_step = -np.logaddexp(np.log(_SKIPPED), np.log(1 - _SKIPPED) - rhythm(log).in_step)
        rare = _log_chance(missing, missing + booked, _MISSED) - _log_chance(missing, missing + booked, (0.3, 1))
        most = missing > _MOST_MISSING * (booked + 2)
        return np.where(booked > 0, in_step + np.minimum(rare, 0) + _UNLESS_STATED * most, 0)

    def edited(self, log: Log) -> Log:
        row, time, sure = self._missing(log)
        source = np.sort(np.concatenate([np.arange(len(log.rows.part)), row]))
        rows, added = log.rows[source], np.flatnonzero(np.diff(source, prepend=-1) == 0)
        rows.day[added] += time - rows.since[added]
        rows.opening[added], rows.since[added], rows.start[added] = Opening.PLANNED, time, sure
        rows.end[added - 1], rows.failures[added - 1], rows.planned[added - 1] = sure, 0, True
        return replace(log, rows=rows)
