"""A SQL query as a source. Its result is kept as Parquet, and then read like any file."""

import os
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import InputError, TemporaryError
from pipeline.records.sheets import MOST_ROWS, cell_text, too_many_rows

_REFUSALS = ("authentication failed", "access denied", "login failed", "does not exist", "no password supplied")


def run_query(name: str, url_env: str, query: str, timeout: float = 600.0) -> bytes:
    """Run `query` in a transaction that is never committed. No message carries the URL or its password."""
    try:
        import sqlalchemy as sql
    except ImportError:
        raise InputError(f"{name}: database sources need pmplan's `sql` extra.") from None
    if not os.environ.get(url_env):
        raise InputError(f"{name}: set the environment variable {url_env} to the database's URL.")
    try:
        url = sql.make_url(os.environ[url_env])
        engine = sql.create_engine(url, poolclass=sql.NullPool)
    except ImportError as error:
        raise InputError(f"{name}: the driver for this database is not installed ({error.name}).") from None
    except (sql.exc.ArgumentError, ValueError):
        raise InputError(
            f"{name}: {url_env} is not a URL such as postgresql+psycopg://user:password@host/db."
        ) from None
    if url.get_backend_name() == "sqlite" and not url.query and not Path(url.database or "").is_file():
        raise InputError(f"{name}: the SQLite file {url.database} does not exist.")

    def cause(error: Exception) -> str:
        text = " ".join(str(getattr(error, "orig", None) or error).split())
        # An unescaped @ spills part of the password into the host's name, so each piece of it is hidden too.
        credentials = os.environ[url_env].partition("://")[2].rpartition("@")[0].partition(":")[2]
        secrets = [url.password or "", credentials, *credentials.split("@"), *map(str, url.query.values())]
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = text.replace(secret, "***").replace(quote(secret), "***")
        return text[:300]

    try:
        connection = engine.connect()
    except sql.exc.SQLAlchemyError as error:
        refused = any(words in cause(error).lower() for words in _REFUSALS)
        raise (InputError if refused else TemporaryError)(f"{name}: cannot connect: {cause(error)}") from None
    with connection:
        try:
            result = connection.execution_options(stream_results=True, no_parameters=True).exec_driver_sql(query)
            names, batches, count = list(result.keys()), [], 0
            for rows in result.partitions(50_000):
                if (count := count + len(rows)) > MOST_ROWS:
                    raise too_many_rows(name)
                batches.append(
                    pa.record_batch([list(map(cell_text, column)) for column in zip(*rows, strict=True)], names)
                )
        except sql.exc.SQLAlchemyError as error:
            passing = getattr(error, "connection_invalidated", False) or "is locked" in cause(error)
            raise (TemporaryError if passing else InputError)(f"{name} failed: {cause(error)}") from None
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_batches(batches, pa.schema([(column, pa.string()) for column in names])), sink)
    return sink.getvalue().to_pybytes()
