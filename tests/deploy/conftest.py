from contextlib import closing
from types import SimpleNamespace

import pytest

from gateway.identity.accounts import new_account
from gateway.settings import Settings
from gateway.spool import Spool
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.nginx import nginx

LIMIT = 100_000_000


@pytest.fixture(scope="session")
def site():
    """A gateway behind nginx, with a printer for each kind of access, all on one device."""
    with SocketSink() as sink:
        uri = sink.uri()
        with gateway(
            settings={"trusted_proxies": ["127.0.0.1"], "max_job_size": LIMIT},
            open=uri,
            digest={"uri": uri, "auth": "digest"},
            basic={"uri": uri, "auth": "basic"},
            sso={"uri": uri, "auth": "proxy"},
            near={"uri": uri, "allow_networks": ["127.0.0.8/31"]},
            local={"uri": uri, "allow_networks": ["127.0.0.1"]},
        ) as server:

            def add_user(name):
                with closing(Spool(Settings(state_dir=server.state_dir))) as spool:
                    spool.accounts.save(new_account(name, "right-password"))

            add_user("ann")
            with nginx(f"127.0.0.1:{server.port}") as proxy:
                yield SimpleNamespace(
                    sink=sink, server=server, proxy=proxy, limit=LIMIT, add_user=add_user
                )
