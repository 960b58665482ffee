"""The Job Template attributes that are a choice from a list.

One table serves to advertise them, to check a request, and to show a job.
"""

from typing import Any, NamedTuple

from backends.capabilities import Capabilities
from gateway.ipp import Attribute, Resolution, Tag, attribute


class Choice(NamedTuple):
    """A job option whose value comes from a list, and where the gateway keeps both."""

    tag: Tag
    field: str
    """The field of Ticket that holds a job's value, or "" if the value is not kept."""
    capability: str
    """The field of Capabilities that lists a printer's values, or "" if there is none."""
    neutral: str | int
    """What a printer without that list does, unless the document itself says otherwise."""

    def offered(self, capabilities: Capabilities) -> tuple[Any, ...]:
        values: tuple[Any, ...] = getattr(capabilities, self.capability, ())
        return values

    def supported(self, capabilities: Capabilities) -> tuple[Any, ...]:
        return self.offered(capabilities) or (self.neutral,)

    def attribute(self, name: str, *values: Any) -> Attribute:
        if self.tag is Tag.RESOLUTION:
            values = tuple(Resolution(dpi, dpi) for dpi in values)
        return attribute(name, self.tag, *values)


CHOICES = {
    "finishings": Choice(Tag.ENUM, "finishings", "finishings", 3),
    "job-sheets": Choice(Tag.KEYWORD, "job_sheets", "job_sheets", "none"),
    "media": Choice(Tag.KEYWORD, "media", "media", ""),
    "media-source": Choice(Tag.KEYWORD, "media_source", "media_sources", "auto"),
    "media-type": Choice(Tag.KEYWORD, "media_type", "media_types", "stationery"),
    "multiple-document-handling": Choice(Tag.KEYWORD, "", "", "separate-documents-collated-copies"),
    "number-up": Choice(Tag.INTEGER, "number_up", "number_up", 1),
    "orientation-requested": Choice(Tag.ENUM, "orientation", "orientations", 3),
    "output-bin": Choice(Tag.KEYWORD, "output_bin", "output_bins", "auto"),
    "print-color-mode": Choice(Tag.KEYWORD, "color_mode", "color_modes", "auto"),
    "print-content-optimize": Choice(Tag.KEYWORD, "", "", "auto"),
    "print-quality": Choice(Tag.ENUM, "quality", "qualities", 4),
    "print-rendering-intent": Choice(Tag.KEYWORD, "", "", "auto"),
    "print-scaling": Choice(Tag.KEYWORD, "scaling", "scalings", "auto"),
    "printer-resolution": Choice(Tag.RESOLUTION, "resolution", "resolutions", 300),
    "sides": Choice(Tag.KEYWORD, "sides", "sides", "one-sided"),
}

MEMBERS_OF_MEDIA_COL = ("media-source", "media-type")
"""IPP has these only inside media-col. CUPS's clients also send them alone."""
MARGINS = tuple(f"media-{edge}-margin" for edge in ("bottom", "left", "right", "top"))
DEFAULT_PRIORITY = 50
