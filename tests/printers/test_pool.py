"""A pool's settings, and what it offers."""

import html
import re
import tomllib

import pytest

from gateway.printers import load_settings
from gateway.settings import SettingsError
from tests.cli.support import call
from tests.peers.local import NOWHERE
from tests.service.test_moving import LABEL, PDF, move
from tests.web.console.support import Browser

MEMBERS = f"""
[printers.a]
uri = "{NOWHERE}"
language = "postscript"
allow_networks = ["192.0.2.0/24"]
[printers.b]
uri = "{NOWHERE}"
language = "postscript"
[printers.labels]
uri = "{NOWHERE}"
language = "zpl"
media = ["62x100mm"]
[printers.pool]
"""
POOL = {"uri": "", "members": ("a", "b")}


@pytest.fixture
def config(tmp_path):
    def write(keys):
        (path := tmp_path / "gateway.toml").write_text(MEMBERS + keys)
        return path

    return write


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('members = ["a", "lables"]', "no printer is named 'lables'; did you mean labels"),
        ('members = ["a", "pool"]', "pool is a pool, and cannot be a member"),
        ('members = ["a"]\n[printers.top]\nmembers = ["pool"]', "pool is a pool"),
        ('members = ["a", "A"]', "listed twice"),
        ("members = []", "uri is missing"),
        ('members = ["a b"]', "may hold only ASCII"),
        (f'members = ["a"]\nuri = "{NOWHERE}"', "a pool has no uri"),
        ('members = ["a"]\nduplex = true', "a pool has no duplex"),
        ('members = ["a"]\nstrategy = "random"', "not one of balance, failover"),
        (f'uri = "{NOWHERE}"\nstrategy = "balance"', "only a pool"),
        ('members = ["a", "labels"]', "no paper size in common"),
        ('members = ["a", "b"]\ndefaults.sides = "two-sided-long-edge"', "it takes one-sided"),
    ],
)
def test_a_mistake_in_a_pool_is_named_once(config, keys, complaint):
    with pytest.raises(SettingsError, match=complaint) as raised:
        load_settings(config(keys), environ={})
    assert len(raised.value.args) == 1


def test_check_warns_of_a_member_that_is_stricter_than_its_pool(config, tmp_path):
    arguments = ("check", "--offline", "--state-dir", tmp_path / "state", "--config")
    shown = call(*arguments, config('members = "a, B"')).stdout
    assert "pool:a,B" in shown
    assert "rules replace those of a." in shown
    closed = config('members = ["a", "b"]\nallow_networks = ["192.0.2.0/24"]')
    assert "rules replace" not in call(*arguments, closed).stdout


def test_a_pool_offers_what_all_its_members_can_do_with_its_first_members_defaults(local):
    a4, letter, a3 = "iso_a4_210x297mm", "na_letter_8.5x11in", "iso_a3_297x420mm"
    first = {"language": "postscript", "duplex": True, "media": (a3, a4, letter)}
    first["defaults"] = {"sides": "two-sided-long-edge", "number-up": "2"}
    second = {"language": "pcl5", "media": (letter, a4)}
    client = local({"pool": POOL, "a": first, "b": second}).client("pool")
    printer, job = client.printer(), client.job(client.print(PDF))
    assert (printer["media-ready"], printer["sides-supported"]) == ([a4, letter], "one-sided")
    assert "application/pdf" in printer["document-format-supported"]
    assert "application/vnd.hp-pcl" not in printer["document-format-supported"]
    assert (printer["media-default"], printer["number-up-default"]) == (a4, 2)
    assert (job["media"], job["number-up"], job.get("sides", "one-sided")) == (a4, 2, "one-sided")


def test_a_document_that_one_member_could_not_print_is_refused(local):
    site = local({"pool": POOL, "a": {"language": "zpl"}, "b": {}, "office": {"language": "zpl"}})
    client = site.client("pool")
    assert client.printer()["media-default"] == site.client("a").printer()["media-default"]
    client.print(LABEL)
    assert "b cannot print application/pdf" in client.call("print-job", PDF).message
    assert "b cannot print" in move(site.client(), site.client().print(PDF), "pool").message


def test_only_the_pools_own_access_rules_count(local):
    closed = {"allow_networks": ("192.0.2.0/24",)}
    site = local({"pool": POOL, "a": closed, "b": closed, "private": POOL | closed})
    job_id = site.client("pool").print()
    assert site.client("private").call("print-job", b"page").status == "forbidden"
    assert move(site.client("pool"), job_id, "a").status == "forbidden"


def test_a_pool_with_defaults_is_set_up_by_command_and_survives_the_consoles_form(local):
    site = local()
    env = {"IPP_GATEWAY_STATE_DIR": str(site.settings.state_dir)}

    def command(*arguments):
        done = call(*arguments, env=env)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    for name in ("a", "b"):
        command("printer", "add", name, NOWHERE)
    command("printer", "add", "pool", "members=a,B", "defaults.copies=2", "strategy=balance")
    command("printer", "set", "pool", "defaults.job-priority=7")
    operator = Browser(site).sign_in("boss", "operators")
    assert '<a href="/printers/b">b</a>' in operator.get("/printers/pool").text
    form = operator.get("/console/printers/pool/settings").text
    more = html.unescape(re.search(r"<textarea[^>]*>(.*?)</textarea>", form, re.DOTALL)[1])
    saved = operator.post("/console/printers/pool/settings", more=more, location="Hall")
    assert saved.status_code == 303, saved.text
    assert tomllib.loads(command("printer", "list", "--toml"))["printers"]["pool"] == {
        "members": ["a", "B"],
        "strategy": "balance",
        "location": "Hall",
        "defaults": {"copies": "2", "job-priority": "7"},
    }
    command("print", "-P", "pool", __file__)
    command("printer", "test", "pool")
    jobs = map(site.spool.find.job, (1, 2))
    assert [(job.ticket.copies, job.priority) for job in jobs] == [(2, 7), (1, 7)]
