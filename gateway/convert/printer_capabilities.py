"""What a printer can offer when this host converts for it, and checks of its settings."""

from collections.abc import Iterable

from msgspec.structs import replace

from backends.capabilities import Capabilities
from gateway.convert import installed, paper, ppd, text
from gateway.convert.errors import UNSUPPORTED, ConversionError
from gateway.convert.formats import AUTO, JPEG, NATIVE, PDF, PNG, POSTSCRIPT, PWG, TEXT, URF
from gateway.settings.model import PrinterSettings

_SANDBOX = ("setpriv", "prlimit")
_READERS = {
    PDF: (),
    POSTSCRIPT: ("gs",),
    JPEG: (),
    PNG: (),
    PWG: ("rastertopdf",),
    URF: ("rastertopdf",),
    TEXT: (installed.PANGO,),
}
_WRITERS = {"postscript": ("pdftops",), "pdf": ()}
_PCL_RESOLUTIONS = {"pcl5": (75, 100, 150, 300, 600), "pclxl": (150, 300, 600, 1200)}
_SIDES = ("one-sided", "two-sided-long-edge", "two-sided-short-edge")
_PAGES = Capabilities(
    qualities=(4,),
    orientations=(3, 4, 5, 6),
    number_up=(1, 2, 4, 6, 9, 16),
    scalings=("auto", "auto-fit", "fill", "fit", "none"),
    page_ranges=True,
    overrides=True,
)


def native_format(printer: PrinterSettings) -> str | None:
    if printer.language == "raw" and printer.ppd and ppd.load(printer.ppd).postscript:
        return POSTSCRIPT
    return NATIVE.get(printer.language)


def _needs(printer: PrinterSettings) -> dict[str, tuple[str, ...]]:
    """Return, for each document format, the tools that convert it for this printer."""
    if printer.ppd:
        writers = ppd.tools(printer)
        if ppd.load(printer.ppd).text_only:
            return {TEXT: (*_SANDBOX, *writers)}
    elif printer.language in ("raw", "text"):
        return {}
    else:
        writers = _WRITERS.get(printer.language, ("gs",))
    return {name: (*_SANDBOX, "pdfinfo", *writers, *own) for name, own in _READERS.items()}


def capabilities(printer: PrinterSettings) -> Capabilities:
    formats = [name for name, needs in _needs(printer).items() if all(map(installed.find, needs))]
    native = native_format(printer)
    base = _PAGES if PDF in formats else Capabilities(qualities=(4,))
    base = replace(
        base,
        formats=tuple(dict.fromkeys([AUTO, *formats, *([native] if native else [])])),
        make_and_model=printer.make_and_model,
        location=printer.location,
        description=printer.description,
    )
    return ppd.capabilities(base, printer) if printer.ppd else _usual(base, printer)


def _usual(base: Capabilities, printer: PrinterSettings) -> Capabilities:
    language = printer.language
    # A PDF cannot select a tray or duplex, so a PDF printer offers those only through PJL.
    has_options = language in ("postscript", "pcl5", "pclxl") or (language == "pdf" and printer.pjl)
    media = printer.media or paper.usual_media(language)
    resolutions = printer.resolution or paper.usual_resolutions(language)
    return replace(
        base,
        media=media[:1] if language == "text" else media,
        margin=0 if language == "zpl" else 423,
        media_sources=_unique(["auto", *(printer.trays if has_options else ())]),
        media_types=("labels" if language == "zpl" else "stationery",),
        sides=_SIDES if printer.duplex and has_options else _SIDES[:1],
        color_modes=_color_modes(printer.color and language in ("postscript", "pdf", "pclxl")),
        resolutions=resolutions if has_options else resolutions[:1],
    )


def _color_modes(color: bool) -> tuple[str, ...]:
    if not color:
        return ("monochrome", "auto")
    return ("auto", "color", "monochrome") if installed.find("gs") else ("auto", "color")


def _unique(values: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(values))


def raster_types(capabilities: Capabilities) -> tuple[str, ...]:
    """The values of pwg-raster-document-type-supported."""
    if PWG not in capabilities.formats:
        return ()
    return ("black_1", "sgray_8", *(("srgb_8",) if "color" in capabilities.color_modes else ()))


def urf_supported(capabilities: Capabilities) -> tuple[str, ...]:
    """The values of urf-supported. DM1 says that back sides come the same way up as fronts."""
    if URF not in capabilities.formats:
        return ()
    return (
        "V1.4",
        "CP1",
        "W8",
        *(("SRGB24",) if "color" in capabilities.color_modes else ()),
        "PQ" + "-".join(map(str, sorted(capabilities.qualities))),
        "RS" + "-".join(map(str, sorted(capabilities.resolutions))),
        *(("DM1",) if len(capabilities.sides) > 1 else ()),
    )


def missing_tools(printer: PrinterSettings) -> list[str]:
    """Return a sentence for each tool that is not installed, with the formats that need it."""
    losses: dict[str, list[str]] = {}
    for name, needs in _needs(printer).items():
        for tool in _unique(needs):
            if not installed.find(tool):
                losses.setdefault(tool, []).append(name)
    return [
        f"{tool} is not installed ({_package(tool)}), so {', '.join(names)} cannot be converted"
        + (", nor colour turned to grey." if tool == "gs" and printer.color else ".")
        for tool, names in losses.items()
    ]


def refusal(name: str, printer: PrinterSettings) -> ConversionError:
    """Return the error for a document whose format, `name`, this printer does not offer."""
    what = "The document's format was not recognised" if name == AUTO else f"The document is {name}"
    lacking = [tool for tool in _needs(printer).get(name, ()) if not installed.find(tool)]
    cure = f" without {lacking[0]} ({_package(lacking[0])})" if lacking else ""
    return ConversionError(UNSUPPORTED, f"{what}, and cannot be converted for this printer{cure}.")


def _package(tool: str) -> str:
    if package := installed.PACKAGES.get(tool):
        return f"Debian package {package}"
    return "a filter from the driver package that the PPD came with"


def check_printer(printer: PrinterSettings) -> None:
    """Raise ValueError for a setting that cannot work. The message begins with its key."""
    for key in ("encoding", "text_charset"):
        if not text.is_charset(name := getattr(printer, key)):
            raise ValueError(f"{key}: {name!r} is not a known character set, such as cp850")
    if printer.ppd:
        ppd.check_settings(printer)
    elif printer.converts:
        _check("trays", printer.trays, ["auto", *paper.TRAYS], printer.language)
        if allowed := _PCL_RESOLUTIONS.get(printer.language):
            _check("resolution", printer.resolution, allowed, printer.language)
            _check("media", printer.media, paper.PJL_PAPERS, printer.language)
        if bad := [dpi for dpi in printer.resolution if not 72 <= dpi <= 2400]:
            raise ValueError(f"resolution: {bad[0]} is not between 72 and 2400 dots per inch")


def _check(key: str, values: Iterable[object], allowed: Iterable[object], owner: str) -> None:
    choices = list(allowed)
    for value in values:
        if value not in choices:
            listed = ", ".join(map(str, choices)) or "no choice"
            raise ValueError(f"{key}: {owner} does not have {value!r}; it has {listed}")
