"""Takes a job's documents to its printer's language, and makes its copies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event, Lock, Semaphore

from backends.protocol import Document
from gateway.convert import formats, pjl, printer_capabilities
from gateway.convert.plan import Plan
from gateway.convert.routes import Route
from gateway.convert.workspace import Workspace
from gateway.jobs.ticket import Ticket
from gateway.settings.model import PrinterSettings, Settings


@dataclass(frozen=True, slots=True)
class Converted:
    """A job in its printer's language, ready to be sent."""

    documents: tuple[Document, ...]
    copies: int
    """Collated copies that are left for the backend to make."""
    pages: int | None
    """The impressions of the whole job, with all its copies."""
    notes: tuple[str, ...] = ()
    """What was ignored or substituted."""
    warnings: tuple[str, ...] = ()
    """Why the pages may be wrong."""


class Converter:
    """Converts jobs. One instance is shared by all threads.

    At most `max_conversions` jobs run outside programs at any one time. None writes to the last
    `reserve` bytes of the disk.
    """

    def __init__(self, settings: Settings, reserve: int = 0) -> None:
        self._reserve = reserve
        self._settings = settings
        self._slots = Semaphore(settings.max_conversions)
        self._closed = Event()
        self._closing = Lock()

    def convert(
        self,
        documents: Sequence[Document],
        ticket: Ticket,
        printer: PrinterSettings,
        *,
        title: str,
        user: str,
        directory: Path,
        stop: Event,
    ) -> Converted:
        """Write the job into `directory`. A document that needs no change is returned as it is.

        Raises ConversionError for a job that can never be converted, BackendError(INTERRUPTED)
        soon after `stop` is set, and OSError if the disk is full.
        """
        if not printer.converts:
            return Converted(tuple(documents), ticket.copies, None)
        plan = Plan(ticket, printer, printer_capabilities.capabilities(printer), title, user)

        def stopped() -> bool:
            return stop.is_set() or self._closed.is_set()

        work = Workspace(self._settings, self._slots, directory, stopped, self._reserve)
        keep = []
        try:
            result = self._convert(documents, plan, work)
            keep = [document.content for document in result.documents]
            notes, warnings = (tuple(dict.fromkeys(said)) for said in (work.notes, work.warnings))
            return replace(result, notes=notes, warnings=warnings)
        finally:
            work.close(keep)

    def close(self) -> None:
        """Interrupt every conversion, and wait until their processes have ended."""
        self._closed.set()
        with self._closing:
            for _ in range(self._settings.max_conversions):
                self._slots.acquire()
            self._slots.release(self._settings.max_conversions)

    def _convert(self, documents: Sequence[Document], plan: Plan, work: Workspace) -> Converted:
        copies = plan.ticket.copies
        parts, written = [], 0
        for number, document in enumerate(documents, 1):
            work.check()
            # Collated copies of several documents go A B A B, so they cannot be made one document
            # at a time.
            part = Route(work, plan, document, number, 1 if documents[1:] else copies).follow()
            written += 0 if part.document is document else part.document.size
            work.check_size(written)
            parts.append(part)
        if plan.ticket.reverse:
            parts.reverse()
        if copies > 1 and not plan.ticket.collate and any(part.copies < copies for part in parts):
            work.note("The copies are collated, although the job asked otherwise.")
        counts = [part.pages for part in parts if part.pages]
        pages = sum(counts) * copies if len(counts) == len(parts) else None
        results = tuple(part.document for part in parts)
        if all(part.copies == copies for part in parts):
            return Converted(results, 1, pages)
        size = sum(each.size for each in results)
        separator = _separator(plan)
        if separator is None or not work.can_copy(size, copies):
            return Converted(results, copies, pages)
        path = work.write(_repeated(results * copies, separator))
        return Converted((replace(results[0], size=path.stat().st_size, content=path),), 1, pages)


def _separator(plan: Plan) -> bytes | None:
    """Return the bytes that end a document and its sheet, so that another can follow.

    None if this printer's documents cannot be joined into one stream.
    """
    if pjl.spoken(plan):
        return formats.UEL
    return plan.language.separator if plan.language else None


def _repeated(documents: Sequence[Document], separator: bytes) -> Iterator[bytes]:
    for document in documents:
        last = b""
        for block in formats.blocks_of(document):
            yield (last := block)
        if not last.endswith(separator):
            yield separator
