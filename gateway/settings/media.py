"""Paper sizes, by their self-describing names (PWG 5101.1)."""

import re

SHORT_NAMES = {
    "a3": "iso_a3_297x420mm",
    "a4": "iso_a4_210x297mm",
    "a5": "iso_a5_148x210mm",
    "a6": "iso_a6_105x148mm",
    "b5": "iso_b5_176x250mm",
    "c5": "iso_c5_162x229mm",
    "dl": "iso_dl_110x220mm",
    "letter": "na_letter_8.5x11in",
    "legal": "na_legal_8.5x14in",
    "executive": "na_executive_7.25x10.5in",
    "ledger": "na_ledger_11x17in",
    "tabloid": "na_ledger_11x17in",
    "com10": "na_number-10_4.125x9.5in",
    "4x6": "na_index-4x6_4x6in",
    "4x6in": "na_index-4x6_4x6in",
}

_NUMBER = r"(\d{1,5}(?:\.\d{1,5})?)"
_SIZE = re.compile(rf"(?:[a-z]+_[a-z0-9][-a-z0-9.]*_)?{_NUMBER}x{_NUMBER}(mm|in)", re.ASCII)


def media_name(text: str) -> str | None:
    """The PWG name for "A4", "iso-a4", "62x100mm" or a PWG name; None for anything else."""
    text = text.strip().lower()
    if short := SHORT_NAMES.get(text.removeprefix("iso-").removeprefix("na-")):
        return short
    match = _SIZE.fullmatch(text)
    if not match or 0 in media_size(text):
        return None
    if "_" in text:
        return text
    size = f"{float(match[1]):g}x{float(match[2]):g}{match[3]}"
    return f"custom_{size.replace('.', '-')}_{size}"


def media_size(name: str) -> tuple[int, int]:
    """Return the width and height, in hundredths of a millimetre, of a PWG media name."""
    match = _SIZE.fullmatch(name)
    if not match:
        raise ValueError(f"{name!r} is not a self-describing media name")
    unit = 100 if match[3] == "mm" else 2540
    return round(float(match[1]) * unit), round(float(match[2]) * unit)
