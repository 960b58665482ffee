"""The printer attributes that say how a job may be printed: the defaults and what is supported."""

from collections.abc import Iterator

from backends.capabilities import Capabilities, Margins, SizeRange
from gateway import convert
from gateway.ipp import Attribute, IntRange, Tag, attribute
from gateway.jobs import holds
from gateway.printers.choices import CHOICES, MARGINS, MEMBERS_OF_MEDIA_COL
from gateway.printers.defaults import Defaults
from gateway.settings.media import media_size

MAX_DOCUMENT_PASSWORD = 1023

_NO_DEFAULTS = Defaults()
_UNCOLLATED = "separate-documents-uncollated-copies"


def job_template(
    capabilities: Capabilities, direct: bool, defaults: Defaults = _NO_DEFAULTS
) -> Iterator[Attribute]:
    """The group "job-template" (RFC 8011 section 5.2)."""
    for name, choice in CHOICES.items():
        if name in MEMBERS_OF_MEDIA_COL:
            continue
        values = choice.supported(capabilities)
        if name == "multiple-document-handling" and defaults.get("collate") is False:
            values = (_UNCOLLATED, *values)
        limits = _custom_limits(capabilities) if name == "media" else ()
        yield choice.attribute(f"{name}-supported", *values, *limits)
        if name == "orientation-requested" and not defaults.get("orientation"):
            # Unless asked otherwise, each page is printed the way that it fits.
            yield attribute(f"{name}-default", Tag.NO_VALUE)
        elif name == "finishings" and defaults.get(name):
            yield choice.attribute(f"{name}-default", *defaults.get(name))
        else:
            yield choice.attribute(f"{name}-default", values[0])
    yield attribute("copies-default", Tag.INTEGER, defaults.copies)
    yield attribute("copies-supported", Tag.RANGE_OF_INTEGER, IntRange(1, capabilities.max_copies))
    hold = defaults.hold_until or "no-hold"
    yield attribute("job-hold-until-default", Tag.NAME if ":" in hold else Tag.KEYWORD, hold)
    yield attribute(
        "job-hold-until-supported", Tag.KEYWORD, *holds.KEYWORDS[: 1 if direct else None]
    )
    yield attribute("job-priority-default", Tag.INTEGER, defaults.priority)
    yield attribute("job-priority-supported", Tag.INTEGER, 100)
    yield attribute("page-ranges-supported", Tag.BOOLEAN, capabilities.page_ranges)
    members = ("media-size", *MEMBERS_OF_MEDIA_COL, *MARGINS)
    yield attribute("media-col-supported", Tag.KEYWORD, *members)
    yield from _media_members(capabilities)
    yield attribute("media-col-default", Tag.COLLECTION, *_media_cols(capabilities)[:1])
    # List every size as ready: we do not know which is loaded, and phones offer only ready sizes.
    yield attribute("media-ready", Tag.KEYWORD, *capabilities.media)
    yield attribute("media-col-ready", Tag.COLLECTION, *_media_cols(capabilities))
    if capabilities.overrides:
        # PWG 5100.6 has the plural; CUPS's tools know the singular.
        members = ("document-number", "document-numbers", "pages", "orientation-requested")
        yield attribute("overrides-supported", Tag.KEYWORD, *members)


def _media_members(capabilities: Capabilities) -> Iterator[Attribute]:
    """Yield the values that each member of media-col may have."""
    for name in MEMBERS_OF_MEDIA_COL:
        yield attribute(f"{name}-supported", Tag.KEYWORD, *CHOICES[name].supported(capabilities))
    margins = {capabilities.margins(name) for name in capabilities.media}
    sizes = [_size(name) for name in capabilities.media]
    if capabilities.custom_sizes:
        margins.add(capabilities.margins(""))
        sizes.append(_size_range(capabilities.custom_sizes))
    for name in MARGINS:
        widths = sorted({_edge(each, name) for each in margins or [capabilities.margins("")]})
        yield attribute(f"{name}-supported", Tag.INTEGER, *widths)
    yield attribute("media-size-supported", Tag.COLLECTION, *sizes)


