"""Turns a request's headers into an Identity, or into the HTTP reply that refuses it."""

import base64
import logging
from collections.abc import Callable
from wsgiref.types import WSGIEnvironment

from werkzeug.exceptions import HTTPException
from werkzeug.http import parse_dict_header

from gateway.identity.accounts import NO_PASSWORD, REALM, Hashes, normalize
from gateway.identity.caller import Identity, Origin
from gateway.settings.model import Auth, Settings
from gateway.spool import Spool
from gateway.web.auth import digest
from gateway.web.auth.challenges import refusal, upgrade_required
from gateway.web.auth.passwords import Passwords
from gateway.web.auth.throttle import Attempt

log = logging.getLogger(__name__)

_PROVEN = "gateway.proven_by_digest"
_MAX_PROXY_NAME_BYTES = 255  # The most that an IPP name holds.


class Authenticator:
    """Checks credentials against the accounts or a proxy's headers, and builds login challenges."""

    def __init__(self, settings: Settings, spool: Spool) -> None:
        self._accounts = spool.accounts
        self._user_key = _environ_key(settings.proxy_user_header)
        self._groups_key = _environ_key(settings.proxy_groups_header)
        self._nonces = digest.Nonces(spool.accounts)
        self._passwords = Passwords()
        self._throttle_secret = spool.accounts.secret("login marks")

    def identify(self, environ: WSGIEnvironment, origin: Origin, method: Auth) -> Identity | None:
        """Return the user whom the request proves, or None if it has no credentials for us.

        Bad credentials raise an HTTPException that is ready to send. With the method "none", both
        Digest and Basic are accepted.
        """
        if method == "proxy":
            return self._named_by_proxy(environ) if origin.proxied else None
        if not (header := environ.get("HTTP_AUTHORIZATION")):
            return None
        scheme, _, credentials = header.partition(" ")
        scheme = scheme.lower()
        # Such credentials are meant for something else, such as a proxy in front.
        if scheme not in ("basic", "digest") or (method == "none" and not self._accounts.exist()):
            return None
        if method not in (scheme, "none"):
            identity = None
        elif scheme == "digest":
            # Keep the result: checking this request again would look like a replayed nonce.
            identity = environ.get(_PROVEN) or self._digest(credentials, environ, origin, method)
            environ[_PROVEN] = identity
        elif origin.secure:
            identity = self._basic(credentials, origin)
        else:
            raise upgrade_required()
        if identity is None:
            raise self.challenge(environ, origin, method)
        return identity

    def challenge(self, environ: WSGIEnvironment, origin: Origin, method: Auth) -> HTTPException:
        """Return the HTTP reply for a request that needs a login and has none."""
        if method == "proxy":
            return refusal(403, "This needs a user who has signed in at the gateway's proxy.")
        if method == "basic" and not origin.secure:
            return upgrade_required()
        return self._unauthorized(origin, method, stale=False)

    def possible(self, origin: Origin, method: Auth) -> bool:
        """Whether a challenge could succeed at all."""
        return origin.proxied if method == "proxy" else self._accounts.exist()

    def check_password(self, name: str, password: str, origin: Origin) -> Identity | None:
        """Return the user's identity, or None for a wrong name or password.

        Raises an HTTPException (429) after too many wrong ones.
        """
        return self._log_in(
            name,
            origin,
            "basic",
            lambda hashes, attempt: self._passwords.match(hashes, normalize(password), attempt),
        )

    def _log_in(
        self, name: str, origin: Origin, method: Auth, proves: Callable[[Hashes, Attempt], bool]
    ) -> Identity | None:
        name = normalize(name).encode(errors="replace").decode()
        attempt = Attempt(self._accounts, self._throttle_secret, name, origin.client)
        attempt.admit()
        account = self._accounts.get(name)
        if proves(account.hashes if account else NO_PASSWORD, attempt) and account:
            attempt.succeeded()
            return Identity(account.name, account.groups, method)
        attempt.failed()
        # Log only the name of a real account. Any other may be a password in the wrong field.
        fields = {"client": origin.client, "user": account and account.name, "method": method}
        log.warning("login failed", extra={"fields": fields})
        return None

    def _basic(self, credentials: str, origin: Origin) -> Identity | None:
        try:
            pair = base64.b64decode(credentials).decode("latin-1")
        except ValueError:
            return None
        name, _, password = _text(pair).partition(":")
        return self.check_password(name, password, origin)

    def _digest(
        self, credentials: str, environ: WSGIEnvironment, origin: Origin, method: Auth
    ) -> Identity | None:
        fields = {key.lower(): text or "" for key, text in parse_dict_header(credentials).items()}
        if not digest.answers_for(fields, environ):
            return None
        identity = self._log_in(
            _text(fields["username"]),
            origin,
            "digest",
            lambda hashes, _: digest.is_right(fields, environ["REQUEST_METHOD"], hashes),
        )
        if identity and not self._nonces.use(fields["nonce"], int(fields["nc"], 16)):
            # The password was right, so the client may try again without asking its user.
            raise self._unauthorized(origin, method, stale=True)
        return identity

    def _unauthorized(self, origin: Origin, method: Auth, *, stale: bool) -> HTTPException:
        offers = [] if method == "basic" else digest.challenges(self._nonces.issue(), stale=stale)
        if method != "digest" and origin.secure:
            offers.append(f'Basic realm="{REALM}", charset="UTF-8"')
        headers = [("WWW-Authenticate", offer) for offer in offers]
        return refusal(401, "This needs a user name and its password.", headers)

    def _named_by_proxy(self, environ: WSGIEnvironment) -> Identity | None:
        if not (name := normalize(_text(environ.get(self._user_key, ""))).strip()):
            return None
        # Refuse, because cleaning or cutting the name could give two users the same one.
        if not name.isprintable() or len(name.encode()) > _MAX_PROXY_NAME_BYTES:
            raise refusal(403, "The proxy's user name is unprintable, or longer than 255 bytes.")
        groups = normalize(_text(environ.get(self._groups_key, ""))).split(",")
        return Identity(name, frozenset(filter(None, map(str.strip, groups))), "proxy")


def _environ_key(header: str) -> str:
    return "HTTP_" + header.upper().replace("-", "_")


def _text(header: str) -> str:
    """Decode a header as UTF-8 if it is valid as such, else leave it as Latin-1.

    WSGI reads all headers as Latin-1. Most clients send UTF-8, but old ones do send Latin-1.
    """
    try:
        return header.encode("latin-1").decode()
    except UnicodeError:
        return header
