"""Setting a printer up in Chromium, in a network namespace so that the ports are the real ones."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from gateway.settings import Settings
from gateway.spool import Spool
from tests import samples
from tests.discovery.network import Host
from tests.peers import need
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.local import NOWHERE
from tests.peers.snmpd import OFFICE_LASER, snmpd
from tests.web.console.support import PASSWORD, account
from tests.web.console.test_browser import FLAGS, upload, width_of


def look(page, name):
    """Nothing may stick out at a phone's width. With $SCREENSHOTS, keep pictures in that folder."""
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert width_of(page) <= width
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)


@pytest.mark.timeout(600)
def test_an_operator_types_an_address_accepts_the_proposal_and_prints_also_after_a_restart():
    chromium = need("chromium", "chromium")
    with ExitStack() as stack:
        stack.enter_context(Host(stack).entered())
        stack.enter_context(snmpd(OFFICE_LASER, port=161))
        sink = stack.enter_context(SocketSink(9100))
        server = stack.enter_context(gateway(settings={"workers": 1}, office=NOWHERE))
        Spool(Settings(state_dir=server.state_dir)).accounts.save(account("helpdesk", "operators"))
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(base_url=f"http://127.0.0.1:{server.port}")

        page.goto("/login")
        page.locator("[name=user]").fill("helpdesk")
        page.locator("[name=password]").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("Printers")
        look(page, "overview")
        page.get_by_role("link", name="Add a printer").click()
        page.get_by_label("Its address").fill("127.0.0.1")
        look(page, "address")
        page.get_by_role("button", name="Ask the printer").click()
        expect(page.locator("#found")).to_contain_text("Acme Colour Laser 7")
        expect(page.get_by_label("Language or driver")).to_have_value("postscript")
        expect(page.get_by_label("Prints on both sides")).to_be_checked()
        expect(page.get_by_label("Proof of printing")).to_have_value("pjl")
        look(page, "proposal")
        page.get_by_label("Proof of printing").select_option("none")
        page.get_by_role("button", name="Add the printer").click()
        expect(page.locator("#notice")).to_contain_text("Print a test page")
        look(page, "added")
        assert sink.jobs == []

        for count in (1, 2):
            upload(page, "minutes.pdf", samples.pdf(2))
            expect(page.locator(".titled .badge")).to_have_text("Delivered")
            assert len(sink.jobs) == count
            assert b"ENTER LANGUAGE=POSTSCRIPT" in sink.jobs[-1].data.replace(b" = ", b"=")
            assert b"%%Pages: 2" in sink.jobs[-1].data
            if count == 1:
                server.restart()
            page.goto("/")
            page.get_by_role("link", name="acme-colour-laser-7").click()

        page.get_by_role("link", name="Settings").click()
        expect(page.get_by_label("Device URI")).to_have_value("socket://127.0.0.1:9100")
        look(page, "settings")
        page.get_by_role("link", name="Remove").click()
        expect(page.locator("#fate")).to_have_text("It has no unfinished job.")
        look(page, "remove")
        page.get_by_role("button", name="Remove the printer").click()
        expect(page.locator("li.printer .name")).to_have_text(["office"])
