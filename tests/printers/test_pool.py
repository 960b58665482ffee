"""A pool's settings, and what it offers."""

import pytest

from gateway.printers import load_settings
from gateway.settings import SettingsError
from tests.cli.support import call
from tests.peers.local import NOWHERE
from tests.service.test_moving import LABEL, PDF, move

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
