"""Digest authentication: RFC 7616, and the RFC 2617 subset that RFC 2910 section 8.1.1 asks for."""

import hashlib
import hmac
import re
import secrets
from collections.abc import Mapping
from urllib.parse import unquote
from wsgiref.types import WSGIEnvironment

from gateway.identity.accounts import REALM, Hashes
from gateway.jobs import clock
from gateway.spool.accounts import Accounts

NONCE_LIFETIME = 3600
# Clients take the first that they know (RFC 7616 section 3.7).
_ALGORITHMS = ("SHA-256", "MD5", "MD5-sess")
_REQUIRED = ("username", "nonce", "uri", "response", "cnonce", "nc", "qop")
_COUNT = re.compile("[0-9a-fA-F]{1,8}")
_SCHEME_AND_HOST = re.compile(r"^[a-zA-Z]+://[^/]*")


def challenges(nonce: str, *, stale: bool) -> list[str]:
    """Return the WWW-Authenticate values, one for each algorithm."""
    # libcups falls back to RFC 2069 unless the algorithm is named.
    rest = f'nonce="{nonce}", charset=UTF-8{", stale=true" if stale else ""}'
    return [f'Digest realm="{REALM}", qop="auth", algorithm={name}, {rest}' for name in _ALGORITHMS]


def answers_for(fields: Mapping[str, str], environ: WSGIEnvironment) -> bool:
    """Whether these credentials are complete, of a kind that we offer, and for this resource."""
    if not all(fields.get(name) for name in _REQUIRED):
        return False
    path, _, query = _SCHEME_AND_HOST.sub("", fields["uri"]).partition("?")
    return (
        fields["qop"] == "auth"
        and _COUNT.fullmatch(fields["nc"]) is not None
        and _algorithm(fields) in map(str.upper, _ALGORITHMS)
        # libcups names the path as it was before percent-encoding.
        and environ.get("SCRIPT_NAME", "") + environ["PATH_INFO"]
        in (path, unquote(path, "latin-1"))
        and query == environ.get("QUERY_STRING", "")
    )


def is_right(fields: Mapping[str, str], method: str, hashes: Hashes) -> bool:
    """Whether the client's response matches the account's password. `method` is the HTTP method."""
    algorithm = _algorithm(fields)
    function, secret = ("sha256", hashes.sha256) if algorithm == "SHA-256" else ("md5", hashes.md5)

    def digest(*parts: str) -> str:
        return hashlib.new(function, ":".join(parts).encode("latin-1", "replace")).hexdigest()

    nonce, cnonce = fields["nonce"], fields["cnonce"]
    if algorithm == "MD5-SESS":
        secret = digest(secret, nonce, cnonce)
    expected = digest(secret, nonce, fields["nc"], cnonce, "auth", digest(method, fields["uri"]))
    return hmac.compare_digest(expected.encode(), fields["response"].lower().encode())


def _algorithm(fields: Mapping[str, str]) -> str:
    return fields.get("algorithm", "MD5").upper()


class Nonces:
    """Issues Digest nonces, and checks them for expiry and replay.

    A nonce is signed, and is stored only once it is used. So a challenge costs no write, and any
    worker can check the answer.
    """

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._secret = accounts.secret("digest nonces")

    def issue(self) -> str:
        return self._signed(f"{int(clock.now()) + NONCE_LIFETIME:x}-{secrets.token_hex(8)}")

    def use(self, nonce: str, count: int) -> bool:
        """Record a use of a nonce. False if it is forged or expired, or the count is a replay.

        Counts may have gaps: libcups starts at 2.
        """
        if not hmac.compare_digest(self._signed(nonce.rpartition("-")[0]).encode(), nonce.encode()):
            return False
        now, expires = clock.now(), int(nonce.partition("-")[0], 16)
        return now < expires and self._accounts.use_nonce(nonce, count, now=now, expires=expires)

    def _signed(self, text: str) -> str:
        return f"{text}-{hmac.digest(self._secret, text.encode(), 'sha256')[:16].hex()}"
