"""The forms that add, change and remove printers, in a browser without scripts."""

from html.parser import HTMLParser

import pytest

from gateway.convert import installed
from gateway.settings import PrinterSettings
from gateway.setup import drivers
from gateway.setup.browsing import Announced
from tests.peers import free_port
from tests.peers.fake_printers import SocketSink
from tests.peers.local import NOWHERE
from tests.peers.snmpd import OFFICE_LASER, named, snmpd
from tests.web.console.support import Browser

ADD, ASK = "/console/add-printer", "/console/add-printer/ask"
SETTINGS = "/console/printers/new/settings"
ZEBRA = drivers.Driver("drv:///sample.drv/zebra.ppd", "Zebra", "Zebra ZPL Label Printer")


class Form(HTMLParser):
    """The fields that a browser would send for a page."""

    def __init__(self, reply):
        super().__init__()
        self.fields = {}
        self.feed(reply.text)
        del self.fields["token"]

    def handle_starttag(self, tag, attributes):
        said = dict(attributes)
        if tag == "input" and (said.get("type") != "checkbox" or "checked" in said):
            self.fields[said["name"]] = said["value"]
        elif tag == "select":
            self._select = said["name"]
        elif tag == "option" and "selected" in said:
            self.fields[self._select] = said["value"]

    def handle_data(self, data):
        if self.lasttag == "textarea":
            self.fields.setdefault("more", data)


@pytest.fixture
def operator(local, monkeypatch):
    monkeypatch.setattr(drivers, "installed", lambda: [ZEBRA])
    return Browser(local()).sign_in("helpdesk", "operators")


def stored(operator):
    found = [entry for entry in operator.site.spool.catalogue.entries() if entry.name == "new"]
    return found[0].given if found else None


def put(operator, **keys):
    operator.site.spool.catalogue.edit("new", lambda _: (PrinterSettings(**keys), ""))


def save(operator, **changed):
    return operator.post(SETTINGS, **Form(operator.get(SETTINGS)).fields | changed)


def test_saving_an_untouched_form_changes_nothing_and_a_cleared_key_takes_its_default(operator):
    keys = {"language": "zpl", "media": ("na_index-4x6_4x6in",), "duplex": True, "pjl": False}
    put(operator, uri=NOWHERE, offset_x=1.5, darkness=0, allow_networks=("127.0.0.0/8",), **keys)
    before = stored(operator)
    assert save(operator).status_code == 303
    assert stored(operator) == before
    save(operator, more="speed = 4\r\n", duplex="", media="", converter="raw")
    assert stored(operator) == PrinterSettings(uri=NOWHERE, speed=4)


def test_a_status_channel_is_proposed_chosen_refused_where_it_cannot_work_and_dropped(operator):
    with snmpd(OFFICE_LASER) as agent, SocketSink() as sink:
        proposed = operator.post(ASK, address=f"127.0.0.1:{sink.port}?snmp_port={agent.port}")
    assert Form(proposed).fields["confirm"] == "pjl"
    put(operator, uri="lpd://127.0.0.1:9/raw")
    save(operator, confirm="snmp")
    save(operator, location="Dock")
    refused = save(operator, confirm="pjl")
    assert (refused.status_code, "needs a socket:// URI" in refused.text) == (400, True)
    assert stored(operator).confirm == "snmp"
    save(operator, confirm="none")
    assert stored(operator).confirm == "none"


def test_a_driver_is_picked_kept_and_dropped(operator):
    put(operator, uri=NOWHERE, language="pcl5")
    assert save(operator, converter=f"driver:{ZEBRA.name}").status_code == 303
    assert stored(operator).language == "raw"
    path = stored(operator).ppd
    assert b"Zebra ZPL" in path.read_bytes()
    save(operator, location="Dock")
    assert (stored(operator).ppd, stored(operator).location) == (path, "Dock")
    save(operator, converter="zpl")
    assert (stored(operator).ppd, stored(operator).language) == (None, "zpl")


@pytest.mark.parametrize(
    "fields",
    [
        {"more": "ppd = FILE"},
        {"more": "driver = FILE"},
        {"more": "uri = cups://ann@127.0.0.1:9/q?password_file=FILE"},
        {"converter": "driver:FILE"},
        {"uri": "cups://ann@127.0.0.1:9/q?password_file=FILE"},
        {"uri": "cups://ann@127.0.0.1:9/q?timeout=1+PASSWORD_\tFILE=FILE"},
        {"uri": "cups://127.0.0.1:9/q?ca_file=FILE"},
    ],
    ids=str,
)
def test_a_form_can_name_no_file(operator, tmp_path, fields):
    (file := tmp_path / "secret").write_text("sesame")
    fields = {key: str(file).join(value.rsplit("FILE", 1)) for key, value in fields.items()}
    replies = [operator.post(ADD, **{"name": "new", "uri": NOWHERE} | fields)]
    assert stored(operator) is None
    put(operator, uri=NOWHERE)
    replies.append(save(operator, **fields))
    replies += [operator.post(ASK, address=fields["uri"])] if "uri" in fields else []
    for reply in replies:
        assert reply.status_code == 400
        refusals = ("cannot name a file", "a field of its own", "No installed driver")
        assert any(words in reply.text for words in refusals)
    assert stored(operator) == PrinterSettings(uri=NOWHERE)


