import json
import os
from contextlib import closing

import pytest
from click.testing import CliRunner

from gateway.cli.users import user
from gateway.identity.accounts import is_password
from gateway.settings.model import Settings
from gateway.spool import Spool
from tests.peers import need_root

PASSWORD = "pässwörd 1"


@pytest.fixture
def state(open_dir):
    return open_dir / "state"


@pytest.fixture
def run(state):
    def invoke(*words, typed=f"{PASSWORD}\n"):
        return CliRunner().invoke(user, [*words, "--state-dir", str(state)], input=typed)

    return invoke


def has_password(state, password):
    with closing(Spool(Settings(state_dir=state))) as spool:
        return is_password(spool.accounts.get("ann").hashes, password.encode())


def test_an_account_is_added_listed_and_removed(run):
    assert run("add", "Zoë", "--password-stdin", "--group", "lab", "--operator").exit_code == 0
    assert run("list").stdout == "Zoë  lab, operators\n"
    assert json.loads(run("list", "--json").stdout) == [
        {"name": "Zoë", "groups": ["lab", "operators"], "operator": True}
    ]
    assert run("remove", "Zoë").exit_code == 0
    assert "has no accounts" in run("list").stderr
    again = run("remove", "Zoë")
    assert (again.exit_code, "no account named Zoë" in again.stderr) == (1, True)


def test_the_prompt_asks_twice_and_the_password_is_neither_shown_nor_stored(run, state):
    assert PASSWORD not in run("add", "ann", typed=f"{PASSWORD}\n" * 2).output
    assert has_password(state, PASSWORD)
    assert PASSWORD.encode() not in (state / "spool.db").read_bytes()


def test_a_change_keeps_the_groups_that_it_does_not_mention(run, state):
    for options, groups in [
        (["--group", "a", "--operator"], "a, operators"),
        ([], "a, operators"),
        (["--group", "b"], "b, operators"),
        (["--no-operator"], "b"),
    ]:
        run("add", "ann", "--password-stdin", *options, typed=f"password {groups}")
        assert run("list").stdout == f"ann  {groups}\n"
    assert has_password(state, "password b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_password_file_from_windows_works(run, state, encoding):
    run("add", "ann", "--password-stdin", typed=f"{PASSWORD}\r\n".encode(encoding))
    assert has_password(state, PASSWORD)


@pytest.mark.parametrize(
    ("words", "typed", "cause"),
    [
        (["a:b"], PASSWORD, "cannot hold the character :"),
        (["a\nb"], PASSWORD, "printable"),
        (["a" * 65], PASSWORD, "at most 64 bytes"),
        (["ann", "--group", "a,b"], PASSWORD, "group name cannot hold"),
        (["ann"], "", "at least 8"),
        (["ann"], "ü" * 61, "at most 120 bytes"),
        (["ann"], "two long\nlines", "one line"),
        (["ann"], PASSWORD.encode("cp1252"), "not UTF-8"),
    ],
)
def test_what_no_client_could_send_is_refused_with_the_cause(run, words, typed, cause):
    result = run("add", *words, "--password-stdin", typed=typed)
    assert result.exit_code == 1
    assert cause in result.stderr
    assert run("list").stdout == ""


def test_root_leaves_only_files_of_the_folders_owner(run, state):
    need_root("acts as another user")
    state.mkdir(mode=0o700)
    os.chown(state, 12345, 12345)
    result = run("add", "ann", "--password-stdin")
    assert result.exit_code == 0, result.exception
    assert {path.stat().st_uid for path in state.iterdir()} == {12345}
    assert os.geteuid() == 0
