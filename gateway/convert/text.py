"""Plain text: reading it however it was saved, and writing it for a line printer."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from backends.text import fold_accents
from gateway.convert import charsets, terminal
from gateway.convert.errors import BROKEN, UNPRINTABLE, ConversionError
from gateway.convert.formats import BLOCK, Source
from gateway.settings.charsets import is_charset as is_charset

# Control and invisible characters, which are dropped. An ESC would be a command to the printer.
_UNSEEN = re.compile("[\x01-\x07\x0b\x0e-\x1f\x7f-\x84\x86-\x9f\xad\u200b\u2060\ufeff]")
_BREAKS = re.compile("(?<!\r)\r++\n|[\x85\u2028\u2029]")
PLAIN_LETTERS = {
    **dict(zip("ßæÆœŒ", ("ss", "ae", "AE", "oe", "OE"), strict=True)),
    **dict(zip("øØłŁđĐ", "oOlLdD", strict=True)),
}
"""Stand-ins in ASCII for the Latin letters that `fold_accents` leaves as they are."""
_PLAINER = {
    **dict.fromkeys("\u2018\u2019\u201a\u2032", "'"),
    **dict.fromkeys("\u201c\u201d\u201e\xab\xbb", '"'),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
    "\u2022": "*",
    "\u20ac": "EUR",
    **PLAIN_LETTERS,
}


def read(source: Source, fallback: str, check: Callable[[], None]) -> Iterator[str]:
    """Yield the text in pieces, with no controls but tab, LF, form feed and CR.

    What follows a CR is printed over its line, as `terminal.overprint` describes.
    """
    has_text, old_mac = False, None
    for piece in _whole_lines(_decoded(source, charsets.choose(source, fallback, check))):
        check()
        if "\0" in piece.rstrip("\0"):
            raise ConversionError(BROKEN, "The document holds zero bytes, so it is not plain text.")
        if old_mac is None and "\r" in piece:
            old_mac = "\n" not in piece and not has_text
        piece = _BREAKS.sub("\n", piece.rstrip("\0"))
        piece = terminal.without_escapes(piece.replace("\r", "\n") if old_mac else piece)
        piece = terminal.overprint(unicodedata.normalize("NFC", _UNSEEN.sub("", piece)))
        has_text = has_text or bool(piece.strip())
        yield piece
    if not has_text:
        raise ConversionError(UNPRINTABLE, "The text has nothing to print.")


def _decoded(source: Source, charset: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(charset)()
    line = 1
    for block in chain(source.blocks(), [b""]):
        try:
            piece = decoder.decode(block, final=not block)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise ConversionError(
                BROKEN, f"Line {line} is not {charset} text. {charsets.CURE}"
            ) from error
        line += piece.count("\n")
        yield piece


def _whole_lines(pieces: Iterable[str]) -> Iterator[str]:
    """Cut the text anew at line ends, so that no accent, escape or CRLF is torn in two."""
    held = ""
    for piece in pieces:
        held += piece
        end = held.rfind("\n") + 1
        if not end and len(held) > 2 * BLOCK:
            end = held.rfind("\r", 0, -1) + 1 or len(held) - 1
        if end:
            yield held[:end]
            held = held[end:]
    yield held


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
