"""A damaged state folder stops the start and keeps every byte, and `repair` cures it."""

import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from backends.outcomes import Fate
from backends.protocol import ForeignJob
from gateway.jobs.model import Phase
from gateway.jobs.outcomes import standing
from gateway.settings import Settings
from gateway.spool import Selection, Spool, StorageError, within
from tests.cli.support import call, ok, run
from tests.peers import need_root
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.spool.support import (
    LARGE,
    add,
    contents,
    crashed_folder,
    overwrite,
    spoil,
    sql,
    used_folder,
)
from tests.web.console.support import account

pytestmark = pytest.mark.one_engine("it is about SQLite's files")

DAMAGE = {
    "deleted": lambda state: (state / "spool.db").unlink(),
    "emptied": lambda state: os.truncate(state / "spool.db", 0),
    "one byte": lambda state: (state / "spool.db").write_text("\n"),
    "cut short": lambda state: os.truncate(state / "spool.db", 40_000),
    "header": lambda state: overwrite(state, 0, bytes(100)),
    "jobs": lambda state: spoil(state, "jobs"),
    "events": lambda state: spoil(state, "events"),
    "documents": lambda state: spoil(state, "documents"),
    "accounts": lambda state: spoil(state, "accounts"),
    "index": lambda state: spoil(state, "jobs_history"),
    "no table": lambda state: sql(state, "DROP TABLE tallies"),
    "no index": lambda state: sql(state, "DROP INDEX jobs_due"),
    "no trigger": lambda state: sql(state, "DROP TRIGGER job_added"),
    "no column": lambda state: sql(state, "ALTER TABLE printers DROP COLUMN notice"),
    "no uuid": lambda state: sql(state, "DELETE FROM gateway"),
    "no version": lambda state: sql(state, "PRAGMA user_version = 0"),
}


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def command(state, line):
    env = {"IPP_GATEWAY_PRINTERS": f"office={NOWHERE}", "IPP_GATEWAY_STATE_DIR": str(state)}
    env["IPP_GATEWAY_LISTEN"] = "0.0.0.0:631"  # For `export`. Nothing listens.
    return call(*line.split(), env=env, stdin="a long password")


def refused(local, state):
    before = contents(state)
    with pytest.raises(StorageError, match=r"Nothing was deleted.*ipp-gateway repair") as caught:
        local()
    assert str(state / "spool.db") in str(caught.value)
    assert contents(state) == before
    return str(caught.value)


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_stops_the_start_until_a_repair_that_keeps_documents_and_ids(local, state, damage):
    DAMAGE[damage](used_folder(state, b"small", LARGE, b"last"))
    before = contents(state)
    refused(local, state)
    checked = command(state, "check --offline")
    assert (checked.returncode, "ipp-gateway repair" in checked.stdout) == (3, True)
    assert contents(state) == before

    assert command(state, "repair").returncode == 0
    assert command(state, "check --offline").returncode == 0
    site = local()
    site.spool.documents.sweep()
    assert set(before.values()) <= {p.read_bytes() for p in state.rglob("*") if p.is_file()}
    assert {job.phase for job in site.spool.find.active(Selection())} <= {Phase.HELD}
    assert site.client().print() == 4


@pytest.mark.parametrize("damage", ["deleted", "emptied", "jobs"])
@pytest.mark.parametrize(
    "line", ["user add ann --password-stdin", "user list", "export avahi", "status", "print"]
)
def test_no_command_writes_to_a_damaged_folder(state, damage, line):
    DAMAGE[damage](used_folder(state, b"only a small document"))
    before = contents(state)
    done = command(state, line)
    assert (done.returncode, "ipp-gateway repair" in done.stderr) == (1, True)
    assert contents(state) == before


@pytest.mark.parametrize("damage", ["deleted", "emptied", "one byte"])
def test_the_log_of_a_lost_database_is_kept_even_if_nothing_else_is_left(local, state, damage):
    DAMAGE[damage](crashed_folder(state, b"small"))
    (state / "spool.lock").unlink()
    log = contents(state)["spool.db-wal"]
    assert "spool.db-wal" in refused(local, state)
    assert command(state, "repair").returncode == 0
    assert [path.read_bytes() for path in state.glob("damaged-*/spool.db-wal")] == [log]


