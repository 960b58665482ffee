"""`migrate`, into a real PostgreSQL."""

import hashlib
import os
import random
import sqlite3
import tempfile
import tracemalloc
from contextlib import closing

import pytest

from gateway.settings import Settings
from gateway.spool import DatabaseAwayError, Spool, ownership
from tests.cli.support import call, ok, on
from tests.peers import free_port
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE, Local
from tests.peers.postgres import PASSWORD
from tests.spool.support import LARGE, add, crashed_folder, everything, spoil, sql, used_folder

AWKWARD = {
    "TEXT": "a\0b\t\\N\n'\"ü😀\ufdd0",
    "BLOB": b"\0\\\xff",
    "REAL": 0.1 + 0.2,
    "INTEGER": 2**62,
}


def migrate(state, url):
    done = call("migrate", "--state-dir", state, "--to", url)
    assert PASSWORD not in done.stdout + done.stderr
    return done


def refused(state, url, saying):
    done = migrate(state, url)
    assert (done.returncode, saying in done.stderr) == (1, True), done


def opened(tmp_path, url):
    return closing(Spool(Settings(state_dir=tmp_path / "new", database=url)))


def stored(spool, job_id):
    (document,) = spool.documents.of(job_id)
    return document.content if document.size < 2**16 else document.content.read_bytes()


@pytest.fixture
def state(tmp_path):
    return used_folder(tmp_path / "state", b"small", LARGE)


@pytest.fixture
def migration(postgres):
    from gateway.spool.postgres import migration

    return migration


def test_every_table_is_carried_value_for_value(state, database, tmp_path):
    """A table that is empty gets a row of awkward values, so a new one is tested too."""
    with closing(sqlite3.connect(state / "spool.db")) as old, old:
        names = {name for (name,) in old.execute("SELECT tbl_name FROM sqlite_master")}
        for table in (tables := names - {"sqlite_sequence", "uploads"}):
            columns = old.execute("SELECT name, type FROM pragma_table_info(?)", [table])
            row = [1 if name == "job_id" else AWKWARD[kind] for name, kind in columns]
            if not old.execute(f"SELECT * FROM {table}").fetchall():
                old.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
    assert migrate(state, database).returncode == 0
    with opened(tmp_path, database) as spool:
        for table in tables:
            query = f"SELECT * FROM {table}"
            assert set(spool._database.read(query)) == set(sql(state, query)) != set(), table


def test_the_copy_goes_on_where_the_folder_stopped(state, postgres, tmp_path):
    with closing(Spool(Settings(state_dir=state))) as old:
        ppd, uuid = old.drivers.keep("Laser", b"*PPD-Adobe"), old.uuid
        for _ in range(150):
            add(old)
    del old
    sql(state, "DELETE FROM events WHERE job_id = 152")
    sql(state, "DELETE FROM documents WHERE job_id = 152")
    sql(state, "DELETE FROM jobs WHERE id = 152")
    (state / "self-signed.pem").touch()
    done = migrate(state, url := postgres.new_database(empty=True))
    assert "jobs 151, documents 151, printers 0, drivers 1" in done.stdout
    assert "self-signed.pem is not in the database" in done.stderr
    state.rename(tmp_path / "gone")
    with opened(tmp_path, url) as spool:
        assert (spool.uuid, stored(spool, 1), stored(spool, 2)) == (uuid, b"small", LARGE)
        assert spool.drivers.locate(ppd).read_bytes() == b"*PPD-Adobe"
        assert add(spool).id == 153
    assert postgres.sql(url, "SELECT sum(jobs) FROM counts") == [(152,)]
    total = "SELECT stored_bytes - (SELECT sum(size) FROM documents) FROM gateway"
    assert postgres.sql(url, total) == [(0,)]


def test_a_crashed_folder_is_copied_with_its_log_and_not_touched(database, tmp_path, monkeypatch):
    state = crashed_folder(tmp_path / "state", b"small", LARGE)
    before = everything(state)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert "jobs 2" in migrate(state, database).stdout
    assert (everything(state), list(scratch.iterdir())) == (before, [])


def test_a_large_document_is_streamed(tmp_path, database, migration):
    data = random.Random(0).randbytes(24 * 2**20 + 1)
    state = used_folder(tmp_path / "state", data)
    tracemalloc.start()
    try:
        migration.migrate(state, database)
        assert tracemalloc.get_traced_memory()[1] < 6 * 2**20
    finally:
        tracemalloc.stop()
    with opened(tmp_path, database) as spool:
        assert hashlib.sha256(stored(spool, 1)).digest() == hashlib.sha256(data).digest()


