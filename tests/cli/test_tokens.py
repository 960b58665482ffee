import json
from contextlib import closing

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.identity.tokens import id_of
from gateway.settings.model import Settings
from gateway.spool import Spool


@pytest.fixture
def run(open_dir):
    def invoke(*words):
        arguments = [*words, "--state-dir", str(open_dir / "state")]
        return CliRunner().invoke(main, arguments, input="a password\n")

    invoke("user", "add", "Zoë", "--password-stdin")
    return invoke


def test_a_token_is_shown_once_then_listed_and_removed(run, open_dir):
    text = run("token", "add", "Zoë", "--label", "till 2").stdout.strip()
    with closing(Spool(Settings(state_dir=open_dir / "state"))) as spool:
        assert spool.tokens.get(id_of(text)).matches(text)
    (row,) = json.loads(run("token", "list", "--json").stdout)
    assert row == {"id": id_of(text), "user": "Zoë", "label": "till 2", "created": row["created"]}
    listing = run("token", "list").stdout
    assert listing.startswith(f"{row['id']}  Zoë")
    assert text[-64:] not in listing
    assert run("token", "remove", row["id"]).exit_code == 0
    assert "has no tokens" in run("token", "list").stderr


def test_a_leaked_token_is_removed_by_its_text_which_is_not_repeated(run):
    text = run("token", "add", "Zoë").stdout.strip()
    results = [run("token", "remove", text) for _ in range(2)]
    assert [result.exit_code for result in results] == [0, 1]
    assert not any(text[-64:] in result.output for result in results)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["bob"], "ipp-gateway user add"), (["Zoë", "--label", "a\nb"], "printable")],
)
def test_a_mistake_is_named_and_makes_no_token(run, words, cause):
    result = run("token", "add", *words)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr
    assert run("token", "list").stdout == ""
