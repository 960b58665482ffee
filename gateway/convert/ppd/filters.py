"""The programs that a PPD's driver consists of, and the languages that its printer speaks."""

import re
from typing import NamedTuple

from gateway.convert.formats import PCL5, PCLXL, ZPL
from gateway.convert.ppd.syntax import Entries

RASTER = "application/vnd.cups-raster"

# source/type [destination/type] cost [maxsize(bytes)] program
_FILTER = re.compile(r"(\S+/\S+)\s+(?:\S+/\S+\s+)?\d+\s+(?:maxsize\(\d+\)\s*)?(\S.*)")

# A PPD has no keyword for its printer's languages. These are the signs of each, by keyword: the
# device id says so, or the driver is one that writes that language.
_SIGNS = {
    PCL5: {
        "1284DeviceID": r"(?:CMD|COMMAND SET):[^;]*\bPCL ?(?:[345][A-Z]?)?\s*(?:[,;]|$)",
        "cupsFilter": r"\brasterto(?:hp|pclx)$",
        "FoomaticRIPCommandLine": r"DEVICE=(?:laserjet|c?ljet|lj4dith|deskjet|djet|cdj|pcl3|hl12)",
        "NickName": r"hpijs-pcl[35]",
        "hpPrinterLanguage": r"^(?:ljmono|ljcolor|pcl3)$",
        "StpDriverName": r"^pcl-",
    },
    PCLXL: {
        "1284DeviceID": r"(?:CMD|COMMAND SET):[^;]*\bPCL[ -]?(?:XL|6)\b",
        "cupsFilter": r"\bgstopxl$",
        "FoomaticRIPCommandLine": r"DEVICE=(?:pxl|lj5)",
        "NickName": r"\bpxl(?:mono|color)\b",
    },
    ZPL: {
        "1284DeviceID": r"(?:CMD|COMMAND SET):[^;]*\bZPL",
        "NickName": r"\bZPL",
    },
}


class Filter(NamedTuple):
    """One of a driver's programs, and the format that it reads. The program "-" changes nothing."""

    reads: str
    program: str


def filters(entries: Entries) -> list[Filter]:
    """Return the filters for documents. A PostScript printer may have none."""
    found = _parsed(entries.values("cupsFilter2") or entries.values("cupsFilter"))
    return [each for each in found if each.reads != "application/vnd.cups-command"]


def programs(entries: Entries) -> tuple[str, ...]:
    """Return every program that the PPD says that its driver runs."""
    names = [each.program for each in _steps(entries) if each.program != "-"]
    if "foomatic-rip" in names:
        line = _joined(entries.value("FoomaticRIPCommandLine"))
        names += re.findall(r"^[\w.-]+(?=\s)|(?<=-sIjsServer=)[\w.-]+", line)
    return tuple(dict.fromkeys(name for name in names if name not in ("if", "echo", "printf")))


def raster_filter(entries: Entries) -> str:
    """Return the program of a driver whose only step reads CUPS's raster, or else ""."""
    steps = _steps(entries)
    if len(steps) == 1 and steps[0].reads == RASTER and steps[0].program != "-":
        return steps[0].program
    return ""


def languages(entries: Entries) -> tuple[str, ...]:
    """Return the formats, other than PostScript and PDF, that the printer itself takes."""
    return tuple(
        language
        for language, signs in _SIGNS.items()
        if any(
            re.search(sign, _joined(value), re.IGNORECASE)
            for keyword, sign in signs.items()
            for value in entries.values(keyword)
        )
    )


def _steps(entries: Entries) -> list[Filter]:
    return [*filters(entries), *_parsed(entries.values("cupsPreFilter"))]


def _parsed(lines: list[str]) -> list[Filter]:
    return [Filter(*found.groups()) for line in lines if (found := _FILTER.match(line))]


def _joined(value: str) -> str:
    """Undo Foomatic's way of continuing a line."""
    return value.replace("&&\n", "")
