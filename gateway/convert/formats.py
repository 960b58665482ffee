"""Recognises a document's format, and where it begins and ends inside any PJL around it."""

import codecs
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from backends.protocol import Document
from gateway.convert import signatures
from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.signatures import ESCPOS as ESCPOS
from gateway.convert.signatures import JPEG as JPEG
from gateway.convert.signatures import PCL5 as PCL5
from gateway.convert.signatures import PCLXL as PCLXL
from gateway.convert.signatures import PDF as PDF
from gateway.convert.signatures import PNG as PNG
from gateway.convert.signatures import POSTSCRIPT as POSTSCRIPT
from gateway.convert.signatures import PWG as PWG
from gateway.convert.signatures import TSPL as TSPL
from gateway.convert.signatures import URF as URF
from gateway.convert.signatures import ZPL as ZPL

AUTO = "application/octet-stream"
TEXT = "text/plain"
RAW = "application/vnd.cups-raw"
"""What `lp -o raw` declares: send the document unchanged, whatever it is."""

NATIVE = {
    "pdf": PDF,
    "postscript": POSTSCRIPT,
    "pcl5": PCL5,
    "pclxl": PCLXL,
    "zpl": ZPL,
    "text": TEXT,
}
"""Kept for programs that import it. The gateway uses `printer_capabilities.native_format`."""

UEL = b"\x1b%-12345X"
BLOCK = 2**18
_MAX_PJL = 2**20

HEAD = 2**14
"""How many bytes of a document's body are looked at to tell its format."""

_LEAD = re.compile(rb"(?:\xef\xbb\xbf)?\s*+")
_PJL_START = re.compile(
    rb"(?:\0|\x1bE|\s)*+\x1b%-12345X"
    rb"|@PJL[ \t]*+(?:[\r\n]|(?i:COMMENT|DEFAULT|ECHO|ENTER|INFO|JOB|RDYMSG|RESET|SET|USTATUS)\b)"
)
_PJL_LINE = re.compile(rb"(?:\x1b%-12345X|\x1bE(?=\x1b%-12345X)|[\0\r\n ])*+(@PJL[^\n]*\n)?")
_ENTER = re.compile(rb"@PJL\s+ENTER\s+LANGUAGE\s*=\s*(\w+)", re.IGNORECASE)
_PJL_NAMES = {b"PCL": PCL5, b"PCLXL": PCLXL, b"POSTSCRIPT": POSTSCRIPT, b"PDF": PDF}
# Bytes that plain text does not have. A terminal's escape sequences are allowed, and so are those
# of ISO 2022; any other escape belongs to some printer's language.
_BINARY = re.compile(rb"[\0-\x06\x10-\x19\x1c-\x1f]|\x1b(?![][\\=>78cM]|[()][0ABIJ]|\$|%[G@]|\Z)")
_CONTROLS = re.compile(rb"[\0-\x06\x10-\x19\x1c-\x1f]")


@dataclass(frozen=True, slots=True)
class Source:
    """A document of a known format. Bytes `start` to `end` are in that format; the rest is PJL."""

    document: Document
    format: str
    start: int
    end: int
    pjl_end: int = 0
    """The offset at which added PJL commands override the document's own; 0 with no PJL header."""
    charset: str = ""
    lead: int = 0
    """The length of a byte-order mark and blank lines that the printer must not be sent."""
    notes: tuple[str, ...] = ()
    """Sentences for the job's timeline."""

    def blocks(self, start: int | None = None, end: int | None = None) -> Iterator[bytes]:
        """Read a range of the document. By default, that is its body without the PJL."""
        start = self.start if start is None else start
        return blocks_of(self.document, start, self.end if end is None else end)

    def repaired(self) -> Iterator[bytes] | None:
        """Return the document without what an editor did to it, or None if it needs no repair.

        A printer tells languages apart by their very first bytes, and reads none in UTF-16.
        """
        if self.charset and self.format != TEXT:
            pieces = codecs.iterdecode(self.blocks(0, self.document.size), self.charset, "replace")
            return (piece.encode() for piece in pieces)
        return self.blocks(self.lead, self.document.size) if self.lead else None


def blocks_of(document: Document, start: int = 0, end: int | None = None) -> Iterator[bytes]:
    """Read a document, or a range of its bytes, a block at a time."""
    position, end = start, document.size if end is None else end
    with document.open() as file:
        file.seek(position)
        while position < end and (block := file.read(min(BLOCK, end - position))):
            position += len(block)
            yield block


