"""Everything that a run reads, read once. Inputs are hashed, planned from and stored as these very bytes."""

import glob
import hashlib
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import InputError, TemporaryError
from pipeline.records import sizes
from pipeline.records.database import run_query
from pipeline.records.decoding import decode
from pipeline.settings import Settings, parse_settings
from pipeline.settings.sources import EventSource, Origin, Source

SETTINGS = "plant.toml"
REGISTERS = ("assets", "parts", "readings", "plans", "decisions")
_ENDINGS = ("csv", "xlsx", "xlsm", "xls", "ods", "parquet", "tsv", "txt")


@dataclass(frozen=True)
class InputFile:
    name: str
    data: bytes
    modified: float = 0.0


@dataclass(frozen=True)
class Snapshot:
    name: str
    files: dict[str, list[InputFile]]  # by role: settings, events.1, events.2..., unread, the REGISTERS,
    # and what is joined to any of them, as events.1.spares or parts.lookup.1

    @property
    def settings(self) -> Settings:
        return _settings(self.files["settings"])

    def hashes(self) -> dict[str, str]:
        read = (file for role, files in self.files.items() if role != "unread" for file in files)
        return {file.name: hashlib.sha256(file.data).hexdigest() for file in read}


def _settings(files: list[InputFile]) -> Settings:
    return parse_settings(decode(SETTINGS, files[0].data)[0] if files else "")


def event_sources(settings: Settings) -> list[EventSource]:
    return settings.events or [EventSource()]


def read_file(path: Path, name: str, settle: float = 0.0) -> InputFile:
    """Read a file that has not changed for `settle` seconds."""
    try:
        before = path.stat()
        if before.st_size > sizes.MOST_BYTES:
            raise InputError(f"{name} is over the limit of 1 GiB for a file. Export it in several files.")
        time.sleep(min(max(settle - (time.time() - before.st_mtime), 0), settle))
        data, after = path.read_bytes(), path.stat()
    except OSError as error:
        locked = os.name == "nt" and isinstance(error, PermissionError) and path.is_file()
        raise (TemporaryError if locked else InputError)(f"{name} cannot be read: {error.strerror}.") from None
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise TemporaryError(f"{name} is still being written. Try again when the export has finished.")
    return InputFile(name, data, after.st_mtime)


def read_settings(plant: Path) -> list[InputFile]:
    if not plant.is_dir():
        advice = f"For a raw export, start with: pmplan init {plant} --out DIR" if plant.exists() else "Check the path."
        raise InputError(f"{plant} is not a plant's folder. {advice}")
    return [read_file(plant / SETTINGS, SETTINGS)] if (plant / SETTINGS).exists() else []


def plant_settings(plant: Path) -> Settings:
    return _settings(read_settings(plant))


def _usual_files(plant: Path, stem: str) -> list[str]:
    present = {path.name.lower(): path.name for path in plant.iterdir()}
    return [present[name] for ending in _ENDINGS if (name := f"{stem}.{ending}") in present]


def _fetch(plant: Path, role: str, source: Origin, settle: float) -> list[InputFile]:
    if source.query and source.url_env:
        name = f"{role} query ({source.url_env})"
        return [InputFile(name, run_query(name, source.url_env, source.query, source.query_timeout))]
    if source.file is None:
        names = _usual_files(plant, role.partition(".")[0])
        if len(names) > 1:
            raise InputError(
                f"{plant} has both {names[0]} and {names[1]}. Remove one, or name it with `file` in {SETTINGS}."
            )
    else:
        pattern = os.path.expanduser(source.file)
        matches = (
            [pattern] if (plant / pattern).is_file() else sorted(glob.glob(pattern, root_dir=plant, recursive=True))
        )
        names = [name for name in matches if not Path(name).name.startswith("~$")]  # Excel's lock files
        if len(names) > 1 and ".lookup." in role:
            raise InputError(f'{SETTINGS}: a look-up table is one file, and "{source.file}" matches {len(names)}.')
        if not names:
            raise InputError(f'{SETTINGS}: no file matches "{source.file}" in {plant}.')
    return [read_file(plant / name, Path(name).as_posix(), settle) for name in names]


def _overlooked(plant: Path, files: dict[str, list[InputFile]]) -> list[str]:
    """The files that are named like a table that is not read from its usual file, such as part.csv."""
    read = {Path(file.name).name.lower() for own in files.values() for file in own}
    lacking = {"events", *REGISTERS} - {Path(name).stem for name in read}
    alike = "|".join(f"{table[:-1]}s?" for table in lacking) or "(?!)"
    pattern = re.compile(rf"(?:{alike})(?: ?\(\d+\))?(?:\.(?:{'|'.join(_ENDINGS)}))+")
    return sorted(
        path.name for path in plant.iterdir() if pattern.fullmatch(name := path.name.lower()) and name not in read
    )


def take_snapshot(plant: Path, settle: float = 0.0) -> Snapshot:
    files = {"settings": read_settings(plant)}
    settings = _settings(files["settings"])
    sources: dict[str, Source] = {f"events.{i + 1}": source for i, source in enumerate(event_sources(settings))}
    sources |= {role: getattr(settings, role) for role in REGISTERS}
    origins: dict[str, Origin] = dict(sources)
    for role, source in sources.items():
        origins |= {f"{role}.lookup.{i + 1}": lookup for i, lookup in enumerate(source.lookup)}
        if isinstance(source, EventSource) and source.spares:
            origins[f"{role}.spares"] = source.spares
    files |= {role: _fetch(plant, role, origin, settle) for role, origin in origins.items()}
    files["unread"] = [InputFile(name, b"") for name in _overlooked(plant, files)]  # names alone, for a warning
    return Snapshot(settings.name or plant.resolve().name, files)
