"""Gateways inside the test's own process that share a database, each with a folder of its own.

a, b = cluster.start("a", printers), cluster.start("b", printers)
cluster.holder("office") is a
"""

from contextlib import ExitStack, closing

import pytest

from tests.peers import wait_for


class Cluster:
    def __init__(self, cleanup, database, folder, monkeypatch):
        self.database = database
        self.sites = {}
        self._cleanup, self._folder, self._monkeypatch = cleanup, folder, monkeypatch
        self._running = {}

    def declare(self, name, printers, host="machine", **keys):
        """Start only its web side, which takes up its printers."""
        from tests.peers.local import Local

        with self._monkeypatch.context() as patch:
            patch.setattr("socket.gethostname", lambda: host)
            listen = keys.pop("listen", f"{name}:631")
            site = Local(
                self._folder / name, printers, database=self.database, listen=listen, **keys
            )
        self._cleanup.enter_context(closing(site.spool))
        self.sites[name] = site
        return site

    def start(self, name, printers, **keys):
        from tests.peers.local import delivery

        site = self.declare(name, printers, **keys)
        self._running[site] = running = self._cleanup.enter_context(ExitStack())
        running.enter_context(delivery(site))
        wait_for(lambda: self._token(site), f"{name} to join")
        return site

    def stop(self, site):
        self._running.pop(site).close()

    def holder(self, printer):
        """The site that has this printer's lease, or None."""
        lease = next(iter(self.sites.values())).spool.leases.all().get(printer)
        return next(
            (s for s in self.sites.values() if lease and self._token(s) == lease.holder), None
        )

    def await_spread(self, *printers):
        """Wait until these printers are with different gateways, and return those."""

        def spread():
            holders = [self.holder(printer) for printer in printers]
            return len(set(holders) - {None}) == len(printers) and holders

        return wait_for(spread, "the printers to be spread")

    def silence(self, site):
        """Let none of its heartbeats arrive, until the returned function is called."""
        from gateway.spool import DatabaseAwayError

        def lost(_token):
            raise DatabaseAwayError

        site.spool.roster.beat = lost
        return lambda: delattr(site.spool.roster, "beat")

    def _token(self, site):
        peers = site.spool.roster.peers()
        return next((peer.token for peer in peers if peer.gateway == site.spool.identity.key), None)


@pytest.fixture
def cluster(database, tmp_path, monkeypatch):
    with ExitStack() as cleanup:
        yield Cluster(cleanup, database, tmp_path, monkeypatch)
