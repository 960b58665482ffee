import pytest

from backends import open_backend
from backends.lpd.uri import Copies, parse
from backends.protocol import SnmpAgent, UriError


def test_a_uri_pasted_from_cups_works():
    target = parse(
        "lpd://Printer.example/PASSTHRU?Banner+format=f&order=control,data&reserve=rfc1179"
        "+manual_copies=no&sanitize_title=true&snmp=false&timeout=60&contimeout=5&mode=stream"
    )
    assert (target.banner, target.format, target.control_first) == (True, "f", True)
    assert (target.copies, target.sanitize_title, target.snmp) == (Copies.LINES, True, None)
    endpoint = target.endpoint
    assert (endpoint.answer_timeout, endpoint.connect_timeout) == (60, 5)
    assert endpoint.source_ports == range(721, 732)


@pytest.mark.parametrize(
    ("path", "queue"),
    [
        ("Front%20Desk", b"Front Desk"),
        ("a%2520b", b"a%20b"),
        ("B%FCro", b"B\xfcro"),
        ("lp/", b"lp"),
    ],
)
def test_the_queue_is_decoded_once_and_keeps_its_case(path, queue):
    assert parse(f"lpd://host/{path}").queue == queue


def test_queues_of_one_device_share_it_and_the_address_shows_no_secret():
    one = open_backend("lpd://[::1]/a?snmp_community=s3cret&snmp_port=1161")
    assert one.device == open_backend("lpd://[::1]:515/b").device
    assert one.device != open_backend("lpd://[::1]:516/a").device
    assert one.address == "lpd://[::1]:515/a"
    assert one.snmp == SnmpAgent("::1", 1161, "s3cret", "Queue=a")


def test_the_banner_option_sets_the_default_job_sheet():
    assert open_backend("lpd://host/raw").job_sheets == ("none", "standard")
    assert open_backend("lpd://host/raw?banner=on").job_sheets == ("standard", "none")


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("lpd://host/a%0Ab", "control character"),
        ("lpd:///raw", "no host"),
        ("lpd://two words/raw", "neither a name"),
        ("lpd://host:port/raw", "port is not valid"),
        ("lpd://host:0/raw", "from 1 to 65535"),
        ("lpd://fe80::1/raw", "brackets"),
        ("lpd://Acme%20Laser._printer._tcp.local/", "DNS-SD"),
        ("lpd://host/raw?baner=on", "did you mean banner"),
        ("lpd://host/raw?spool=maybe", "true or false"),
        ("lpd://host/raw?spool&spool", "twice"),
        ("lpd://host/raw?copies=x", "one of"),
        ("lpd://host/raw?stall_timeout=nan", "seconds"),
        ("lpd://host/raw?snmp_port=70000", "65535"),
        ("lpd://host/raw?host=a%0APeve", "31 characters"),
        ("lpd://host/raw?copies=lines&manual_copies=no", "not both"),
        ("socket://host?wait_eof=no", "did you mean waiteof"),
    ],
)
def test_a_bad_uri_is_refused_with_its_cause(uri, words):
    with pytest.raises(UriError, match=words):
        open_backend(uri)