def test_a_crashs_log_is_not_folded_into_a_damaged_database(local, state):
    [(page,)] = sql(
        used_folder(state.with_name("live")),
        "SELECT rootpage FROM sqlite_master WHERE name = 'accounts'",
    )
    overwrite(crashed_folder(state, b"small"), (page - 1) * 4096, bytes(4096))
    refused(local, state)
    assert "jobs 1" in command(state, "repair").stdout
    assert local().stored(1) == [b"small"]


def test_a_repair_keeps_the_password_of_a_waiting_pdf(local, state):
    sql(used_folder(state, b"small"), "INSERT INTO document_passwords VALUES (1, 1, x'6162')")
    spoil(state, "events")
    assert command(state, "repair").returncode == 0
    assert local().spool.documents.of(1)[0].password == b"ab"


def test_a_repair_keeps_what_is_still_to_be_removed_from_a_printer(local, state):
    sql(used_folder(state, b"small"), "INSERT INTO leftovers VALUES ('office', 'lpd://a/q', 'h')")
    spoil(state, "events")
    assert command(state, "repair").returncode == 0
    assert local().spool.leftovers.of("office") == [("lpd://a/q", "h")]


def test_a_database_whose_log_was_deleted_is_known_to_be_out_of_date(local, state):
    (crashed_folder(state, b"small", LARGE) / "spool.db-wal").unlink()
    assert "ends at job 0, but this folder has had job 2" in refused(local, state)


def test_damage_stops_the_start_while_another_process_has_the_folder_open(local, state):
    with closing(Spool(Settings(state_dir=used_folder(state, LARGE)))):
        spoil(state, "events")
        refused(local, state)
        assert "Stop it first" in command(state, "repair").stderr


@pytest.mark.parametrize("stage", ["folder", "file", "journal", "log", "tables"])
def test_a_first_start_that_was_killed_is_taken_up(local, state, stage):
    half = state.with_name("half")
    (half / "documents").mkdir(parents=True)
    (half / "spool.lock").write_bytes(bytes(16))
    with closing(sqlite3.connect(half / "spool.db", isolation_level=None)) as database:
        if stage == "folder":
            (half / "spool.db").unlink()
        elif stage == "tables":
            used_folder(half)
        elif stage != "file":
            database.executescript(
                f"PRAGMA journal_mode = {'WAL' if stage == 'log' else 'DELETE'};"
                "PRAGMA cache_size = 1; BEGIN; CREATE TABLE jobs AS SELECT zeroblob(200000)"
            )
        shutil.copytree(half, state, ignore=shutil.ignore_patterns("signals"))
    assert local().client().print() == 1


