"""A SQL query as a source. It only reads, and ends in time. Its result is kept as Parquet, and read like any file."""

import os
import re
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import InputError, TemporaryError
from pipeline.records.cells import cell_text
from pipeline.records.sizes import MOST_ROWS, too_many_rows

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, Engine

_GRACE_SECONDS = 1.0  # for the database to stop the query itself, before pmplan stops waiting
_NOT_CODE = re.compile(
    r"""--[^\n]*|/\*.*?\*/|\bE'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]'"]*\]|(?<!\w)(\$\w*\$).*?\1""",
    re.DOTALL | re.IGNORECASE,
)
_ONE_SELECT = re.compile(r"[\s(;]*(select|with|values|table)\b[^;]*(;[\s;]*)?", re.IGNORECASE)
_WRITES = re.compile(  # MySQL also has functions called insert and truncate
    r"(?<![\w.@#$])((insert|truncate)(?!\s*\()|update|delete|merge|into|create|alter|drop|rename|grant|revoke|commit)"
    r"(?![\w$#])",
    re.IGNORECASE,
)

# Drivers share no error codes, and most give none before the login, so faults are known by their text. One that is
# in neither list is not tried again: it may be a refusal in another language, and retries would lock the account.
_REFUSED = re.compile(
    r"authentication failed|access denied|login failed|logon denied|no password supplied|pg_hba\.conf"
    r"|\b(ORA-(01017|01005|01045|2800[01])|28000|28P01|SQL30082N)\b",
    re.IGNORECASE,
)
_PASSING = re.compile(
    r"connection (refused|reset|is closed|timeout)|timed out|timeout expired|unreachable|no route to host"
    r"|can't connect to|could not (connect|translate)|failed to resolve|name resolution|name or service not known"
    r"|closed the connection|lost connection|gone away|is the server running|unavailable|not currently available"
    r"|starting up|shutting down|in recovery mode|not (yet )?accepting connections|too many (clients|connections)"
    r"|connection slots|is locked|deadlock|lock (wait )?timeout|lock request time out|disk I/O error"
    r"|\b(08001|08S01|HYT0[01]|SQL30081N|SQL0911N|DPY-(4011|4024|600[015])"
    r"|ORA-(000(18|20|54|60)|010(33|34|89)|01555|0311[34]|03135|04021|12170|125(14|16|18|19|20|28|37|41|43)|30006))\b",
    re.IGNORECASE,
)
_PASSING_STATES = ("08", "40", "53", "55P03", "57")  # SQLSTATE: connection, deadlock, resources, lock, shutdown


def _check_reads(name: str, backend: str, query: str) -> None:
    """SQLite and PostgreSQL refuse any write in one select. Other databases may not, so there the words are checked."""
    code = _NOT_CODE.sub(" ", query)
    if backend in ("sqlite", "postgresql"):
        if not _ONE_SELECT.fullmatch(code.strip()):
            raise InputError(f"{name} must be one select statement: a query may only read.")
    elif found := _WRITES.search(code):
        raise InputError(f'{name} has the word "{found[0]}", and a query may only read. If it is a name, quote it.')


def _restrict(connection: "Connection", deadline: float) -> None:
    """Have the database itself refuse writes and stop the query, as far as it can."""
    import sqlalchemy as sql

    backend, execute = connection.dialect.name, connection.exec_driver_sql
    driver: Any = connection.connection.driver_connection
    milliseconds = max(ceil(1000 * (deadline - time.monotonic())), 1)
    if backend == "sqlite":
        execute("pragma query_only = on")
        driver.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
    elif backend == "postgresql":  # for this transaction alone, as a pooler passes the session on to others
        execute("set transaction read only")
        execute(f"set local statement_timeout = {milliseconds}")
    elif backend in ("mysql", "mariadb"):
        execute("start transaction read only")
        mariadb = getattr(connection.dialect, "is_mariadb", False)
        limit = f"max_statement_time = {milliseconds / 1000}" if mariadb else f"max_execution_time = {milliseconds}"
        with suppress(sql.exc.DBAPIError):  # old servers have neither
            execute(f"set session {limit}")
    elif backend == "oracle":
        execute("set transaction read only")
        with suppress(Exception):  # clients before release 18 raise their driver's own error
            driver.call_timeout = milliseconds
    elif connection.dialect.driver == "pyodbc":
        driver.timeout = ceil(milliseconds / 1000)


