"""`printer find`, against a real Avahi in another network namespace."""

import json

from tests.cli.support import call
from tests.discovery.network import Avahi


def announcement(name, *services):
    body = "".join(
        f"<service><type>{kind}._tcp</type><port>{port}</port>"
        + "".join(f"<txt-record>{text}</txt-record>" for text in texts)
        + "</service>"
        for kind, port, *texts in services
    )
    return f"<service-group><name>{name}</name>{body}</service-group>"


SERVICES = {
    "Büro 2.1": [
        ("_printer", 515, "rp=BINARY P1"),
        ("_pdl-datastream", 9100, "ty=Acme Laser", "note=Hall"),
        ("_ipp", 631, "rp=ipp/print"),
    ],
    "Inkjet": [("_ipp", 631, "rp=ipp/print", "product=(Acme Ink)"), ("_printer", 0)],
    "Shared": [("_ipp", 631, "rp=printers/lab", "printer-type=0x1006")],
}


def test_each_announced_printer_is_listed_once_with_the_ways_to_it(server, laptop, open_dir):
    assert "No network interface" in call("printer", "find").stderr
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    assert "No printer announced itself" in call("printer", "find", "--timeout", 0.1).stderr
    (folder := open_dir / "avahi" / "services").mkdir(parents=True)
    for number, (name, services) in enumerate(SERVICES.items()):
        (folder / f"{number}.service").write_text(announcement(name, *services))
    avahi = Avahi(laptop, folder.parent)
    for number in range(len(SERVICES)):
        avahi.wait_until_logged(f"{number}.service) successfully established")

    found = json.loads(call("printer", "find", "--json").stdout)
    assert [(each["name"], each["model"], each["location"], each["uris"]) for each in found] == [
        (
            "Büro 2.1",
            "Acme Laser",
            "Hall",
            ["socket://192.0.2.2:9100", "lpd://192.0.2.2:515/BINARY%20P1"],
        ),
        ("Inkjet", "Acme Ink", "", []),
        ("Shared", "", "", ["cups://192.0.2.2:631/lab"]),
    ]
