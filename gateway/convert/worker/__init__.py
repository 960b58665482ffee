"""Our own converter, which lays documents out on sheets: `python -m gateway.convert.worker`.

It runs in the sandbox like the outside programs. It reads an `Order` and a document, turns text
(`typeset`) or an image (`images`) into PDF pages, places the pages on sheets (`layout`), and writes
a PDF. Those modules pass untrusted files to PDF, image and font libraries, so the gateway's own
processes import only this file.
"""

from msgspec import Struct

from gateway.jobs.ticket import Range

PORTRAIT = 3
LANDSCAPES = (4, 5)


class Order(Struct, frozen=True, kw_only=True):
    """The worker's instructions for laying a document out on sheets. Lengths are in points."""

    format: str
    sheet: tuple[float, float]
    margin: float
    resolution: int
    gray: bool
    gray_raster: bool
    """Whether the pages came from PWG Raster or URF, and must be turned to grey."""
    scaling: str
    orientation: int
    number_up: int
    ranges: tuple[Range, ...]
    overrides: tuple[tuple[Range, int], ...]
    last_page: int | None = None
    """The document's last page, if the file has extra pages after it."""
    copies: int = 1
    pad: bool
    """Whether to add a blank side after a copy of odd length, so the next starts a new sheet."""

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
