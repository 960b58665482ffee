"""What a printer can offer when this host converts for it, and checks of its settings."""

from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import replace

from backends.capabilities import Capabilities, Margins, SizeRange
from gateway.convert import installed, paper, ppd, text
from gateway.convert.errors import UNSUPPORTED, ConversionError
from gateway.convert.formats import AUTO, JPEG, PDF, PNG, POSTSCRIPT, PWG, TEXT, URF
from gateway.convert.languages import LANGUAGES, Language
from gateway.settings.errors import shown, suggestion
from gateway.settings.media import media_size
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
_FLATTENING = ("pdfinfo", "pdftocairo")
_OTHER_NAMES = {"pcl6": "pclxl", "pxl": "pclxl", "pcl": "pcl5", "ps": "postscript"}
_CUSTOM_SHEETS = SizeRange((2500, 2500), (111_800, 500_000))
_CUSTOM_LABELS = SizeRange((500, 500), (22_000, 250_000))
_UNKNOWN = Language(title="Raw", format=AUTO)
_SIDES = ("one-sided", "two-sided-long-edge", "two-sided-short-edge")
_PAGES = Capabilities(
    qualities=(4,),
    orientations=(3, 4, 5, 6),
    number_up=(1, 2, 4, 6, 9, 16),
    scalings=("auto", "auto-fit", "fill", "fit", "none"),
    page_ranges=True,
    overrides=True,
    document_password=True,
)


def native_format(printer: PrinterSettings) -> str | None:
    if printer.language == "raw" and printer.ppd and ppd.load(printer.ppd).postscript:
        return POSTSCRIPT
    language = LANGUAGES.get(printer.language)
    return language.format if language else None


def _needs(printer: PrinterSettings) -> dict[str, tuple[str, ...]]:
    """Return, for each document format, the tools that convert it for this printer."""
    if printer.ppd:
        writers = ppd.tools(printer)
        if ppd.load(printer.ppd).text_only:
            return {TEXT: (*_SANDBOX, *writers)}
    elif (language := LANGUAGES.get(printer.language)) and language.takes_pages:
        writers = language.tools
    else:
        return {}
    return {name: (*_SANDBOX, *_FLATTENING, *writers, *own) for name, own in _READERS.items()}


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
    language = LANGUAGES.get(printer.language, _UNKNOWN)
    # A PDF cannot select a tray or duplex, so a PDF printer offers those only through PJL.
    has_options = language.selects_paper_path or bool(language.pjl_name and printer.pjl)
    media = printer.media or language.media
    resolutions = printer.resolution or language.resolutions
    if PDF in base.formats and not (language.papers or language.printable_width):
        base = replace(base, custom_sizes=_CUSTOM_LABELS if language.thermal else _CUSTOM_SHEETS)
    if language.printable_width:
        base = _receipt_paper(base, media, language.printable_width)
    if language.is_roll(printer):
        base = replace(base, number_up=base.number_up[:1])
    return replace(
        base,
        media=media if language.takes_pages else media[:1],
        margin=language.margin,
        media_sources=_unique(["auto", *(printer.trays if has_options else ())]),
        media_types=(language.media_type,),
        sides=_SIDES if printer.duplex and has_options else _SIDES[:1],
        color_modes=_color_modes(printer.color and language.color),
        resolutions=resolutions if has_options else resolutions[:1],
    )


def _receipt_paper(
    base: Capabilities, media: Sequence[str], printable_width: Callable[[int], int]
) -> Capabilities:
    """Add each roll's side margins, and custom sizes of any length up to the default's width."""

    def margins(name: str) -> Margins:
        width = media_size(name)[0]
        side = (width - printable_width(width)) // 2
        return Margins(side, 0, side, 0)

    largest = media_size(media[0])[0], _CUSTOM_LABELS.largest[1]
    return replace(
        base,
        media_margins=tuple((name, margins(name)) for name in media),
        custom_sizes=SizeRange((2500, 500), largest) if PDF in base.formats else None,
        custom_margins=margins(media[0]),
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
        # A CUPS queue may list neither. These stand-ins are those of its other attributes.
        "PQ" + "-".join(map(str, sorted(capabilities.qualities) or [4])),
        "RS" + "-".join(map(str, sorted(capabilities.resolutions) or [300])),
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
    _check_language(printer.language)
    for key in ("encoding", "text_charset"):
        if not text.is_charset(name := getattr(printer, key)):
            raise ValueError(f"{key}: {name!r} is not a known character set, such as cp850")
    if printer.ppd:
        ppd.check_settings(printer)
    elif printer.converts:
        _check("trays", printer.trays, ["auto", *paper.TRAYS], printer.language)
        language = LANGUAGES[printer.language]
        if language.only_resolutions:
            _check("resolution", printer.resolution, language.only_resolutions, printer.language)
        if language.papers:
            _check("media", printer.media, language.papers, printer.language)
        if "darkness" in language.keys and (printer.darkness or 0) > language.darkest:
            raise ValueError(f"darkness: {printer.language} takes 0 to {language.darkest}")
        if bad := [dpi for dpi in printer.resolution if not 72 <= dpi <= 2400]:
            raise ValueError(f"resolution: {bad[0]} is not between 72 and 2400 dots per inch")


def _check_language(name: str) -> None:
    if name != "raw" and name not in LANGUAGES:
        names = ["raw", *LANGUAGES, "auto"]
        hint = suggestion(_OTHER_NAMES.get(name, name), names)
        raise ValueError(f"language: {shown(name)} is not one of {', '.join(names)}{hint}")


def _check(key: str, values: Iterable[object], allowed: Iterable[object], owner: str) -> None:
    choices = list(allowed)
    for value in values:
        if value not in choices:
            listed = ", ".join(map(str, choices)) or "no choice"
            raise ValueError(f"{key}: {owner} does not have {value!r}; it has {listed}")
