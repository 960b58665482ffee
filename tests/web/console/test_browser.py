"""The console in Chromium, in front of real peers."""

import asyncio
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from pyipp import IPP

from gateway.settings import Settings
from gateway.spool import Spool
from tests.peers import free_port, need
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import ROOT, clean_environment, gateway
from tests.peers.local import NOWHERE
from tests.peers.lpd import lpd_daemon
from tests.peers.snmpd import snmpd
from tests.web.console.support import FAR, PASSWORD, account

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(2)>"

# A browser is slowed most by a loaded machine.
pytestmark = pytest.mark.timeout(600)
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def chromium():
    path = need("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(chromium):
    """Opens a page. A script's error, a dialog or a breach of the policy fails the test."""
    faults = []

    def open_page(port, path="/", **options):
        context = chromium.new_context(base_url=f"http://127.0.0.1:{port}", **options)
        page = contexts.enter_context(context).new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line))
        page.goto(path)
        return page

    with ExitStack() as contexts:
        yield open_page
    assert faults == []


def width_of(page):
    """Its text can be there before its style sheet."""
    page.wait_for_load_state()
    return page.evaluate("document.documentElement.scrollWidth")


def upload(page, name, data):
    file = {"name": name, "mimeType": "text/plain", "buffer": data}
    page.get_by_label("File to print").set_input_files(file)
    page.get_by_role("button", name="Print", exact=True).click()
    expect(page.locator("h1")).to_have_text(name)
    return int(re.search(r"/jobs/(\d+)", page.url)[1])


@pytest.fixture(scope="module")
def server():
    """One gateway, with a printer for each test."""
    with lpd_daemon("bsd") as daemon, snmpd() as agent, FakeLpd() as device:
        printers = {
            "office": daemon.uri(),
            "laser": device.uri(snmp="true", snmp_port=agent.port),
            "guarded": {"uri": NOWHERE, "auth": "digest"},
            "lab": NOWHERE,
        }
        with gateway(settings={"trusted_proxies": ["127.0.0.1"], "workers": 1}, **printers) as it:
            Spool(Settings(state_dir=it.state_dir)).accounts.save(account("helpdesk", "operators"))
            it.daemon = daemon
            yield it


def test_a_file_prints_then_the_printer_goes_away_and_a_job_is_cancelled(visit, server):
    page, daemon = visit(server.port), server.daemon
    page.get_by_role("link", name="office").click()
    daemon.hold()
    upload(page, "minutes.txt", b"The minutes\n")
    expect(page.locator("#job .note")).to_contain_text("printer's own queue")
    daemon.release()
    expect(page.locator(".badge")).to_have_text("Completed")
    assert daemon.printed() == b"The minutes\n"

    page.get_by_role("link", name="office").click()
    page.get_by_role("button", name="Print a test page").focus()
    daemon.stop()
    expect(page.locator("#state .note")).to_contain_text("refused the connection")
    expect(page.get_by_role("button", name="Print a test page")).to_be_focused()

    job = upload(page, SCRIPT, b"Never printed\n")
    expect(page.locator(".timeline")).to_contain_text("refused the connection")
    page.get_by_role("link", name="office").click()
    expect(page.locator("#queue .name")).to_have_text(SCRIPT)
    page.get_by_role("button", name=f"Cancel job {job}").press("Enter")
    expect(page.locator("#history .badge")).to_have_text(["Cancelled", "Completed"])
    assert server.client().job(job)["state"] == "canceled"

    page.context.set_offline(True)
    expect(page.locator("#stale")).to_be_visible()


def test_no_paper_and_low_toner_show_in_ipp_in_pyipp_and_in_the_console(visit, server):
    async def ask(uri):
        async with IPP(uri) as client:
            return await client.printer()

    attributes = server.client("laser").wait_printer("Out of paper")
    assert "media-empty-error" in attributes["printer-state-reasons"]
    assert (attributes["marker-names"], attributes["marker-levels"]) == ("Black Toner", 10)

    # Playwright's event loop has this thread.
    with ThreadPoolExecutor() as pool:
        printer = pool.submit(asyncio.run, ask(server.uri("laser"))).result()
    assert printer.state.printer_state == "stopped"
    assert "media-empty-error" in printer.state.reasons
    assert [(marker.name, marker.level) for marker in printer.markers] == [("Black Toner", 10)]

    page = visit(server.port, viewport={"width": 360, "height": 640})
    expect(page.locator("#printer-laser .badge")).to_have_text("Out of paper")
    expect(page.locator("#printer-laser .amount")).to_have_text("10%")
    page.get_by_role("link", name="laser").click()
    expect(page.locator("#supplies li")).to_have_text("Black Toner 10%")
    expect(page.locator("#state .note")).to_contain_text("LOAD TRAY 1")
    assert width_of(page) == 360
    metrics = page.request.get("/metrics").text()
    assert re.search(r'supply_level_ratio\{.*supply="Black Toner".*\} 0.1\n', metrics)


