"""Turns a request's headers into an Identity, or into the HTTP reply that refuses it."""

import base64
import logging
from collections.abc import Callable
from ipaddress import ip_address
from wsgiref.types import WSGIEnvironment

from msgspec.structs import replace
from werkzeug.exceptions import HTTPException
from werkzeug.http import parse_dict_header

from gateway.identity import tokens
from gateway.identity.accounts import NO_PASSWORD, REALM, Hashes, normalize
from gateway.identity.caller import Caller, Identity, Origin
from gateway.settings.model import Auth, Settings
from gateway.spool import Spool
from gateway.web.auth import digest
from gateway.web.auth.challenges import refusal, upgrade_required
from gateway.web.auth.passwords import Passwords
from gateway.web.auth.throttle import Attempt

log = logging.getLogger(__name__)

_PROVEN = "gateway.proven_by_digest"
_MAX_PROXY_NAME_BYTES = 255  # The most that an IPP name holds.
_BOTH = ("digest", "basic")
_SCHEMES = {"none": _BOTH, "password": _BOTH, "digest": ("digest",), "basic": ("basic",)}
"""The HTTP schemes by which each `auth` takes a password."""


class Authenticator:
    """Checks credentials against the accounts or a proxy's headers, and builds login challenges."""

    def __init__(self, settings: Settings, spool: Spool) -> None:
        self._accounts = spool.accounts
        self._tokens = spool.tokens
        self._user_key = _environ_key(settings.proxy_user_header)
        self._groups_key = _environ_key(settings.proxy_groups_header)
        self._nonces = digest.Nonces(spool.accounts)
        self._passwords = Passwords()
        self._throttle_secret = spool.accounts.secret("login marks")

    def caller(self, environ: WSGIEnvironment, origin: Origin, method: Auth) -> Caller:
        """Return the request's sender, for `gateway.service`. Raises as `identify` does.

        A request may cover several printers, and yet logs in by one method. So the identity also
        says which other methods it does not satisfy.
        """
        if (identity := self.identify(environ, origin, method)) is None:
            return Caller(origin)
        if identity.method == "proxy":
            return Caller(origin, replace(identity, not_for=("password", "digest", "basic")))
        not_for: tuple[Auth, ...] = ("proxy",) if origin.secure else ("proxy", "basic")
        return Caller(origin, replace(identity, not_for=not_for))

    def identify(self, environ: WSGIEnvironment, origin: Origin, method: Auth) -> Identity | None:
        """Return the user whom the request proves, or None if it has no credentials for us.

        Bad credentials raise an HTTPException that is ready to send. The method "none" accepts
        the same as "password". Every method but "proxy" accepts a token.
        """
        if method == "proxy":
            return self._named_by_proxy(environ) if origin.proxied else None
        scheme, credentials = _authorization(environ)
        if scheme == "bearer" and credentials.startswith(tokens.PREFIX):
            if not _takes_token(environ, origin, method):
                raise upgrade_required()
            return self._bearer(credentials, origin)
        # Another scheme is meant for something else, such as a proxy in front. So is a password
        # for an open printer on a gateway without accounts.
        if scheme not in _BOTH or (method == "none" and not self._accounts.exist()):
            return None
        if scheme not in _SCHEMES[method]:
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

    def has_other_kind(self, environ: WSGIEnvironment, origin: Origin, method: Auth) -> bool:
        """Whether the request has credentials of a kind that is not taken on this connection."""
        if method == "proxy":
            return False
        scheme, _ = _authorization(environ)
        if scheme == "bearer":
            return not _takes_token(environ, origin, method)
        return scheme not in ("", *_SCHEMES[method]) or (scheme == "basic" and not origin.secure)

    def challenge(
        self, environ: WSGIEnvironment, origin: Origin, method: Auth, *, offer_token: bool = False
    ) -> HTTPException:
        """Return the HTTP reply for a request that needs a login and has none.

        IPP clients are not offered a token: CUPS would take that for OAuth.
        """
        if method == "proxy":
            return refusal(403, "This needs a user who has signed in at the gateway's proxy.")
        if method == "basic" and not origin.secure:
            return upgrade_required()
        token = offer_token and _takes_token(environ, origin, method)
        return self._unauthorized(origin, method, stale=False, token=token)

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

    def _bearer(self, text: str, origin: Origin) -> Identity:
        token_id = tokens.id_of(text)
        # No account's name has a colon, so a bad token cannot use up its user's password tries.
        attempt = Attempt(self._accounts, self._throttle_secret, f":{token_id}", origin.client)
        attempt.admit()
        token = self._tokens.get(token_id)
        if token and token.matches(text) and (account := self._accounts.get(token.user)):
            attempt.succeeded()
            return Identity(account.name, account.groups, "token")
        attempt.failed()
        fields = {"client": origin.client, "user": token and token.user, "method": "token"}
        log.warning("login failed", extra={"fields": fields})
        raise refusal(
            401,
            "This token is wrong, or has been removed. `ipp-gateway token add` makes a new one.",
            [("WWW-Authenticate", f'Bearer realm="{REALM}", error="invalid_token"')],
        )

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

    def _unauthorized(
        self, origin: Origin, method: Auth, *, stale: bool, token: bool = False
    ) -> HTTPException:
        offers = [] if method == "basic" else digest.challenges(self._nonces.issue(), stale=stale)
        if method != "digest" and origin.secure:
            offers.append(f'Basic realm="{REALM}", charset="UTF-8"')
        if token:
            offers.append(f'Bearer realm="{REALM}"')
        text = f"This needs a user name and its password{', or a token' if token else ''}."
        return refusal(401, text, [("WWW-Authenticate", offer) for offer in offers])

    def _named_by_proxy(self, environ: WSGIEnvironment) -> Identity | None:
        if not (name := normalize(_text(environ.get(self._user_key, ""))).strip()):
            return None
        # Refuse, because cleaning or cutting the name could give two users the same one.
        if not name.isprintable() or len(name.encode()) > _MAX_PROXY_NAME_BYTES:
            raise refusal(403, "The proxy's user name is unprintable, or longer than 255 bytes.")
        groups = normalize(_text(environ.get(self._groups_key, ""))).split(",")
        return Identity(name, frozenset(filter(None, map(str.strip, groups))), "proxy")


def is_private(environ: WSGIEnvironment, origin: Origin) -> bool:
    """Whether a secret is safe on this connection: it uses TLS, or stays on this machine."""
    if origin.secure:
        return True
    # A proxy that is not listed makes every client look local.
    relayed = "HTTP_X_FORWARDED_FOR" in environ or "HTTP_FORWARDED" in environ
    if not origin.client or (relayed and not origin.proxied):
        return False
    return ip_address(origin.client).is_loopback


def _takes_token(environ: WSGIEnvironment, origin: Origin, method: Auth) -> bool:
    return origin.secure if method == "basic" else is_private(environ, origin)


def _authorization(environ: WSGIEnvironment) -> tuple[str, str]:
    """Return the scheme, in lower case, and the credentials. Both are empty if there are none."""
    scheme, _, credentials = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    return scheme.lower(), credentials.strip(" ")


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
