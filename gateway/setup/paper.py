"""A device's paper and trays, as the settings name them."""

import re
from collections.abc import Sequence

from backends.snmp.report import Input
from gateway.settings.media import SHORT_NAMES, job_media_names, media_name, media_size

_SAME_SIZE = 150
"""Devices round sizes, some to a tenth of an inch. In hundredths of a millimetre."""
_SMALLEST, _LARGEST = 500, 500_000
_OTHER_NAMES = ("b4", "b5", "b6", "folio", "oficio", "statement", "envc6", "envmonarch", "postcard")
_KNOWN = (*SHORT_NAMES.values(), *(job_media_names(name)[-1] for name in _OTHER_NAMES))
_TRAY_WORDS = {
    "by-pass-tray": r"by-?\s?pass|multi|\bmpt?\b|mp\s?tray",
    "manual": r"manu[ae]l",
    "envelope": r"envelop",
}


def same_size(one: Sequence[int], other: Sequence[int]) -> bool:
    """Whether two sizes differ by no more than a device's rounding."""
    return all(abs(a - b) <= _SAME_SIZE for a, b in zip(one, other, strict=True))


def size_name(size: tuple[int, int], *, sheets: bool = True) -> str | None:
    """The PWG name of a tray's paper. Sheets may be loaded either way round, but labels not."""
    width, length = sorted(size) if sheets else size
    for name in _KNOWN:
        if same_size(media_size(name), (width, length)):
            return name
    if min(size) < _SMALLEST or max(size) > _LARGEST:
        return None
    return media_name(f"{width / 100:.1f}x{length / 100:.1f}mm")


def loaded(inputs: Sequence[Input], *, sheets: bool = True) -> list[str]:
    """The sizes in the trays, that of the default tray first."""
    names = (size_name(each.size, sheets=sheets) for each in inputs if each.size)
    return list(dict.fromkeys(filter(None, names)))


def trays(inputs: Sequence[Input]) -> list[str]:
    """IPP's keywords for the trays whose names tell which they are."""
    return sorted(set(filter(None, map(_tray, inputs))))


def short(name: str) -> str:
    """A size as a person would type it: a4 for iso_a4_210x297mm."""
    for word in (*SHORT_NAMES, name.rpartition("_")[2]):
        if media_name(word) == name:
            return word
    return name


def _tray(source: Input) -> str | None:
    name = source.name.lower()
    if source.manual and re.search(_TRAY_WORDS["manual"], name):
        return "manual"
    if number := re.search(r"(?<![0-9])[1-9](?![0-9])", name):
        return f"tray-{number[0]}"
    named = (tray for tray, words in _TRAY_WORDS.items() if re.search(words, name))
    return next(named, "manual" if source.manual else None)