def test_an_operator_signs_in_and_works_by_keyboard_without_scripts(visit, server):
    page = visit(server.port, "/printers/guarded", java_script_enabled=False)
    page.get_by_label("User name").press_sequentially("helpdesk")
    page.keyboard.press("Tab")
    page.keyboard.type(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Pause").press("Enter")
    expect(page.locator("#state .badge")).to_have_text("Paused")
    page.get_by_role("button", name="Resume").press("Enter")
    expect(page.locator("#notice")).to_have_text("The printer was resumed.")
    page.get_by_role("button", name="Sign out").press("Enter")
    expect(page.get_by_role("link", name="Sign in")).to_be_visible()


def test_a_far_browser_in_the_clear_works_by_digest_and_titles_stay_text(visit, server):
    page = visit(
        server.port,
        extra_http_headers={"X-Forwarded-For": FAR},
        http_credentials={"username": "helpdesk", "password": PASSWORD},
    )
    page.get_by_role("link", name="Sign in").click()
    expect(page.locator("#user")).to_have_text("helpdesk")
    page.get_by_role("link", name="guarded").click()
    upload(page, "minutes.txt", b"The minutes\n")
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator("h1")).to_have_text("Jobs")
    job = server.client("lab", user=SCRIPT).print(job_name=SCRIPT)
    expect(page.locator(f"#page-job-{job} bdi")).to_have_text([SCRIPT, SCRIPT])
    page.goto(f"/jobs/{job}")
    expect(page.locator("h1")).to_have_text(SCRIPT)


@contextmanager
def running_demo():
    """Yields the demo's port and its one-time link."""
    port = free_port()
    command = [sys.executable, "-m", "gateway", "demo", "--listen", f"127.0.0.1:{port}"]
    options = {"cwd": ROOT, "env": clean_environment(), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as demo:
        try:
            yield port, next(line.strip() for line in demo.stdout if "/demo/login/" in line)
        finally:
            demo.terminate()


def test_the_demos_link_works_once_and_a_job_waits_for_its_tray_and_prints_once(visit):
    with running_demo() as (port, link):
        page = visit(port, link, viewport={"width": 360, "height": 700})
        expect(page.locator("#user")).to_have_text("operator")
        expect(visit(port, link).locator("main")).to_contain_text("was used")
        page.get_by_role("link", name="demo").click()
        page.get_by_role("button", name="Empty the tray").click()
        expect(page.locator("#tray")).to_contain_text("is empty")
        upload(page, "page.html", SCRIPT.encode())
        expect(page.locator("#job .note")).to_contain_text("Load paper")
        assert width_of(page) == 360
        # A refresh fails on a live part that has left the page with the part around it.
        assert page.locator("[data-live] [data-live]").count() == 0

        other = page.context.new_page()
        other.goto("/printers/demo")
        expect(other.locator("#state .badge")).to_have_text("Out of paper")
        other.goto("/demo/received")
        expect(other.locator("pre")).to_have_count(1)

        other.get_by_role("button", name="Fill the tray").click()
        expect(page.locator("#proof")).to_have_text("Reported by the printer")
        expect(page.locator("dl")).to_contain_text("1, counted by the printer")
        other.goto("/printers/demo")
        expect(other.locator("#state .badge")).to_have_text("Ready")
        page.get_by_role("link", name="Received").click()
        expect(page.locator("pre")).to_have_text([SCRIPT, re.compile("the first page")])
        with page.expect_download() as download:
            page.get_by_role("link", name="Download").first.click()
        assert Path(download.value.path()).read_text() == SCRIPT


def test_a_job_is_found_and_moved_from_a_dead_printer_to_a_pool(visit):
    with FakeLpd() as printer:
        pool = {"members": ["office", "lab"]}
        with gateway(office=NOWHERE, lab=printer.uri(), floor=pool) as server:
            page = visit(server.port, "/printers/office", viewport={"width": 360, "height": 700})
            upload(page, "Invoice.txt", b"invoice")
            page.goto("/jobs")
            page.get_by_label("Search jobs").fill("INVOICE")
            page.get_by_role("button", name="Search").click()
            page.wait_for_url(re.compile("q=INVOICE"))
            assert width_of(page) == 360
            page.get_by_role("link", name="Invoice.txt").click()
            page.get_by_label("Move to another printer").select_option("floor")
            # The choice must outlast the page's own refreshing.
            for _ in range(2):
                with page.expect_response(page.url):
                    pass
            page.get_by_role("button", name="Move").click()
            expect(page.locator("dl")).to_contain_text("Printed bylab")
            assert printer.printed() == b"invoice"
