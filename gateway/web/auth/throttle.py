"""Slows down password guessing, across all workers.

Failures are counted in three leaky buckets: for the user name at the client's address, for the
address, and for the name. Each wrong password adds some seconds of debt to all three, and debt
drains as time passes. A login is refused while any bucket is over its limit.

An address from which the user has lately logged in is "familiar". Only the first bucket applies to
it, so that strangers cannot lock the user out.
"""

import hmac
import math
from ipaddress import ip_network
from typing import NamedTuple

from gateway.jobs import clock
from gateway.settings.model import DAY
from gateway.spool.accounts import Accounts
from gateway.web.auth.challenges import refusal


class _Bucket(NamedTuple):
    """A limit: `free` wrong passwords at once, and then one for every `seconds_each`."""

    free: int
    seconds_each: int


# libcups tries a wrong password twice, and ipptool six times.
_NAME_AT_CLIENT = _Bucket(free=20, seconds_each=60)
_CLIENT = _Bucket(free=60, seconds_each=20)
_NAME = _Bucket(free=100, seconds_each=20)
_FAMILIAR_FOR = 30 * DAY


class Attempt:
    """One try to log in. Call `admit` before the password check, then `failed` or `succeeded`."""

    def __init__(self, accounts: Accounts, secret: bytes, name: str, client: str) -> None:
        """`name` is what the guessing would be aimed at: a user's name, or a token's id."""
        if ":" in client:  # One IPv6 machine can take any address of its network.
            client = str(ip_network((client, 64), strict=False))

        def key(text: str) -> bytes:
            return hmac.digest(secret, text.encode(), "sha256")[:16]

        self._accounts = accounts
        self._own = key(f"both {client} {name}")
        self._buckets = {
            self._own: _NAME_AT_CLIENT,
            key(f"client {client}"): _CLIENT,
            key(f"name {name}"): _NAME,
        }
        self._familiar = key(f"familiar {client} {name}")
        self._familiar_for = 0.0
        self._counted = False

    def admit(self) -> None:
        """Raise an HTTPException (429) if there have been too many wrong passwords to try now."""
        debts = self._accounts.marks([*self._buckets, self._familiar], clock.now())
        self._familiar_for = debts.get(self._familiar, 0)
        wait = max(
            debts.get(key, 0) - (bucket.free - 1) * bucket.seconds_each
            for key, bucket in self._buckets.items()
            if key == self._own or not self._familiar_for
        )
        if wait > 0:
            seconds = str(math.ceil(wait))
            text = f"Too many wrong passwords or tokens. Try again in {seconds} seconds."
            raise refusal(429, text, [("Retry-After", seconds)])

    def failed(self) -> None:
        """Count the failure, once however often this is called."""
        if not self._counted:
            debts = {key: bucket.seconds_each for key, bucket in self._buckets.items()}
            self._accounts.prolong_marks(debts, clock.now())
            self._counted = True

    def succeeded(self) -> None:
        """Mark this address as familiar for the user. The mark is renewed at most once a day."""
        if (used_up := _FAMILIAR_FOR - self._familiar_for) > DAY:
            self._accounts.prolong_marks({self._familiar: used_up}, clock.now())
