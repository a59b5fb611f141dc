"""The names of the crews' files."""

import hashlib
import re
from collections.abc import Iterable

import pandas as pd

from pipeline.planning.calendar.memory import TABLES, table

_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # on Windows


def file_stem(crew: str, marked: bool = False) -> str:
    """A name that is safe on any system. Unless it is the crew's own name, a code sets it apart from others."""
    plain = re.sub(r"[^a-z0-9]+", "-", crew.lower()).strip("-")[:40]
    if plain == crew.lower() and not _RESERVED.fullmatch(plain) and not marked:
        return plain
    return f"{plain or 'crew'}_{hashlib.sha256(crew.encode()).hexdigest()[:6]}"


def crew_files(crews: Iterable[str], last: pd.DataFrame) -> pd.DataFrame:
    """`crew` and `file`. Calendar programs subscribe to a file, so a crew keeps the one it had, under any new name."""
    files = {crew: file for crew, file in zip(last.crew, last.file, strict=True) if crew in crews}
    for crew in sorted(set(crews) - set(files)):
        files[crew] = file_stem(crew, marked=file_stem(crew) in {*files.values(), *last.file})
    return table(TABLES["crews"], {"crew": sorted(files), "file": [files[crew] for crew in sorted(files)]})