def test_a_secret_is_kept_but_never_shown_and_never_goes_to_another_host(operator):
    uri = "cups://ann:sesame@127.0.0.1:9/q"
    pages = [operator.post(ASK, address=uri)]
    pages.append(operator.post(ADD, **Form(pages[-1]).fields | {"name": "not valid"}))
    assert operator.post(ADD, **Form(pages[-1]).fields | {"name": "new"}).status_code == 303
    pages += [operator.get(path) for path in (SETTINGS, "/printers/new", "/")]
    pages.append(save(operator, media="nonsense"))
    pages.append(save(operator, uri="cups://ann:***@127.0.0.2:9/q"))
    assert "type its secret again" in pages[-1].text
    pages.append(
        operator.post(ASK, address=f"127.0.0.1:{free_port()}?snmp=0&snmp_community=sesame")
    )
    assert not any("sesame" in page.text for page in pages)
    save(operator, location="Hall")
    assert (stored(operator).uri, stored(operator).location) == (uri, "Hall")


def test_a_mistake_shows_the_form_again_as_it_was_filled_in(operator):
    fields = {"name": "office", "uri": NOWHERE, "converter": "pcl5", "location": "<b>Hall"}
    reply = operator.post(ADD, **fields)
    assert "already a printer named office" in reply.text
    assert Form(reply).fields.items() >= fields.items()


def test_what_a_device_says_stays_text(operator):
    values = OFFICE_LASER | named('MFG:<i>;MDL:"><script>;CMD:PDF,<u>;')
    with snmpd(values) as agent, SocketSink() as sink:
        reply = operator.post(ASK, address=f"127.0.0.1:{sink.port}?snmp_port={agent.port}")
    assert not any(tag in reply.text.lower() for tag in ("<i>", "<script>", "<u>"))
    assert Form(reply).fields["name"] == "i-script"


def test_an_announced_printer_is_one_click_from_its_proposal(operator, monkeypatch):
    found = [Announced("Hall", "Acme", "", "127.0.0.1", (NOWHERE,))]
    monkeypatch.setattr("gateway.setup.browsing.browse", lambda: found)
    address = Form(operator.post(f"{ADD}/find")).fields["address"]
    assert Form(operator.post(ASK, address=address)).fields["uri"] == NOWHERE


def test_removal_first_says_what_becomes_of_the_jobs(operator):
    put(operator, uri=NOWHERE)
    job = operator.print(printer="new")
    assert (
        "kept until they are moved or cancelled"
        in operator.get("/console/printers/new/remove").text
    )
    operator.post("/console/printers/new/remove")
    assert stored(operator) is None
    assert not operator.site.spool.find.job(job).finished


def test_the_files_printers_are_read_only_and_others_see_no_settings_link(operator):
    put(operator, uri=NOWHERE)
    assert "Read-only here" in operator.get("/printers/office").text
    assert "/settings" not in operator.get("/printers/office").text
    assert SETTINGS in operator.get("/printers/new").text
    assert SETTINGS not in Browser(operator.site).get("/printers/new").text
    assert ADD not in Browser(operator.site).get("/").text


def test_a_missing_tool_and_an_ignored_option_are_told_after_saving(operator, monkeypatch):
    monkeypatch.setattr(installed, "find", lambda _: None)
    added = operator.post(ADD, name="new", uri=f"{NOWHERE}&bogus=5", converter="pcl5")
    for page in (added.location, SETTINGS):
        assert "gs is not installed" in operator.get(page).text
        assert "is unknown, and is ignored" in operator.get(page).text
    assert "not installed" not in Browser(operator.site).get(added.location).text


def test_a_change_to_a_member_that_spoils_its_pool_is_told(operator):
    for name in ("new", "other"):
        operator.post(ADD, name=name, uri=NOWHERE, converter="pcl5", media="a4")
    operator.post(ADD, name="both", more="members = new, other")
    assert "in common" not in operator.get(save(operator, location="Dock").location).text
    assert "no paper size in common" in operator.get(save(operator, media="a5").location).text
