"""Users' regular expressions, under a time limit: one that backtracks must not hang the nightly run."""

import re
import time
from collections.abc import Sequence

import regex

from pipeline.errors import InputError

# CPU seconds. An ordinary pattern takes a few microseconds for a text, so these leave it a hundredfold.
_SECONDS_FOR_ONE = 2.0
_SECONDS_FOR_EACH = 0.0005
_MOST_REPEATS = 100_000  # the engine writes out each repeat that must match, at about 250 bytes apiece


def is_pattern(keyword: str) -> bool:
    return len(keyword) > 2 and keyword[0] == keyword[-1] == "/"


def _written_out(pattern: str) -> int:
    """About how many items a pattern has once its counted repeats, as in (a{50}){50}, are written out."""
    groups, last = [0], 0
    for token in re.finditer(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\{(\d+)(?:,\d*)?\}|.", pattern, re.DOTALL):
        if token[0] == "(":
            groups.append(0)
            continue
        if token[1]:
            last *= max(int(token[1]), 1)
        else:
            last = groups.pop() if token[0] == ")" and len(groups) > 1 else 1
        groups[-1] += last
    return sum(groups)


def compiled(keyword: str) -> regex.Pattern:
    """A keyword such as /p[1-4]/, to match whole words in any case. The syntax is that of Python's `re`."""
    try:
        re.compile(keyword[1:-1])
        if _written_out(keyword) > _MOST_REPEATS:
            raise ValueError(f"the pattern {keyword} is over the limit of {_MOST_REPEATS:,} repeats")
        flags, body = re.fullmatch(r"((?:\(\?[aimsux]+\))*)(.*)", keyword[1:-1], re.DOTALL).groups()  # type: ignore[union-attr]
        return regex.compile(rf"{flags}(?<!\w)(?:{body})(?!\w)", regex.IGNORECASE | regex.VERSION0)
    except (re.error, regex.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{keyword} is not a valid pattern: {error}") from None


def found_by(keyword: str, texts: Sequence[str], rule: str = "") -> list[bool]:
    """Which texts hold the pattern. `rule` says where in plant.toml it stands."""
    pattern, found = compiled(keyword), list[bool]()
    start = time.thread_time()
    try:
        for i, text in enumerate(texts):
            found.append(pattern.search(text, timeout=_SECONDS_FOR_ONE) is not None)
            if time.thread_time() - start > _SECONDS_FOR_ONE + _SECONDS_FOR_EACH * i:
                raise TimeoutError
    except (TimeoutError, MemoryError):
        raise InputError(
            f"plant.toml: the pattern {keyword}{f' of the rule {rule}' if rule else ''} takes too long, as on the text "
            f'"{text[:80]}". A repeat inside a repeat, such as (\\w+ ?)*, is the usual cause. Simplify it.'
        ) from None
    return found
