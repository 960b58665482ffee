"""The few facts that the gateway needs from an administrator's PPD file."""

import gzip
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

from gateway.convert.paper import points
from gateway.settings.media import SHORT_NAMES, media_name

_Key = TypeVar("_Key")
_ENTRY = re.compile(r'^\*([^\s:%]+)(?:[ \t]+([^/:\n]+)[^:\n]*)?:[ \t]*("[^"]*"|.*)', re.MULTILINE)
_SIDES = {
    "None": "one-sided",
    "DuplexNoTumble": "two-sided-long-edge",
    "DuplexTumble": "two-sided-short-edge",
}
_SLOTS = {"default": "auto", "manual-feed": "manual", "multi-purpose": "by-pass-tray"}
_GRAY = re.compile(r"gr[ae]y|mono|black|^k?w?$", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Ppd:
    """What a PPD file says about its printer.

    Each mapping leads from an IPP value to the PPD's `Option=Choice`, with the default first.
    """

    content: bytes
    model: str
    margin: int
    color: bool
    postscript: bool
    """Whether the printer takes PostScript as it is, with no driver."""
    filters: tuple[str, ...]
    media: Mapping[str, str]
    sides: Mapping[str, str]
    trays: Mapping[str, str]
    media_types: Mapping[str, str]
    resolutions: Mapping[int, str]
    color_modes: Mapping[str, str]


class _Entries:
    def __init__(self, text: str) -> None:
        self._values: dict[str, list[tuple[str, str]]] = {}
        for keyword, choice, value in _ENTRY.findall(text):
            self._values.setdefault(keyword, []).append((choice.strip(), value.strip('" \t')))

    def values(self, keyword: str) -> list[str]:
        return [value for _, value in self._values.get(keyword, ())]

    def value(self, keyword: str) -> str:
        return next(iter(self.values(keyword)), "")

    def choices(self, keyword: str) -> dict[str, str]:
        default = self.value(f"Default{keyword}")
        return dict(sorted(self._values.get(keyword, ()), key=lambda entry: entry[0] != default))


@cache
def load(path: Path) -> Ppd:
    """Read a PPD file, which may be gzipped. Raises ValueError if it cannot be used."""
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"{path} cannot be read: {cause}") from error
    content = content.removeprefix(b"\xef\xbb\xbf")
    if not content.startswith(b"*PPD-Adobe"):
        raise ValueError(f"{path} is not a PPD file: it does not begin with *PPD-Adobe")
    entries = _Entries(re.sub(r"\r\n?", "\n", content.decode("latin-1")))
    sizes = {name: _numbers(value) for name, value in entries.choices("PaperDimension").items()}
    pages = [name for name in entries.choices("PageSize") if len(sizes.get(name, ())) == 2]
    if not (media := _options("PageSize", ((_media(*sizes[name]), name) for name in pages))):
        raise ValueError(f"{path} names no paper size (*PageSize and *PaperDimension)")
    area = _numbers(entries.choices("ImageableArea").get(pages[0], ""))
    edges = [abs(a - b) for a, b in zip(area, (0, 0, *sizes[pages[0]]), strict=False)]
    filters = [
        line.split() for line in entries.values("cupsFilter2") or entries.values("cupsFilter")
    ]
    models = entries.choices("ColorModel")
    return Ppd(
        content=content,
        model=entries.value("ModelName") or entries.value("NickName"),
        margin=round(max(edges, default=0) * 2540 / 72),
        color=entries.value("ColorDevice") == "True",
        postscript=not filters,
        filters=tuple(f[-1] for f in filters if f and f[-1] != "-" and "command" not in f[0]),
        media=media,
        sides=_options("Duplex", ((_SIDES.get(each), each) for each in entries.choices("Duplex"))),
        trays=_keywords(entries, "InputSlot"),
        media_types=_keywords(entries, "MediaType"),
        resolutions=_resolutions(entries),
        color_modes=_options(
            "ColorModel", (("monochrome" if _GRAY.search(m) else "color", m) for m in models)
        ),
    )


def _options(option: str, pairs: Iterable[tuple[_Key | None, str]]) -> dict[_Key, str]:
    result: dict[_Key, str] = {}
    for key, choice in pairs:
        if key:
            result.setdefault(key, f"{option}={choice}")
    return result


def _numbers(value: str) -> list[float]:
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", value)]


def _media(width: float, height: float) -> str | None:
    for name in SHORT_NAMES.values():
        if all(abs(a - b) < 1.5 for a, b in zip(points(name), (width, height), strict=True)):
            return name
    return media_name(f"{width * 25.4 / 72:.1f}x{height * 25.4 / 72:.1f}mm")


def _keywords(entries: _Entries, option: str) -> dict[str, str]:
    def keyword(choice: str) -> str:
        words = "-".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", choice)).lower()
        return _SLOTS.get(words, words) if words[:1].isalpha() else f"choice-{words}"

    return _options(option, ((keyword(choice), choice) for choice in entries.choices(option)))


def _resolutions(entries: _Entries) -> dict[int, str]:
    choices = entries.choices("Resolution") or [entries.value("DefaultResolution")]
    square = (re.fullmatch(r"(\d+)(?:x\1)?dpi", choice) for choice in choices)
    return _options("Resolution", ((int(each[1]), each[0]) for each in square if each))
