import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.capabilities import Capabilities
from gateway.discovery.services import Catalog
from gateway.printers import Directory
from gateway.service.context import Gateway
from gateway.settings.model import PrinterSettings, Settings

URI = "socket://127.0.0.1:9?snmp=false"


@pytest.fixture(scope="module")
def spool(tmp_path_factory):
    spool = Gateway(Settings(state_dir=tmp_path_factory.mktemp("state"))).spool
    yield spool
    spool.close()


def catalog(spool, printers, **top):
    own = {name: PrinterSettings(**{"uri": URI} | keys) for name, keys in printers.items()}
    settings = Settings(printers=own, listen="0.0.0.0:631", **top)
    return Catalog(settings, Directory(settings, spool), "print.example")


def txt(service):
    return dict(string.split("=", 1) for string in service.txt)


@pytest.mark.parametrize(
    ("top", "ways"),
    [
        ({}, {"_ipp._tcp": 631}),
        ({"tls": "on"}, {"_ipp._tcp": 631, "_ipps._tcp": 631}),
        ({"tls": "required"}, {"_ipps._tcp": 631}),
        ({"tls": "on", "auth": "basic"}, {"_ipps._tcp": 631}),
        ({"public_url": "https://print.example"}, {"_ipps._tcp": 443}),
        ({"public_url": "ipp://print.example:8000", "auth": "digest"}, {"_ipp._tcp": 8000}),
        ({"public_url": "ipp://print.example", "auth": "basic"}, {}),
    ],
)
def test_only_the_ways_in_that_work_are_offered(spool, top, ways):
    made = catalog(spool, {"office": {}}, **top)
    assert {service.type: service.way.port for service in made.services()} == ways
    assert bool(made.left_out) == (not ways)
    for service in made.services():
        assert ("TLS" in txt(service)) == ("_ipps._tcp" in ways)
        assert txt(service)["air"] == ("username,password" if "auth" in top else "none")


def test_a_raw_printer_is_not_passed_off_as_driverless(spool):
    (service,) = catalog(spool, {"raw": {}}).services()
    assert service.subtypes == ()
    assert txt(service)["pdl"] == "application/octet-stream"
    assert "URF" not in txt(service)


@pytest.mark.parametrize(
    ("keys", "kind", "paper"),
    [
        ({"language": "zpl", "media": ("na_index-4x6_4x6in",)}, "label", "<legal-A4"),
        ({"language": "pdf", "media": ("na_letter_8.5x11in",)}, "document", "legal-A4"),
        ({"language": "pdf", "media": ("iso_a3_297x420mm",)}, "document", "tabloid-A3"),
        ({"language": "pdf", "media": ("iso_a0_841x1189mm",)}, "document", ">isoC-A2"),
    ],
)
def test_the_kind_and_the_largest_paper_follow_the_media(spool, keys, kind, paper):
    (service,) = catalog(spool, {"office": keys}).services()
    assert (txt(service)["kind"], txt(service)["PaperMax"]) == (kind, paper)


def test_a_long_list_of_formats_keeps_whole_names_and_the_driverless_ones(spool):
    formats = (*(f"application/x-format-{number}" for number in range(40)), "image/urf")
    spool.printers.set_capabilities("lab", Capabilities(formats=formats, resolutions=(300,)))
    (service,) = catalog(spool, {"lab": {"uri": "cups://127.0.0.1:9/lab"}}).services()
    assert "image/urf" in (kept := txt(service)["pdl"].split(","))
    assert set(kept) < set(formats)


@given(text=st.text(), times=st.sampled_from([1, 100]))
def test_any_text_gives_distinct_names_and_strings_that_fit(spool, text, times):
    keys = dict.fromkeys(["description", "location", "make_and_model"], text * times)
    services = catalog(spool, {"x" * 126 + end: keys for end in "abc"}).services()
    assert len({service.instance.lower() for service in services}) == 3
    for service in services:
        assert 0 < len(service.instance.encode()) <= 63
        assert "." not in service.instance
        assert service.txt[0] == "txtvers=1"
        assert max(len(string.encode()) for string in service.txt) <= 255
