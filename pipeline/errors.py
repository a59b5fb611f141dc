"""Faults that are reported as one message, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A fault in the records or the settings. Trying again cannot help. The command exits with 2."""


class TemporaryError(Exception):
    """A fault that may pass, such as a database that is down. The command exits with 1."""


class AlarmRaised(Exception):
    """The plan is published, and `--fail-on` asks that its alarms be noticed. The command exits with 3."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to `word`, or all of them if none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(word.lower(), by_lower, n=1, cutoff=0.5):
        return f'Did you mean "{by_lower[near[0]]}"?'
    return f"Choose from {listed(by_lower.values(), most=20)}."


def listed(names: Iterable[object], most: int = 5) -> str:
    """A few of `names`, and how many more there are."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
