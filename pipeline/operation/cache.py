"""What a run leaves for `fit` and `what-if`, so that they need not read and weigh the whole plant again.

It is one file, which answers only for the very inputs, dates and code that made it. If it is missing, stale or
damaged, they work it all out afresh, with the same result.
"""

import hashlib
import json
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy

from fitting.prior import Prior
from fitting.readings.vote import Poll
from pipeline.alerts import Alert
from pipeline.operation.bundling import pack, unpack
from pipeline.planning.lifetimes.readings.judging import Vote
from pipeline.records.plant import Ledger, Plant
from pipeline.records.snapshot import Snapshot

CACHE = ".cache.zip"
_KEY = "key"


@dataclass(frozen=True)
class Learned:
    """A plant, and what its parts have voted on together."""

    plant: Plant
    vote: Vote
    prior: Prior


@cache
def _code_version() -> str:
    """A hash of pmplan's own source and vocabulary, as a checkout changes without a new number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package, ending in (("fitting", "py"), ("policies", "py"), ("pipeline", "py"), ("pipeline/records", "toml")):
        for path in sorted((root / package).rglob(f"*.{ending}")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def cache_key(snapshot: Snapshot, as_of: date | None, today: date) -> str:
    files = {
        role: [(file.name, hashlib.sha256(file.data).hexdigest()) for file in own]
        for role, own in snapshot.files.items()
    }
    versions = [_code_version(), *(library.__version__ for library in (np, pd, pa, scipy))]
    return json.dumps([versions, snapshot.name, files, as_of, today], default=str)


def remember(learned: Learned, key: str, out: Path) -> None:
    """The caller holds the folder's lock. A plan that is published must not fail for want of a cache."""
    draft = out / f"{CACHE}.new"
    with suppress(OSError, pa.ArrowException):
        try:
            with zipfile.ZipFile(draft, "w") as archive:
                archive.writestr(_KEY, key)
                pack(replace(learned, plant=replace(learned.plant, settings=None)), archive)  # type: ignore[arg-type]
            draft.replace(out / CACHE)
        finally:
            draft.unlink(missing_ok=True)


def recall(snapshot: Snapshot, as_of: date | None, today: date, out: Path) -> Learned | None:
    # Every member has a checksum, so damage of any kind ends in an exception.
    with suppress(Exception), zipfile.ZipFile(out / CACHE) as archive:
        if archive.read(_KEY).decode() == cache_key(snapshot, as_of, today):
            learned = unpack(archive, (Learned, Plant, Ledger, Alert, Vote, Poll, Prior))
            return replace(learned, plant=replace(learned.plant, settings=snapshot.settings))
    return None
