"""Print-URI and Send-URI."""

import socket
import ssl
import subprocess

import pytest

from gateway.operations.fetch import allowed_addresses
from gateway.service.errors import IppError
from tests.peers import need
from tests.peers.origins import ftp_server, web_server

DOCUMENT = bytes(range(256)) * 2000
HOSTS = ("127.0.0.1",)


@pytest.fixture
def web():
    with web_server(DOCUMENT) as server:
        yield server


def refusal(site, uri):
    reply = site.client().call("print-uri", document_uri=uri)
    assert (site.client().jobs("all"), site.files()) == ([], [])
    return f"{reply.status}: {reply.message}"


def test_it_is_off_until_hosts_are_listed(local, web):
    assert refusal(local(), web.url).startswith("operation-not-supported")
    assert web.requests == []


def test_http_is_fetched_also_through_a_redirect_and_into_an_open_job(local, web):
    site = local(print_uri_hosts=HOSTS)
    client = site.client()
    first = client.ok("print-uri", document_uri=f"{web.url}/to//a%20b").job["job-id"]
    second = client.ok("create-job").job["job-id"]
    client.ok("send-uri", job_id=second, document_uri=web.url, last_document=True)
    assert site.stored(first) == site.stored(second) == [DOCUMENT]
    assert web.requests == ["/to//a%20b", "/a%20b", "/"]


def test_ftp_is_fetched_and_a_name_cannot_add_a_command(local, open_dir):
    (open_dir / "a b.prn").write_bytes(DOCUMENT)
    site = local(print_uri_hosts=HOSTS)
    with ftp_server(open_dir) as url:
        assert "550" in refusal(site, f"{url}/none")
        assert "newline" in refusal(site, f"{url}/x%0D%0ANOOP")
        reply = site.client().ok("print-uri", document_uri=f"{url}/a%20b.prn")
    assert site.stored(reply.job["job-id"]) == [DOCUMENT]


def test_https_is_fetched_only_from_a_server_that_is_trusted(local, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=files"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([need("openssl", "openssl"), *request.split(), *names], capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    site = local(print_uri_hosts=HOSTS)
    with web_server(DOCUMENT, tls=tls) as server:
        assert "certificate verify failed" in refusal(site, server.url)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        reply = site.client().ok("print-uri", document_uri=server.url)
    assert site.stored(reply.job["job-id"]) == [DOCUMENT]


def test_a_host_that_is_not_listed_is_never_contacted_not_even_by_redirect(local, web):
    site = local(print_uri_hosts=HOSTS)
    with web_server(DOCUMENT, "127.0.0.2") as other:
        for uri in (other.url, f"{web.url}/to/{other.url}"):
            assert "127.0.0.2 is not allowed" in refusal(site, uri)
        assert other.requests == []


def test_a_local_file_is_never_read_not_even_by_redirect(local, web, tmp_path):
    (secret := tmp_path / "secret").write_text("secret")
    site = local(print_uri_hosts=HOSTS)
    for uri in (secret.as_uri(), str(secret), f"{web.url}/to/{secret.as_uri()}"):
        assert refusal(site, uri).startswith("uri-scheme-not-supported")


@pytest.mark.parametrize(
    ("path", "keys", "words"),
    [
        ("/missing", {}, "answered 404"),
        ("/short", {}, "only a part"),
        ("/loop", {}, "redirected more than"),
        ("/drip", {"print_uri_timeout": 0.3}, "print_uri_timeout"),
        ("/", {"max_job_size": len(DOCUMENT) - 1}, "max_job_size"),
    ],
)
def test_a_download_that_fails_leaves_no_job_and_names_the_cause(local, web, path, keys, words):
    assert words in refusal(local(print_uri_hosts=HOSTS, **keys), web.url + path)


def test_a_listed_name_does_not_vouch_for_this_machines_own_addresses(monkeypatch):
    def resolving_to(*addresses):
        found = [(0, 0, 0, "", (address, 0)) for address in addresses]
        monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)

    resolving_to("127.0.0.1", "::ffff:127.0.0.1", "fe80::1", "0.0.0.0", "192.0.2.7")
    assert allowed_addresses("files.example", ["files.example"]) == ["192.0.2.7"]
    resolving_to("192.0.2.7", "198.51.100.7")
    assert allowed_addresses("any.example", ["192.0.2.0/24"]) == ["192.0.2.7"]
    with pytest.raises(IppError, match="not allowed"):
        allowed_addresses("other.example", ["files.example"])
