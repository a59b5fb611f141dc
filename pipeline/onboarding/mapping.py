"""Choose the columns of a table of work orders. The odd numbers are rough weights, and shares of a sample."""

import numpy as np
import pandas as pd

from pipeline.onboarding.columns import DATES, Column, Finder
from pipeline.onboarding.kinds import meaning_of
from pipeline.records.texts.statuses import DONE, UNKNOWN, states
from pipeline.records.words import fold, meanings

_MOST_CODES = 200  # distinct values in a column of order types or failure modes
_FEW_CODES = 40  # likewise, where its name does not say what it is
_MOST_TEXTS = 3
_LONGEST_TEXT = 300  # letters, on average. Longer ones are pasted instructions, which name work that was not done


def _date(finder: Finder) -> None:
    """When the work happened, if the export says. Open orders have no such date, so its column may be far from full."""

    def score(own: Column) -> float:
        if own.dated < max(0.5 * own.filled, 0.2):
            return 0
        weight = 0.3 if "other_date" in own.hints else 3 if "finish" in own.hints else 1
        several = 1 if own.distinct > 1 or len(own.cells) == 1 else 0.1  # not the day of the export
        return own.dated * weight * several * (1 if own.hints & {"date", "finish"} else 0.7)

    def is_full(own: Column) -> bool:
        return own.dated > 0.6 * fullest > 0

    fullest = max((own.dated for own in finder.named(*DATES)), default=0)
    finder.by_name("date", is_full, "actual_date", "closed_date", "date")
    pieces = [own for name in ("year", "month", "day") for own in finder.named(name)[:1]]
    apart = all(own.filled > 0.5 and own.dated < 0.5 for own in pieces)
    if len(pieces) == 3 and apart:
        finder.take("date", pieces)
    if not any("finish" in own.hints and score(own) > 1.8 * fullest for own in finder.free):
        finder.by_name("date", is_full, "planned_date")
    finder.by_content("date", score)
    if len(pieces) == 2 and apart and pieces[0].is_named("year") and pieces[1].is_named("month"):
        finder.take("date", pieces)


def _named_asset(finder: Finder) -> None:
    """Of "Machine" and "Equipment", one may hold ids and the other only a sort of thing, such as "motor"."""
    named = [own for own in finder.named("asset") if own.filled > 0.5 and not own.is_amount]
    ids = [own for own in named if own.share(r"\d") > 0.8 and own.share("...") > 0.8]
    only_sorts = ids and named[0].share(r"\d") < 0.2
    asset, place = (next(iter(own), None) for own in (ids if only_sorts else named, finder.named("place")))
    # Many orders are booked on the functional location alone. Where that holds one machine, it names it as well.
    if asset and place and place.filled > asset.filled + 0.02 and place.distinct >= 0.8 * asset.distinct:
        both = (asset.cells != "") & (place.cells != "")
        if (asset.cells[both].groupby(place.cells[both]).nunique() == 1).mean() > 0.8:
            finder.take("asset", [place], guess=True)
    finder.take("asset", [asset] if asset else [])


def _could_be_asset(own: Column) -> bool:
    """Never an amount, a date, a person or words about the work."""
    if own.hints & {"person", "sort", "status", "kind"} or own.is_named("part") or own.filled < 0.4:
        return False
    return not (own.is_amount or own.dated > 0.5 or own.words > 6 or (own.words >= 1 and own.of_work > 0.3))


def _as_asset(own: Column) -> float:
    """Short codes that are mostly there, and that come again."""
    if not _could_be_asset(own):
        return 0
    if "asset" in own.hints:
        weight = 6.0 if "id" in own.hints else 4.0
    else:
        # Bare numbers are ids only if they are long and all of a length, as amounts are not.
        lengths = own.values.str.len()
        amounts = lengths.nunique() > 1 or lengths.min() < 4 or own.share("00$") > 0.5
        # A code that many orders lack is of some sort of work, as a PM plan's number is.
        repeats = 1 < own.distinct <= max(len(own.values) * 0.7, 2) and own.filled > 0.85
        if not repeats or own.words > 3.5 or "date" in own.hints or (amounts and own.share(r"[^\d\s.,-]") < 0.5):
            return 0
        weight = 0.1 if "text" in own.hints else 0.5 if "place" in own.hints else 1.0
    return weight * own.filled * (1 + own.share(r"\d")) * float(np.log(2 + own.distinct))


