"""Opening a PostgreSQL database: its schema, its refusals, its password, and the commands."""

import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gateway.settings import Settings
from gateway.spool import DatabaseAwayError, Spool, StorageError
from gateway.spool.served import recall, remember
from tests.cli import support
from tests.cli.support import call
from tests.peers.gateway import ROOT, gateway
from tests.peers.local import NOWHERE
from tests.peers.postgres import PASSWORD
from tests.spool.support import add, sql, used_folder

COLUMNS = """
    SELECT table_name::text, column_name::text FROM information_schema.columns
    WHERE table_schema = 'public' ORDER BY 1, ordinal_position
"""


def refusal(folder, url):
    with pytest.raises(StorageError) as caught:
        Spool(Settings(state_dir=folder, database=url))
    return str(caught.value)


def test_every_table_of_sqlites_is_there_with_its_columns_in_order(tmp_path, postgres, database):
    ours = sql(
        used_folder(tmp_path),
        "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
        " WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%' ORDER BY t.name, c.cid",
    )
    tables = {table for table, _ in ours}
    theirs = [row for row in postgres.sql(database, COLUMNS) if row[0] in tables]
    assert sorted(theirs, key=lambda row: row[0]) == ours


def test_gateways_that_start_at_once_make_one_schema(tmp_path, postgres):
    url = postgres.new_database(empty=True)
    with ThreadPoolExecutor(6) as threads:
        settings = [Settings(state_dir=tmp_path / str(n), database=url) for n in range(6)]
        assert len({spool.uuid for spool in threads.map(Spool, settings)}) == 1
    assert postgres.sql(url, "SELECT count(*) FROM gateway") == [(1,)]


def test_a_newer_schema_is_refused_at_the_start_and_by_a_running_gateway(
    tmp_path, postgres, database
):
    running = Spool(Settings(state_dir=tmp_path, database=database))
    postgres.sql(database, "UPDATE schema_version SET version = 99")
    assert "schema version 99, from a newer ipp-gateway" in refusal(tmp_path, database)
    for work in (running.check, lambda: add(running)):
        with pytest.raises(StorageError, match="newer ipp-gateway"):
            work()


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_is_not_utf_8_is_refused_with_the_cure(tmp_path, postgres, encoding):
    url = postgres.new_database(empty=True, options=f"ENCODING {encoding} LOCALE 'C'")
    assert f"has the encoding {encoding}" in refusal(tmp_path, url)


def test_another_programs_database_is_left_as_it_was(tmp_path, postgres):
    url = postgres.new_database(empty=True)
    postgres.sql(url, "CREATE TABLE jobs (salary INT)")
    assert "in use for something else" in refusal(tmp_path, url)
    assert postgres.sql(url, COLUMNS) == [("jobs", "salary")]


def test_a_dropped_table_fails_the_check(tmp_path, postgres, database):
    spool = Spool(Settings(state_dir=tmp_path, database=database))
    postgres.sql(database, "DROP TABLE leftovers")
    with pytest.raises(StorageError, match="damaged"):
        spool.check()


def test_a_folder_that_was_used_with_postgresql_is_not_taken_for_a_damaged_one(tmp_path, database):
    Spool(settings := Settings(state_dir=tmp_path, database=database))
    remember(settings)
    assert "database is not set now" in refusal(tmp_path, None)


