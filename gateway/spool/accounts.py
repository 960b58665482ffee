"""Accounts, and what every worker must know to check a password."""

import json
import secrets
from collections.abc import Mapping, Sequence

from gateway.identity.accounts import Account, Hashes
from gateway.spool.engine import Engine

_SELECT = "SELECT name, groups, argon2, md5, sha256 FROM accounts"
# How far out of order a Digest nonce's counts may arrive. A browser sends them over several
# connections at once.
_WINDOW = 63


def _account(name: str, groups: str, *hashes: str) -> Account:
    return Account(name, frozenset(json.loads(groups)), Hashes(*hashes))


class Accounts:
    """The stored accounts, and the login state that workers share: secrets, nonces and marks.

    A mark is a key with an expiry time. Marks throttle logins, and record ended console sessions.
    """

    def __init__(self, database: Engine) -> None:
        self._database = database

    def get(self, name: str) -> Account | None:
        rows = self._database.read(f"{_SELECT} WHERE name = ?", [name])
        return _account(*rows[0]) if rows else None

    def all(self) -> list[Account]:
        return [_account(*row) for row in self._database.read(f"{_SELECT} ORDER BY name")]

    def exist(self) -> bool:
        return bool(self._database.read("SELECT 1 FROM accounts LIMIT 1"))

    def save(self, account: Account) -> None:
        """Add the account, or replace the one of its name."""
        hashes, groups = account.hashes, json.dumps(sorted(account.groups))
        with self._database.write() as connection:
            connection.execute(
                "INSERT INTO accounts VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (name)"
                " DO UPDATE SET groups = ?2, argon2 = ?3, md5 = ?4, sha256 = ?5",
                [account.name, groups, hashes.argon2, hashes.md5, hashes.sha256],
            )

    def remove(self, name: str) -> bool:
        """Remove the account and its tokens, which a later user of that name must not inherit."""
        with self._database.write() as connection:
            connection.execute("DELETE FROM tokens WHERE account = ?", [name])
            return connection.execute("DELETE FROM accounts WHERE name = ?", [name]).rowcount > 0

    def secret(self, purpose: str) -> bytes:
        """A random key that is the same for every worker, and across restarts."""
        query = "SELECT secret FROM secrets WHERE purpose = ?"
        while not (rows := self._database.read(query, [purpose])):
            with self._database.write() as connection:
                connection.execute(
                    "INSERT INTO secrets VALUES (?, ?) ON CONFLICT DO NOTHING",
                    [purpose, secrets.token_bytes()],
                )
        return bytes(rows[0][0])

    def use_nonce(self, nonce: str, count: int, *, now: float, expires: float) -> bool:
        """Record the use of a nonce. False if it may have been used with this count before."""
        with self._database.write(durable=False) as connection:
            query = "SELECT highest, seen FROM nonces WHERE nonce = ?"
            highest, seen = connection.execute(query, [nonce]).fetchone() or (0, 0)
            if not seen:
                connection.execute("DELETE FROM nonces WHERE expires < ?", [now])
            if count > highest:
                highest, seen = count, (seen << min(count - highest, _WINDOW)) % 2**_WINDOW
            behind = highest - count
            if behind >= _WINDOW or seen >> behind & 1:
                return False
            connection.execute(
                "INSERT INTO nonces VALUES (?1, ?2, ?3, ?4) ON CONFLICT (nonce)"
                " DO UPDATE SET highest = ?2, seen = ?3, expires = ?4",
                [nonce, highest, seen | 1 << behind, expires],
            )
            return True

    def marks(self, keys: Sequence[bytes], now: float) -> dict[bytes, float]:
        """The seconds that each of these marks still lasts. Expired ones are left out."""
        places = ", ".join("?" * len(keys)) or "NULL"
        query = (
            f"SELECT key, expires - ?1 FROM login_marks WHERE expires > ?1 AND key IN ({places})"
        )
        return dict(self._database.read(query, [now, *keys]))

    def prolong_marks(self, seconds: Mapping[bytes, float], now: float) -> None:
        """Add so many seconds to each mark. A new or expired one starts from `now`."""
        with self._database.write(durable=False) as connection:
            connection.execute("DELETE FROM login_marks WHERE expires < ?", [now])
            connection.executemany(
                "INSERT INTO login_marks VALUES (?1, ?2 + ?3) "
                "ON CONFLICT (key) DO UPDATE SET expires = login_marks.expires + ?3",
                [(key, now, added) for key, added in seconds.items()],
            )
