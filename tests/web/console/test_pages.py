import io
import re

import pytest
from PIL import Image

from backends.outcomes import Failure
from backends.snmp import DeviceReport, Supply
from backends.snmp.conditions import describe
from gateway.jobs.model import Local, NewJob
from gateway.jobs.outcomes import TABLE, standing
from gateway.printers.description import ICON_SIZES
from gateway.spool import Condition
from tests.web.console.support import Browser

DOWN = Condition(reachable=False, message="It refused.", cure="Switch it on.")


def listed(reply):
    return re.findall(r'id="printer-(.*?)"', reply.text)


def test_each_ipp_path_has_its_page_in_any_letter_case(local):
    browser = Browser(local({"office": {}, "Lab": {}}, default_printer="Lab"))
    browser.print(name="Minutes", printer="lab")
    for path in ("/printers/LAB", "/IPP/Print/lab/", "/ipp/print"):
        assert "<h1>Lab</h1>" in browser.get(path).text
    for path in ("/printers/LAB/1", "/ipp/print/lab/1", "/JOBS/1"):
        assert "<h1><bdi>Minutes</bdi></h1>" in browser.get(path).text
    for path in ("/printers/office/1", "/printers/none", "/jobs/0", "/jobs/9999999999", "/a//b"):
        assert browser.get(path).status_code == 404


def test_500_printers_come_in_pages_with_trouble_first(local):
    site = local({f"p{n:03}": {"location": f"Floor {n // 100}"} for n in range(500)})
    site.spool.printers.set_condition("p499", DOWN)
    site.spool.printers.set_paused("p250", True)
    browser = Browser(site)
    pages = [listed(browser.get(f"/?page={number}")) for number in range(1, 11)]
    assert pages[0][:3] == ["p499", "p250", "p000"]
    assert len({name for page in pages for name in page}) == 500
    assert listed(browser.get("/?show=attention")) == ["p499"]
    assert listed(browser.get("/?q=FLOOR+p123")) == ["p123"]
    assert 'href="/?q=floor&amp;page=2"' in browser.get("/?q=floor").text
    assert listed(browser.get("/?page=-1&show=x")) == pages[0]
    beyond = browser.get("/?page=40")
    assert listed(beyond) == pages[-1]
    assert "Page 10 of 10" in beyond.text


def test_the_list_shows_a_low_supply_however_late_the_device_names_it(local):
    site = local()
    levels = [-2, 90, 80, 70, 60, 50, 40, 3]
    supplies = tuple(Supply(f"S{level}", "toner", "none", level) for level in levels)
    site.spool.printers.set_report("office", DeviceReport(supplies=supplies))
    shown = re.findall(r'"amount">(\d+)%', Browser(site).get("/").text)
    assert shown == ["90", "80", "70", "60", "3"]


@pytest.mark.parametrize(
    ("level", "low"), [(-2, False), (0, True), (10, True), (11, False), (15, False)]
)
def test_the_console_and_the_state_reasons_agree_on_when_toner_is_low(local, level, low):
    site = local()
    supplies = (Supply("Black", "toner", "none", level),)
    reasons, message = describe(None, b"", [], supplies)
    site.spool.printers.set_report("office", DeviceReport(reasons, message, supplies=supplies))
    page = Browser(site).get("/printers/office").text
    assert ('<li class="warning"><span>Black' in page) == low
    assert ("toner-" in str(site.client().printer()["printer-state-reasons"])) == low


@pytest.mark.parametrize(("level", "low"), [(5, False), (89, False), (90, True)])
def test_a_waste_container_is_marked_when_it_is_nearly_full(local, level, low):
    site = local()
    waste = Supply("Waste", "waste-toner", "none", level, receptacle=True)
    site.spool.printers.set_report("office", DeviceReport(supplies=(waste,)))
    assert ('<li class="warning"><span>Waste' in Browser(site).get("/printers/office").text) == low


def test_the_printer_s_words_and_snmp_s_are_sentences_of_their_own(local):
    site = local()
    site.spool.printers.set_condition("office", Condition(message="raw is waiting"))
    site.spool.printers.set_report("office", DeviceReport(message="Out of paper"))
    assert "raw is waiting. Out of paper.<" in Browser(site).get("/printers/office").text


def test_only_operators_see_the_cure_and_the_device(local):
    site = local()
    site.spool.printers.set_condition("office", DOWN)
    page = Browser(site).get("/printers/office").text
    assert "It refused." in page
    assert "Switch it on." not in page
    assert "lpd://" not in page
    assert listed(Browser(site).get("/?q=lpd")) == []
    page = Browser(site).sign_in("helpdesk", "operators").get("/printers/office").text
    assert "Switch it on." in page
    assert "lpd://127.0.0.1:9/raw" in page


def test_pages_ask_for_fresh_state_and_metrics_do_not(local):
    site = local()
    site.spool.signals.receive()  # Storing the printers has woken delivery.
    Browser(site).get("/metrics")
    assert site.spool.signals.receive() == set()
    Browser(site).get("/")
    assert site.spool.signals.receive() == {("asked", "office"), ("asked", "lab")}
    Browser(site).get("/")
    assert site.spool.signals.receive() == set()


def test_a_job_of_every_outcome_has_a_page_even_without_its_printer(local):
    site = local()
    for outcome in TABLE:
        job = site.spool.jobs.create(NewJob(printer="gone", user="x", title="x"), standing(outcome))
        page = Browser(site).get(f"/jobs/{job.id}").text
        assert TABLE[outcome].message in page.replace("&#39;", "'")


def test_a_transfer_shows_its_progress_and_an_unconfirmed_job_stands_out(local):
    site = local()
    browser = Browser(site)
    job = browser.print()
    site.spool.jobs.move(job, bool, standing(Local.SENDING), progress=0.42)
    assert '<progress value="0.42"' in browser.get("/printers/office").text
    assert "unconfirmed" not in browser.get("/").text
    site.spool.jobs.move(job, bool, standing(Failure.UNCONFIRMED))
    assert "1 job unconfirmed" in browser.get("/").text
    page = browser.get("/jobs?show=unconfirmed").text
    assert 'class="job unconfirmed"' in page
    assert f"/console/jobs/{job}/reprint" in page


def test_a_long_queue_comes_in_pages(local):
    site = local()
    ids = [site.client().print() for _ in range(25)]
    pages = [Browser(site).get(f"/printers/office?queue={number}").text for number in (1, 2)]
    assert [int(n) for page in pages for n in re.findall(r'id="queue-job-(\d+)"', page)] == ids


@pytest.mark.parametrize("path", ["/", "/jobs", "/printers/office", "/login", "/nothing"])
def test_pages_are_not_cached_framed_or_open_to_inline_script(local, path):
    headers = Browser(local()).get(path).headers
    assert headers["Cache-Control"] == "no-store"
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]


def test_a_bad_host_header_is_refused(local):
    assert Browser(local()).get("/", headers={"Host": 'a"b'}).status_code == 400


def test_the_advertised_icons_are_open_to_all(local):
    site = local(auth="digest")
    for uri, size in zip(site.client().printer()["printer-icons"], ICON_SIZES, strict=True):
        reply = Browser(site).get(uri.removeprefix("http://print.example:631"))
        assert Image.open(io.BytesIO(reply.data)).size == (size, size)
        assert "Set-Cookie" not in reply.headers
