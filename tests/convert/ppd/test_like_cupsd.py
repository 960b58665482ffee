"""The attributes that a client sees, beside those of a real cupsd with the same PPD."""

import pytest

from tests.convert.ppd import build
from tests.convert.ppd.build import ADDRESS_LABEL, CUSTOM, DUPLEX, accessory, option
from tests.peers.client import Client, listed
from tests.peers.cupsd import cupsd
from tests.peers.local import Local

EDGES = [f"media-{edge}-margin" for edge in ("left", "bottom", "right", "top")]
SAME = [
    *("printer-make-and-model", "color-supported", "media-default", "sides-default"),
    *("sides-supported", "print-quality-supported", "finishings-supported"),
]
# What either side lists for a printer that has no such option.
UNCHOSEN = ("auto", "stationery", "face-down", "face-up")
BUILT = {
    "office": build.text(
        CUSTOM,
        "*ColorDevice: True",
        option("Duplex", *DUPLEX, default="DuplexTumble"),
        option("InputSlot", "Auto", "Upper", "Tray2", "MPTray", "ManualFeed", "1Tray"),
        option("MediaType", "Plain", "Transparency", "HEAVY_200", "thick2"),
        option("OutputBin", "FaceDown", "Stacker1"),
        option("OutputMode", "Normal", "Draft", "Best"),
        option("StapleLocation", "None", "UpperLeft", "DualLandscape"),
        sizes={
            "A4": build.A4,
            "A4.Borderless": ("595 842", "0 0 595 842"),
            "B5": ("516 729", "12 14 500 720"),
            "ISOB5": ("499 709", "12 12 487 697"),
            "Ledger": ("1224 792", "12 12 1212 780"),
            "EnvMonarch": ("279 540", "12 12 267 528"),
            "w79h252": ADDRESS_LABEL,
        },
        default="B5",
    ),
    "simplex": build.text(
        option("Duplex", *DUPLEX),
        accessory("Unit", "False", "True"),
        "*UIConstraints: *Unit False *Duplex",
    ),
}
SAMPLES = ["deskjet", "dymo", "epson24", "generic", "laserjet", "zebra"]


@pytest.fixture(scope="module")
def server():
    with cupsd() as running:
        yield running


def _attributes(client):
    wanted = ["all", "media-col-database"]
    return client.call("get-printer-attributes", requested_attributes=wanted).printer


def _margins(printer):
    """The margins of each size that has a name."""
    names = [n for n in listed(printer["media-supported"]) if not n.startswith("custom_m")]
    cols = listed(printer["media-col-database"])
    return {name: [col[edge] for edge in EDGES] for name, col in zip(names, cols, strict=False)}


def _ranges(printer):
    sizes = listed(printer["media-size-supported"])
    return [size for size in sizes if not isinstance(size["x-dimension"], int)]


@pytest.mark.parametrize("name", [*BUILT, *SAMPLES])
def test_a_client_sees_what_cupsd_would_show(server, ppds, tmp_path, name):
    path = ppds / f"{name}.ppd"
    if name in BUILT:
        path = build.printer_with(tmp_path, BUILT[name]).ppd
    server.add_queue(name, None, "-P", path)
    theirs = _attributes(Client(server.port, f"/printers/{name}"))
    ours = _attributes(Local(tmp_path / "state", {"office": {"ppd": path}}).client())
    for attribute in SAME:
        assert set(listed(ours[attribute])) == set(listed(theirs[attribute])), attribute
    assert _margins(ours) == _margins(theirs)
    assert _ranges(ours) == _ranges(theirs)
    for attribute in ("media-source-supported", "media-type-supported", "output-bin-supported"):
        own, expected = ({*listed(each.get(attribute, [])), *UNCHOSEN} for each in (ours, theirs))
        assert own == expected
    for edge in EDGES:
        assert ours["media-col-default"][edge] == theirs["media-col-default"][edge]
        assert set(listed(ours[f"{edge}-supported"])) >= set(listed(theirs[f"{edge}-supported"]))
