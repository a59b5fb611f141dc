"""Name each cause, with its evidence and the setting that settles it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array
from fitting.lifetime_array import LifetimeArray
from fitting.readings.differences import LifeChanged
from fitting.readings.habits import FollowUps, IdlePm, UnbookedPm
from fitting.readings.hazards import EarlyFailures, RandomFailures
from fitting.readings.like_parts import LikeParts
from fitting.readings.restoration import PartlyRestored
from fitting.readings.verdicts import Finding, Verdict
from pipeline.alerts import Alert
from pipeline.errors import listed, plural
from pipeline.figures import rounded
from pipeline.records.dates import iso
from pipeline.settings.causes import DATE_STEPS

_NAMED = 4  # parts whose evidence one alert spells out
_SETTLE = "Under [causes], {code} = false rules this out, and true confirms it."
_CAUSES = {
    FollowUps.cause: (
        "Some failure orders seem to follow up an earlier one",
        "Each is counted with the failure that it follows. Set follow_up_days under [records] to settle it: 0 if all "
        "are failures of their own.",
    ),
    IdlePm.cause: (
        "Planned orders seem to renew nothing, as failures keep time with the last failure and not with them",
        "The advice is for real replacements, but due dates still count from these orders: give routine visits the "
        f"kind `inspection`. {_SETTLE}",
    ),
    UnbookedPm.cause: ("PM seems to be done and not always booked", f"The fit puts the missing jobs back. {_SETTLE}"),
    PartlyRestored.cause: (
        "Failures seem to be mended, and not to make the part new",
        f"So the PM on offer is an overhaul, whatever failed in between. {_SETTLE}",
    ),
    EarlyFailures.cause: (
        "Some parts fail soon after they are fitted",
        f"The advice allows for that risk in every PM. Look at the spares and the fitting. {_SETTLE}",
    ),
    RandomFailures.cause: (
        "Some failures come at random, beside those from wear",
        f"PM prevents only the second kind, and the advice allows for that. {_SETTLE}",
    ),
    "types_differ": (
        "The life differs by type of asset",
        f"Each type has its own interval in positions.csv. {_SETTLE}",
    ),
    LifeChanged.cause: ("The life changed during the log", f"The advice is for parts fitted since. {_SETTLE}"),
    LikeParts.cause: (
        "One position seems to hold several like parts, which hides any wear-out",
        "Give their `quantity` in parts.csv (1 rules this out), or tell them apart with slots.",
    ),
}


@dataclass(frozen=True)
class Named:
    """A finding about a part, with what its words need."""

    part: str
    finding: Finding
    scale: float  # of its life, in days
    types: Mapping[str, LifetimeArray]  # in days

    @classmethod
    def of(cls, part: str, finding: Finding, verdict: Verdict, type_names: Array) -> "Named":
        life = verdict.draws[-1:].single()
        types = {type_names[kind]: lives for kind, lives in verdict.types.items()}
        return cls(part, finding, float(getattr(life, "second", life).scale), types)


def _evidence(named: Named) -> str:
    reading, orders = named.finding.reading, named.finding.orders
    match reading:
        case FollowUps():
            return f"{plural(orders, 'order')} within {reading.days} days of a failure"
        case IdlePm():
            return plural(orders, "planned order")
        case UnbookedPm():
            return f"about {plural(orders, 'order')} missing"
        case PartlyRestored():
            return f"a failure takes off about {1 - reading.kept:.0%} of the age" + (
                "" if reading.whole else " since the last"
            )
        case EarlyFailures():
            return f"about {reading.share:.0%} fail after some {rounded(reading.length * named.scale, 1)} days"
        case RandomFailures():
            return f"one about every {rounded(named.scale / reading.level, 1)} days"
        case LifeChanged():
            return f"{'longer' if reading.longer else 'shorter'} since about {iso(reading.day)[:7]}"
        case LikeParts():
            return f"its {plural(orders, 'failure')} fall as those of about {reading.sockets} parts would"
    means = (f"{rounded(np.median(lives.mean()))} days on {name or 'the rest'}" for name, lives in named.types.items())
    return f"mean life {listed(means, 3)}"


def read_as(found: list[Named]) -> str:
    """A sentence for each of one part's findings."""
    return " ".join(f"{_CAUSES[named.finding.reading.cause][0]} ({_evidence(named)})." for named in found)


def cause_alerts(found: list[Named]) -> list[Alert]:
    """One for each cause, as a habit is one thing to mend however many parts show it."""
    alerts = []
    for code, (claim, remedy) in _CAUSES.items():
        own = sorted(
            (n for n in found if n.finding.reading.cause == code), key=lambda n: (-n.finding.chance, -n.finding.orders)
        )
        if own:
            shown = [f"{n.part} ({_evidence(n)}; {min(n.finding.chance, 0.99):.0%} likely)" for n in own[:_NAMED]]
            rest = f", and {plural(len(own) - _NAMED, 'more part')}" if len(own) > _NAMED else ""
            text = f"{claim}: {', '.join(shown)}{rest}. {remedy.format(code=code)}"
            alerts.append(Alert(code, text, parts=sorted(n.part for n in own)))
    return alerts


def coarse_alerts(steps: Mapping[str, float]) -> list[Alert]:
    """`steps` has the parts whose lives are short beside the step of their dates."""
    return [
        Alert(
            "coarse_dates",
            f"Dates go by the {name}, which is coarse beside the time between failures of {listed(parts)}. Each "
            "failure is taken to lie anywhere within its step, so that rounding does not pass for wear-out. "
            "date_step under [causes] states the step.",
            "note",
            parts,
        )
        for name, days in DATE_STEPS.items()
        if (parts := [part for part, step in steps.items() if step == days])
    ]
