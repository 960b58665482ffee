"""Checking a password that came whole, as in Basic or a login form."""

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
    """Argon2 takes 19 MiB and tens of milliseconds, and Basic repeats it for every request."""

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
            # Either answer may have changed while this request stood in line.
            attempt.admit()
            if self._is_remembered(key):
                return True
            if not is_password(hashes, given):
                return False
            if len(self._right) >= _MAX_REMEMBERED:
                self._right.clear()
            self._right[key] = time.monotonic() + _REMEMBERED_FOR
            return True

    def _is_remembered(self, key: bytes) -> bool:
        return self._right.get(key, 0) > time.monotonic()
