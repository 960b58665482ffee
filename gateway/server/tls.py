"""The server's certificate: the one given, or one that is made once and kept."""

import logging
import os
import socket
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import NoReturn

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.discovery.services import announced_host, machine_label
from gateway.identity.address import default_origin
from gateway.server.errors import ServerError
from gateway.settings.model import Settings
from gateway.spool import Spool
from gateway.spool.folder import SELF_SIGNED_CERTIFICATE

log = logging.getLogger(__name__)

# Apple's systems refuse a server certificate that is valid for more than 825 days.
_LIFETIME = timedelta(days=820)
_RENEWAL = timedelta(days=30)


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    """Load the certificate, after making or renewing it if it is our own. Raises ServerError."""
    if settings.tls == "off":
        return None
    certificate = _path(settings)
    try:
        if not settings.tls_certificate and _needs_renewal(certificate):
            _write_self_signed(certificate, settings)
    except OSError as error:
        raise ServerError(f"{error.filename or certificate}: {error.strerror}") from None
    context = load_context(settings)
    fields = {"certificate": str(certificate), "sha256": fingerprint(settings)}
    log.info("TLS is on", extra={"fields": fields})
    return context


def load_context(settings: Settings) -> ssl.SSLContext:
    """Load the certificate and its key as they are on disk. Raises ServerError."""
    certificate = _path(settings)
    key = settings.tls_key or certificate

    def encrypted() -> NoReturn:
        raise ServerError(f"{key} is encrypted; `openssl pkey` writes it without its passphrase")

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # libcups 2.4 takes a TLS 1.3 session ticket for the start of a reply, and reconnects forever.
    context.num_tickets = 0
    try:
        _read(certificate)
        key.open("rb").close()  # OpenSSL's error would not say which file it could not open.
        context.load_cert_chain(certificate, key, password=encrypted)
    except ssl.SSLError as error:
        mismatch = error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
        cause = "the key belongs to another certificate" if mismatch else error.reason
        raise ServerError(
            f"{certificate} and {key} cannot be used: {cause or 'no PEM private key was found'}"
        ) from None
    except OSError as error:
        raise ServerError(f"{error.filename or certificate}: {error.strerror}") from None
    return context


def fingerprint(settings: Settings) -> str:
    """Return the certificate's SHA-256 as browsers show it, or "" if TLS is off."""
    if settings.tls == "off":
        return ""
    return _read(_path(settings)).fingerprint(hashes.SHA256()).hex(":").upper()


def doubts(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield a (problem, cure) pair for each reason why clients may refuse the certificate."""
    if settings.tls == "off":
        return
    path, own = _path(settings), not settings.tls_certificate
    try:
        leaf = _read(path)
    except ServerError:
        return  # It has yet to be made, or `load_context` will report the error.
    if not own and leaf.not_valid_after_utc < datetime.now(UTC):
        yield (
            f"{path} expired on {leaf.not_valid_after_utc.date()}.",
            "Renew it, and run `ipp-gateway reload`.",
        )
    # Only public_url says by which name clients reach a gateway that has a given certificate.
    host = default_origin(settings).endpoints[0].host.strip("[]")
    named = settings.public_url or (own and not settings.listen.startswith(("0.0.0.0:", "[::]:")))
    if named and not _covers(leaf, host):
        key = "public_url" if settings.public_url else "listen"
        renew = "Delete it and run `ipp-gateway reload`; clients must then accept the new one."
        yield (
            f"The certificate {path} does not name {host}, the host of {key}.",
            renew if own else "Get one that does, or clients that verify it will refuse.",
        )


def _covers(certificate: x509.Certificate, host: str) -> bool:
    """Whether the certificate is valid for this host.

    Only alternative names count, and "*" stands for one label (RFC 9525 section 6.3).
    """
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, ValueError):
        return False
    if isinstance(wanted := _general_name(host), x509.IPAddress):
        return wanted in names
    known = {name.lower() for name in names.get_values_for_type(x509.DNSName)}
    return host in known or f"*.{host.partition('.')[2]}" in known


def _path(settings: Settings) -> Path:
    return settings.tls_certificate or settings.state_dir / SELF_SIGNED_CERTIFICATE


def _read(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except OSError as error:
        raise ServerError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise ServerError(
            f"{path} holds no PEM certificate (plain text from a BEGIN CERTIFICATE line on); "
            "`openssl x509` converts other forms"
        ) from None


def _needs_renewal(path: Path) -> bool:
    return not path.exists() or _read(path).not_valid_after_utc < datetime.now(UTC) + _RENEWAL


def _write_self_signed(path: Path, settings: Settings) -> None:
    machine = socket.gethostname().lower()
    public = default_origin(settings).endpoints[0].host.strip("[]")
    label = machine_label()
    # Include the name that DNS-SD announces even while DNS-SD is off: it may be turned on later,
    # and the certificate is kept.
    with closing(Spool(settings)) as spool:
        announced = announced_host(spool.uuid)
    hosts = [public, machine, f"{label}.local", announced, "localhost", "127.0.0.1", "::1"]
    names = [_general_name(host) for host in dict.fromkeys(hosts) if host.isascii()]
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, public[:64])])
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    start = datetime.now(UTC) - timedelta(days=1)
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([x509.OID_SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    # One file, so that no crash can leave a key without its certificate.
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(certificate.public_bytes(pem))
        file.write(
            key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)