def media_database(capabilities: Capabilities) -> Attribute:
    """Return media-col-database, which is sent only if asked for by name (PWG 5100.7)."""
    cols = _media_cols(capabilities, bare=True)
    if capabilities.custom_sizes:
        cols.append(_media_col(_size_range(capabilities.custom_sizes), capabilities.margins("")))
    return attribute("media-col-database", Tag.COLLECTION, *cols)


def abilities(capabilities: Capabilities) -> Iterator[Attribute]:
    """The part of "printer-description" that follows from the capabilities."""
    yield attribute("document-format-default", Tag.MIME_MEDIA_TYPE, capabilities.formats[0])
    yield attribute("document-format-supported", Tag.MIME_MEDIA_TYPE, *capabilities.formats)
    if capabilities.document_password:
        yield attribute("document-password-supported", Tag.INTEGER, MAX_DOCUMENT_PASSWORD)
    color = "color" in capabilities.color_modes
    yield attribute("color-supported", Tag.BOOLEAN, color)
    # The value is 0 for a printer whose speed is not known.
    for name in ["pages-per-minute", "pages-per-minute-color"][: 1 + color]:
        yield attribute(name, Tag.INTEGER, capabilities.pages_per_minute)
    settable = [name for name in CHOICES if name not in MEMBERS_OF_MEDIA_COL]
    settable += ["copies", "ipp-attribute-fidelity", "job-hold-until", "job-name", "job-priority"]
    settable += ["media-col", *["page-ranges"] * capabilities.page_ranges]
    settable += ["overrides"] * capabilities.overrides
    yield attribute("job-creation-attributes-supported", Tag.KEYWORD, *sorted(settable))
    yield from _raster(capabilities)


def _raster(capabilities: Capabilities) -> Iterator[Attribute]:
    if urf := convert.urf_supported(capabilities):
        yield attribute("urf-supported", Tag.KEYWORD, *urf)
    if types := convert.raster_types(capabilities):
        resolution = CHOICES["printer-resolution"]
        yield resolution.attribute(
            "pwg-raster-document-resolution-supported", *sorted(resolution.supported(capabilities))
        )
        yield attribute("pwg-raster-document-sheet-back", Tag.KEYWORD, "normal")
        yield attribute("pwg-raster-document-type-supported", Tag.KEYWORD, *types)
    if types and "image/jpeg" in capabilities.formats and capabilities.overrides:
        yield attribute("ipp-features-supported", Tag.KEYWORD, "ipp-everywhere")


def _media_cols(capabilities: Capabilities, bare: bool = False) -> list[list[Attribute]]:
    shared = [
        attribute(name, Tag.KEYWORD, CHOICES[name].supported(capabilities)[0])
        for name in (() if bare else MEMBERS_OF_MEDIA_COL)
    ]
    return [
        [*_media_col(_size(name), capabilities.margins(name)), *shared]
        for name in capabilities.media
    ]


def _media_col(size: list[Attribute], margins: Margins) -> list[Attribute]:
    edges = [attribute(name, Tag.INTEGER, _edge(margins, name)) for name in MARGINS]
    return [attribute("media-size", Tag.COLLECTION, size), *edges]


def _edge(margins: Margins, name: str) -> int:
    """Return the margin for an attribute such as media-top-margin."""
    width: int = getattr(margins, name.split("-")[1])
    return width


def _custom_limits(capabilities: Capabilities) -> list[str]:
    """Return the two names that stand for a range of sizes in media-supported (PWG 5101.1)."""
    return [
        f"custom_{limit}_{width / 100:.7g}x{height / 100:.7g}mm"
        for limit, (width, height) in zip(
            ("min", "max"), capabilities.custom_sizes or (), strict=False
        )
    ]


def _size_range(sizes: SizeRange) -> list[Attribute]:
    return [
        attribute(name, Tag.RANGE_OF_INTEGER, IntRange(low, high))
        for name, low, high in zip(("x-dimension", "y-dimension"), *sizes, strict=True)
    ]


def _size(media: str) -> list[Attribute]:
    width, height = media_size(media)
    return [
        attribute("x-dimension", Tag.INTEGER, width),
        attribute("y-dimension", Tag.INTEGER, height),
    ]
