"""A job as LPD files: the data files, and the control file of RFC 1179 section 7."""

import re
import string
from dataclasses import dataclass

from backends.lpd.handle import Handle
from backends.lpd.uri import Copies, Target
from backends.protocol import Document, Submission
from backends.tcp.streaming import is_bare_postscript
from backends.text import fold_accents, tidy

_LETTERS = string.ascii_uppercase + string.ascii_lowercase
MAX_FILES = len(_LETTERS)
"""Data files are named dfA to dfz."""


@dataclass(frozen=True, slots=True)
class Layout:
    """How a job's documents and copies are divided into LPD data files."""

    files: tuple[tuple[Document, ...], ...]
    """The documents that make up each data file."""
    rounds: int = 1
    """How often the control file prints them all."""

    @property
    def size(self) -> int:
        return sum(document.size for file in self.files for document in file)

    @property
    def listed_sizes(self) -> tuple[int, int]:
        """The sizes that a listing may show: exact, and with each file rounded up to 1024 bytes."""
        kilobytes = sum(-(-sum(document.size for document in file) // 1024) for file in self.files)
        return self.size * self.rounds, 1024 * kilobytes * self.rounds


def lay_out(job: Submission, copies: Copies) -> Layout:
    """Divide a job into data files, making its collated copies in the one way that `copies` says.

    A job that would need more than MAX_FILES is joined into a single file.
    """
    everything = job.documents * job.copies
    if copies is Copies.LINES and len(job.documents) <= MAX_FILES:
        return Layout(tuple((document,) for document in job.documents), job.copies)
    if copies is Copies.FILES and len(everything) <= MAX_FILES:
        return Layout(tuple((document,) for document in everything))
    if len(everything) > 1 and any(map(is_bare_postscript, job.documents)):
        # Without Control-D, the second would run inside the first one's PostScript job.
        one_copy = (each for document in job.documents for each in _with_job_end(document))
        everything = tuple(one_copy) * job.copies
    return Layout((everything,))


def _with_job_end(document: Document) -> tuple[Document, ...]:
    end = Document(document.name, document.format, 1, b"\4")
    return (document, end) if is_bare_postscript(document) else (document,)


def owner_name(user: str) -> str:
    """The P line, in characters that every daemon gives back unchanged and takes in command 05."""
    name = re.sub(r"[^A-Za-z0-9._@-]", "_", fold_accents(user)) or "anonymous"
    # A leading digit reads as a job number (RFC 1179 section 2), and BSD lpd takes the agent
    # "-all" for an order to remove every job.
    return (name if re.match(r"[A-Za-z_]", name) else f"_{name}")[:31]


def job_title(title: str, *, sanitize: bool) -> str:
    text = tidy(title, 99) or "Untitled"
    return re.sub(r"[^A-Za-z0-9 ]", "_", text) if sanitize else text


def source_name(document: Document, title: str, marker: str, *, sanitize: bool) -> str:
    """The N line. BSD lpd lists it, and not the title, so it carries the marker."""
    return f"{job_title(document.name or title, sanitize=sanitize)} #{marker}"


def file_name(kind: str, index: int, handle: Handle) -> str:
    """Return the name of a control file ("cf") or a data file ("df").

    The marker stands in place of the host's name, so that no two jobs have a file name in common.
    If they do, BSD lpd deletes both.
    """
    return f"{kind}{_LETTERS[index]}{handle.number:03}{handle.marker}"


def control_file(
    target: Target, handle: Handle, layout: Layout, *, origin: str, banner: bool, lprng: bool
) -> bytes:
    lines = [f"H{origin}", f"P{handle.owner}", f"J{handle.title}"]
    if lprng:
        # LPRng lists no N line, but it does list this identifier, an extension of its own.
        lines.append(f"A{handle.owner}@{handle.marker}+{handle.number}")
    if banner:
        lines += [f"C{origin}", f"L{handle.owner}"]
    names = [file_name("df", i, handle) for i in range(len(layout.files))]
    lines += [f"{target.format}{name}" for name in names] * (layout.rounds - 1)
    for name, file in zip(names, layout.files, strict=True):
        source = source_name(file[0], handle.title, handle.marker, sanitize=target.sanitize_title)
        lines += [f"{target.format}{name}", f"U{name}", f"N{source}"]
    return "".join(f"{line}\n" for line in lines).encode()
