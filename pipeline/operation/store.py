"""The output folder, in which publishing is all or nothing.

    latest/        the live plan
    runs/NUMBER-DATE/   past runs, with their inputs
    .work/         a run being written; whatever is left here is swept away by the next

A run is written in `.work`, and becomes visible only by renaming whole folders. No links are used.
"""

import ctypes
import errno
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from pipeline.errors import InputError, TemporaryError
from pipeline.operation.archive import ARCHIVE

RECORD = "run.json"
_RUN = re.compile(r"(\d{6,})-\d{4}-\d\d-\d\d")
_WAIT_FOR_LOCK = 3600  # seconds
_WAITS_FOR_READERS = (0.2, 1, 3)  # a virus scanner or an indexer lets go soon


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can: Linux and macOS, on most local disks."""
    if sys.platform == "win32":
        return False
    system, here, swap = ctypes.CDLL(None), -100, 2
    if hasattr(system, "renameat2"):
        return system.renameat2(here, bytes(one), here, bytes(other), swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(bytes(one), bytes(other), swap) == 0


def _flush(folder: Path) -> None:
    """Put the files on the disk before they are renamed into view, or a power cut could leave them empty."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def read_record(run: Path) -> dict[str, Any]:
    """A run's run.json, or nothing if it cannot be read."""
    try:
        record = json.loads((run / RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


class Store:
    def __init__(self, out: Path) -> None:
        self.out, self.latest, self.history = out, out / "latest", out / "runs"
        self._work, self._previous = out / ".work", out / ".previous"

    def runs(self) -> list[Path]:
        """Oldest first."""
        return sorted(path for path in self.history.glob("*") if _RUN.fullmatch(path.name))

    def count(self) -> int:
        """How many runs have been published, pruned ones included."""
        names = [run.name for run in self.runs()[-1:]] + [str(read_record(self.latest).get("run"))]
        return max((int(found[1]) for found in map(_RUN.fullmatch, names) if found), default=0)

    def live_runs(self) -> list[Path]:
        """Oldest first, without the look-backs."""
        return [run for run in self.runs() if read_record(run).get("live", True)]

    def _acquire(self, lock: BaseFileLock, waiting: Callable[[str], None]) -> None:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            waiting(f"Waiting for another run that is writing to {self.out}")
            lock.acquire(timeout=_WAIT_FOR_LOCK)

    @contextmanager
    def locked(self, waiting: Callable[[str], None]) -> Iterator[None]:
        """Let one run at a time in. The system drops the lock of a run that is killed."""
        with ExitStack() as held:
            try:
                self.out.mkdir(parents=True, exist_ok=True)
                self._acquire(lock := FileLock(self.out / ".lock", thread_local=False), waiting)
                held.callback(lock.release)
                self._recover()
                self._work.mkdir(exist_ok=True)  # so that a folder that cannot be written is found before the work
                held.callback(self._recover)
                foreign = self.latest.exists() and not (self.latest / RECORD).exists() and any(self.latest.iterdir())
            except Timeout:
                raise TemporaryError(f"Another run has been writing to {self.out} for over an hour.") from None
            except OSError as error:
                fault = TemporaryError if error.errno == errno.ENOSPC else InputError
                why = error.strerror or "it is not allowed"
                raise fault(f"Cannot write to {self.out}: {why}. Choose another folder with --out.") from None
            if foreign:
                raise InputError(f"{self.latest} holds files that are not a run. Move it, or choose another --out.")
            yield

    def _recover(self) -> None:
        if self._previous.exists() and not self.latest.exists():
            self._previous.rename(self.latest)
        for leftover in (self._work, self._previous):
            shutil.rmtree(leftover, ignore_errors=True)

    def _make_live(self, fresh: Path) -> None:
        if self.latest.exists() and not _exchange(fresh, self.latest):
            self.latest.rename(self._previous)  # Windows refuses this while any file inside is open
        elif self.latest.exists():
            return
        fresh.rename(self.latest)

    def publish(self, as_of: str, write: Callable[[Path, str], None], live: bool, keep: int) -> Path:
        """Have `write(folder, run id)` fill a new run, and return where it can be read."""
        run = self.history / f"{self.count() + 1:06d}-{as_of}"
        draft, fresh = self._work / "run", self._work / "latest"
        try:
            self._recover()  # this may be a second try
            draft.mkdir(parents=True)
            write(draft, run.name)
            if live:
                shutil.copytree(draft, fresh, ignore=shutil.ignore_patterns(ARCHIVE))
            _flush(self._work)
            self.history.mkdir(exist_ok=True)
            draft.rename(run)
        except OSError as error:
            raise TemporaryError(
                f"Could not write to {self.out}: {error.strerror or error}. The last plan stands."
            ) from None
        for pause in (*_WAITS_FOR_READERS, None) if live else ():
            try:
                self._make_live(fresh)
                break
            except OSError as error:
                if pause is None:
                    raise TemporaryError(
                        f"Could not replace {self.latest} ({error.strerror}). Is one of its files open, "
                        "in Excel perhaps? "
                        f"It still holds the last plan, and the new one is in {run}."
                    ) from None
                time.sleep(pause)
        self._prune(keep, live)
        return self.latest if live else run

    def _prune(self, keep: int, live: bool) -> None:
        """Live runs and look-backs are counted apart, so that neither pushes the other out."""
        lived = self.live_runs()
        for run in (lived if live else [run for run in self.runs() if run not in lived])[:-keep]:
            try:
                run.rename(self._work / run.name)  # out of sight at once, so that no half of a run is ever seen
            except OSError:
                continue  # someone has it open: a later run will remove it
