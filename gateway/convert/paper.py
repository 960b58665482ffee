"""The names of trays and paper sizes in PJL, PostScript and PCL."""

from typing import NamedTuple

from gateway.settings.media import SHORT_NAMES, media_size


class Tray(NamedTuple):
    """A paper tray, as each printer language selects it."""

    pjl: str
    postscript: str
    pcl5: int
    pclxl: int


# HP's numbering, which most makers of compatible printers follow.
_FIRST = Tray("MEDIASOURCE=TRAY1", "/ManualFeed false /MediaPosition 3", 4, 3)
_SECOND = Tray("MEDIASOURCE=TRAY2", "/ManualFeed false /MediaPosition 0", 1, 4)
TRAYS = {
    "tray-1": _FIRST,
    "by-pass-tray": _FIRST,
    "tray-2": _SECOND,
    "main": _SECOND,
    "tray-3": Tray("MEDIASOURCE=TRAY3", "/ManualFeed false /MediaPosition 1", 5, 5),
    "envelope": Tray("MEDIASOURCE=ENVFEED", "/ManualFeed false /MediaPosition 2", 6, 6),
    "manual": Tray("MANUALFEED=ON", "/ManualFeed true", 2, 2),
}

PJL_PAPERS = {
    SHORT_NAMES[name]: name.upper().replace("B5", "ISOB5")
    for name in (
        "a3",
        "a4",
        "a5",
        "b5",
        "c5",
        "dl",
        "com10",
        "letter",
        "legal",
        "executive",
        "ledger",
    )
}


def points(media: str) -> tuple[float, float]:
    width, height = media_size(media)
    return width * 72 / 2540, height * 72 / 2540
