"""The IEEE 1284 device id, such as "MFG:Acme;MDL:Laser 5;CMD:PJL,PCL,POSTSCRIPT;"."""

import re

# Best first. PostScript leads PDF because printers that name PDF often take it only over
# IPP or from a USB stick. PCL3 and PCLm are other languages than PCL 5.
_LANGUAGES = (
    ("postscript", r"(ADOBE)?POSTSCRIPT.*|PS[23]?|BRSCRIPT\d?|KPDL\d?"),
    ("pdf", r"PDF[\d.]*"),
    ("pclxl", r"(HP)?(ENHANCED)?(PCLXL.*|PCL6.*|PXL)"),
    ("pcl5", r"(HP)?(ENHANCED)?PCL(5.*|EMULATION)?"),
    ("zpl", r"ZPL(2|II)?"),
    ("tspl", r"TSPL(2|EZ)?"),
    ("escpos", r"ESC/?POS"),
    ("text", r"TEXT|TXT|ASCII"),
)


def _field(device_id: str, *keys: str) -> str:
    for pair in device_id.split(";"):
        key, _, value = pair.partition(":")
        if key.strip().upper() in keys:
            return value.strip()
    return ""


def make_and_model(device_id: str) -> str:
    make, model = _field(device_id, "MFG", "MANUFACTURER"), _field(device_id, "MDL", "MODEL")
    return model if not model or model.lower().startswith(make.lower()) else f"{make} {model}"


def suggest_language(device_id: str) -> str | None:
    """The `language` setting that suits the device; None if it names none that we write."""
    commands = _field(device_id, "CMD", "COMMAND SET", "COMMANDSET").upper()
    names = re.sub(r"[\s_-]", "", commands).split(",")
    # Inkjets list a bare PCL beside PCL3GUI, and mean PCL 3 by it.
    if any(name.startswith("PCL3") for name in names):
        names = [name for name in names if name != "PCL"]
    for language, pattern in _LANGUAGES:
        if any(re.fullmatch(pattern, name) for name in names):
            return language
    return None