def _may_pass(error: Exception) -> bool:
    original = getattr(error, "orig", None) or error
    if _REFUSED.search(str(original)):
        return False
    if state := getattr(original, "sqlstate", None) or getattr(original, "pgcode", None):
        return str(state).startswith(_PASSING_STATES)
    return getattr(error, "connection_invalidated", False) or bool(_PASSING.search(str(original)))


def _cause(error: Exception, url: "URL", written: str) -> str:
    """The driver's words, without the secrets of the URL that was `written`."""
    text = " ".join(str(getattr(error, "orig", None) or error).split())
    # An unescaped @ spills part of the password into the host's name, so each piece of it is hidden too.
    credentials = written.partition("://")[2].rpartition("@")[0].partition(":")[2]
    secrets = [url.password or "", credentials, *credentials.split("@"), *map(str, url.query.values())]
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***").replace(quote(secret), "***")
    return text[:300]


def _engine(name: str, url_env: str) -> "Engine":
    try:
        import sqlalchemy as sql
    except ImportError:
        raise InputError(f"{name}: database sources need pmplan's `sql` extra.") from None
    if not os.environ.get(url_env):
        raise InputError(f"{name}: set the environment variable {url_env} to the database's URL.")
    try:
        url = sql.make_url(os.environ[url_env])
        if url.get_backend_name() == "sqlite":  # it would make a file that is missing
            if "uri" in url.query and (url.database or "").startswith("file:"):
                url = url.update_query_dict({"mode": "ro"})
            elif not Path(url.database or "").is_file():
                raise InputError(f"{name}: the SQLite file {url.database} does not exist.")
        return sql.create_engine(url, poolclass=sql.NullPool)
    except ImportError as error:
        raise InputError(f"{name}: the driver for this database is not installed ({error.name}).") from None
    except (sql.exc.ArgumentError, ValueError):
        raise InputError(
            f"{name}: {url_env} is not a URL such as postgresql+psycopg://user:password@host/db."
        ) from None


def _fetch(name: str, connection: "Connection", query: str, deadline: float) -> bytes:
    _restrict(connection, deadline)
    result = connection.execution_options(stream_results=True, no_parameters=True).exec_driver_sql(query)
    names, batches, count = list(result.keys()), [], 0
    for rows in result.partitions(50_000):
        if (count := count + len(rows)) > MOST_ROWS:
            raise too_many_rows(name)
        if time.monotonic() > deadline:
            raise TimeoutError
        batches.append(pa.record_batch([list(map(cell_text, column)) for column in zip(*rows, strict=True)], names))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_batches(batches, pa.schema([(column, pa.string()) for column in names])), sink)
    return sink.getvalue().to_pybytes()


def run_query(name: str, url_env: str, query: str, timeout: float = 600.0) -> bytes:
    """Run `query` in a transaction that is never committed. No message carries the URL or its password."""
    engine, written = _engine(name, url_env), os.environ.get(url_env, "")
    _check_reads(name, engine.dialect.name, query)
    deadline, outcome = time.monotonic() + timeout, Future[bytes]()
    too_slow = TemporaryError(f"{name} gave no result in {timeout:g} seconds. If it needs more, raise `query_timeout`.")

    def work() -> None:
        failed = f"{name}: cannot connect"
        try:
            with engine.connect() as connection:
                failed = f"{name} failed"
                data = _fetch(name, connection, query, deadline)
            outcome.set_result(data)
        except (InputError, MemoryError) as error:
            outcome.set_exception(error)
        except Exception as error:  # drivers also raise plain errors, as for an option that they do not know
            late = time.monotonic() >= deadline and not _REFUSED.search(str(getattr(error, "orig", error)))
            kind = TemporaryError if _may_pass(error) else InputError
            outcome.set_exception(too_slow if late else kind(f"{failed}: {_cause(error, engine.url, written)}"))

    # No driver's own timeout covers a server that goes silent, so the wait is on a thread that can be left behind.
    threading.Thread(target=work, daemon=True).start()
    if not wait([outcome], timeout + _GRACE_SECONDS).done:
        raise too_slow
    return outcome.result()