@pytest.mark.parametrize(
    ("fault", "saying"),
    [
        ("RAISE 'no room'", "no room. Nothing was copied"),
        ("new.data = overlay(new.data PLACING 'X' FROM 9)", "reads back differently"),
        ("PERFORM pg_terminate_backend(pg_backend_pid())", "Nothing was copied"),
    ],
)
def test_a_copy_that_fails_leaves_nothing(state, postgres, database, fault, saying):
    postgres.sql(
        database,
        f"CREATE FUNCTION fault() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {fault}; RETURN new;"
        " END $$; CREATE TRIGGER f BEFORE INSERT ON chunks FOR EACH ROW EXECUTE FUNCTION fault()",
    )
    refused(state, database, saying)
    assert postgres.sql(database, "SELECT count(*) FROM jobs") == [(0,)]
    postgres.sql(database, "DROP FUNCTION fault CASCADE")
    assert migrate(state, database).returncode == 0


def test_a_value_that_the_database_changes_is_noticed(state, postgres, database):
    postgres.sql(database, "ALTER TABLE events ALTER first_at TYPE REAL")
    refused(state, database, "The table events reads back differently")


def test_a_database_with_data_is_refused(state, postgres, database, tmp_path):
    assert migrate(state, database).returncode == 0
    refused(state, database, "before. Nothing was changed")
    refused(used_folder(tmp_path / "other"), database, "has data in the table jobs")
    assert postgres.sql(database, "SELECT count(*) FROM jobs") == [(2,)]
    Local(tmp_path / "started", database=(served := postgres.new_database())).spool.close()
    refused(state, served, "before any gateway is started on it")
    refused(tmp_path / "started", database, "keeps its jobs in PostgreSQL already")


def test_no_gateway_opens_the_database_before_it_has_its_uuid(
    state, database, migration, monkeypatch, tmp_path
):
    def copy(*arguments, real=migration._copy):
        with pytest.raises(DatabaseAwayError):
            opened(tmp_path, database)
        return real(*arguments)

    monkeypatch.setattr(migration, "_copy", copy)
    assert migrate(state, database).returncode == 0


def test_a_folder_in_use_is_refused_and_its_added_printer_prints_later(database, monkeypatch):
    monkeypatch.setattr(ownership, "_GRACE_SECONDS", 0)
    with SocketSink() as sink, gateway(office=NOWHERE) as old:
        ok(old, "printer", "add", "labels", sink.uri())
        assert not old.run("user", "add", "ann", "--password-stdin", stdin="a secret").returncode
        token = ok(old, "token", "add", "ann").split()[0]
        job_id = old.client("labels").print(LARGE, job={"job_hold_until": "indefinite"})
        assert "Stop it first" in on(old, "migrate", "--to", database).stderr
        old.stop()
        assert "printers 2, drivers 0, accounts 1, tokens 1" in ok(old, "migrate", "--to", database)
        with gateway(settings={"database": database, "auth": "password"}, office=NOWHERE) as new:
            client = new.client("labels", headers={"Authorization": f"Bearer {token}"})
            client.ok("release-job", job_id=job_id)
            client.wait(job_id, "completed")
        assert [job.data for job in sink.jobs] == [LARGE]


def test_a_folder_that_changes_meanwhile_is_not_copied(
    state, postgres, database, migration, monkeypatch
):
    def chunks(path, real=migration._chunks):
        sql(state, "UPDATE jobs SET title = title || 'x'")
        return real(path)

    monkeypatch.setattr(migration, "_chunks", chunks)
    refused(state, database, "Stop it first")
    assert postgres.sql(database, "SELECT count(*) FROM jobs") == [(0,)]


def test_a_lost_document_stops_the_copy_until_its_job_has_ended(state, database):
    os.truncate(path := next(state.glob("documents/*")), 10)
    refused(state, database, "a document of job 2, has 10 bytes")
    path.unlink()
    with closing(Spool(Settings(state_dir=state))) as spool:
        assert spool.abort_if_lost()
    del spool
    done = migrate(state, database)
    assert (done.returncode, "job 2 cannot be printed again" in done.stderr) == (0, True)


def test_a_damaged_or_mistyped_folder_is_refused_by_its_own_name(state, database, tmp_path):
    refused(tmp_path / "typo", database, "No gateway has run with the state folder")
    assert not (tmp_path / "typo").exists()
    spoil(state, "events")
    refused(state, database, f"{state}/spool.db is damaged")
    (state / "spool.db").unlink()
    refused(state, database, f"{state}/spool.db is missing")


def test_no_mistake_in_the_url_shows_its_password(state, postgres, database):
    refused(state, database.replace(f":{postgres.port}", f":{free_port()}"), "Connection refused")
    refused(state, database.replace(PASSWORD, f"{PASSWORD}x"), "authentication failed")
    refused(state, database.replace(PASSWORD, f"a@{PASSWORD}"), "%40")
    refused(state, database.replace("postgresql", "mysql"), "postgresql://USER")
    refused(state, f"{database}?pasword={PASSWORD}", "not a URL that PostgreSQL can read")
    refused(state, "", "postgresql://USER")
    for arguments in ([database], ["--to", database, database]):
        done = call("migrate", "--state-dir", state, *arguments)
        assert (done.returncode, PASSWORD in done.stderr) == (2, False)
