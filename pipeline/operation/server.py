"""The Prefect server: the user's own, or one on loopback that lives exactly as long as this process.

Prefect's temporary server cannot fire schedules, prints tracebacks as it stops, and outlives a killed parent. This
one runs as a child that ends when its standard input closes, which the system does however the parent dies.
Loopback is open to every user of the machine and to every page in a browser, so the server asks for a login.
"""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from pipeline.errors import InputError, TemporaryError

HOST = "127.0.0.1"
_OWN_NAMES = (HOST, "localhost")
_LOGIN_FILE = "pmplan-login"
_START_SECONDS = 300


class Server(NamedTuple):
    url: str
    own: bool  # it was started for this process
    login_file: Path | None = None  # where the login is, if pmplan made it


def _saved_login(path: Path) -> str:
    """The login in `path`. It is made anew if there is none, or if another user could have read or written it."""
    with FileLock(path.with_suffix(".lock")):
        if path.is_file():
            status = path.stat()
            private = os.name == "nt" or (status.st_uid == os.geteuid() and not status.st_mode & 0o077)
            if private and (login := path.read_text("utf-8", errors="replace").strip()) and login.isascii():
                return login
        path.unlink(missing_ok=True)
        login = f"pmplan:{secrets.token_urlsafe(32)}"
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
            file.write(login + "\n")
        return login


def _port_lock(home: Path, port: int) -> FileLock:
    """`serve` holds this while its server runs."""
    return FileLock(home / f"pmplan-port-{port}.lock")


def _served_by_this_user(home: Path, url: str) -> bool:
    """The saved login is sent to no other server."""
    address = re.fullmatch(r"http://([\w.]+):(\d+)/api/?", url)
    if not address or address[1] not in _OWN_NAMES or not os.access(home, os.W_OK):
        return False
    try:
        with _port_lock(home, int(address[2])).acquire(timeout=0):
            return False
    except Timeout:
        return True


@contextmanager
def _connected(url: str, login: str) -> Iterator[None]:
    """Point this process and its children at one of pmplan's servers."""
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    saved = dict(os.environ)
    direct = ",".join(filter(None, [saved.get("no_proxy") or saved.get("NO_PROXY"), *_OWN_NAMES]))
    os.environ.update(PREFECT_API_URL=url, PREFECT_API_AUTH_STRING=login, no_proxy=direct)
    try:
        with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: login}):
            yield
    finally:
        os.environ.clear()
        os.environ.update(saved)


def _check_reachable() -> None:
    from prefect import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise TemporaryError(
                f"The Prefect server that your settings name does not answer ({type(error).__name__}). "
                "Start it, unset PREFECT_API_URL, or use `pmplan run --direct`."
            )
        try:
            client.hello()  # the health check needs no login
        except PrefectHTTPStatusError as refusal:
            if refusal.response.status_code == 401:
                raise InputError(
                    "The Prefect server that your settings name refuses the login. "
                    "Set PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud."
                ) from None


def _drain_clients() -> None:
    """Send what Prefect has queued while there is a server to take it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


def free_port(wanted: int = 0) -> int:
    with socket.socket() as probe:
        if os.name != "nt":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, wanted))
        except OSError:
            raise InputError(
                f"Port {wanted} is in use. Choose another with --port, or set PREFECT_API_URL to use that server."
            ) from None
        return probe.getsockname()[1]


def _healthy(url: str) -> bool:
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/health", timeout=2):
            return True
    except OSError:
        return False


@contextmanager
def prefect_server(
    say: Callable[[str], None], meanwhile: Callable[[], object], port: int | None = None
) -> Iterator[Server]:
    """If a server has to be started, call `meanwhile`. Given a `port`, it also has its web pages and its scheduler."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    home = Path(settings.home)
    if url := settings.api.url:
        known = not settings.api.auth_string and _served_by_this_user(home, url)
        with _connected(url, _saved_login(home / _LOGIN_FILE)) if known else nullcontext():
            _check_reachable()
            yield Server(url, own=False)
        return

    say("Starting Prefect on this machine (--direct runs without it)" if port is None else "Starting a Prefect server")
    chosen = settings.server.api.auth_string
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        login = chosen.get_secret_value() if chosen else _saved_login(home / _LOGIN_FILE)
    except OSError as error:
        raise InputError(
            f"Prefect's folder {home} cannot be written: {error.strerror}. Set PREFECT_HOME to one that can."
        ) from None
    log = home / "pmplan-server.log"
    url = f"http://{HOST}:{(number := free_port(port or 0))}/api"
    own = {
        "PREFECT_API_URL": url,
        "PREFECT_API_AUTH_STRING": login,
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_SERVER_UI_ENABLED": str(port is not None),
    }
    if settings.server.api.cors_allowed_origins == "*":
        own["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = ",".join(f"http://{name}:{number}" for name in _OWN_NAMES)
    if port is None:
        own |= dict.fromkeys(
            ("PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED", "PREFECT_SERVER_SERVICES_LATE_RUNS_ENABLED"), "false"
        )
    child = None
    try:
        # Two servers must not migrate the same database at once.
        with FileLock(log.with_suffix(".lock")), log.open("w") as output:
            command = [sys.executable, "-P", "-m", __name__, str(number)]
            child = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | own,
                start_new_session=True,
            )
            meanwhile()
            deadline = time.monotonic() + _START_SECONDS
            while not _healthy(url):
                if child.poll() is not None or time.monotonic() > deadline:
                    raise TemporaryError(
                        f"Prefect's server did not start: see {log}. `pmplan run --direct` works without it."
                    )
                time.sleep(0.1)
        with _connected(url, login), nullcontext() if port is None else _port_lock(home, number):
            yield Server(url, own=True, login_file=None if chosen else home / _LOGIN_FILE)
            _drain_clients()
    finally:
        if child is not None and child.stdin is not None:
            child.stdin.close()
            child.wait()


def _serve(port: int) -> None:
    def stop_with_parent() -> None:
        while os.read(0, 1):
            pass
        if started.is_set():
            server.should_exit = True
            time.sleep(4)
        os._exit(0)

    os.umask(0o077)  # its database holds the blocks' secrets
    started = threading.Event()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=stop_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(), host=HOST, port=port, log_level="warning"))
    started.set()
    server.run()
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
