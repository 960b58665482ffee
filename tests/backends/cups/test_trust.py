"""Verifying the server's certificate."""

import hashlib
import random
import ssl
from urllib.parse import quote

import pytest

from backends.cups import trust
from backends.outcomes import Failure, Fate
from tests.backends.cups.support import Transfer, fails, follow, job, send
from tests.peers.cupsd import cupsd


@pytest.fixture(scope="module")
def server():
    with cupsd(password="secret", tls=True) as running:
        yield running


def der(server):
    return ssl.PEM_cert_to_DER_cert(server.certificate.read_text())


def fingerprint(server):
    return hashlib.sha256(der(server)).digest().hex(":").upper()


def test_a_pinned_server_prints_byte_for_byte_pauses_and_cancels(server, queue, connect):
    backend = connect(f"{server.uri(queue)}&fingerprint={fingerprint(server)}")
    assert "certificate is verified" in backend.check()
    server.hold(queue)
    first, second = send(backend), send(backend, data := random.Random(1).randbytes(3_000_000))
    backend.pause([second], Transfer().stop)
    assert [j["state"] for j in server.jobs(queue)] == ["pending", "pending-held"]
    backend.cancel(first, {})
    backend.resume([second], Transfer().stop)
    server.release(queue)
    assert (follow(backend, second), server.printed(queue)) == (Fate.PRINTED, data)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "der"])
def test_a_ca_file_is_read_as_saved(server, connect, tmp_path, encoding):
    text = "Bag Attributes\n" + server.certificate.read_text()
    saved = der(server) if encoding == "der" else text.replace("\n", "\r\n").encode(encoding)
    (path := tmp_path / "ca").write_bytes(saved)
    assert "verified" in connect(f"{server.uri()}&ca_file={quote(str(path))}").check()


def test_verify_trusts_the_systems_authorities_and_no_others(server, connect, monkeypatch):
    with fails(Failure.UNREACHABLE, "not trusted: self-signed") as caught:
        connect(f"{server.uri()}&verify=true").check()
    assert "ca_file" in caught.value.cure
    monkeypatch.setenv("SSL_CERT_FILE", str(server.certificate))
    trust._context.cache_clear()
    try:
        assert "verified" in connect(f"{server.uri()}&verify=true").check()
    finally:
        trust._context.cache_clear()


def test_a_trusted_certificate_for_another_name_is_refused(server, connect):
    uri = f"{server.uri().replace('127.0.0.1', 'localhost')}&ca_file={server.certificate}"
    with fails(Failure.UNREACHABLE, "not valid for 'localhost'"):
        connect(uri).check()


def test_another_fingerprint_is_shown_and_gets_no_job(server, queue, connect):
    with fails(Failure.UNREACHABLE, fingerprint(server)):
        send(connect(f"{server.uri(queue)}&fingerprint={'0' * 64}"))
    assert server.jobs(queue, "all") == []


def test_the_connection_that_libcups_opens_for_the_password_is_verified_too(server, queue, connect):
    backend = connect(f"{server.uri(queue)}&fingerprint={fingerprint(server)}")
    # By this step the first connection has been verified, and no password has been asked for.
    with fails(Failure.UNREACHABLE, "another fingerprint"):
        backend.send(job(), Transfer(lambda step: step == "named" and server.renew_certificate()))
    assert server.jobs(queue, "all") == []
