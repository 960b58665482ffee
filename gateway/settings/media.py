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

_PPD_NAMES = {
    "b4": "jis_b4_257x364mm",
    "b5": "jis_b5_182x257mm",
    "b6": "jis_b6_128x182mm",
    "isob4": "iso_b4_250x353mm",
    "isob5": "iso_b5_176x250mm",
    "isob6": "iso_b6_125x176mm",
    "env9": "na_number-9_3.875x8.875in",
    "env10": "na_number-10_4.125x9.5in",
    "envc5": "iso_c5_162x229mm",
    "envc6": "iso_c6_114x162mm",
    "envdl": "iso_dl_110x220mm",
    "envmonarch": "na_monarch_3.875x7.5in",
    "folio": "om_folio_210x330mm",
    "oficio": "na_oficio_8.5x13.4in",
    "postcard": "jpn_hagaki_100x148mm",
    "statement": "na_invoice_5.5x8.5in",
}
_MILLIMETRES = {"mm": 1, "cm": 10, "m": 1000, "ft": 304.8, "pt": 25.4 / 72}

_NUMBER = r"(\d{1,5}(?:\.\d{1,5})?)"
_SIZE = re.compile(rf"(?:[a-z]+_[a-z0-9][-a-z0-9.]*_)?{_NUMBER}x{_NUMBER}(mm|in)", re.ASCII)
_PPD_SIZE = re.compile(rf"(custom\.|w)?{_NUMBER}[xh]{_NUMBER}(mm|cm|m|in|ft|pt)?", re.ASCII)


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


def job_media_names(text: str) -> list[str]:
    """The PWG names that a job's paper size may stand for, the likeliest first.

    Beside what `media_name` takes, this reads a PPD's names: Env10, w288h432, Custom.80x50mm.
    """
    text = text.strip().lower()
    names = [media_name(text), _PPD_NAMES.get(text)]
    if size := _PPD_SIZE.fullmatch(text):
        # Without a unit, CUPS reads Custom.WxH and wWhH as points, and a bare WxH as inches.
        unit = size[4] or ("pt" if size[1] else "in")
        factor, unit = (1, unit) if unit == "in" else (_MILLIMETRES[unit], "mm")
        width, height = (round(float(side) * factor, 2) for side in size.group(2, 3))
        names.append(media_name(f"{width:g}x{height:g}{unit}"))
    return list(dict.fromkeys(filter(None, names)))


def media_size(name: str) -> tuple[int, int]:
    """Return the width and height, in hundredths of a millimetre, of a PWG media name."""
    match = _SIZE.fullmatch(name)
    if not match:
        raise ValueError(f"{name!r} is not a self-describing media name")
    unit = 100 if match[3] == "mm" else 2540
    return round(float(match[1]) * unit), round(float(match[2]) * unit)
