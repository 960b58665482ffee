"""Tells a document's format from its first bytes.

A printer that is given prose as a program prints nothing, or garbage. So a language that is written
in plain characters is recognised only by commands in the places where a program has them, and never
because the text mentions one.
"""

import re
from collections.abc import Collection

PDF = "application/pdf"
POSTSCRIPT = "application/postscript"
JPEG = "image/jpeg"
PNG = "image/png"
PWG = "image/pwg-raster"
URF = "image/urf"
PCL5 = "application/vnd.hp-pcl"
PCLXL = "application/vnd.hp-pclxl"
ZPL = "application/vnd.zebra-zpl"
TSPL = "application/vnd.tspl"
ESCPOS = "application/vnd.escpos"

MAGIC = {
    PWG: rb"RaS2(?:[^\0]{0,63}\0|\Z)",
    URF: rb"UNIRAST\0",
    JPEG: rb"\xff\xd8\xff",
    PNG: rb"\x89PNG\r\n\x1a\n",
    # "%!" also opens TeX's editor hints, and other comments.
    POSTSCRIPT: rb"(?s)[\x04\s]*+(?:\x01M)?%!(?:PS|[ \t]*[\r\n]"
    rb"|.*\b(?:showpage|moveto|findfont|gsave|(?:bind|exch) def)\b)",
    PDF: rb"%PDF-[\d.]*+\s*?(?:[\r\n%\0]|\d+ \d+ obj|\Z)",
    PCLXL: rb"['()] HP-PCL XL;",
}
"""The formats that always begin the same way."""

# A terminal's sequences look alike: ESC ( B, ESC ( 0 and ESC % G. In PCL, "(" and "%" are followed
# by a number and a capital, and "&" and "*" by a small letter.
_PCL_WITH_VALUE = rb"\x1b(?:[&*][a-z]|[()][sf])[-+]?[\d.]*[A-Za-z]|\x1b[(%]\d+[A-Z]"
_PCL_START = re.compile(rb"\0*+(?:\x1bE(?![\0\1])|%s)" % _PCL_WITH_VALUE)
_PCL_INSIDE = re.compile(_PCL_WITH_VALUE)
# ESC @ resets. The rest choose a style, feed, cut, open the drawer, or print a bitmap or a code.
_ESCPOS = re.compile(
    rb"\x1b@|\x1b[-EGMRadeprt!{=][\0-\x08]|\x1b![\x10-\x38]|\x1b[apEM-][012](?![\d;])"
    rb"|\x1d(?:V[\0\1AB01]|v0|\([kL]|[!BHLWhkw])"
)
_ESCPOS_ONLY = re.compile(rb"\x1d(?:V[\0\1AB01]|v0|\([kL])")

# Zebra's own drivers begin by resetting the command characters, after a DLE.
_ZPL_START = re.compile(
    rb"\^XA\s*+(?:[\^~]|//|;|\Z)|\x10?CT~~CD|~D[BEGSTUY](?:[A-Z]:)?[\w.]{1,20},"
    rb"|\$\{\s*+(?:\^[A-Z][A-Z0-9@]|~[A-Z]{2})|! U1 (?:setvar|getvar|do) ",
    re.IGNORECASE,
)
_ZPL_COMMANDS = re.compile(rb"(?:~(?:[HJW][A-Z]|P[HPS]|EG|RO|SD|TA)[A-Z]{0,2}[-\d,]*+\s*+)++\Z")
_ZPL_LABEL = re.compile(rb"\^XA\s*+[\^~]", re.IGNORECASE)
# What may stand before the first label: comments, and commands that need no label.
_ZPL_PREAMBLE = re.compile(
    rb"(?:\s++|[\0\2\x10]|\^FX[^^~]*+|(?:\^(?!XA)|~)[A-Z][A-Z0-9][^\s^~]*+"
    rb"|(?://|;|#|! U1 )[^\r\n]*+)*+",
    re.IGNORECASE,
)

_TSPL_LINE = re.compile(
    rb"^[ \t]*+(?:(SIZE|GAP|BLINE|OFFSET|SPEED|DENSITY|DIRECTION|REFERENCE|SHIFT|CODEPAGE|PRINT"
    rb"|TEXT|BLOCK|BARCODE|QRCODE|DMATRIX|BITMAP|BAR|BOX|PUTBMP|PUTPCX) +(?:-?[\d.]|UTF-8)"
    rb"|(CLS|HOME|FORMFEED)[ \t]*\r?$|(SET [A-Z_]+ |DOWNLOAD [F\"]|REM\b))",
    re.MULTILINE,
)
_TSPL_DRAWING = re.compile(
    rb"^[ \t]*+(?:TEXT|BLOCK|BARCODE|QRCODE|DMATRIX|BITMAP|BAR|BOX|PUTBMP|PUTPCX) +\d+ *, *\d+ *,",
    re.MULTILINE,
)


def recognise(body: bytes) -> str | None:
    """Return the format that `body` begins in, or None. It has no leading blanks."""
    for name, magic in MAGIC.items():
        if re.match(magic, body):
            return name
    if _PCL_START.match(body) and not (
        body.startswith(b"\x1bE") and _ESCPOS_ONLY.search(body[:64])
    ):
        return PCL5
    if _is_zpl(body):
        return ZPL
    if _is_tspl(body):
        return TSPL
    return ESCPOS if _ESCPOS.match(body.lstrip(b"\0")) else None


def embedded(body: bytes, spoken: Collection[str]) -> str | None:
    """Return the language in `spoken` whose commands stand among the text of `body`, or None.

    PCL and ESC/POS printers print plain characters, so a document may begin with some. A ZPL
    printer skips whatever stands outside its labels, so they must be most of the document.
    """
    for name, command in ((PCL5, _PCL_INSIDE), (ESCPOS, _ESCPOS)):
        if name in spoken and command.search(body):
            return name
    labels = re.findall(rb"(?s)\^XA\s*+\^.*?(?:\^XZ|\Z)", body) if ZPL in spoken else []
    return ZPL if sum(map(len, labels)) > 0.8 * len(body.strip()) else None


def _is_zpl(body: bytes) -> bool:
    if _ZPL_START.match(body) or _ZPL_COMMANDS.match(body):
        return True
    preamble = _ZPL_PREAMBLE.match(body)
    return bool(preamble and _ZPL_LABEL.match(body, preamble.end()))


def _is_tspl(body: bytes) -> bool:
    # Drivers first send zeros to end any unfinished bitmap, or a status query.
    body = re.sub(rb"\A(?:[\0\s]|\x1b![!-~]|<xpml>.*?</xpml>)++", b"", body)
    if not _TSPL_LINE.match(body):
        return False
    commands = {b"".join(groups) for groups in _TSPL_LINE.findall(body)}
    drawn = bool(_TSPL_DRAWING.search(body))
    return (b"CLS" in commands) + (b"PRINT" in commands) + drawn >= 2