def test_a_repair_loses_only_the_jobs_on_a_bad_page(local, state):
    used_folder(state, *[b"page"] * 100)
    sql(state, "UPDATE jobs SET title = 'Here!' WHERE id = 50")
    overwrite(state, contents(state)["spool.db"].index(b"Here!") // 4096 * 4096, bytes(4096))
    assert command(state, "repair").returncode == 0
    saved = [job.id for job in local().spool.find.active(Selection())]
    assert (saved[0], saved[-1], 50 in saved, len(saved) > 60) == (1, 100, False, True)


def test_after_a_repair_jobs_print_once_released_and_accounts_and_uuid_are_the_same(state):
    with closing(Spool(Settings(state_dir=used_folder(state, b"small\n", LARGE)))) as spool:
        spool.accounts.save(account("olga"))
        uuid = spool.uuid
    del spool
    assert "is sound" in command(state, "repair").stdout
    spoil(state, "events")
    assert "jobs 2, accounts 1" in command(state, "repair").stdout
    assert sql(state, "SELECT uuid FROM gateway") == [(str(uuid),)]
    with FakeLpd() as lpd, gateway(office=lpd.uri(), settings={"state_dir": state}) as server:
        server.client().wait(server.client().print(b"new\n"), "completed")
        ok(server, "release", 1, 2)
        server.client().wait(2, "completed")
        assert lpd.printed() == b"new\nsmall\n" + LARGE


@pytest.mark.parametrize(
    ("harm", "words"), [(os.unlink, "is missing"), (lambda p: os.truncate(p, 9), "has 9 bytes")]
)
def test_a_lost_document_fails_check_and_at_the_start_ends_only_its_own_job(
    local, state, harm, words, capfd
):
    [file] = used_folder(state, LARGE, b"small").glob("documents/*")
    harm(file)
    [finding] = json.loads(command(state, "check --offline --json").stdout)["state"]
    assert finding["level"] == "failed"
    assert finding["message"].startswith(f"{file}, a document of job 1, {words}")
    site = local()
    assert f"{file} {words}" in capfd.readouterr().err
    assert [site.spool.find.job(n).phase for n in (1, 2)] == [Phase.ABORTED, Phase.QUEUED]
    assert command(state, "check --offline").returncode == 0
    file.write_bytes(LARGE)
    assert command(state, "reprint 1").returncode == 0
    assert (site.spool.find.job(1).phase, site.stored(1)) == (Phase.QUEUED, [LARGE])


def test_check_compares_each_index_with_its_table(state):
    used_folder(state, b"page")
    [(page,)] = sql(state, "SELECT rootpage FROM sqlite_master WHERE name = 'jobs_active'")
    overwrite(state, contents(state)["spool.db"].index(b"office", (page - 1) * 4096), b"0")
    assert "jobs_active" in command(state, "check --offline").stdout


def test_the_test_write_uses_up_no_serial_number_of_an_attempt(state):
    spool = Spool(Settings(state_dir=state))
    spool.check()
    assert spool.jobs.claim(add(spool).id, "there")[1] == 1


def test_an_id_that_a_power_cut_may_undo_is_not_taken_for_a_sign_of_damage(state):
    spool = Spool(Settings(state_dir=used_folder(state, b"page")))
    foreign = ForeignJob("7", "bob", "Memo", 1, Fate.WAITING)
    spool.printers.mirror("office", {foreign: standing(Fate.WAITING)})
    # A transaction that changes nothing syncs nothing, not even the one before it.
    assert spool.jobs.move(1, within(()), standing(Fate.WAITING)) is None
    cut = state.with_name("cut")
    shutil.copytree(state, cut, ignore=shutil.ignore_patterns("signals", "*-shm", "*-wal"))
    assert [job.id for job in Spool(Settings(state_dir=cut)).find.active(Selection())] == [1]


def test_a_sweep_deletes_nothing_on_the_word_of_a_damaged_database(state):
    spool = Spool(Settings(state_dir=used_folder(state, LARGE)))
    sql(state, "DELETE FROM documents")
    spoil(state, "events")
    with pytest.raises(StorageError, match="damaged"):
        spool.documents.sweep()
    assert LARGE in contents(state).values()


def test_restoring_a_backup_of_the_whole_folder_cures_damage(local, state):
    backup = state.with_name("state.tar.gz")
    subprocess.run(["tar", "-C", used_folder(state, LARGE), "-czf", backup, "."], check=True)
    spoil(used_folder(state, b"later"), "jobs")
    refused(local, state)
    subprocess.run(["find", state, "-mindepth", "1", "-delete"], check=True)
    subprocess.run(["tar", "-C", state, "-xzf", backup], check=True)
    assert local().stored(1) == [LARGE]


def test_a_new_folder_may_have_a_disk_of_its_own_for_documents(local, state):
    (state / "documents/lost+found").mkdir(parents=True)
    site = local()
    site.spool.documents.sweep()
    assert site.client().print(LARGE) == 1


def test_root_repairs_as_the_gateways_user_whoever_owns_the_folder(open_dir):
    need_root("files are given to another user")
    used_folder(open_dir, LARGE).chmod(0o777)
    (open_dir / "spool.db").unlink()
    for path in open_dir.rglob("*"):
        os.chown(path, 4321, 4321)
    assert run("repair", "--state-dir", open_dir).returncode == 0
    assert {path.stat().st_uid for path in open_dir.rglob("*")} == {4321}
