"""Warnings as data. Programs go by the code and the severity, and never by the wording."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal, get_args

Severity = Literal["alarm", "warning", "note"]
"""An alarm needs a person today. A warning may make the plan wrong. A note says how something was read."""
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
ALERT_COLUMNS = ["code", "severity", "part", "asset", "text"]


@dataclass(frozen=True)
class Alert:
    """`parts` and `assets` are those that it concerns. Where both are given, they are pairs."""

    code: str
    text: str
    severity: Severity = "warning"
    parts: Sequence[str] = ()
    assets: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("parts", "assets"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))

    def __str__(self) -> str:
        return self.text


def by_severity(alerts: Iterable[Alert]) -> list[Alert]:
    """Alarms first, and each alert once."""
    return sorted(dict.fromkeys(alerts), key=lambda alert: SEVERITIES.index(alert.severity))


def alert_rows(alerts: Iterable[Alert]) -> list[tuple[str, ...]]:
    """The rows of warnings.csv: one for each alert, and part or asset that it concerns."""
    return [
        (alert.code, alert.severity, part, asset, alert.text)
        for alert in alerts
        for part, asset in dict.fromkeys(zip_longest(alert.parts or [""], alert.assets, fillvalue=""))
    ]
