import io
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy

from pipeline.errors import InputError, TemporaryError
from pipeline.operation.server import free_port
from pipeline.records.database import run_query

PASSWORD = "s3cret-Pa55"
SOURCE = '[[events]]\nurl_env = "CMMS_URL"\nquery = "{}"\n'
QUERY = "select * from orders where kind not like '%x:y%'"


@pytest.fixture(scope="module")
def postgres():
    """The port of a real PostgreSQL on loopback."""
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None) or shutil.which("initdb")
    if not initdb:
        assert not os.environ.get("CI"), "CI must install PostgreSQL"
        pytest.skip("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory() as folder:
        user, port = "postgres" if os.geteuid() == 0 else None, free_port()  # it refuses to run as root
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            subprocess.run(
                [Path(initdb).with_name(program), "-D", "data", *arguments],
                user=user,
                cwd=folder,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        call("initdb", "-U", "planner", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        call("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield port
        call("pg_ctl", "-m", "immediate", "stop")


def url(port, password=PASSWORD):
    return f"postgresql+psycopg://planner:{password}@127.0.0.1:{port}/postgres"


def orders(example):
    table = pd.read_csv(example.path / "events.csv", dtype={"asset": str})
    return table.assign(date=pd.to_datetime(table.date, errors="coerce"))


@pytest.mark.xdist_group("postgres")
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_query_gives_the_same_plan_as_the_file_and_no_password_is_kept(
    belts, pmplan, monkeypatch, request, tmp_path, database
):
    pmplan("run", belts, "--direct", "--out", tmp_path / "file")
    address = f"sqlite:///{tmp_path / 'cmms.db'}" if database == "sqlite" else url(request.getfixturevalue("postgres"))
    orders(belts).to_sql("orders", sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool), index=False)
    monkeypatch.setenv("CMMS_URL", address)
    belts.append("plant.toml", SOURCE.format(QUERY))
    printed = pmplan("run", belts, "--direct")
    assert belts.table("recommendations").equals(belts.table("recommendations", folder=tmp_path / "file/latest"))
    with zipfile.ZipFile(next(belts.path.glob("out/runs/*/inputs.zip"))) as archive:
        kept = [*map(archive.read, archive.namelist()), *(path.read_bytes() for path in belts.latest.glob("*.*"))]
    assert not any(PASSWORD.encode() in data for data in [*kept, "".join(printed).encode()])


@pytest.mark.xdist_group("postgres")
@pytest.mark.parametrize(("fault", "code"), [("password", 2), ("query", 2), ("down", 1), ("url", 2)])
def test_faults_say_which_kind_they_are_and_hide_the_password(plant, pmplan, monkeypatch, postgres, fault, code):
    addresses = {
        "password": url(postgres, PASSWORD + "x"),
        "query": url(postgres),
        "down": url(free_port()),
        "url": f"planner:{PASSWORD}",
    }
    monkeypatch.setenv("CMMS_URL", addresses[fault])
    message = pmplan("check", plant.write(SOURCE.format("select * from nowhere")), expect=code).err
    assert "CMMS_URL" in message and PASSWORD not in message


@pytest.fixture
def cmms(request, monkeypatch, tmp_path):
    """An open connection to the database that CMMS_URL names, which has a table `jobs` of one row."""
    lite = request.param == "sqlite"
    address = f"sqlite:///{tmp_path / 'cmms.db'}" if lite else url(request.getfixturevalue("postgres"))
    monkeypatch.setenv("CMMS_URL", address)
    monkeypatch.chdir(tmp_path)
    with sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT").connect() as db:
        db.exec_driver_sql("create table jobs as select 1 as asset")
        yield db
        db.exec_driver_sql("drop table jobs")


def on(*databases):
    def mark(test):
        return pytest.mark.xdist_group("postgres")(pytest.mark.parametrize("cmms", databases, indirect=True)(test))

    return mark


def rows(query, timeout=30):
    return pd.read_parquet(io.BytesIO(run_query("orders", "CMMS_URL", query, timeout))).to_numpy().tolist()


@on("sqlite", "postgres")
def test_a_query_cannot_change_the_database(cmms, plant, pmplan, tmp_path):
    for query in (
        "delete from jobs returning *",
        "with one as (select 1) delete from jobs returning *",
        "with gone as (delete from jobs returning *) select * from gone",
        "with one as (select 1) update jobs set asset = 2 returning *",
        "select 1; commit; delete from jobs; commit",
        "drop table jobs",
        "vacuum into 'copy.db'",
        "pragma user_version = 7",
    ):
        assert "CMMS_URL" in pmplan("check", plant.write(SOURCE.format(query)), expect=2).err
        assert cmms.exec_driver_sql("select * from jobs").all() == [(1,)], query
    assert not (tmp_path / "copy.db").exists()


@on("postgres")
def test_a_select_cannot_make_a_change_that_a_rollback_would_leave(cmms):
    cmms.exec_driver_sql("create sequence order_numbers")
    with pytest.raises(InputError, match="read-only"):
        rows("select nextval('order_numbers')")
    assert cmms.exec_driver_sql("select nextval('order_numbers')").scalar() == 1


@on("sqlite", "postgres")
def test_words_in_texts_names_and_comments_are_no_writes(cmms):
    query = """-- don't delete; ever
        with own as (select asset as "update;", 'drop; it''s' as text from jobs) /* ; */ select * from own;"""
    assert rows(query) == [["1", "drop; it's"]]


def test_sqlite_makes_no_file(monkeypatch, tmp_path):
    for address in ("sqlite:///{}", "sqlite:///{}?timeout=9", "sqlite:///file:{}?uri=true"):
        monkeypatch.setenv("CMMS_URL", address.format(tmp_path / "typo.db"))
        with pytest.raises(InputError):
            rows("select 1")
    assert not list(tmp_path.iterdir())


@on("sqlite")
def test_other_databases_have_their_queries_checked_for_writes(cmms, monkeypatch):
    monkeypatch.setattr(type(cmms.dialect), "name", "other")
    assert rows("select asset as last_update, 'delete' as [drop] from jobs -- commit") == [["1", "delete"]]
    for query in ("with one as (select 1) DELETE from jobs returning *", "select * into copy from jobs"):
        with pytest.raises(InputError, match="may only read"):
            rows(query)
    assert cmms.exec_driver_sql("select * from jobs").all() == [(1,)]


@on("sqlite", "postgres")
def test_an_endless_query_is_stopped_in_the_database_too(cmms):
    with pytest.raises(TemporaryError, match="query_timeout"):
        rows("with recursive n(i) as (select asset from jobs union all select i from n) select max(i) from n", 0.3)
    cmms.exec_driver_sql("alter table jobs add column note text")  # a query that still ran would hold its lock


def test_a_server_that_never_answers_is_given_up(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("CMMS_URL", url(silent.getsockname()[1]))
        with pytest.raises(TemporaryError, match="query_timeout"):
            rows("select 1", 0.1)


@on("sqlite", "postgres")
def test_a_lock_may_pass(cmms, monkeypatch):
    lite = cmms.dialect.name == "sqlite"
    monkeypatch.setenv("CMMS_URL", os.environ["CMMS_URL"] + ("?timeout=0.05" if lite else "?options=-clock_timeout=50"))
    cmms.exec_driver_sql("begin exclusive" if lite else "begin; lock table jobs")
    with pytest.raises(TemporaryError, match="is locked|lock timeout"):
        rows("select * from jobs")
    cmms.exec_driver_sql("rollback")
    assert rows("select * from jobs") == [["1"]]


@on("sqlite")
@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("ORA-01017: invalid username/password; logon denied", InputError),
        ("ORA-28000: The account is locked.", InputError),
        ("(1045, \"Access denied for user 'me'@'pc' (using password: YES)\")", InputError),
        ("('28000', \"[SQL Server]Login failed for user 'me'. (18456)\")", InputError),
        ("FATAL: Passwort-Authentifizierung für Benutzer »me« fehlgeschlagen", InputError),
        ("host ::1: Connection refused; host 127.0.0.1: FATAL: password authentication failed", InputError),
        ("ORA-12541: TNS:no listener", TemporaryError),
        ("ORA-01034: ORACLE not available ORA-27101: shared memory realm does not exist", TemporaryError),
        ("(2003, \"Can't connect to MySQL server on 'db'\")", TemporaryError),
        ("('HYT00', '[ODBC Driver 18 for SQL Server]Login timeout expired')", TemporaryError),
        ("FATAL: the database system is starting up", TemporaryError),
    ],
)
def test_outages_may_pass_and_refused_logins_never_do(cmms, monkeypatch, words, kind):
    def connect(*arguments, **options):
        raise sqlite3.OperationalError(words)

    monkeypatch.setattr(sqlite3.dbapi2, "connect", connect)
    with pytest.raises(kind, match="cannot connect"):
        rows("select 1")
