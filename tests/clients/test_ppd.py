"""The PPD that the gateway serves, as CUPS's own programs read it."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from backends.capabilities import Capabilities
from gateway.ipp import Tag, attribute
from gateway.printers.offer import PlainOffer
from gateway.printers.option_reader import read_options
from gateway.printers.ppd_file import ppd_file
from tests import samples
from tests.clients.test_lp_options import PPD, lp
from tests.convert import paper
from tests.peers import missing, need, wait_for
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway

OFFICE = {
    "language": "postscript",
    "duplex": True,
    "color": True,
    "media": ["a4", "a5", "a3"],
    "trays": ["tray-1", "tray-2"],
}
PYCUPS = """import cups, os
ppd = cups.PPD(path := cups.Connection().getPPD("office"))
os.unlink(path)
print(*(choice["choice"] for choice in ppd.findOption("Duplex").choices))"""


def get(site, path, address="127.0.0.1"):
    return site.app.test_client().get(path, environ_base={"REMOTE_ADDR": address})


def check(text):
    command = [need("cupstestppd", "cups-client"), "-v", "-"]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def output(server, *command):
    env = os.environ | {"LC_ALL": "C", "CUPS_SERVER": f"127.0.0.1:{server.port}"}
    env["HOME"] = str(server.directory)
    return subprocess.check_output(command, env=env, text=True, timeout=60)


@pytest.fixture(scope="module")
def server():
    with (
        SocketSink() as sink,
        gateway(office={"uri": sink.uri(), **OFFICE}, raw=sink.uri()) as server,
    ):
        server.sink = sink
        yield server


def newest(server, before):
    return wait_for(lambda: server.sink.jobs[before:], "the job's bytes")[0].files[""]


def test_lpoptions_shows_the_real_choices_and_a_job_with_them_prints_rightly(server):
    listing = output(server, need("lpoptions", "cups-client"), "-p", "office", "-l")
    assert listing.splitlines() == [
        "PageSize/Media Size: *A4 A5 A3 Custom.WIDTHxHEIGHT",
        "InputSlot/Media Source: *Auto Tray1 Tray2",
        "Duplex/2-Sided Printing: *None DuplexNoTumble DuplexTumble",
        "ColorModel/Color Mode: *RGB Gray",
        "Resolution/Resolution: *600dpi 300dpi",
    ]
    before = len(server.sink.jobs)
    options = "PageSize=A5 InputSlot=Tray2 Duplex=DuplexTumble ColorModel=Gray Resolution=300dpi"
    job_id = lp(server, "office", samples.pdf(2, color=True), options)
    data = newest(server, before)
    sides = paper.rendered(data, dpi=72)
    assert (paper.numbers(paper.rendered(data)), any(map(paper.has_color, sides))) == (
        [1, 2],
        False,
    )
    assert sides[0].size == pytest.approx((420, 595), abs=1)
    for setting in (b"DUPLEX=ON", b"BINDING=SHORTEDGE", b"MEDIASOURCE=TRAY2", b"RESOLUTION=300"):
        assert setting in data
    assert "Ignored" not in server.run("jobs", job_id).stdout


def test_pycups_reads_it(server):
    if not find_spec("cups"):
        missing("pycups is not installed")
    assert output(server, sys.executable, "-c", PYCUPS) == "None DuplexNoTumble DuplexTumble\n"


def test_a_cups_queue_with_this_ppd_prints_each_option_once(server, tmp_path):
    def printed(name, document, options):
        url, path = f"http://127.0.0.1:{server.port}/printers/{name}.ppd", tmp_path / name
        output(server, need("curl", "curl"), "-sfo", path, url)
        cups.add_queue(f"near-{name}", server.uri(name), "-P", path)
        before = len(server.sink.jobs)
        cups.submit(document, f"near-{name}", "-o", options)
        return newest(server, before)

    with cupsd() as cups:
        assert printed("raw", samples.zpl(), "copies=1") == samples.zpl()
        options = "copies=2 PageSize=A5 Duplex=DuplexNoTumble InputSlot=Tray1"
        data = printed("office", samples.pdf(2), options)
    assert paper.numbers(paper.rendered(data)) == [1, 2, 1, 2]
    assert (b"BINDING=LONGEDGE" in data, b"MEDIASOURCE=TRAY1" in data) == (True, True)
    assert paper.rendered(data, dpi=72)[0].size == pytest.approx((420, 595), abs=1)


def test_cupstestppd_accepts_that_of_every_kind_of_printer(local):
    languages = ("raw", "text", "pdf", "postscript", "pcl5", "pclxl", "zpl", "tspl", "escpos")
    printers = {name: {"language": name} for name in languages} | {
        "driver": {"ppd": PPD},
        "label": {"language": "zpl", "media": ("custom_62x29mm_62x29mm", "na_index-4x6_4x6in")},
        "pool": {"uri": "", "members": ("postscript", "pcl5")},
        "odd": {"make_and_model": 'Hewlett-Packard "Büro" (2)\n*cupsFilter: x' + "y" * 99},
        "long": {"language": "pdf", "duplex": True, "defaults": {"media": "100x200mm"}},
    }
    site = local(printers)
    texts = {name: get(site, f"/printers/{name}.ppd").text for name in printers}
    for text in texts.values():
        check(text)
    assert "*cupsFilter: x" not in texts["odd"]
    assert '*PaperDimension 62x29mm: "175.75 82.2"' in texts["label"]
    assert "*DefaultPageSize: 100x200mm" in texts["long"]
    assert ("*CustomPageSize" in texts["postscript"], "*CustomPageSize" in texts["pool"]) == (
        True,
        False,
    )


def test_the_options_of_a_cups_server_s_printer_come_back_as_its_values():
    can = Capabilities(
        media=("jis_b5_182x257mm", "iso_b5_176x250mm", "om_card_54x86mm"),
        media_sources=("auto", "by-pass-tray", 'bad"\nname'),
        media_types=("stationery", "photographic-glossy"),
        qualities=(4, 5),
        output_bins=("face-down", "stacker-1"),
        finishings=(3, 20, 74),
    )
    check(text := ppd_file(offer := PlainOffer("far", False, can, {})))
    expected = {
        "PageSize B5": {"media": "jis_b5_182x257mm"},
        "PageSize ISOB5": {"media": "iso_b5_176x250mm"},
        "PageSize 54x86mm": {"media": "om_card_54x86mm"},
        "InputSlot ByPassTray": {"media_source": "by-pass-tray"},
        "MediaType PhotographicGlossy": {"media_type": "photographic-glossy"},
        "cupsPrintQuality High": {"quality": 5},
        "OutputBin Stacker1": {"output_bin": "stacker-1"},
        "Finishing StapleTopLeft": {"finishings": (20,)},
        "Finishing 74": {"finishings": (74,)},
    }
    for line, values in expected.items():
        option, choice = line.split()
        assert f"\n*{line}/" in text
        assert read_options(offer, [attribute(option, Tag.NAME, choice)]).values == values
    assert "bad" not in text.lower()


def test_it_is_open_to_whoever_may_read_the_printer_s_attributes(local):
    printers = {"office": {"allow_networks": ("192.0.2.0/24",)}, "odd.ppd": {"auth": "none"}}
    site = local(printers, auth="digest")
    for path in ("/printers/OFFICE.ppd", "/ipp/print/office.ppd"):
        assert get(site, path, "192.0.2.7").text.startswith("*PPD-Adobe")
        assert get(site, path).status_code == 404
    assert get(site, "/printers/none.ppd").status_code == 404
    assert get(site, "/printers/odd.ppd").mimetype == "text/html"
    assert get(local(printers, tls="required"), "/printers/odd.ppd.ppd").status_code == 426
