"""One document's way to the printer: recognise, flatten, lay out, write.

A document that the printer speaks is passed on (`passing`). Any other becomes a PDF, text or image
file, from which the worker makes sheets. The worker also writes the bitmap languages. It writes
PostScript too, unless that is of pictures or needs Ghostscript. Such PostScript, and a driver's
output, are made from its sheets here.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from backends.protocol import Document
from gateway.convert import (
    engines,
    formats,
    installed,
    passing,
    pjl,
    postscript,
    ppd,
    printer_capabilities,
    raster,
    text,
)
from gateway.convert.formats import PDF, POSTSCRIPT, PWG, RAW, TEXT, URF
from gateway.convert.plan import Plan
from gateway.convert.worker import Order, Outcome, ToPostScript
from gateway.convert.workspace import Workspace
from gateway.jobs.ticket import TextOptions

_MAX_RENDERED_COPIES = 10
"""A driver renders each copy anew, so more than these are left to the backend."""
_WORTH_PACKING = 2**17
"""Bytes of PostScript. Sending fewer takes less time than compressing them."""
_TEXT_OPTIONS = tuple(name.replace("_", "-") for name in TextOptions.__struct_fields__)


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
        self._number = number
        self._copies = copies
        self._password = document.password
        self._native = printer_capabilities.native_format(plan.printer)
        others = ppd.languages(plan.printer) if plan.printer.ppd else ()
        self._spoken = (*filter(None, [self._native]), *others)
        self._source = self._recognise(document)

    def follow(self) -> Part:
        work, source, plan = self._work, self._source, self._plan
        if source.format == RAW:
            passing.check_options(work, source, plan, self._order())
            passing.note_ignored(work, plan, passing.DEVICE_OPTIONS, "the job is raw")
            return Part(source.document, None)
        if source.format not in plan.offer.formats or source.format == formats.AUTO:
            raise printer_capabilities.refusal(source.format, plan.printer)
        if source.format == self._native == TEXT:
            return self._part(text.for_line_printer(self._text(), plan.printer.encoding), None)
        if source.format != TEXT:
            passing.note_ignored(work, plan, _TEXT_OPTIONS, "the document is not plain text")
        if source.format in self._spoken:
            order = self._order()
            if not passing.needs_conversion(source, plan, order):
                passing.check_options(work, source, plan, order)
                return self._passed_on(None)
        if plan.printer.ppd:
            return self._for_driver(ppd.load(plan.printer.ppd))
        if self._native == POSTSCRIPT:
            return self._for_postscript()
        output, outcome = self._laid_out(self._copies)
        if outcome.unchanged:
            return self._passed_on(outcome.sides)
        written = self._document(output)
        if not pjl.frames(plan):
            return Part(written, outcome.sides, outcome.copies)
        return self._framed(formats.blocks_of(written), outcome.sides, outcome.copies)

    def _recognise(self, document: Document) -> formats.Source:
        source = formats.identify(document, self._spoken, self._plan.ticket.print_source)
        if (repaired := source.repaired()) is not None:
            path = self._work.write(repaired)
            document = Document(document.name, source.format, path.stat().st_size, path)
            source = formats.identify(document, self._spoken)
        for words in source.notes:
            (self._work.warn if source.format == RAW else self._work.note)(words)
        return source

    def _passed_on(self, pages: int | None) -> Part:
        path = passing.with_options(self._work, self._source, self._plan)
        return Part(self._document(path) if path else self._source.document, pages)

    def _for_driver(self, driver: ppd.Ppd) -> Part:
        if driver.text_only:
            if self._plan.ticket.text != TextOptions():
                self._work.note(
                    "Ignored, as the printer's driver sets the text: its size and margins."
                )
            lines = self._work.write(piece.encode() for piece in self._text())
            driven = ppd.drive(self._work, lines, TEXT, self._plan, driver)
            return Part(self._document(driven), None)
        # A finisher would staple all the copies of one file together.
        apart = self._copies > _MAX_RENDERED_COPIES or "finishings" in ppd.device_options(
            self._plan.ticket
        )
        copies = 1 if apart else self._copies
        sheets, outcome = self._laid_out(copies)
        driven = ppd.drive(self._work, sheets, PDF, self._plan, driver)
        return Part(self._document(driven), outcome.sides, copies)

    def _for_postscript(self) -> Part:
        work, plan = self._work, self._plan
        packs = self._source.format in (PDF, POSTSCRIPT, TEXT)
        how = None
        if packs and not self._needs_graying():
            how = ToPostScript(engines.pdftops_command(plan), _WORTH_PACKING)
        program, outcome = self._laid_out(1 if plan.ticket.collate else self._copies, how)
        if not outcome.is_postscript:
            program = engines.pdf_to_postscript(work, program, None, plan)
            if packs and program.stat().st_size > _WORTH_PACKING:
                order = replace(self._order(), format=POSTSCRIPT)
                program, _ = engines.run_worker(work, program, order, None)
        outline = postscript.outline(program, work.check)
        wanted = self._copies // outcome.copies
        repeats = wanted if work.can_copy(outline.size, wanted) else 1
        body = postscript.finish(outline, plan, repeats)
        return self._framed(body, outcome.sides, outcome.copies * repeats)

    def _laid_out(self, copies: int, how: ToPostScript | None = None) -> tuple[Path, Outcome]:
        """Return the worker's output. It holds these `copies` or just one; the Outcome says."""
        work, plan, kind = self._work, self._plan, self._source.format
        own_copies = engines.own_copies(pjl.own_copies(self._source))
        order = replace(
            self._order(),
            copies=copies,
            own_copies=own_copies,
            password=self._password,
            postscript=how,
        )
        if kind == self._native == PDF and not plan.printer.ppd:
            as_it_is = not (order.rearranges or plan.must_drop_color or copies > 1)
            order = replace(order, may_pass=as_it_is)
        output, outcome = engines.run_worker(work, *self._readable(order), plan)
        if not outcome.unchanged:
            self._note_own_sides()
        outlines = outcome.needs_outlines and self._native == POSTSCRIPT
        if outlines and not installed.find("gs"):
            outlines = False
            work.warn("Some characters may be missing. Install the Debian package ghostscript.")
        if outlines or (self._needs_graying() and not order.bitmap):
            output = engines.distil(work, output, plan, outlines=outlines)
        return output, outcome

    def _needs_graying(self) -> bool:
        """Whether the sheets would keep colour that only Ghostscript can take out."""
        return self._plan.must_drop_color and self._source.format in (PDF, POSTSCRIPT)

    def _note_own_sides(self) -> None:
        source, plan = self._source, self._plan
        asks = pjl.own_settings(source).get(b"DUPLEX") == b"ON" or (
            source.format == POSTSCRIPT and postscript.asks_for_duplex(source)
        )
        if asks and not plan.duplex:
            self._work.note(
                "Ignored the document's own request for two sides: only the job's `sides` counts."
            )

    def _readable(self, order: Order) -> tuple[Path, Order]:
        """Return the document as a PDF, text or image file, and the order for that file."""
        work, source = self._work, self._source
        if source.format == TEXT:
            return work.write(piece.encode() for piece in self._text()), order
        if source.format in (PWG, URF):
            pdf, pages = raster.to_pdf(work, source)
            return pdf, replace(order, last_page=pages)
        if source.format != POSTSCRIPT:
            return work.stage(source), order
        pdf, changes = engines.from_postscript(work, work.stage(source), self._plan)
        if not changes:
            return pdf, order
        # The PostScript's own count overrules that of its PJL.
        if len(changes) == 1 and changes[0][0] == 1:
            return pdf, replace(order, own_copies=changes[0][1])
        return pdf, replace(order, own_copies=1, own_page_copies=changes)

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
