"""Which certificate a CUPS server must show: the URI options verify, ca_file and fingerprint."""

import codecs
import hashlib
import re
import socket
import ssl
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from backends.protocol import UriError
from backends.uri_options import UriOptions

_MAX_CA_FILE = 4 << 20
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----[\sA-Za-z0-9+/=]*-----END CERTIFICATE-----")


@dataclass(frozen=True, slots=True)
class Trust:
    """A test for a server's certificate. By default, the system's authorities must vouch for it."""

    authorities: bytes = field(default=b"", repr=False)
    """Certificates in DER, to trust in place of the system's."""
    fingerprint: bytes = b""
    """The SHA-256 of the one certificate to accept, whatever its names and dates."""

    def secure(self, connection: socket.socket, host: str) -> ssl.SSLSocket:
        """Start TLS. Raises SSLCertVerificationError, having sent no data, if the test fails."""
        secured = _context(self).wrap_socket(connection, server_hostname=host)
        shown = hashlib.sha256(secured.getpeercert(binary_form=True) or b"").digest()
        if self.fingerprint and shown != self.fingerprint:
            secured.close()
            error = ssl.SSLCertVerificationError()
            error.verify_message = f"it has another fingerprint, {shown.hex(':').upper()}"
            raise error
        return secured


@lru_cache(maxsize=32)
def _context(trust: Trust) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if trust.fingerprint:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    elif trust.authorities:
        context.load_verify_locations(cadata=trust.authorities)
        # So that the file may hold an intermediate authority, or the server's own certificate.
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    else:
        context.load_default_certs()
    return context


def from_options(options: UriOptions) -> Trust | None:
    """Returns None if the certificate is not to be verified."""
    named = [name for name in ("ca_file", "fingerprint") if name in options]
    if len(named) > 1:
        raise UriError("give ca_file or fingerprint, not both")
    if not options.flag("verify", default=bool(named)):
        if named:
            raise UriError(f"the option {named[0]} has no use with verify=false")
        return None
    if "ca_file" in options:
        return _from_file(options["ca_file"])
    if "fingerprint" in options:
        digits = options["fingerprint"].lower().removeprefix("sha256:").replace(":", "")
        if not re.fullmatch(r"[0-9a-f]{64}", digits):
            raise UriError(
                "the option fingerprint is a SHA-256 of 64 hexadecimal digits, as from: "
                "openssl x509 -noout -fingerprint -sha256 -in FILE"
            )
        return Trust(fingerprint=bytes.fromhex(digits))
    return Trust()


def _from_file(path: str) -> Trust:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_CA_FILE)
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        blocks = _PEM.findall(data.decode("utf-16" if wide else "latin-1"))
        trust = Trust(b"".join(map(ssl.PEM_cert_to_DER_cert, blocks)) or data)
        if trust.authorities:
            _context(trust)
            return trust
    except (ssl.SSLError, ValueError):
        pass
    except OSError as error:
        raise UriError(f"ca_file {path} cannot be read: {error.strerror}") from None
    raise UriError(f"ca_file {path!r} is not a file of certificates, in PEM or DER")
