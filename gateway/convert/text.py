"""Plain text: reading it however it was saved, and writing it for a line printer."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from backends.text import fold_accents
from gateway.convert.errors import BROKEN, UNPRINTABLE, ConversionError
from gateway.convert.formats import BLOCK, Source, wide_encoding

# Python has these codecs too, but no file is saved in them.
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}
# Control and invisible characters, which are dropped. An ESC would be a command to the printer.
_UNSEEN = re.compile("[\x01-\x08\x0b\x0e-\x1f\x7f-\x84\x86-\x9f\xad\u200b\u2060\ufeff]")
# A terminal's colours, and the overstriking of a manual page.
_DECORATION = re.compile("\x1b\\[[0-9;]*[mK]|[^\n\f]\x08")
_STRAY = re.compile("[\udc80-\udcff]")
_BREAKS = re.compile("[\x85\u2028\u2029]")
_PLAINER = {
    **dict.fromkeys("\u2018\u2019\u201a\u2032", "'"),
    **dict.fromkeys("\u201c\u201d\u201e\xab\xbb", '"'),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
    "\u2022": "*",
    "\u20ac": "EUR",
    **dict(zip("ßæÆœŒ", ("ss", "ae", "AE", "oe", "OE"), strict=True)),
    **dict(zip("øØłŁđĐ", "oOlLdD", strict=True)),
}


def is_charset(name: str) -> bool:
    try:
        return codecs.lookup(name).name not in _NOT_CHARSETS and bool("a".encode(name))
    except (LookupError, ValueError):
        return False


def read(source: Source, fallback: str, check: Callable[[], None]) -> Iterator[str]:
    """Yield the text in pieces, with LF line ends and no other controls but tab and form feed."""
    charset = _charset(source, fallback, check)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(charset)(), translate=True)
    line, has_text, held = 1, False, ""
    blocks = source.blocks()
    while True:
        block = next(blocks, b"")
        try:
            piece = held + decoder.decode(block, final=not block)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise ConversionError(
                BROKEN, f"Line {line} is not {charset} text. Save the document as UTF-8."
            ) from error
        if "\0" in piece.rstrip("\0"):
            raise ConversionError(BROKEN, "The document holds zero bytes, so it is not plain text.")
        piece = _UNSEEN.sub("", _DECORATION.sub("", piece.rstrip("\0")))
        piece = unicodedata.normalize("NFC", _BREAKS.sub("\n", piece))
        # Hold back the last character: the next block may begin with its combining accent.
        piece, held = (piece[:-1], piece[-1:]) if block else (piece, "")
        line += piece.count("\n")
        has_text = has_text or bool(piece.strip())
        yield piece
        if not block:
            break
    if not has_text:
        raise ConversionError(UNPRINTABLE, "The text has nothing to print.")


def _charset(source: Source, fallback: str, check: Callable[[], None]) -> str:
    head = next(source.blocks(), b"")
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if wide := wide_encoding(head[:4096]):
        return wide
    if source.charset not in ("", "us-ascii"):
        if not is_charset(source.charset):
            name = ascii(source.charset[:40])
            raise ConversionError(BROKEN, f"The text's character set, {name}, is not known.")
        return source.charset
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    beyond_ascii = stray = 0
    for block in chain(source.blocks(), [b""]):
        check()
        piece = decoder.decode(block, final=not block)
        beyond_ascii += len(piece) - len(piece.encode("ascii", "ignore"))
        stray += len(_STRAY.findall(piece))
    # Text that is mostly valid UTF-8 counts as UTF-8, so a damaged byte makes `read` refuse it.
    # Reading it in the fallback code page would garble all of its accents.
    return "utf-8" if stray * 4 <= beyond_ascii else fallback


def for_line_printer(pieces: Iterable[str], encoding: str) -> Iterator[bytes]:
    """Encode text for a line printer, with CRLF after each line and one form feed at the end."""
    encoder = codecs.getincrementalencoder(encoding)()
    ending = ""
    for piece in pieces:
        stand_ins = {ord(each): _stand_in(each, encoding) for each in sorted(set(piece))}
        stand_ins[ord("\n")] = "\r\n"
        # Not every printer returns its carriage on a form feed.
        stand_ins[ord("\f")] = "\r\f"
        body = (ending + piece).rstrip("\f\n")
        ending = (ending + piece)[len(body) :][-BLOCK:]
        yield encoder.encode(body.translate(stand_ins))
    yield encoder.encode("\r\n\f", final=True)


def _stand_in(character: str, encoding: str) -> str:
    for candidate in (character, _PLAINER.get(character, fold_accents(character))):
        if candidate.encode(encoding, "ignore").decode(encoding) == candidate:
            return candidate
    if character.isalpha():
        raise ConversionError(
            UNPRINTABLE,
            f"The printer's character set, {encoding}, has no {character} "
            f"(U+{ord(character):04X}). See its `encoding` setting.",
        )
    return "?"
