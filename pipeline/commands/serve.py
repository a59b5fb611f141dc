"""`pmplan serve`."""

import hashlib
import re
import signal
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pipeline.commands.run import check_dask
from pipeline.console import progress, say
from pipeline.errors import InputError
from pipeline.operation.server import prefect_server
from pipeline.records.snapshot import plant_settings


def _deployment_name(plant: Path) -> str:
    """Two plants may have folders of the same name."""
    return f"{re.sub(r'[^A-Za-z0-9-]+', '-', plant.name)}-{hashlib.sha256(bytes(plant)).hexdigest()[:6]}"


def serve_plants(plants: list[Path], cron: str, timezone: str | None, port: int, dask: str | None) -> None:
    from tzlocal import get_localzone_name

    check_dask(dask)
    plants = list(dict.fromkeys(plant.resolve() for plant in plants))
    for plant in plants:
        try:
            plant_settings(plant)
        except InputError as error:
            raise InputError(f"{plant}: {error}") from None
    timezone = timezone or get_localzone_name() or "UTC"
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'"{timezone}" is not a time zone. Give one such as Europe/Berlin with --timezone.') from None

    from prefect import serve
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError:
        raise InputError(f'"{cron}" is not a cron schedule. "0 2 * * *" is every night at 02:00.') from None

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(progress, lambda: None, port) as server:
        from pipeline.flows import nightly

        deployments = [
            nightly.to_deployment(
                _deployment_name(plant),
                schedules=[schedule],
                parameters={"plant": str(plant), "timezone": timezone, "dask": dask},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            for plant in plants
        ]
        say(f'Running {", ".join(plant.name for plant in plants)} at "{cron}" ({timezone}). Stop with Ctrl-C.')
        if server.own:
            say(f"Watch the runs at {server.url.removesuffix('/api')}")
            source = f"the line in {server.login_file}" if server.login_file else "your PREFECT_SERVER_API_AUTH_STRING"
            say(f"Log in with {source}")
        serve(*deployments, limit=1 if dask is None else 4, print_starting_message=False)  # type: ignore[arg-type]
