"""Which gateway serves each printer, when several share a database.

A lease names a printer and its device, and all leases of one device have the same holder. The
printer has a lease of its own because its URI may change during a transfer: the new device's
holder must not take that transfer for a crashed one.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gateway.spool.engine import Engine
from gateway.spool.roster import LATE_SECONDS
from gateway.spool.signals import Signal, Signals

ANNOUNCING, HOUSEKEEPING = ":dns-sd", ":housekeeping"
"""Duties that one gateway does for all are leased too, under names that no printer can have."""

_RECENT_SECONDS = 60
_WAITING_SECONDS = 5


class Lease(NamedTuple):
    """A printer's device, and the token of the delivery process that has both."""

    device: str
    holder: str


class Leases:
    """Takes and passes on leases. `Roster` keeps them alive. Names are in lower case."""

    def __init__(self, database: Engine, signals: Signals) -> None:
        self._database = database
        self._signals = signals

    def all(self) -> dict[str, Lease]:
        rows = self._database.read("SELECT name, device, holder FROM leases")
        return {name: Lease(device, holder) for name, device, holder in rows}

    def take(self, token: str, devices: Mapping[str, str]) -> None:
        """Lease printers, given with their devices. Skip one if another gateway has either."""
        with self._database.write() as connection:
            connection.executemany(
                "INSERT INTO leases SELECT ?1, ?2, ?3 WHERE NOT EXISTS ("
                " SELECT 1 FROM leases WHERE name = ?1 OR (device = ?2 AND holder != ?3))",
                [(name, device, token) for name, device in devices.items()],
            )

    def give(self, token: str, takers: Mapping[str, str]) -> None:
        """Pass each device to the gateway with the given token, if that is still in the roster."""
        with self._database.write() as connection:
            connection.executemany(
                "UPDATE leases SET holder = ?1 WHERE device = ?2 AND holder = ?3"
                " AND EXISTS (SELECT 1 FROM heartbeats WHERE token = ?1)",
                [(taker, device, token) for device, taker in takers.items()],
            )
        self._signals.send(Signal.LEASES, "")

    def drop(self, token: str, names: Iterable[str]) -> None:
        with self._database.write() as connection:
            query = "DELETE FROM leases WHERE name = ? AND holder = ?"
            connection.executemany(query, [(name, token) for name in names])
        self._signals.send(Signal.LEASES, "")

    def lately_printing(self) -> set[str]:
        query = f"SELECT printer FROM progress WHERE moved_at > {self._database.NOW} - ?"
        return {name.lower() for (name,) in self._database.read(query, [_RECENT_SECONDS])}

    def with_jobs_waiting_there(self) -> set[str]:
        """The printers that have had a job of ours for a while, and have not finished it."""
        rows = self._database.read(
            "SELECT DISTINCT printer, member FROM jobs INDEXED BY jobs_active"
            " WHERE finished_at IS NULL AND phase = 'handed'"
            f" AND started_at < {self._database.NOW} - ?",
            [_WAITING_SECONDS],
        )
        return {(member or printer).lower() for printer, member in rows}

    def rate(self, token: str, pool: str, ratings: Mapping[str, str]) -> None:
        """Tell the other gateways how fit these members of a pool are for its next job."""
        with self._database.write() as connection:
            connection.executemany(
                "INSERT INTO ratings VALUES (?, ?, ?, ?) ON CONFLICT (pool, member)"
                " DO UPDATE SET holder = excluded.holder, rating = excluded.rating",
                [(pool, member, token, rating) for member, rating in ratings.items()],
            )
        self._signals.send(Signal.RATED, pool)

    def ratings(self, token: str, pool: str, members: Iterable[str]) -> dict[str, str | None]:
        """The rating of each member that another live gateway serves. None if it gave none."""
        names = list(members)
        return dict(
            self._database.read(
                "SELECT leases.name, rating FROM leases JOIN heartbeats ON token = leases.holder"
                " LEFT JOIN ratings ON pool = ? AND member = leases.name AND ratings.holder = token"
                f" WHERE token != ? AND abs({self._database.NOW} - beat_at) <= ?"
                f" AND leases.name IN ({', '.join('?' * len(names))})",
                [pool, token, LATE_SECONDS, *names],
            )
        )
