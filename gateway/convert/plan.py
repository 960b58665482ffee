"""A job's options, with the printer's defaults filled in."""

from dataclasses import dataclass

from backends.capabilities import Capabilities
from gateway.convert import paper
from gateway.convert.formats import JPEG, PDF, PNG, PWG, TEXT, URF
from gateway.convert.worker import LANDSCAPES, PORTRAIT, Order
from gateway.jobs.ticket import Ticket
from gateway.settings.model import PrinterSettings


@dataclass(frozen=True, slots=True)
class Plan:
    """How one job is to be printed: its ticket, completed with the printer's defaults."""

    ticket: Ticket
    printer: PrinterSettings
    offer: Capabilities
    title: str
    user: str

    @property
    def media(self) -> str:
        return self.ticket.media or self.offer.media[0]

    @property
    def sheet(self) -> tuple[float, float]:
        return paper.points(self.media)

    @property
    def resolution(self) -> int:
        return self.ticket.resolution or self.offer.resolutions[0]

    @property
    def sides(self) -> str | None:
        """The IPP `sides` keyword to print with, or None if the printer offers no choice."""
        return (self.ticket.sides or self.offer.sides[0]) if len(self.offer.sides) > 1 else None

    @property
    def duplex(self) -> bool:
        return self.sides not in (None, "one-sided")

    @property
    def tumble(self) -> bool:
        return self.sides == "two-sided-short-edge"

    @property
    def tray(self) -> paper.Tray | None:
        return paper.TRAYS.get(self.ticket.media_source or "auto")

    @property
    def must_drop_color(self) -> bool:
        """Whether the job asks a colour printer for monochrome.

        A monochrome printer drops the colour by itself.
        """
        return "color" in self.offer.color_modes and self.ticket.color_mode == "monochrome"

    @property
    def gray(self) -> bool:
        return self.must_drop_color or "color" not in self.offer.color_modes

    def fits(self, size: tuple[float, float]) -> bool:
        """Whether a page is the sheet's size, give or take a program's rounding."""
        return all(abs(a - b) < 2 for a, b in zip(size, self.sheet, strict=True))

    def fits_either_way(self, size: tuple[float, float]) -> bool:
        return self.fits(size) or self.fits(size[::-1])

    def order(self, document_format: str, number: int, *, landscape: bool) -> Order:
        """Return the layout instructions for the job's `number`th document.

        `landscape` says that the document has already turned its own pages.
        """
        ticket, raster = self.ticket, document_format in (PWG, URF)
        # A client renders its raster the way that the sheet is fed, so it is turned already.
        turned = raster or (landscape and ticket.orientation in LANDSCAPES)
        return Order(
            format=document_format if document_format in (TEXT, JPEG, PNG) else PDF,
            sheet=self.sheet,
            margin=self.offer.margin * 72 / 2540,
            resolution=self.resolution,
            gray=self.gray,
            gray_raster=raster and self.must_drop_color,
            scaling=ticket.scaling or "auto",
            orientation=ticket.orientation if ticket.orientation and not turned else PORTRAIT,
            number_up=ticket.number_up or 1,
            ranges=ticket.page_ranges,
            overrides=tuple(
                (pages, each.orientation)
                for each in ticket.overrides
                if not each.documents or any(a <= number <= b for a, b in each.documents)
                for pages in each.pages
            ),
            pad=self.duplex,
        )