def test_a_start_warns_of_an_sqlite_spool_that_was_not_migrated(
    tmp_path, postgres, database, caplog, monkeypatch
):
    # An earlier test's gateway may have set up the log in its own way.
    caplog.set_level(logging.WARNING, "gateway")
    monkeypatch.setattr(logging.getLogger("gateway"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("gateway"), "propagate", False)
    [(old,)] = sql(used_folder(tmp_path, b"page"), "SELECT uuid FROM gateway")
    for warnings in (1, 0):
        caplog.clear()
        Spool(Settings(state_dir=tmp_path, database=database)).prepare_to_serve()
        assert caplog.text.count("ipp-gateway migrate") == warnings
        postgres.sql(database, "UPDATE gateway SET uuid = %s", [old])


@pytest.mark.one_engine("it opens no spool")
def test_without_psycopg_a_sentence_says_what_to_install(tmp_path):
    program = "import sys; sys.modules['psycopg'] = None; from gateway.cli import main; main()"
    env = {"IPP_GATEWAY_DATABASE": "postgresql://127.0.0.1:9/none"}
    command = [sys.executable, "-c", program, "jobs", "--state-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.stderr.startswith("Error: The database setting needs psycopg")


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("postgresql://gateway:hunter2@{place}", "authentication failed"),
        ("postgresql://gateway@{place}?password=hunter2", "authentication failed"),
        ("postgresql://gateway@{place}?password=x&hunter2", "not a URL"),
        ("postgresql://gateway:hunter2%zz@{place}", "not a URL"),
        ("postgresql://gateway:x@hunter2@{place}", "%40"),
        ("postgresql://gateway:x/hunter2@{place}", "%2F"),
        ("postgresql://gateway:x?hunter2@{place}", "%3F"),
        ("host=127.0.0.1 password=hunter2", "expected a URL"),
    ],
)
def test_no_mistake_shows_the_password(tmp_path, database, form, words):
    url = form.format(place=database.partition("@")[2])
    env = {"IPP_GATEWAY_DATABASE": url, "IPP_GATEWAY_PRINTERS": f"office={NOWHERE}"}
    for command in (["check", "--offline"], ["jobs"]):
        done = call(*command, "--state-dir", tmp_path, env=env)
        assert done.returncode
        assert words in done.stdout + done.stderr
        assert "hunter2" not in done.stdout + done.stderr
    assert "hunter2" not in refusal(tmp_path, url) + repr(Settings(database=url))


def test_the_password_may_be_in_a_file_of_its_own(tmp_path, database):
    (passwords := tmp_path / "pgpass").write_text(f"*:*:*:gateway:{PASSWORD}\n")
    passwords.chmod(0o600)
    url = f"{database.replace(f':{PASSWORD}', '')}?passfile={passwords}"
    assert add(Spool(Settings(state_dir=tmp_path, database=url))).id == 1


@pytest.mark.spawns_delivery
def test_a_running_gateway_shows_its_password_nowhere(postgres, database):
    with gateway(settings={"database": database, "log_level": "debug"}, office=NOWHERE) as server:
        server.client().print()
        delivery = Path(f"/proc/{server.delivery_pid()}/cmdline").read_text()
        postgres.stop()
        said = server.client().call("print-job", b"page").message + server.run("jobs").stderr
        served = (server.state_dir / "served.json").read_text()
        assert "gateway:***@" in served
        assert "gateway:***@" in said
        assert PASSWORD not in delivery + said + served + server.log()
        assert recall(server.state_dir).database == database
        postgres.start()


def test_commands_work_on_the_database_from_any_folder(tmp_path, postgres):
    url, folders = postgres.new_database(empty=True), iter(range(99))

    def run(*arguments, stdin=""):
        env = {"IPP_GATEWAY_DATABASE": url, "IPP_GATEWAY_STATE_DIR": f"{tmp_path}/{next(folders)}"}
        done = call(*arguments, env=env, stdin=stdin)
        assert PASSWORD not in done.stdout + done.stderr
        return done.stdout + done.stderr

    assert "No gateway has run with the database" in run("jobs")
    assert "It is empty" in run("check", "--offline", f"lab={NOWHERE}")
    assert postgres.sql(url, COLUMNS) == []
    assert "Added" in run("printer", "add", "office", NOWHERE)
    env = {"IPP_GATEWAY_DATABASE": url, "IPP_GATEWAY_STATE_DIR": str(tmp_path)}
    added = support.run("user", "add", "ann", "--password-stdin", env=env, input="a long password")
    assert added.stdout.startswith("Added ann in postgresql://gateway:***@")
    run("token", "add", "ann")
    assert "ann" in run("token", "list")
    run("print", "--title", "Invoice", stdin="page")
    assert "Invoice" in run("jobs")
    run("cancel", 1)
    assert "Invoice" not in run("jobs")
    assert "It answers" in run("check", "--offline")
    assert "`repair` is for SQLite" in run("repair")


@pytest.mark.parametrize(
    "option",
    [
        "sslmode=requre",
        "target_session_attrs=primry",
        "port=x",
        "connect_timeout=x",
        "sslmode=require",
        "options=-cunknown%3D1",
    ],
)
def test_a_wrong_option_is_not_taken_for_an_outage(tmp_path, database, option):
    with pytest.raises(StorageError, match="Check the database setting") as caught:
        Spool(Settings(state_dir=tmp_path, database=f"{database}?{option}"))
    assert not isinstance(caught.value, DatabaseAwayError)
