"""Checks a password that the client sent as text, as with Basic or the login form."""

import hmac
import secrets
import threading
import time

from gateway.identity.accounts import Hashes, is_password
from gateway.web.auth.throttle import Attempt

_REMEMBERED_FOR = 300
_MAX_REMEMBERED = 4096
_AT_ONCE = 2


class Passwords:
    """Checks passwords against their Argon2 hashes, and remembers right ones for a few minutes.

    One check takes 19 MiB and tens of milliseconds, and Basic sends the password with every
    request. So only a few checks run at once, and a remembered password skips the check.
    """

    def __init__(self) -> None:
        self._key = secrets.token_bytes()
        self._right: dict[bytes, float] = {}
        self._hashing = threading.Semaphore(_AT_ONCE)

    def match(self, hashes: Hashes, password: str, attempt: Attempt) -> bool:
        given = password.encode(errors="replace")
        # The stored hash is part of the key, so that a changed password stops working at once.
        key = hmac.digest(self._key, hashes.argon2.encode() + b"\0" + given, "sha256")
        if self._is_remembered(key):
            return True
        with self._hashing:
            # While we waited, other requests may have hit the throttle or proven this password.
            attempt.admit()
            if self._is_remembered(key):
                return True
            if not is_password(hashes, given):
                # Before the next guess gets its turn, or a slow disk would let many more through.
                attempt.failed()
                return False
            if len(self._right) >= _MAX_REMEMBERED:
                self._right.clear()
            self._right[key] = time.monotonic() + _REMEMBERED_FOR
            return True

    def _is_remembered(self, key: bytes) -> bool:
        return self._right.get(key, 0) > time.monotonic()
