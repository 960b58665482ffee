"""The README's example and docs/getting-started.md, run as they are written.

The Docker part is in tests/deploy/image_check.py.
"""

import re
import sys

import pytest

from tests import samples
from tests.discovery.network import Avahi
from tests.manual.page import Page
from tests.peers import need, wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import ROOT
from tests.peers.snmpd import OFFICE_LASER
from tests.peers.status_printers import PjlPrinter

PAGE = "docs/getting-started.md"


def test_the_readmes_example_turns_a_pdf_into_postscript(office):
    page = Page("README.md", "Print to a real printer")
    printer = office.plug_in(SocketSink(), "192.0.2.10")
    page.take("sudo apt-get install")
    page.take("python3 -m venv venv && . venv/bin/activate && pip install .")
    office.follow(page, "ipp-gateway printer add")
    office.follow_serve(page)
    (office.folder / "venv").symlink_to(sys.prefix)
    office.follow(page, "venv/bin/ipp-gateway print")
    (job,) = printer.jobs
    assert b"%!PS-Adobe" in job.data
    assert b"%PDF" not in job.data
    assert not page.left


@pytest.mark.long
def test_the_walk_through_prints_from_this_machine_and_from_the_network(office):
    printer = office.plug_in(PjlPrinter(), "192.0.2.10", OFFICE_LASER)

    def printed(documents):
        wait_for(lambda: printer.received.count(b"%!PS-Adobe-3.0\n") == documents, "a document")
        wait_for(lambda: "office" not in office.run("ipp-gateway jobs"), "the job's end")

    page = Page(PAGE, "Print a page")
    office.follow_serve(page)
    office.follow(page, "ipp-gateway printer add")
    assert not printer.received
    office.follow(page, "ipp-gateway print")
    office.follow(page, "lp")
    printed(2)
    office.follow(page, "ipp-gateway jobs")
    page.take("ipp-gateway status").check_soon(office.run)
    assert "office" in office.run("curl -sf http://127.0.0.1:8631/")
    assert (office.folder / ".local/state/ipp-gateway/spool.db").exists()
    assert not page.left

    page = Page(PAGE, "Print from a phone")
    (office.folder / "gateway.toml").write_text(page.settings())
    office.follow_serve(page)
    avahi = Avahi(office.lan, office.folder / "avahi")
    browse = avahi.watch("_universal._sub._ipp._tcp")
    found = wait_for(lambda: browse().get("office"), "the announcement")
    page.take("ippfind").check_soon(lambda command: avahi.run(*command.split()).decode())
    # What an iPhone does next: it sends Apple raster to the address that it found.
    (office.folder / "page.urf").write_bytes(samples.urf(1))
    uri = f"ipp://{found.address}:{found.port}/{found.txt['rp']}"
    avahi.run(need("ipptool", "cups-ipp-utils"), "-tf", "page.urf", uri, "print-job.test")
    printed(3)
    assert not page.left

    page = Page(PAGE, "Print from Windows")
    with office.lan.entered():
        office.follow(page, "ipptool")
    printed(4)
    assert not page.left
    assert "Traceback" not in office.log()


def test_the_install_steps_name_the_converters_that_the_image_has():
    """tests/test_install.py runs pip, and `make image-test` converts with these packages."""
    dockerfile = (ROOT / "Dockerfile").read_text()
    converters = set(re.search(r"(?s)cups (cups-filters.*?) \$", dockerfile)[1].split()) - {"\\"}
    assert converters <= set(Page(PAGE, "Install").take("sudo apt-get install").command.split())
