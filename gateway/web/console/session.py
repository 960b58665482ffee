"""The console's cookie: which browser this is, and who has signed in on it."""

import hashlib
import hmac
import secrets

from flask import Request, Response
from itsdangerous import BadData, URLSafeSerializer
from msgspec import Struct, convert, field, to_builtins

from gateway.identity.caller import Identity
from gateway.jobs import clock
from gateway.service.context import Gateway
from gateway.settings.model import DAY

LOGIN_SECONDS = DAY // 2
_COOKIE_SECONDS = 30 * DAY
_DEMO_USER = "operator"


def _random() -> str:
    return secrets.token_urlsafe(16)


class Login(Struct, frozen=True):
    """A user's sign-in on one browser, as the cookie holds it."""

    id: str
    user: str
    until: float
    account: str
    """A digest of the account's password and groups. Empty for the demo's operator."""


class Session(Struct, frozen=True):
    """The content of the cookie: a random id for the browser, and its login if it has one."""

    browser: str = field(default_factory=_random)
    login: Login | None = None


class Sessions:
    """Reads and writes the session cookie, and starts, checks and ends logins.

    A session is signed, not stored, so any worker can check it and a visit costs no write.
    """

    def __init__(self, gateway: Gateway) -> None:
        self._accounts = gateway.spool.accounts
        self._operators = frozenset({gateway.settings.operator_group})
        self._key = self._accounts.secret("console sessions")
        # Cookies are shared between a host's ports, so each gateway needs its own cookie name.
        self._name = f"ipp-gateway-{gateway.spool.uuid.hex[:8]}"

    def read(self, request: Request, secure: bool) -> Session | None:
        name = self._cookie_name(secure)
        try:
            return convert(self._signer(name).loads(request.cookies.get(name, "")), Session)
        except BadData:
            return None

    def write(self, response: Response, session: Session, secure: bool) -> None:
        name = self._cookie_name(secure)
        value = self._signer(name).dumps(to_builtins(session))
        response.set_cookie(
            name, value, _COOKIE_SECONDS, secure=secure, httponly=True, samesite="Lax"
        )

    def guest_name(self, session: Session) -> str:
        """Return the user name for a browser that has not signed in. It cannot choose the name."""
        return f"web-{self._digest('guest', session.browser)[:12]}"

    def form_token(self, session: Session) -> str:
        """Return the CSRF token of this browser and login."""
        return self._digest("form", session.browser, session.login.id if session.login else "")

    def start(self, user: str) -> Login:
        account = self._account(user)
        return Login(_random(), user, clock.now() + LOGIN_SECONDS, account[1] if account else "-")

    def start_demo(self) -> Login:
        return Login(_random(), _DEMO_USER, clock.now() + _COOKIE_SECONDS, "")

    def end(self, login: Login) -> None:
        """Revoke a login in the spool, so that any copy of its cookie stops working too."""
        now = clock.now()
        self._accounts.prolong_marks({login.id.encode(): login.until - now}, now)

    def identity(self, login: Login) -> Identity | None:
        """Return the login's user, or None if it has expired or ended, or the account changed."""
        now = clock.now()
        if now >= login.until or self._accounts.marks([login.id.encode()], now):
            return None
        if not login.account:
            return Identity(login.user, self._operators, "none")
        account = self._account(login.user)
        return account[0] if account and account[1] == login.account else None

    def _account(self, user: str) -> tuple[Identity, str] | None:
        if (account := self._accounts.get(user)) is None:
            return None
        digest = self._digest("account", account.hashes.argon2, *sorted(account.groups))
        return Identity(account.name, account.groups, "basic"), digest

    def _cookie_name(self, secure: bool) -> str:
        """Return the cookie's name, which differs between TLS and plain HTTP.

        One port may serve both, and a cookie that was sent unencrypted must not be valid under TLS.
        """
        return f"__Host-{self._name}" if secure else self._name

    def _signer(self, name: str) -> URLSafeSerializer:
        return URLSafeSerializer(self._key, name, signer_kwargs={"digest_method": hashlib.sha256})

    def _digest(self, *parts: str) -> str:
        return hmac.digest(self._key, "\0".join(parts).encode(), "sha256")[:16].hex()