def _unnamed_asset(finder: Finder) -> None:
    if "asset" in finder.found:
        return
    if not any("asset" in own.hints and own.filled > 0.5 and _as_asset(own) for own in finder.free):
        finder.by_name("asset", lambda own: own.filled > 0.5 and own.distinct > 1, "place")
    # A description may be the machine's, but only if another column tells of the work.
    has_text = any(own.words >= 1.5 and own.of_work > 0.3 for own in finder.free)
    finder.by_content("asset", lambda own: _as_asset(own) if has_text or "text" not in own.hints else 0)


def _follows_asset(own: Column, finder: Finder) -> bool:
    """Whether it describes the asset, and not the work: each asset has one value."""
    asset = finder.first("asset")
    if asset is None or asset.distinct > len(asset.cells) / 2:
        return False
    return bool((own.cells.groupby(asset.cells).nunique() == 1).mean() > 0.95)


def _typed(own: Column) -> float:
    """The share of its cells that are known order types. "Belt replacement" is a text."""
    if own.distinct > _MOST_CODES or own.words > 4 or not own.filled:
        return 0
    known = sum(count for value, count in own.values.value_counts().items() if meaning_of(value))
    return float(known / len(own.cells)) if known and own.of_things < 0.5 else 0


def _is_flag(own: Column) -> bool:
    return own.distinct <= 3 and all(fold(value) in meanings("flags") for value in own.values.unique())


def _kind(finder: Finder) -> None:
    named = [own for own in finder.named("kind") if own.filled > 0.5 and own.distinct <= _MOST_CODES]

    def score(own: Column) -> float:
        if own.distinct > _FEW_CODES or own.words >= 3 or own.is_named("text", "status", "mode", "part"):
            return 0
        if named and own.is_named("activity"):
            return 0
        hinted = "kind" in own.hints
        if not hinted and (own.distinct > 12 or own.hints & {"asset", "id"}):  # such as the tags PM-01 to PM-30
            return 0
        return _typed(own) * (1 + hinted) if _typed(own) > (0.3 if hinted else 0.6) else 0

    finder.take("kind", [own for own in named if _typed(own) > 0.3][:1])
    for field in ("preventive", "corrective"):
        if "kind" not in finder.found:
            finder.by_name(field, _is_flag)
        if field in finder.found:
            return
    finder.by_content("kind", score)
    # A "type" with no known value may be of the asset, or of the thing that was worked on.
    finder.take("kind", [own for own in named if own.of_things < 0.5 and not _follows_asset(own, finder)][:1])
    activity = [own for own in finder.named("activity") if 1 < own.distinct <= _FEW_CODES and own.words < 3]
    activity = [own for own in activity if own.of_things < 0.5][:1]
    if "kind" in finder.found:
        finder.found["kind"] += [own.title for own in activity]
    finder.take("kind", [own for own in activity if _typed(own) > 0.6])


def _status(finder: Finder) -> None:
    def share(own: Column, *wanted: str) -> float:
        is_of_order = own.filled > 0.5 and own.words < 12 and "asset" not in own.hints
        return float(np.isin(states(own.values), wanted).mean()) if is_of_order else np.nan

    def score(own: Column) -> float:
        if "status" in own.hints:
            return share(own, UNKNOWN) < 0.5
        is_code = own.distinct <= 12 and own.words < 3 and not own.hints and not own.is_named("text")
        return is_code and share(own, UNKNOWN) < 0.1 and share(own, DONE) > 0.3

    finder.by_name("status", lambda own: share(own, UNKNOWN) < 0.7)
    finder.by_content("status", score)
    finder.by_name("status", lambda own: share(own, UNKNOWN) <= 1 and own.distinct <= 12 and fold(own.title) != "state")


