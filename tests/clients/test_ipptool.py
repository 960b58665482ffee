"""Debian's ipptool suites."""

import getpass

import pytest

from gateway.identity.accounts import new_account
from gateway.printers import load_settings
from gateway.spool import Spool
from tests import samples
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import FakeLpd
from tests.peers.gateway import gateway
from tests.peers.ipptool import suite
from tests.peers.lpd import lpd_daemon
from tests.peers.origins import web_server

POSTSCRIPT = {"language": "postscript", "duplex": True, "media": ["a4", "letter", "4x6"]}
FETCHING = {"print_uri_hosts": ["127.0.0.1"]}


@pytest.fixture
def document(tmp_path):
    (path := tmp_path / "document.pdf").write_bytes(samples.pdf(1))
    return path


@pytest.mark.parametrize("kind", ["bsd", "cups"])
def test_ipp_1_1_has_no_failure_and_skips_no_operation(kind, document):
    with (
        cupsd() if kind == "cups" else lpd_daemon(kind) as daemon,
        web_server(document.read_bytes()) as web,
        gateway(office=daemon.uri(), settings=FETCHING) as server,
    ):
        outcome = suite(server.uri(), "ipp-1.1.test", document, document_uri=web.url, NOPRINT=1)
    assert outcome.ok, outcome
    # NOPRINT leaves out the tests that print the suite's own documents, which are run below.
    assert [name for name in outcome.skipped if not name.startswith("Print-Job with")] == []
    assert len(web.requests) == 2


def test_ipp_1_1_has_no_failure_with_its_printing_tests_on(document):
    with (
        lpd_daemon("lprng") as daemon,
        gateway(office={"uri": daemon.uri()} | POSTSCRIPT) as server,
    ):
        outcome = suite(server.uri(), "ipp-1.1.test", document)
        assert outcome.ok, outcome
        assert sum("Print-Job with" in name for name in outcome.passed) >= 20
        client = server.client()
        client.wait(client.print(), "completed")
        assert "event=unprintable" not in server.log()


def test_ipp_2_0_and_the_attributes_of_ipp_everywhere_have_no_failure(document):
    with (
        lpd_daemon("bsd") as daemon,
        gateway(office={"uri": daemon.uri(), "language": "postscript"}) as server,
    ):
        # It includes ipp-2.0.test, which includes ipp-1.1.test.
        outcome = suite(server.uri(), "ipp-everywhere.test", document, "-V", "2.0", NOPRINT=1)
    assert not outcome.failed, outcome
    assert any(name.startswith("PWG 5100.12 section 6.2") for name in outcome.passed)
    assert any(name.startswith("PWG 5100.14 section 5.1/5.2") for name in outcome.passed)


def test_the_single_purpose_files_for_our_operations_pass(document):
    names = [
        "cancel-current-job",
        "create-job",
        "create-job-format",
        "create-job-sheets",
        "get-completed-jobs",
        "get-jobs",
        "get-job-template-attributes",
        "get-printer-attributes",
        "get-printer-description-attributes",
        "get-printers",
        "identify-printer",
        "identify-printer-display",
        "identify-printer-multiple",
        "ipp-backend",
        "print-job",
        "print-job-and-wait",
        "print-job-deflate",
        "print-job-gzip",
        "print-job-hold",
        "print-job-letter",
        "print-job-manual",
        "print-job-media-col",
        "print-job-password",
        "validate-job",
    ]
    with FakeLpd() as printer, gateway(office={"uri": printer.uri()} | POSTSCRIPT) as server:
        assert suite(server.uri(), "print-job-hold.test", document).ok
        held = server.client(user=getpass.getuser())
        held.print(job={"job_hold_until": "indefinite"})
        held.wait(1, "completed")
        outcomes = {name: suite(server.uri(), f"{name}.test", document) for name in names}
        for name in ("get-job-attributes", "get-job-attributes2"):
            outcomes[name] = suite(f"{server.uri('office')}/1", f"{name}.test")
        accounts = Spool(load_settings(server.config, environ={})).accounts
        accounts.save(new_account("boss", "correct-horse", ["operators"]))
        operator = server.uri().replace("//", "//boss:correct-horse@")
        outcomes["set-attrs-hold"] = suite(operator, "set-attrs-hold.test")
        assert {name: outcome for name, outcome in outcomes.items() if not outcome.ok} == {}

        # One test of this file asks for "all", and then expects what it is told not to get.
        outcome = suite(server.uri(), "get-printer-attributes-suite.test")
        assert outcome.failed == [
            "Get-Printer-Attributes (requested-attributes='media-col-database')"
        ]
