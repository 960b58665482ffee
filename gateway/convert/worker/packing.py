"""Compresses the fonts and pages in pdftops's output, with filters that Level 2 guarantees.

pdftops compresses only pictures. The structuring comments stay as they are, so the result still
has its outline.
"""

import re
from collections.abc import Iterable, Iterator

from gateway.convert.languages import rows
from gateway.convert.worker import ascii85, type42

_START = re.compile(rb"%%(BeginResource: font .*|EndPageSetup)\n")
_END = (b"%%EndResource\n", b"%%PageTrailer\n")
_SMALLEST, _LARGEST = 2**11, 2**23
_WORTH_TRIMMING = 2**17
"""A smaller font is most likely a subset already."""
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


def packed(program: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the compressed form of a program, which is given line by line."""
    section: bytearray | None = None
    for line in program:
        if section is None:
            yield line
            section = bytearray() if _START.fullmatch(line) else None
        elif line in _END:
            whole = bytes(section)
            if len(whole) > _WORTH_TRIMMING:
                whole = type42.trimmed(whole)
            yield from map(_smaller, _PICTURE.split(whole))
            yield line
            section = None
        elif len(section) > _LARGEST:
            yield bytes(section) + line
            section = None
        else:
            section += line
    yield bytes(section or b"")


def _smaller(section: bytes) -> bytes:
    if len(section) < _SMALLEST or _READS_THE_FILE.search(section):
        return section
    text = ascii85.encode(rows.lzw(section))
    # Indented, or a line could begin with %% and pass for a comment.
    lines = (b" " + text[at : at + _LINE] for at in range(0, len(text), _LINE))
    return min(section, _UNPACK + b"\n".join(lines) + b"~>\n", key=len)