def identify(
    document: Document, spoken: Collection[str] = (), print_source: bool = False
) -> Source:
    """Recognise a document's format, and find its body inside any PJL.

    `spoken` holds the formats that the printer itself reads. The content overrules the format that
    the client declared, with two exceptions. RAW stays RAW. And a readable program is text if the
    job asks for `print_source`, or if it was declared as text and the printer does not speak it.
    """
    declared, _, parameters = (part.strip() for part in document.format.partition(";"))
    with document.open() as file:
        head = file.read(_MAX_PJL)
    if declared == RAW:
        return _raw(document, head, spoken)
    charset = re.search(r'charset\s*=\s*"?([^";\s]+)', parameters)
    text = Source(document, TEXT, 0, document.size, charset=charset[1] if charset else "")
    readable = bool(wide_encoding(head[:4096])) or not _CONTROLS.search(head[:HEAD])
    if print_source and readable:
        return text
    source = _by_content(document, head, declared, spoken)
    if source.format == TEXT:
        return replace(source, charset=text.charset)
    if print_source:
        return replace(source, notes=("Ignored prettyprint: the document is not text.",))
    if declared == TEXT and readable and source.format not in (*spoken, PDF) and not source.pjl_end:
        note = (
            f"The document looks like {source.format}, but was sent as text, and printed as such."
        )
        return replace(text, notes=(note,))
    return source


def _raw(document: Document, head: bytes, spoken: Collection[str]) -> Source:
    kind = _by_content(document, head, AUTO, spoken).format
    doubtful = spoken and kind not in (*spoken, AUTO, TEXT)
    note = f"Sent unchanged, as the job asked, though {kind} is not the printer's language."
    return Source(document, RAW, 0, document.size, notes=(note,) if doubtful else ())


def _by_content(document: Document, head: bytes, declared: str, spoken: Collection[str]) -> Source:
    if wide := wide_encoding(head[:4096]):
        # Windows PowerShell's ">" saves a label or a PostScript program as UTF-16.
        kind = signatures.recognise(head[:HEAD].decode(wide, "replace").lstrip().encode())
        if kind in (ZPL, TSPL, POSTSCRIPT):
            return Source(document, kind, 0, document.size, charset=wide)
    lead = blanks.end() if (blanks := _LEAD.match(head)) else 0
    if _PJL_START.match(head, lead):
        start, pjl_end, entered = _skip_pjl(head, lead)
        with document.open() as file:
            file.seek(tail_start := max(start, document.size - 8192))
            trailer = file.read().find(UEL)
        end = document.size if trailer < 0 else tail_start + trailer
        kind = _format(head[start : min(end, start + HEAD)], declared, entered, spoken)
        if kind == TEXT and pjl_end and PCL5 in spoken:
            # After PJL that names no language, a printer reads plain text as PCL.
            kind = PCL5
        return Source(document, kind, start, end, pjl_end, lead=lead)
    kind = _format(head[: lead + HEAD], declared, None, spoken)
    if kind in (PCL5, ESCPOS):
        # Here a blank line feeds the paper, as its author may have meant it to.
        lead = len(codecs.BOM_UTF8) * head.startswith(codecs.BOM_UTF8)
    elif kind not in (POSTSCRIPT, PDF, PCLXL, TSPL):
        lead = 0
    return Source(document, kind, 0, document.size, lead=lead)


def _skip_pjl(head: bytes, start: int) -> tuple[int, int, str | None]:
    """Return the start of the body, the end of the PJL settings, and the language PJL names."""
    position = start
    while (line := _PJL_LINE.match(head, position)) and line[1]:
        if enter := _ENTER.match(line[1]):
            return line.end(), line.start(1), _PJL_NAMES.get(enter[1].upper(), AUTO)
        position = line.end()
    return line.end() if line else position, position if position > start else 0, None


def _format(body: bytes, declared: str, entered: str | None, spoken: Collection[str]) -> str:
    if kind := signatures.recognise(_LEAD.sub(b"", body, count=1)):
        return kind
    if entered in (PCL5, POSTSCRIPT):
        return entered
    # A PDF's signature may come after some junk.
    if declared == PDF and b"%PDF-" in body[:1024]:
        return declared
    wide = wide_encoding(body[:4096])
    if not entered and not wide and (kind := signatures.embedded(body, spoken)):
        return kind
    # Believe the client: these formats need not begin with a signature.
    if declared in (PCL5, ZPL, TSPL, ESCPOS, POSTSCRIPT):
        return declared
    if declared in signatures.MAGIC:
        raise ConversionError(BROKEN, f"The document was sent as {declared}, but is not that.")
    if entered:
        return AUTO
    return TEXT if declared == AUTO and (wide or not _BINARY.search(body)) else declared


def wide_encoding(head: bytes) -> str | None:
    """Return the codec's name if `head` is UTF-16 or UTF-32, and otherwise None.

    They are recognised by a byte-order mark, and UTF-16 also by the zero bytes of Latin text.
    """
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    for name, low, high in (("le", head[::2], head[1::2]), ("be", head[1::2], head[::2])):
        if high.count(0) * 2 > len(high) > 0 and len(_BINARY.findall(low)) * 20 < len(low):
            return f"utf-16-{name}"
    return None
