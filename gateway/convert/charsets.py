"""Finds the character set that a text document was saved in.

A legacy code page leaves no mark, so such text is read in the printer's `text_charset`. Under the
default, Greek or Korean would come out as gibberish, so that is noticed and refused. The guess is
only suggested: close code pages cannot be told apart for certain.
"""

import codecs
import re
from collections.abc import Callable
from itertools import chain

from gateway.convert.errors import BROKEN, ConversionError
from gateway.convert.formats import Source, wide_encoding
from gateway.settings.charsets import is_charset

CURE = "Save the document as UTF-8, or name its character set in the printer's `text_charset`."
_WESTERN = "cp1252"
_SAMPLE = 2**14
_STRAY = re.compile("[\udc80-\udcff]")
_LINE_BEYOND_ASCII = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")

_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿšžŠŽœŒ]"
_ACCENTED = "[À-ÖØ-öø-ÿ]"
_SIGN = "[¡-©¬¯±³¶\xb8¹¼-¿\u201a†‡\u02c6‰\u2039\u203aƒ\u02dc]"
# What Western words seldom have, and other code pages show when they are read as Western.
_ODD = re.compile(
    "|".join(
        (
            ".\ufffd|\ufffd.",  # A byte that the Western code page leaves unused.
            f"{_ACCENTED}{{3}}|^{_ACCENTED}{{2}}$",  # Greek, Hebrew, Cyrillic, Arabic.
            f"{_ACCENTED}{_SIGN}|{_SIGN}{_ACCENTED}|([¡-ÿ])(?!\\1)[¡-ÿ]{{2}}",  # Two-byte codes.
            f"{_LETTER}(?:{_SIGN}|[„”Ž])+{_LETTER}|[a-z][À-Þ]",  # The same; DOS and Mac.
            "[ýþðÝÞÐ]",  # Turkish.
            f"ì{_LETTER}|[øè][aeiíou]|æ[eiu]|ù.",  # Central European.
        )
    )
)
_WORD_ENDS = re.compile('[- \t\r\n,.;:()"/«»“®°\xa0]+')
_ALPHABETS = ("äöüß", "æøåäöé", "áéíóúüñ¿¡", "àâæçéèêëîïôœùûüÿ", "ãõáéíóúâêôàç", "àèéìòù")
_CANDIDATES = (
    *(f"cp{number}" for number in (*range(1250, 1258), 437, 850, 866, 874, 932, 949)),
    *("big5hkscs", "euc_jis_2004", "gb18030", "iso8859-2", "iso8859-7", "koi8-r", "mac-roman"),
)


def choose(source: Source, fallback: str, check: Callable[[], None]) -> str:
    """Return the codec to read `source` with. Raises ConversionError if `fallback` garbles it."""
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
    if head.isascii() and (shift := re.search(rb"\x1b\$(?:[@B]|\)C)", head)):
        return "iso2022_kr" if shift[0].endswith(b"C") else "iso2022_jp_ext"
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    beyond_ascii = stray = 0
    sample = b""
    for block in chain(source.blocks(), [b""]):
        check()
        piece = decoder.decode(block, final=not block)
        beyond_ascii += len(piece) - len(piece.encode("ascii", "ignore"))
        stray += len(_STRAY.findall(piece))
        if stray and len(sample) < _SAMPLE:
            sample += b"\n".join(_LINE_BEYOND_ASCII.findall(block))[:_SAMPLE]
    # Text that is mostly valid UTF-8 counts as UTF-8, so a damaged byte makes `read` refuse it.
    # Reading it in the fallback code page would garble all of its accents.
    if stray * 4 <= beyond_ascii:
        return "utf-8"
    if fallback == _WESTERN and (guess := _other_code_page(sample)):
        raise ConversionError(
            BROKEN, f"The text is not UTF-8 or {_WESTERN}, and looks like {guess}. {CURE}"
        )
    return fallback


def _other_code_page(sample: bytes) -> str | None:
    """Return a better code page for text that reads oddly as Western, or else None."""
    western = sample.decode(_WESTERN, "replace")
    words = [word for word in _WORD_ENDS.split(western) if not word.isascii()]
    odd = sum(bool(_ODD.search(word)) and not _is_alphabet(word.lower()) for word in words)
    if not odd or odd * (4 if odd < 3 else 10) < len(words):
        return None
    # Turkish and Icelandic letters share their bytes. The letters around them tell which it is.
    letters = {each for each in western.lower() if not each.isascii()} - set("„“”«»…\u2019")
    if letters <= set("áéíóúýþðæö") and letters & set("áíóú"):
        return None
    if letters <= set("çðýöþüâîû") and letters & set("ýþð") and re.search("[üçÜÇÝ]", western):
        return "cp1254"
    # Imported late: its language models take 0.2 s and 30 MB to load.
    import chardet

    guess = chardet.detect(sample, include_encodings=_CANDIDATES)["encoding"]
    if not guess or sample.decode(guess, "replace") == western:
        return None
    return codecs.lookup(guess).name


def _is_alphabet(word: str) -> bool:
    """Whether a word only lists accented letters, as on a test page."""
    in_order = len(word) > 3 and list(word) == sorted(set(word))
    once_each = len(set(word)) == len(word)
    return in_order or (once_each and any(set(word) <= set(each) for each in _ALPHABETS))
