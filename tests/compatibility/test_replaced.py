"""The released functions that the gateway itself no longer calls still work."""

import threading

import pikepdf

from gateway.convert import capabilities, engines, pcl, zpl
from gateway.convert.plan import Plan
from gateway.convert.workspace import Workspace
from gateway.jobs.ticket import Ticket
from gateway.settings import PrinterSettings, Settings
from tests.peers import need


def rendered(folder, ticket, **keys):
    need("gs", "ghostscript")
    printer = PrinterSettings(uri="socket://127.0.0.1", **keys)
    plan = Plan(ticket, printer, capabilities(printer), "title", "ann")
    with pikepdf.new() as pdf:
        pdf.add_blank_page(page_size=plan.sheet).Contents = pdf.make_stream(b"9 9 99 99 re f")
        pdf.save(folder / "in.pdf")
    work = Workspace(Settings(), threading.Semaphore(), folder, lambda: False)
    return engines.render(work, folder / "in.pdf", plan), plan


def test_ghostscripts_bitmaps_become_labels(open_dir):
    label = b"".join(zpl.labels(rendered(open_dir, Ticket(), language="zpl")[0]))
    assert label.startswith(b"^XA^PW812^LL1218")
    assert b"^GFA," in label


def test_ghostscripts_pcl_is_mended_for_the_short_edge(open_dir):
    ticket = Ticket(sides="two-sided-short-edge")
    path, plan = rendered(open_dir, ticket, language="pcl5", duplex=True)
    assert b"\x1b&l2S" in b"".join(pcl.mended([path.read_bytes()], plan))