def _part(finder: Finder) -> None:
    def is_names(own: Column) -> bool:
        """A column that hardly repeats is prose, or a store's descriptions."""
        repeats = own.distinct <= max(len(own.values) / 3, 30)
        return own.filled > 0.2 and own.share(r"[^\d\W]") > 0.5 and own.words < 4 and repeats

    # "Bearing 6205, grease" is a list of material. Where the words are not known, it can only be taken as it stands.
    finder.by_name("issued", lambda own: own.of_things > 0.3 and own.share(r"[\d,;]") > 0.2, "fitted")
    if "issued" in finder.found:
        return
    finder.by_name("part", is_names, "part", "fitted")
    finder.by_name("part", lambda own: is_names(own) and own.distinct > 2 and own.of_work < 0.1, "failed_part")


def _texts(finder: Finder) -> None:
    def score(own: Column) -> float:
        if own.words < 1 or own.dated > 0.5 or own.filled < 0.1:
            return 0
        if own.is_named("text", "part", "material"):
            rank = 3 - (own.rank("text", "part", "material") or 0) / 1000
        elif own.hints & {"person", "status", "money", "other_date"} or own.words < 1.2:
            return 0
        elif own.hints & {"asset", "place", "kind", "measure"} or "text" not in own.hints:
            rank = 1.0 if own.of_work > 0.4 else 0.1 * (own.words >= 1.5 and not own.hints)
        else:
            rank = 2.0
        of_asset = own.of_work < 0.1 and _follows_asset(own, finder)
        return rank * (0.02 if of_asset else 1) * (0.2 if own.filled < 0.3 else 1)

    def adds_to(own: Column, first: Column) -> bool:
        within = np.mean([piece in whole for piece, whole in zip(own.cells, first.cells, strict=True)]) > 0.95
        tells = score(own) > 0.3 and (own.of_work > 0.1 or own.is_named("part", "material"))
        return tells and own.values.str.len().mean() < _LONGEST_TEXT and not within

    if texts := sorted(filter(score, finder.free), key=score, reverse=True):
        first, *rest = texts
        if score(first) >= 0.1 or first.is_named("text"):
            chosen = [first, *(own for own in rest if adds_to(own, first))]
            finder.take("text", chosen[:_MOST_TEXTS], guess=not first.is_named("text", "part", "material"))


def _amounts(finder: Finder) -> None:
    def is_cost(own: Column) -> bool:
        return own.is_number and own.share("[1-9]") > 0 and own.share(":") < 0.1  # a "total" may be of hours

    def is_downtime(own: Column) -> bool:
        named = {"downtime", "measure"} <= own.hints and not own.hints & {"money", "id", "finish"}
        return named and own.is_number and own.dated < 0.5 and own.share(":") < 0.5  # not the time of day

    finder.by_name("cost", is_cost)
    costs = [own for own in finder.free if "money" in own.hints and not own.hints & {"estimate", "measure"}]
    costs = [own for own in costs if is_cost(own)]
    shares = [own for own in finder.free if own.is_named("cost_share") or (own in costs and "share" in own.hints)]
    bare = [own for own in finder.free if own.hints == {"share"} and is_cost(own)]  # "Labour" beside "Parts"
    shares += bare if len(bare) > 1 and not shares else []
    totals = [own for own in costs if own not in shares and "total" in fold(own.title).split()]
    finder.take("cost", totals[:1], guess=True)
    finder.take("cost", filter(is_cost, shares))
    varied = [own for own in costs if own.distinct > min(_FEW_CODES, len(own.values) / 4)]  # no cost centre's number
    finder.take("cost", varied[:1], guess=True)
    for field in ("downtime_hours", "meter"):
        finder.by_name(field, lambda own: own.is_number)
    finder.by_content("downtime_hours", is_downtime)


def map_orders(cells: pd.DataFrame) -> Finder:
    """`preventive` or `corrective` is a yes-or-no column that stands in for `kind`, and `issued` does for `part`."""
    finder = Finder(cells)
    _date(finder)
    finder.by_name("order", lambda own: own.distinct > 0.1 * len(own.values) and own.words < 2)
    _named_asset(finder)
    _kind(finder)
    _status(finder)
    finder.by_name("mode", lambda own: own.filled > 0.03 and 1 < own.distinct <= _MOST_CODES)
    finder.by_name("slot", lambda own: own.filled > 0.2 and own.distinct <= 60 and not _follows_asset(own, finder))
    _amounts(finder)
    _part(finder)
    _unnamed_asset(finder)
    _texts(finder)
    return finder
