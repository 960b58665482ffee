"""Recognises a document's format, and where it begins and ends inside any PJL around it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from backends.protocol import Document
from gateway.convert.errors import BROKEN, ConversionError

AUTO = "application/octet-stream"
PDF = "application/pdf"
POSTSCRIPT = "application/postscript"
JPEG = "image/jpeg"
PNG = "image/png"
PWG = "image/pwg-raster"
URF = "image/urf"
TEXT = "text/plain"
PCL5 = "application/vnd.hp-pcl"
PCLXL = "application/vnd.hp-pclxl"
ZPL = "application/vnd.zebra-zpl"
TSPL = "application/vnd.tsc-tspl"
ESCPOS = "application/vnd.epson-escpos"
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

UEL = b"\x1b%-12345X"
BLOCK = 2**18
_MAX_PJL = 2**20

_SIGNATURES = {
    PWG: rb"RaS2",
    URF: rb"UNIRAST\0",
    JPEG: rb"\xff\xd8\xff",
    PNG: rb"\x89PNG\r\n\x1a\n",
    POSTSCRIPT: rb"(?:\xef\xbb\xbf)?[\x04\s]*(?:\x01M)?%!",
    PDF: rb"(?:\xef\xbb\xbf)?\s*%PDF-",
    PCLXL: rb"['()] HP-PCL XL;",
    PCL5: rb"\0*\x1b(?:E|[%&*()][!-~])",
    # Zebra's own drivers begin by resetting the command characters, after a DLE.
    ZPL: rb"(?is)(?:\xef\xbb\xbf)?\s*(?:\^XA|\x10?CT~~CD|\$\{|~[A-Z]{2}.*\^XA|~D[GY])",
}
_PJL_LINE = re.compile(rb"(?:\x1b%-12345X|\x1bE(?=\x1b%-12345X)|[\0\r\n ])*+(@PJL[^\n]*\n)?")
_ENTER = re.compile(rb"@PJL\s+ENTER\s+LANGUAGE\s*=\s*(\w+)", re.IGNORECASE)
_PJL_NAMES = {b"PCL": PCL5, b"PCLXL": PCLXL, b"POSTSCRIPT": POSTSCRIPT, b"PDF": PDF}
# Bytes that plain text does not have. ESC [ is allowed, as a terminal's escape sequence; any other
# escape belongs to some printer's language.
_BINARY = re.compile(rb"[\0-\x06\x0e-\x19\x1c-\x1f]|\x1b[^[]")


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

    def blocks(self, start: int | None = None, end: int | None = None) -> Iterator[bytes]:
        position = self.start if start is None else start
        end = self.end if end is None else end
        with self.document.open() as file:
            file.seek(position)
            while position < end and (block := file.read(min(BLOCK, end - position))):
                position += len(block)
                yield block


def identify(document: Document) -> Source:
    """Recognise a document's format, and find its body inside any PJL.

    The content overrules the format that the client declared, unless that is text/plain.
    """
    declared, _, parameters = (part.strip() for part in document.format.partition(";"))
    if declared == TEXT:
        charset = re.search(r'charset\s*=\s*"?([^";\s]+)', parameters)
        return Source(document, TEXT, 0, document.size, charset=charset[1] if charset else "")
    with document.open() as file:
        head = file.read(_MAX_PJL)
        start, pjl_end, entered = _skip_pjl(head)
        file.seek(tail_start := max(start, document.size - 8192))
        trailer = file.read().find(UEL) if start else -1
    end = document.size if trailer < 0 else tail_start + trailer
    return Source(
        document, _format(head[start : start + 4096], declared, entered), start, end, pjl_end
    )


def _skip_pjl(head: bytes) -> tuple[int, int, str | None]:
    """Return the start of the body, the end of the PJL settings, and the language PJL names."""
    if UEL not in head[:1024] and not head.startswith(b"@PJL"):
        return 0, 0, None
    position = 0
    while (line := _PJL_LINE.match(head, position)) and line[1]:
        if enter := _ENTER.match(line[1]):
            return line.end(), line.start(1), _PJL_NAMES.get(enter[1].upper(), AUTO)
        position = line.end()
    return (line.end() if line and (position or UEL in line[0]) else 0), position, None


def _format(body: bytes, declared: str, entered: str | None) -> str:
    for name, signature in _SIGNATURES.items():
        if re.match(signature, body):
            return name
    if entered in (PCL5, POSTSCRIPT):
        return entered
    # Believe the client: these formats need not begin with a signature, and a PDF's signature may
    # come after some junk.
    if declared in (PCL5, ZPL, POSTSCRIPT) or (declared == PDF and b"%PDF-" in body[:1024]):
        return declared
    if declared in _SIGNATURES:
        raise ConversionError(BROKEN, f"The document was sent as {declared}, but is not that.")
    if declared == AUTO and not entered and (wide_encoding(body) or not _BINARY.search(body)):
        return TEXT
    return declared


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
