"""Our own converter, through which every document passes that is not sent on as it is.

It runs in the sandbox like the outside programs, and `steps` is its entry. Text (`typeset`) or an
image (`images`) becomes PDF pages, and a PDF's pages are made plain (`flatten`). They are placed on
sheets (`crop`, `layout`) and put in order (`sequence`). The result is a PDF, compressed
PostScript (`pdftops`, `packing`), or for a bitmap language the finished output (`render`, `dots`).
PostScript that was written from such a PDF elsewhere comes back to be compressed.

Those modules pass untrusted files to PDF, image and font libraries, so the gateway's own processes
import only this file.
"""

from msgspec import Struct

from gateway.jobs.ticket import Range, Ticket

PORTRAIT = 3
LANDSCAPES = (4, 5)
ORDER_FILE = "order"


class ToPostScript(Struct, frozen=True):
    """How the worker turns its sheets into PostScript."""

    command: list[str]
    """pdftops and its arguments."""
    worth_packing: int
    """Up to this many bytes are left uncompressed."""


class Order(Struct, frozen=True, kw_only=True):
    """The worker's instructions for laying a document out on sheets. Lengths are in points."""

    format: str
    """PDF, text, JPEG or PNG. PostScript is pdftops's output, and is only compressed."""
    password: bytes = b""
    """What opens the document, if it is an encrypted PDF."""
    sheet: tuple[float, float]
    margin: float
    margins: tuple[float, float, float, float] | None = None
    """The left, bottom, right and top edges that cannot be printed. None means `margin` on each."""
    roll: bool = False
    """Whether the paper has no fixed length. `sheet` then has the length of the longest page."""
    crop_to_ink: bool = False
    bitmap: bool = False
    """Whether the sheets will be rendered here, at `resolution`."""
    ticket: Ticket = Ticket()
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
    own_copies: int = 1
    """The copies that the document itself asks for, as PostScript can."""
    own_page_copies: tuple[tuple[int, int], ...] = ()
    """The same, where they differ by page: each page at which the count changes, and the count."""
    may_pass: bool = False
    """Whether the printer can take this PDF as it is, provided that its pages are plain."""
    postscript: ToPostScript | None = None
    """Asks for PostScript in place of the PDF of sheets. The Outcome says which was written."""
    pad: bool
    """Whether to add a blank side after a copy of odd length, so the next starts a new sheet."""

    @property
    def edges(self) -> tuple[float, float, float, float]:
        """The left, bottom, right and top margins."""
        return self.margins or (self.margin, self.margin, self.margin, self.margin)

    @property
    def rearranges(self) -> bool:
        """Whether even pages of the sheet's size would come out differently."""
        return bool(
            self.ranges
            or self.overrides
            or self.gray_raster
            or self.crop_to_ink
            or self.ticket.page_set
            or self.ticket.reverse
            or (self.ticket.copies > 1 and not self.ticket.collate)
            or self.number_up > 1
            or self.orientation != PORTRAIT
            or self.scaling in ("fit", "fill")
        )


class Outcome(Struct, frozen=True, kw_only=True):
    """What the worker reports about its output."""

    sides: int
    """The number of sides in one copy."""
    copies: int = 1
    unchanged: bool = False
    """Whether the document should be sent in place of the output."""
    needs_outlines: bool = False
    """Whether the sheets have a font that pdftops cannot write as Level 2."""
    is_postscript: bool = False
    """Whether the output is PostScript already."""
    notes: list[str] = []
    warnings: list[str] = []
