"""`inputs.zip`: all that a run was made from, so that it can be repeated exactly."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pipeline.errors import InputError
from pipeline.operation import state
from pipeline.records.snapshot import InputFile, Snapshot

ARCHIVE = "inputs.zip"


@dataclass(frozen=True)
class Inputs:
    snapshot: Snapshot
    as_of: date | None
    today: date
    force: bool
    last: state.State | None  # the live plan when the run began
    edition: int = 0  # higher than that of any plan published before


def save(inputs: Inputs, run: Path) -> None:
    with zipfile.ZipFile(run / ARCHIVE, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        files: dict[str, list[dict[str, object]]] = {}
        for role, own in inputs.snapshot.files.items():
            files[role] = []
            for i, file in enumerate(own):
                archive.writestr(member := f"{role}/{i + 1}-{Path(file.name).name}", file.data)
                files[role].append({"name": file.name, "member": member, "modified": file.modified})
        if inputs.last:
            archive.writestr(state.STATE, inputs.last.dumps())
        asked = {"as_of": inputs.as_of, "today": inputs.today, "force": inputs.force, "edition": inputs.edition}
        manifest = {"format_version": state.FORMAT, "plant": inputs.snapshot.name, **asked, "files": files}
        archive.writestr("manifest.json", json.dumps(manifest, indent=1, default=str))


def load(run: Path) -> Inputs:
    try:
        with zipfile.ZipFile(run / ARCHIVE) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            state.check_format(manifest, run / ARCHIVE)
            files = {
                role: [InputFile(file["name"], archive.read(file["member"]), file["modified"]) for file in own]
                for role, own in manifest["files"].items()
            }
            last = state.parse(archive.read(state.STATE), run / ARCHIVE) if state.STATE in archive.namelist() else None
        as_of = date.fromisoformat(manifest["as_of"]) if manifest["as_of"] else None
        today, edition = date.fromisoformat(manifest["today"]), int(manifest.get("edition", 0))
        return Inputs(Snapshot(manifest["plant"], files), as_of, today, manifest["force"], last, edition)
    except (OSError, KeyError, ValueError, TypeError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{run / ARCHIVE} cannot be read ({error}). Name a run's folder in PLANT/out/runs.") from None
