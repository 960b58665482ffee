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
# What a list of languages holds if the device reads a format. Label and receipt languages are left
# out, because many such printers emulate several and name only their own.
_SIGNS = {
    "application/pdf": r"PDF",
    "application/postscript": r"POSTSCRIPT|^PS\d?$|BRSCRIPT|KPDL",
    "application/vnd.hp-pcl": r"PCL(?!M)",
    "application/vnd.hp-pclxl": r"PCL(?![M3])|PXL",
    "image/jpeg": r"JPE?G",
    "image/png": r"PNG",
    "image/pwg-raster": r"PWG",
    "image/urf": r"URF|APPLERASTER",
}


def _field(device_id: str, *keys: str) -> str:
    for pair in device_id.split(";"):
        key, _, value = pair.partition(":")
        if key.strip().upper() in keys:
            return value.strip()
    return ""


def make(device_id: str) -> str:
    return _field(device_id, "MFG", "MANUFACTURER")


def make_and_model(device_id: str) -> str:
    maker, model = make(device_id), _field(device_id, "MDL", "MODEL")
    return model if not model or model.lower().startswith(maker.lower()) else f"{maker} {model}"


def commands(device_id: str) -> list[str]:
    """The languages that the device names, in capitals and without spaces or hyphens."""
    listed = _field(device_id, "CMD", "COMMAND SET", "COMMANDSET").upper()
    return [name for name in re.sub(r"[\s_-]", "", listed).split(",") if name]


def languages(device_id: str) -> list[str]:
    """The values of the `language` setting that the device names, the best first."""
    names = commands(device_id)
    # Inkjets list a bare PCL beside one of these, and mean PCL 3 by it.
    if any(name.startswith(("PCL3", "DWPCL", "DESKJET")) for name in names):
        names = [name for name in names if name != "PCL"]
    return [
        language
        for language, pattern in _LANGUAGES
        if any(re.fullmatch(pattern, name) for name in names)
    ]


def suggest_language(device_id: str) -> str | None:
    """The `language` setting that suits the device; None if it names none that we write."""
    return next(iter(languages(device_id)), None)


def rules_out(device_id: str, document_format: str) -> bool:
    """Whether the device lists its languages, and this MIME type is not among them."""
    names, sign = commands(device_id), _SIGNS.get(document_format)
    return bool(names and sign and not any(re.search(sign, name) for name in names))
