"""A converter of our own, run in the sandbox like the others: `python -m gateway.convert.worker`.

Its modules give strangers' files to PDF, image and font libraries, so the gateway imports none.
"""

from msgspec import Struct

from gateway.jobs.ticket import Range

PORTRAIT = 3
LANDSCAPES = (4, 5)


class Order(Struct, frozen=True, kw_only=True):
    """How to lay a document out on sheets. Lengths are in points."""

    format: str
    sheet: tuple[float, float]
    margin: float
    resolution: int
    gray: bool
    gray_raster: bool
    """Whether the pages are a raster's, and must lose any colour."""
    scaling: str
    orientation: int
    number_up: int
    ranges: tuple[Range, ...]
    overrides: tuple[tuple[Range, int], ...]
    last_page: int | None = None
    """Any pages after this one are not the document's."""
    copies: int = 1
    pad: bool
    """Whether a blank side follows an odd copy, so that the next starts on a new sheet."""

    @property
    def rearranges(self) -> bool:
        """Whether even pages of the sheet's size would come out differently."""
        return bool(
            self.ranges
            or self.overrides
            or self.gray_raster
            or self.number_up > 1
            or self.orientation != PORTRAIT
            or self.scaling in ("fit", "fill")
        )
