"""URIs that CUPS's lpd and socket backends take print here as they do there."""

import pytest

from backends import open_backend
from backends.lpd.uri import parse
from tests.backends.sending import send
from tests.peers import wait_for
from tests.peers.cups_backends import as_received, print_with_cups
from tests.peers.fake_printers import FakeLpd, SocketSink


@pytest.mark.parametrize(
    ("rest", "advice"),
    [
        ("?snmp=no", ""),
        ("/?snmp=no", ""),
        ("/%20?snmp=no", ""),
        ("/raw#2?snmp=no", ""),
        ("/printers/a@b?snmp=no", ""),
        ("/q?snmp=no&waitjob=false+version=1.1", "'waitjob' is unknown"),
        ("/q?snmp=no&waiteof=false", "'waiteof' is unknown"),
        ("/q?snmp=no&banner=off&banner=on", "the last one counts"),
        ("/q?snmp=none&banner=always", "read as false"),
        ("/q?snmp=no&format=ps", "read as p"),
        ("/q?snmp=no&format=x&mode=fast", "ignored"),
        ("/q?snmp=no&format&mode=", "ignored"),
        ("/q?snmp=no&reserve=never", "read as none"),
        ("/q?snmp=no&timeout=60s", "read as 60"),
        ("/q?snmp=no&timeout=0&contimeout=-1", "ignored"),
        ("/q?snmp=no&manual_copies=never", "read as false"),
    ],
)
def test_an_lpd_printer_gets_the_job_that_cups_sends(rest, advice):
    with FakeLpd() as printer:
        uri = f"lpd://bob@127.0.0.%31:{printer.port}/{rest.removeprefix('/')}&order=control,data"
        print_with_cups(uri, b"page\n")
        send(open_backend(uri), b"page\n")
        from_cups, from_us = map(as_received, printer.jobs)
        assert from_us == from_cups
    said = " ".join(parse(uri).advice)
    assert advice in said
    assert bool(advice) == bool(said)


def test_a_bare_host_has_an_empty_queue_on_port_515():
    target = parse("lpd://host")
    assert (target.queue, target.address) == (b"", "lpd://host:515/")


@pytest.mark.parametrize(
    ("rest", "advice"),
    [
        ("/p1?snmp=no", "path is ignored"),
        ("/9101#a?snmp=no", "jobs go to port {port}"),
        ("/?snmp=no&banner=on+reserve=none", "'banner' is unknown"),
        ("/?snmp=no&contimeout=0", "ignored"),
        ("/?snmp=no&waiteof=never", "read as false"),
    ],
)
def test_a_port_9100_printer_gets_the_job_that_cups_sends(rest, advice):
    with SocketSink() as printer:
        uri = f"socket://ann@127.0.0.1:{printer.port}{rest}"
        print_with_cups(uri, b"page\n")
        backend = open_backend(uri)
        send(backend, b"page\n")
        wait_for(lambda: [job.data for job in printer.jobs] == [b"page\n"] * 2)
    assert advice.format(port=printer.port) in " ".join(backend.advice)


@pytest.mark.parametrize("host", ["[v1.fe80::1+eth0]", "[fe80::1+eth0]", "[fe80::1%25eth0]"])
def test_an_ipv6_zone_may_be_written_in_cups_way(host):
    assert open_backend(f"socket://{host}:9101").device == "[fe80::1%eth0]:9101"
    assert open_backend(f"lpd://ann@{host}/q").device == "[fe80::1%eth0]:515"
