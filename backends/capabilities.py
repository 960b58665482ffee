"""What a printer can do with a job, in IPP's keywords."""

from typing import NamedTuple

from msgspec import Struct


class Margins(NamedTuple):
    """The unprintable edges of an upright sheet, in hundredths of a millimetre."""

    left: int
    bottom: int
    right: int
    top: int


class SizeRange(NamedTuple):
    """The custom paper that a printer takes: width and height, in hundredths of a millimetre."""

    smallest: tuple[int, int]
    largest: tuple[int, int]

    def holds(self, size: tuple[int, int]) -> bool:
        limits = zip(self.smallest, size, self.largest, strict=True)
        return all(low <= side <= high for low, side, high in limits)


class Capabilities(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The formats and job options that a printer supports.

    In each tuple the first value is the default. An empty tuple means "no such choice".
    """

    formats: tuple[str, ...] = ("application/octet-stream",)
    media: tuple[str, ...] = ()
    """PWG 5101.1 self-describing names, such as iso_a4_210x297mm."""
    margin: int = 0
    """The unprintable edge, in hundredths of a millimetre, where `margins` knows no better."""
    media_margins: tuple[tuple[str, Margins], ...] = ()
    """Names from `media`, each with its own margins."""
    custom_sizes: SizeRange | None = None
    """The sizes that a job may ask for beside those in `media`."""
    custom_margins: Margins | None = None
    media_sources: tuple[str, ...] = ()
    media_types: tuple[str, ...] = ()
    sides: tuple[str, ...] = ()
    color_modes: tuple[str, ...] = ()
    resolutions: tuple[int, ...] = ()
    qualities: tuple[int, ...] = ()
    orientations: tuple[int, ...] = ()
    number_up: tuple[int, ...] = ()
    scalings: tuple[str, ...] = ()
    finishings: tuple[int, ...] = ()
    output_bins: tuple[str, ...] = ()
    job_sheets: tuple[str, ...] = ()
    page_ranges: bool = False
    overrides: bool = False
    """Whether chosen pages can have an orientation of their own (PWG 5100.6)."""
    document_password: bool = False
    """Whether an encrypted PDF is opened with the password that comes with it (PWG 5100.13)."""
    max_copies: int = 999
    make_and_model: str = ""
    location: str = ""
    description: str = ""
    pages_per_minute: int = 0

    def margins(self, media: str) -> Margins:
        """Return the margins of a paper size. One that is not in `media` is a custom size."""
        for name, margins in self.media_margins:
            if name == media:
                return margins
        if self.custom_margins and media not in self.media:
            return self.custom_margins
        return Margins(self.margin, self.margin, self.margin, self.margin)
