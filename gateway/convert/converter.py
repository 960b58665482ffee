"""Takes a job's documents to its printer's language."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from backends.protocol import Document
from gateway.convert import formats, offer
from gateway.settings.model import PrinterSettings, Settings
from gateway.ticket import Ticket


@dataclass(frozen=True, slots=True)
class Converted:
    documents: tuple[Document, ...]
    copies: int
    pages: int | None


class Converter:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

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
        for source in map(formats.identify, documents):
            if source.format != offer.native_format(printer):
                raise formats.unsupported(source.format)
        return Converted(tuple(documents), ticket.copies, None)

    def close(self) -> None:
        """Nothing outlives a call yet."""
