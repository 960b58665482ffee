"""Of the gateways on one database, one announces, and another when that has stopped."""

from tests.discovery.network import Avahi
from tests.peers import wait_for
from tests.peers.gateway import Gateway


def test_one_gateway_announces_and_the_other_takes_over(
    postgres, database, server, laptop, cleanup, open_dir
):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    avahi = Avahi(laptop, open_dir)
    # Only the server's socket file can be reached from this network namespace.
    name = database.rpartition("/")[2]
    url = f"postgresql://gateway@localhost:{postgres.port}/{name}?host={postgres.directory}"
    gateways = []
    for folder in (open_dir / "first", open_dir / "second"):
        folder.mkdir()
        gateways.append(each := Gateway(folder, {}, {}, None))
        keys = {"database": url, "dns_sd": True, "workers": 1, "listen": f"0.0.0.0:{each.port}"}
        each.configure(
            {"one": "socket://192.0.2.8?snmp=false", "two": "socket://192.0.2.9?snmp=false"}, keys
        )
        each.start()
        cleanup.callback(lambda each=each: each.process and each.kill())
        wait_for(lambda each=each: "Now served" in each.log())
    first, second = gateways

    def ports():
        return {name: found.port for name, found in avahi.resolve("_ipp._tcp").items()}

    wait_for(lambda: ports() == {"one": first.port, "two": first.port})
    assert "DNS-SD announces" not in second.log()
    first.stop()
    wait_for(lambda: ports() == {"one": second.port, "two": second.port})
