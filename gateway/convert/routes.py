"""The steps from each format to each printer language. Each option is applied by one step."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from backends.protocol import Document
from gateway.convert import (
    engines,
    formats,
    pcl,
    pjl,
    postscript,
    ppd,
    printer_capabilities,
    raster,
    text,
    zpl,
)
from gateway.convert.errors import UNPRINTABLE, ConversionError
from gateway.convert.formats import JPEG, PDF, PNG, POSTSCRIPT, PWG, TEXT, URF, Source
from gateway.convert.plan import Plan
from gateway.convert.worker import Order
from gateway.convert.workspace import Workspace

_MAX_RENDERED_COPIES = 10
"""A driver renders each copy anew, so more than these are left to the backend."""


class Part(NamedTuple):
    """One document in the printer's language."""

    document: Document
    pages: int | None
    """The number of pages in one copy, if it is known."""
    copies: int = 1
    """How many copies it holds."""


class Route:
    """The conversion of one document, the job's `number`th, into the printer's language.

    The result holds either all the `copies` or just one; `Part.copies` says which.
    """

    def __init__(
        self, work: Workspace, plan: Plan, document: Document, number: int, copies: int
    ) -> None:
        self._work = work
        self._plan = plan
        self._source = formats.identify(document)
        self._number = number
        self._copies = copies
        self._native = printer_capabilities.native_format(plan.printer)

    def follow(self) -> Part:
        source, plan = self._source, self._plan
        if source.format not in plan.offer.formats or source.format == formats.AUTO:
            raise printer_capabilities.refusal(source.format, plan.printer)
        if source.format == self._native == TEXT:
            return self._part(text.for_line_printer(self._text(), plan.printer.encoding), None)
        own = (self._native, *(ppd.languages(plan.printer) if plan.printer.ppd else ()))
        if source.format in own and (part := self._pass_through()):
            return part
        if plan.printer.ppd:
            return self._for_driver(ppd.load(plan.printer.ppd))
        if self._native == POSTSCRIPT:
            return self._for_postscript()
        if self._native == PDF:
            sheets, pages = self._sheets(self._copies)
            return self._framed(_without_pjl(sheets).blocks(), pages, self._copies)
        sheets, pages = self._sheets(1)
        rendered = engines.render(self._work, sheets, plan)
        if self._native == formats.ZPL:
            return self._part(zpl.labels(rendered), pages)
        return self._framed(pcl.mended(_without_pjl(rendered).blocks(), plan), pages)

    def _pass_through(self) -> Part | None:
        """Pass on a document that is already in the printer's language, adding only options.

        Returns None if the job's options, or the document itself, call for a full conversion.
        """
        source, plan, pages = self._source, self._plan, None
        order = self._order()
        if PDF not in plan.offer.formats or source.format not in (PDF, POSTSCRIPT):
            if order.ranges or order.number_up > 1:
                raise ConversionError(
                    UNPRINTABLE,
                    "The document is in the printer's own language, so its pages cannot be "
                    "chosen or rearranged. Send it without page-ranges and number-up, or as PDF.",
                )
        elif order.rearranges or plan.must_drop_color:
            return None
        elif source.format == PDF:
            if self._copies > 1 or plan.printer.ppd:
                return None
            sizes = engines.page_sizes(self._work, self._work.stage(source))
            if plan.ticket.media and not all(map(plan.fits_either_way, sizes)):
                return None
            pages = len(sizes)
        elif postscript.lacks_a_page(source) or postscript.wants_other_paper(source, plan):
            return None
        return self._with_options(pages)

    def _with_options(self, pages: int | None) -> Part:
        source, plan = self._source, self._plan
        asked = pjl.settings(plan, defaults=False) or plan.ticket.media
        if asked and source.format == POSTSCRIPT:
            if plan.printer.ppd:
                staged, driver = self._work.stage(source), ppd.load(plan.printer.ppd)
                driven = engines.drive(self._work, staged, POSTSCRIPT, plan, driver)
                return Part(self._document(driven), pages)
            return self._part(pjl.amend(source, postscript.amend(source, plan), plan), pages)
        if pjl.spoken(plan) and asked:
            return self._part(pjl.amend(source, source.blocks(), plan), pages)
        return Part(source.document, pages)

    def _for_driver(self, driver: ppd.Ppd) -> Part:
        if driver.text_only:
            lines = self._work.write(piece.encode() for piece in self._text())
            driven = engines.drive(self._work, lines, TEXT, self._plan, driver)
            return Part(self._document(driven), None)
        # A finisher would staple all the copies of one file together.
        apart = self._copies > _MAX_RENDERED_COPIES or set(self._plan.ticket.finishings) - {3}
        copies = 1 if apart else self._copies
        sheets, pages = self._sheets(copies)
        driven = engines.drive(self._work, sheets, PDF, self._plan, driver)
        return Part(self._document(driven), pages, copies)

    def _for_postscript(self) -> Part:
        work, plan = self._work, self._plan
        pdf, last_page = self._readable()
        order = replace(self._order(), last_page=last_page)
        # pdftops fits pages to the sheet as print-scaling=auto asks, which saves a process.
        if order.format != PDF or order.rearranges or order.scaling == "none":
            if self._source.format == PDF:
                self._require_intact(pdf)
            pdf, last_page = engines.lay_out(work, pdf, order)
        program = engines.pdf_to_postscript(work, pdf, last_page, plan)
        outline = postscript.outline(program, work.check)
        copies = self._copies if work.can_copy(outline.size, self._copies) else 1
        return self._framed(postscript.finish(outline, plan, copies), outline.pages, copies)

    def _sheets(self, copies: int) -> tuple[Path, int]:
        """Return a PDF whose pages are the sides to print, and the number of sides in one copy."""
        pdf, last_page = self._readable()
        order = replace(self._order(), last_page=last_page, copies=copies)
        if order.format == PDF and not last_page:
            sizes = engines.page_sizes(self._work, pdf)
            if all(map(self._plan.fits, sizes)) and not order.rearranges and copies == 1:
                return pdf, len(sizes)
        return engines.lay_out(self._work, pdf, order)

    def _readable(self) -> tuple[Path, int | None]:
        """Return the document as a PDF, text or image file, which the layout worker can read.

        The second value is the document's last page, if the file has extra pages after it.
        """
        work, plan, kind = self._work, self._plan, self._source.format
        if kind == TEXT:
            return work.write(piece.encode() for piece in self._text()), None
        if kind in (PWG, URF):
            return raster.to_pdf(work, self._source)
        path = work.stage(self._source)
        to_gray = plan.must_drop_color and self._native != formats.PCLXL and kind not in (JPEG, PNG)
        if to_gray and kind == PDF:
            self._require_intact(path)
        if to_gray or kind == POSTSCRIPT:
            path = engines.distil(work, path, plan)
        return path, None

    def _require_intact(self, pdf: Path) -> None:
        """Raise ConversionError if Poppler cannot read the PDF.

        Poppler decides this on every route. Other engines would print whatever part they can find.
        """
        engines.page_sizes(self._work, pdf)

    def _order(self) -> Order:
        source = self._source
        landscape = source.format == POSTSCRIPT and postscript.is_landscape(source)
        return self._plan.order(source.format, self._number, landscape=landscape)

    def _text(self) -> Iterable[str]:
        return text.read(self._source, self._plan.printer.text_charset, self._work.check)

    def _framed(self, body: Iterable[bytes], pages: int, copies: int = 1) -> Part:
        options = pjl.settings(self._plan, defaults=True)
        return self._part(pjl.frame(body, self._plan, options), pages, copies)

    def _part(self, blocks: Iterable[bytes], pages: int | None, copies: int = 1) -> Part:
        return Part(self._document(self._work.write(blocks)), pages, copies)

    def _document(self, path: Path) -> Document:
        kind = formats.AUTO if self._plan.printer.ppd else self._native or formats.AUTO
        return Document(self._source.document.name, kind, path.stat().st_size, path)


def _without_pjl(path: Path) -> Source:
    """Return an engine's output as a Source, which skips any PJL that the engine put around it."""
    return formats.identify(Document("", formats.AUTO, path.stat().st_size, path))
