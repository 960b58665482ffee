"""The gateways that deliver from a shared database, each with its heartbeat.

A delivery process joins under a token of its own, and its leases last for as long as its row does.
So one look at that row fences a write: it is the first thing in each of its transactions,
and a row is deleted only in a transaction, which cannot overlap another.
"""

import math
import secrets
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

from msgspec import json

from gateway.spool.engine import Engine, Fence
from gateway.spool.errors import EvictedError
from gateway.spool.identity import Identity
from gateway.spool.signals import Signal, Signals

LEASE_SECONDS = 7.0
"""A gateway whose heartbeat has been silent for this long may be evicted."""
LATE_SECONDS = 3.0
"""A heartbeat that is this old has missed several beats."""


class Peer(NamedTuple):
    """The delivery process of one gateway."""

    token: str
    gateway: str
    """The `Identity.key` of its gateway."""
    name: str
    host: str
    leaving: bool
    handicaps: dict[str, int]
    """By a printer's name in lower case: how much worse than it should this gateway serves it."""
    silence: float
    """Seconds since its last heartbeat, by the database's clock."""

    @property
    def late(self) -> bool:
        return self.silence > LATE_SECONDS


class Roster:
    """Who is delivering. Only gateways on a shared database use it."""

    def __init__(self, database: Engine, signals: Signals, identity: Identity) -> None:
        self._database = database
        self._signals = signals
        self._identity = identity

    def join(self, evicted: Callable[[], None]) -> str:
        """Return a new token, and fence all further writes with it. `evicted` hears of a refusal.

        The caller holds its folder's delivery lock. That proves that the folder's former delivery
        process has ended, so its leases pass to the caller at once.
        """
        token, me, now = secrets.token_hex(8), self._identity, self._database.NOW
        self.lift_fence()
        with self._database.write() as connection:
            connection.execute(
                "INSERT INTO heartbeats (token, gateway, place, name, host, beat_at, steady_since)"
                f" VALUES (?, ?, ?, ?, ?, {now}, {now})",
                [token, me.key, place := me.place(), me.name, me.host],
            )
            former = "SELECT token FROM heartbeats WHERE place = ?1 AND token != ?2"
            connection.execute(
                f"UPDATE leases SET holder = ?2 WHERE holder IN ({former})", [place, token]
            )
            connection.execute(f"DELETE FROM heartbeats WHERE token IN ({former})", [place, token])
            connection.execute(
                "UPDATE declarations SET starting_at = 0 WHERE gateway = ?", [me.key]
            )

        def refuse() -> NoReturn:
            evicted()
            raise EvictedError("another gateway has taken over this one's printers")

        self._database.fence = Fence(f"SELECT FROM heartbeats WHERE token = '{token}'", refuse)
        # No client waits for delivery's writes, and its next step depends on their outcome.
        self._database.doubt_seconds = math.inf
        self._signals.send(Signal.LEASES, "")
        return token

    @property
    def suspended(self) -> bool:
        """Whether the database is known to be down for all, so that nobody can be evicted."""
        return self._database.restarting

    def beat(self, token: str) -> bool:
        """Renew all of a token's leases. Returns False if it was evicted.

        This takes no lock, so that a gateway that is frozen in a transaction delays no heartbeat.
        """
        now = self._database.NOW
        return bool(
            self._database.read(
                f"UPDATE heartbeats SET beat_at = {now}, steady_since = CASE"
                f" WHEN abs({now} - beat_at) > ? THEN {now} ELSE steady_since END"
                " WHERE token = ? RETURNING 1",
                [LATE_SECONDS, token],
            )
        )

    def evict_silent(self, token: str) -> list[str]:
        """Evict the gateways whose leases have run out, and return their names.

        Silence counts only while the caller itself has been heard without a gap. Otherwise the
        first gateway to find the database after an outage would evict all the others.
        """
        now = self._database.NOW
        with self._database.write() as connection:
            evicted = connection.execute(
                f"DELETE FROM heartbeats WHERE abs({now} - beat_at) > ?1 AND EXISTS ("
                f" SELECT 1 FROM heartbeats AS own WHERE own.token = ?2"
                f" AND {now} - own.steady_since > ?1 AND abs({now} - own.beat_at) <= ?3"
                ") RETURNING name",
                [LEASE_SECONDS, token, LATE_SECONDS],
            ).fetchall()
        if evicted:
            self._signals.send(Signal.LEASES, "")
        return [name for (name,) in evicted]

    def describe(self, token: str, handicaps: Mapping[str, int], leaving: bool) -> None:
        with self._database.write() as connection:
            connection.execute(
                "UPDATE heartbeats SET handicaps = ?, leaving = ? WHERE token = ?",
                [json.encode(handicaps).decode(), int(leaving), token],
            )
        self._signals.send(Signal.LEASES, "")

    def leave(self, token: str) -> None:
        """Give up all leases at once. The caller must have finished with its printers."""
        try:
            with self._database.write() as connection:
                connection.execute("DELETE FROM heartbeats WHERE token = ?", [token])
        finally:
            self._signals.send(Signal.LEASES, "")

    def lift_fence(self) -> None:
        """For a process whose delivery has ended for good."""
        self._database.fence = None

    def peers(self) -> list[Peer]:
        """Every gateway that has joined, this one too, by name."""
        rows = self._database.read(
            "SELECT token, gateway, name, host, leaving, handicaps,"
            f" abs({self._database.NOW} - beat_at) FROM heartbeats ORDER BY name, token"
        )
        return [
            Peer(token, gateway, name, host, bool(leaving), json.decode(handicaps), silence)
            for token, gateway, name, host, leaving, handicaps, silence in rows
        ]
