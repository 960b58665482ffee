"""A printer's TXT record and subtypes, derived from the IPP attributes that it reports."""

from collections.abc import Iterable

from backends.text import tidy
from gateway.convert.formats import AUTO
from gateway.identity.caller import Endpoint
from gateway.printers import Printer
from gateway.printers.description import device_id
from gateway.printers.job_template import abilities
from gateway.settings.media import media_size

AIRPRINT = "_universal"
EVERYWHERE = "_print"

_MAX_STRING = 255
_DRIVERLESS = ("application/pdf", "image/urf", "image/pwg-raster", "image/jpeg")
# Values of the "air" key. "proxy" has none: we do not know how the proxy asks for a login.
_AIR = {"none": "none"} | dict.fromkeys(("password", "digest", "basic"), "username,password")
# The longest side in each class, in hundredths of a millimetre: short of Letter, then Legal,
# Tabloid and ISO C2.
_PAPER_CLASSES = {"<legal-A4": 27939, "legal-A4": 35560, "tabloid-A3": 43180, "isoC-A2": 64800}
_MEDIA_KINDS = {"envelope": "envelope", "labels": "label", "photographic": "photo"}


def describe(
    printer: Printer, way: Endpoint, *, upgrades: bool = False
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return a printer's subtypes, and the strings of its TXT record.

    `upgrades` says that a plain endpoint's port also takes TLS (RFC 2817).
    """
    able = printer.capabilities
    said = {item.name: [value.data for value in item.values] for item in abilities(able)}
    urf = [str(value) for value in said.get("urf-supported", ())]
    subtypes = [EVERYWHERE] * ("ipp-everywhere" in said.get("ipp-features-supported", ()))
    subtypes += [AIRPRINT] * bool(urf)
    usb = dict(field.split(":", 1) for field in device_id(able).split(";") if field)
    # A CUPS queue has more formats than fit, so those that clients look for come first.
    formats = sorted(able.formats, key=lambda name: name not in _DRIVERLESS)
    pairs: dict[str, str | list[str] | None] = {
        "txtvers": "1",
        "qtotal": "1",
        "rp": [printer.path.removeprefix("/")],
        "ty": able.make_and_model,
        "product": f"({able.make_and_model})",
        "note": able.location,
        "adminurl": [way.http(f"/printers/{printer.name}")],
        "UUID": str(printer.uuid),
        "TLS": "1.2" if way.secure or upgrades else None,
        "air": _AIR.get(printer.auth),
        "pdl": [name for name in formats if name != AUTO] or [AUTO],
        "URF": urf,
        "Color": _flag(said["color-supported"] == [True]),
        "Duplex": _flag(any(side != "one-sided" for side in able.sides)),
        "Copies": _flag(able.max_copies > 1),
        "kind": _kinds(able.media_types),
        "PaperMax": _paper_class(able.media),
        "usb_MFG": usb["MFG"],
        "usb_MDL": usb["MDL"],
    }
    strings = (_string(key, value) for key, value in pairs.items() if value is not None)
    return tuple(subtypes), tuple(filter(None, strings))


def clean(text: str, max_bytes: int) -> str:
    """Tidy and cut text, and also remove U+FFFE and U+FFFF, which XML cannot hold."""
    return tidy(text.replace("\ufffe", "").replace("\uffff", ""), max_bytes)


def _string(key: str, value: str | list[str]) -> str:
    """Return "key=value", cut to the 255 bytes of a TXT string.

    Text is cut between characters. A list keeps only whole items; with none, the result is "".
    """
    room = _MAX_STRING - len(key) - 1
    if isinstance(value, str):
        return f"{key}={clean(value, room)}"
    kept: list[str] = []
    for item in value:
        if len(",".join([*kept, item]).encode()) <= room:
            kept.append(clean(item, room))
    return f"{key}={','.join(kept)}" if kept else ""


def _flag(value: bool) -> str:
    return "T" if value else "F"


def _kinds(media_types: Iterable[str]) -> list[str]:
    kinds = {_MEDIA_KINDS.get(name.partition("-")[0], "document") for name in media_types}
    return sorted(kinds) or ["document"]


def _paper_class(media: Iterable[str]) -> str:
    longest = max(max(media_size(name)) for name in media)
    return next((name for name, most in _PAPER_CLASSES.items() if longest <= most), ">isoC-A2")
