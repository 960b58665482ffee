"""Compresses the fonts and pages in pdftops's output, with filters that Level 2 guarantees.

pdftops compresses only pictures. The structuring comments stay as they are, so the result still
has its outline.
"""

import re
from collections.abc import Iterator
from typing import IO

from gateway.convert.languages import rows
from gateway.convert.worker import ascii85, type42

_BLOCK = 2**15
_COMMENT = re.compile(rb"(%%(?<![^\n]%%).*\n)")
"""A line that begins with %%. Looking behind is many times faster than beginning with ^."""
_START = re.compile(rb"%%(BeginResource: font .*|EndPageSetup)\n")
_END = (b"%%EndResource\n", b"%%PageTrailer\n")
_SMALLEST, _LARGEST = 2**11, 2**23
_WORTH_TRIMMING = 2**17
"""A smaller font is most likely a subset already, and has no table too long for one string."""
_LARGEST_FONT = 2**26
_READS_THE_FILE = re.compile(rb"pdfIm|currentfile")
"""A picture or a Type 1 font reads its own data from the file, and gains little."""
_PICTURE = re.compile(rb"(?m)^(<<\n(?:  .*\n)*?  /DataSource currentfile\n(?s:.*?)\n%-EOD-\n)")
"""A picture with its data. It is never inside a procedure, so a page can be cut on either side."""
_LINE = 76
# flushfile reads the end mark of the ASCII85 data, which the LZW filter may leave.
_UNPACK = b"""{ userdict /packed currentfile /ASCII85Decode filter put
userdict /packed get /LZWDecode filter cvx exec
userdict /packed get dup status { flushfile } { pop } ifelse } exec
"""


def packed(program: IO[bytes], head: bytes = b"") -> Iterator[bytes]:
    """Yield a program's compressed form. `head` is what has been read of it already."""
    section: bytearray | None = None
    largest = 0
    for piece in _pieces(program, head):
        if section is None:
            yield piece
            section = bytearray() if _START.fullmatch(piece) else None
            largest = _LARGEST_FONT if piece.startswith(b"%%BeginResource") else _LARGEST
        elif piece in _END:
            yield from _packed_section(bytes(section))
            yield piece
            section = None
        elif len(section) + len(piece) > largest:
            yield bytes(section) + piece
            section = None
        else:
            section += piece
    yield bytes(section or b"")


def _pieces(program: IO[bytes], head: bytes) -> Iterator[bytes]:
    """Yield runs of whole lines, and each structuring comment by itself."""
    block = head or program.read(_BLOCK)
    while block:
        yield from _COMMENT.split(block + program.readline())
        block = program.read(_BLOCK)


def _packed_section(section: bytes) -> Iterator[bytes]:
    if len(section) > _WORTH_TRIMMING:
        section = type42.trimmed(section)
    return map(_smaller, _PICTURE.split(section) if b"/DataSource" in section else [section])


def _smaller(section: bytes) -> bytes:
    if not _SMALLEST <= len(section) <= _LARGEST or _READS_THE_FILE.search(section):
        return section
    text = ascii85.encode(rows.lzw(section))
    # Indented, or a line could begin with %% and pass for a comment.
    lines = (b" " + text[at : at + _LINE] for at in range(0, len(text), _LINE))
    return min(section, _UNPACK + b"\n".join(lines) + b"~>\n", key=len)
