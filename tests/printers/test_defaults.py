"""A printer's `defaults`: checked, advertised, and applied at every door."""

import pytest

from gateway.ipp import Tag, attribute
from gateway.printers import load_settings
from gateway.settings import SettingsError
from gateway.settings.keys import with_keys
from tests.peers.fake_printers import SocketSink
from tests.peers.local import NOWHERE, delivery
from tests.service.test_moving import move
from tests.web.console.support import Browser

LONG = "two-sided-long-edge"
LASER = {"language": "postscript", "duplex": True}


def load(tmp_path, keys, uri=NOWHERE):
    (path := tmp_path / "gateway.toml").write_text(f'[printers.office]\nuri = "{uri}"\n{keys}')
    return load_settings(path, environ={}).printers["office"]


def test_values_may_be_of_any_toml_type(tmp_path):
    keys = 'language = "pdf"\ndefaults = {copies = 2, cpi = 16.5, wrap = false, finishings = [3]}'
    words = {"copies": "2", "cpi": "16.5", "wrap": "false", "finishings": "3"}
    printer = load(tmp_path, keys)
    assert printer.defaults == words
    changed = with_keys("office", printer, {"defaults.cpi": "", "defaults.copies": "3"})
    assert changed.defaults == {"copies": "3", "wrap": "false", "finishings": "3"}
    assert len({printer, changed}) == 2


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (f'defaults.sides = "{LONG}"', f"cannot do sides={LONG}; it takes one-sided"),
        ('defaults.side = "one-sided"', "did you mean sides"),
        ("defaults.copies = 0", "it takes 1 to 999"),
        ('defaults = "duplex"', "write each option as defaults.OPTION"),
        ("defaults.media.size = 4", "not a table"),
        ('language = "pdf"\ndefaults.page-ranges = "3-1"', "must ascend"),
        ('delivery = "direct"\ndefaults.job-hold-until = "night"', "holds no job"),
    ],
)
def test_a_default_that_cannot_work_is_a_mistake_in_the_settings(tmp_path, keys, complaint):
    with pytest.raises(SettingsError, match=f"printers.office.defaults: .*{complaint}"):
        load(tmp_path, keys)


def test_what_a_cups_queue_lacks_is_found_out_later_and_told_on_the_job(tmp_path, local):
    printer = load(tmp_path, f'defaults.sides = "{LONG}"', uri := "cups://127.0.0.1:9/office")
    site = local({"office": {"uri": uri, "defaults": printer.defaults}})
    events = site.spool.history.timeline(site.client().print())
    assert f"Ignored the default sides={LONG}" in events[-1].message


def test_defaults_are_advertised_and_a_job_gets_those_that_it_does_not_overrule(local):
    wanted = {
        "sides": LONG,
        "media": "custom_80x50mm_80x50mm",
        "copies": 2,
        "number-up": 4,
        "orientation-requested": 4,
        "job-priority": 30,
        "job-hold-until": "indefinite",
    }
    words = {name: str(value) for name, value in wanted.items()} | {"outputorder": "reverse"}
    site = local({"office": LASER | {"defaults": words}, "lab": LASER})
    client = site.client()
    printer, job = client.printer(), client.job(client.print())
    assert {name: printer[f"{name}-default"] for name in wanted} == wanted
    assert printer["media-col-default"]["media-size"]["x-dimension"] == 8000
    assert {name: job[name] for name in wanted} == wanted
    assert (job["state"], job["outputorder"]) == ("pending-held", "reverse")
    assert site.client("lab").printer()["copies-default"] == 1
    own = {"sides": "one-sided", "copies": 1, "job-hold-until": "no-hold"}
    plain = {"outputorder": "normal", "orientation-requested": 7}
    job = client.job(client.ok("create-job", job=own | plain).job["job-id"])
    assert {name: job[name] for name in own} == own
    assert (job["number-up"], job.keys() & plain.keys()) == (4, set())


def test_the_console_uses_them_but_makes_one_test_page(local):
    site = local({"office": LASER | {"defaults": {"Duplex": "DuplexNoTumble", "copies": "3"}}})
    browser = Browser(site)
    assert 'name="copies" value="3"' in browser.get("/printers/office").text
    browser.print()
    browser.post("/console/printers/office/test-page")
    tickets = [site.spool.find.job(job_id).ticket for job_id in (1, 2)]
    assert [(ticket.sides, ticket.copies) for ticket in tickets] == [(LONG, 3), (LONG, 1)]


def test_a_moved_job_takes_the_new_printers_defaults_and_keeps_what_it_asked_for(local):
    office = LASER | {"defaults": {"number-up": "2", "copies": "2"}}
    client = local({"office": office, "lab": LASER | {"defaults": {"sides": LONG}}}).client()
    plain, asking = client.print(), client.print(job={"sides": "one-sided", "number_up": 2})
    for job_id, wanted in ((plain, (LONG, None, 2)), (asking, ("one-sided", 2, 2))):
        assert move(client, job_id, "lab").message == ""
        job = client.job(job_id)
        assert (job["sides"], job.get("number-up"), job["copies"]) == wanted


def test_a_default_reaches_the_printer_and_a_layout_default_spares_its_own_language(local):
    with SocketSink() as printer:
        defaults = {"sides": LONG, "number-up": "2", "cpi": "17"}
        keys = {"uri": printer.uri(), "language": "pcl5", "duplex": True, "defaults": defaults}
        client = (site := local({"office": keys})).client()
        with delivery(site):
            client.wait(client.print(b"\x1bE\x1b&l0Oready-made\f\x1bE"), "completed")
            asked = {"number_up": attribute("number-up", Tag.INTEGER, 2)}
            client.wait(client.print(b"\x1bE\x1b&l0Oasked\f\x1bE", job=asked), "aborted")
        assert b"@PJL SET DUPLEX=ON" in printer.printed().replace(b" = ", b"=")
        assert b"ready-made" in printer.printed()
