"""A converter that breaks is not taken for a damaged document, and its package is named."""

import sys

import pytest

from gateway.convert import crashes, engines
from gateway.convert.errors import ABORTED
from tests import samples

CURE = "If other documents fail too, reinstall the Debian package poppler-utils and its libraries."


def test_a_pdftops_that_has_gone_is_named_with_its_package(convert, monkeypatch):
    monkeypatch.setattr(engines, "locate", lambda tool: f"/usr/bin/gone/{tool}")
    error = convert.refusal(samples.pdf(1))
    assert error.reason == ABORTED
    assert error.message.startswith("Conversion failed: pdftops could not be started (")
    assert error.message.endswith(CURE)


@pytest.mark.parametrize(
    ("status", "log", "words"),
    [
        (-11, "Syntax Error: odd\n", "crashed with SIGSEGV"),
        (3, "", "ended with status 3 and gave no reason"),
        (
            127,
            "/usr/bin/pdftops: error while loading shared libraries: libz.so.1: file too short\n",
            "could not be started (libz.so.1: file too short)",
        ),
    ],
)
def test_a_broken_program_is_given_a_cure(status, log, words):
    error = crashes.explain("/usr/bin/pdftops", status, log)
    assert error.message == f"Conversion failed: pdftops {words}. {CURE}"


def test_no_package_is_blamed_for_anothers_fault():
    assert crashes.explain("/usr/bin/pdftops", 1, "Syntax Error: no trailer\n") is None
    assert crashes.explain("/usr/bin/bash", 127, "rastertox: symbol lookup error\n") is None
    assert crashes.explain("/usr/sbin/cupsfilter", -11, "Missing asterisk on line 9\n") is None
    assert crashes.explain("/usr/bin/gs", -15, "").message == "The system ended gs with SIGTERM."
    assert crashes.explain(sys.executable, -11, "").message.endswith("reinstall the gateway.")
