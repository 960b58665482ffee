import signal
import ssl
import subprocess
from contextlib import closing
from datetime import timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from gateway.discovery.announcer import _Announcer
from gateway.server import ServerError, tls
from gateway.settings.model import Settings
from gateway.spool import Spool
from tests.peers import need, wait_for


def self_signed(folder, **settings):
    folder.mkdir(exist_ok=True)
    tls.tls_context(Settings(state_dir=folder, tls="on", **settings))
    return folder / "self-signed.pem"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"), public_url="ipps://print.example")


def test_the_self_signed_certificate_is_private_names_each_host_and_is_kept(pem):
    before = pem.read_bytes()
    extensions = x509.load_pem_x509_certificate(before).extensions
    names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    settings = Settings(state_dir=pem.parent, listen="0.0.0.0:631")
    with closing(Spool(settings)) as spool:
        announced = _Announcer(settings, spool)._host
    assert {"print.example", "localhost", announced} <= set(names.get_values_for_type(x509.DNSName))
    assert pem.stat().st_mode & 0o777 == 0o600
    assert self_signed(pem.parent).read_bytes() == before


def test_a_self_signed_certificate_near_its_end_is_replaced(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tls, "_LIFETIME", timedelta(days=10))
        before = self_signed(tmp_path).read_bytes()
    assert self_signed(tmp_path).read_bytes() != before


def test_unusable_files_are_refused_with_the_cause(pem, tmp_path):
    key = serialization.load_pem_private_key(pem.read_bytes(), None)
    locked, text = tmp_path / "locked.pem", tmp_path / "text.pem"
    encryption = serialization.BestAvailableEncryption(b"passphrase")
    locked.write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    )
    text.write_text(pem.read_text(), "utf-16")
    for certificate, key, cause in [
        (pem, self_signed(tmp_path), "belongs to another certificate"),
        (pem, locked, "locked.pem is encrypted"),
        (pem, text, "no PEM private key"),
        (text, pem, "text.pem holds no PEM certificate"),
        (pem, tmp_path / "gone", "gone: No such file"),
    ]:
        with pytest.raises(ServerError, match=cause):
            tls.tls_context(Settings(tls="on", tls_certificate=certificate, tls_key=key))


def test_a_given_certificate_is_served_and_sighup_takes_up_its_renewal(start, pem, tmp_path):
    given = tmp_path / "given.pem"
    given.write_bytes(b"\xef\xbb\xbf" + pem.read_bytes().replace(b"\n", b"\r\n"))
    server = start(tls="on", tls_certificate=str(given), tls_key=str(given))

    def serves(path):
        return ssl.get_server_certificate(("127.0.0.1", server.port)) in path.read_text()

    assert serves(pem)
    given.write_text("half a file")
    server.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "the old certificate stays" in server.log and serves(pem))
    self_signed(tmp_path).replace(given)
    server.process.send_signal(signal.SIGHUP)
    wait_for(lambda: serves(given))


@pytest.mark.parametrize(
    ("top", "doubted"),
    [
        ({"public_url": "ipps://a.print.test"}, False),
        ({"public_url": "ipps://192.0.2.1"}, False),
        ({"listen": "192.0.2.9:631"}, False),
        ({"public_url": "ipps://print.test"}, True),
        ({"public_url": "ipps://a.b.print.test"}, True),
        ({"public_url": "ipps://[2001:db8::1]"}, True),
    ],
)
def test_a_given_certificate_is_doubted_if_it_lacks_the_host_of_public_url(tmp_path, top, doubted):
    path = tmp_path / "given.pem"
    names = "subjectAltName=DNS:*.Print.test,IP:192.0.2.1"
    command = [need("openssl", "openssl"), "req", "-x509", "-newkey", "ed25519", "-nodes"]
    command += ["-subj", "/CN=print.test", "-addext", names, "-keyout", path, "-out", path]
    subprocess.run(command, check=True, capture_output=True)
    assert bool(list(tls.doubts(Settings(tls="on", tls_certificate=path, **top)))) == doubted
