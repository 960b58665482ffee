"""Converts a job the way that delivery does."""

import tempfile
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import NamedTuple

import pytest

from backends.protocol import Document
from gateway.convert import ConversionError, Converter
from gateway.jobs.ticket import Ticket
from gateway.settings.model import PrinterSettings, Settings

AUTO = "application/octet-stream"
LETTER = "na_letter_8.5x11in"
LONG_EDGE, SHORT_EDGE = "two-sided-long-edge", "two-sided-short-edge"
ENDLESS = b"%!PS\n{} loop\n"


def printer(language="postscript", **settings):
    return PrinterSettings(uri="lpd://printer.invalid/raw", language=language, **settings)


def converters(folder):
    """The processes that work in a folder, by id, with their names."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink().is_relative_to(folder):
                found[int(process.name)] = (process / "comm").read_text().strip()
    return found


def running(folder, name="gs"):
    return [pid for pid, each in converters(folder).items() if each == name]


class Result(NamedTuple):
    files: list[bytes]
    copies: int
    pages: int | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def data(self):
        [data] = self.files
        return data


class Jobs:
    def __init__(self, folder):
        self.folder = folder
        self.stop = Event()
        self.limit()

    def limit(self, reserve=0, **settings):
        self.converter = Converter(Settings(**settings), reserve)

    def __call__(self, content, to="postscript", kind=AUTO, *, title="A job", user="ann", **ticket):
        """`content` is one document or a list of them, and `to` a language or a printer."""
        password = ticket.pop("password", b"")
        directory = Path(tempfile.mkdtemp(dir=self.folder))
        documents = []
        for index, data in enumerate(content if isinstance(content, list) else [content]):
            (path := Path(f"{directory}-{index}")).write_bytes(data)
            path.chmod(0o600)
            # As from the spool, a small document comes as bytes.
            stored = data if len(data) < 1000 else path
            documents.append(Document("a document", kind, len(data), stored, password))
        converted = self.converter.convert(
            documents,
            Ticket(**ticket),
            printer(to) if isinstance(to, str) else to,
            title=title,
            user=user,
            directory=directory,
            stop=self.stop,
        )
        contents = [each.content for each in converted.documents]
        files = [each.read_bytes() if isinstance(each, Path) else each for each in contents]
        assert [len(data) for data in files] == [each.size for each in converted.documents]
        assert set(directory.iterdir()) <= set(contents)
        return Result(files, converted.copies, converted.pages, converted.notes, converted.warnings)

    def refusal(self, *arguments, **options):
        with pytest.raises(ConversionError) as caught:
            self(*arguments, **options)
        return caught.value
