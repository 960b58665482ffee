"""A job's options, with the printer's defaults filled in."""

from dataclasses import dataclass

from backends.capabilities import Capabilities
from gateway.convert import paper
from gateway.convert.formats import JPEG, PDF, PNG, PWG, TEXT, URF
from gateway.convert.languages import LANGUAGES, Language
from gateway.convert.worker import LANDSCAPES, PORTRAIT, Order
from gateway.jobs.ticket import Ticket
from gateway.settings.media import media_size
from gateway.settings.model import PrinterSettings

_LONGEST_TEXT = 2500 * 72 / 25.4
"""Text on a roll starts a new page after this many points."""


@dataclass(frozen=True, slots=True)
class Plan:
    """How one job is to be printed: its ticket, completed with the printer's defaults."""

    ticket: Ticket
    printer: PrinterSettings
    offer: Capabilities
    title: str
    user: str

    @property
    def language(self) -> Language | None:
        """The language that the gateway writes, or None if a PPD's driver does that."""
        return None if self.printer.ppd else LANGUAGES.get(self.printer.language)

    @property
    def media(self) -> str:
        return self.ticket.media or self.offer.media[0]

    @property
    def sheet(self) -> tuple[float, float]:
        """The paper's size in points. Of a receipt's width, only what the head covers."""
        width, height = paper.points(self.media)
        if self.language and self.language.printable_width:
            dots = self.language.printable_width(media_size(self.media)[0]) / 2540 * self.resolution
            width = max(1, round(dots / 8)) * 8 * 72 / self.resolution
        return width, height

    @property
    def dots(self) -> tuple[int, int]:
        """The sheet's size in the printer's dots."""
        width, height = (round(side * self.resolution / 72) for side in self.sheet)
        return width, height

    @property
    def roll(self) -> bool:
        """Whether the paper has no fixed length, so that each page takes what it needs."""
        return bool(self.language and self.language.is_roll(self.printer))

    @property
    def margins(self) -> tuple[float, float, float, float]:
        """The left, bottom, right and top edges of `sheet` that cannot be printed, in points."""
        edges = (0, 0, 0, 0) if self.roll else self.offer.margins(self.media)
        left, bottom, right, top = (edge * 72 / 2540 for edge in edges)
        return left, bottom, right, top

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
            sheet=(self.sheet[0], _LONGEST_TEXT) if self.roll else self.sheet,
            margin=max(self.margins),
            margins=self.margins,
            roll=self.roll,
            crop_to_ink=self.printer.crop_to_ink,
            bitmap=bool(self.language and self.language.write_bitmaps),
            ticket=ticket,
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
