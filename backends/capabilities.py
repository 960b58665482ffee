"""What a printer can do with a job, in IPP's keywords."""

from msgspec import Struct


class Capabilities(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The formats and job options that a printer supports.

    In each tuple the first value is the default. An empty tuple means "no such choice".
    """

    formats: tuple[str, ...] = ("application/octet-stream",)
    media: tuple[str, ...] = ()
    """PWG 5101.1 self-describing names, such as iso_a4_210x297mm."""
    margin: int = 0
    """The unprintable edge, in hundredths of a millimetre."""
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
    max_copies: int = 999
    make_and_model: str = ""
    location: str = ""
    description: str = ""
    pages_per_minute: int = 0
