"""Cleaning untrusted text, so that it is fit to store and to send on."""

import re
import unicodedata

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")


def tidy(text: str, max_bytes: int | None = None) -> str:
    """Return text as one line without control characters, in at most `max_bytes` of UTF-8."""
    line = _UNPRINTABLE.sub(" ", text).strip()
    return line.encode()[:max_bytes].decode(errors="ignore").rstrip()


def repair(text: str, max_bytes: int, *, latin1: bool = False) -> str:
    """As `tidy`, for text whose undecodable bytes were kept as surrogate escapes.

    The same bytes always give the same text, so that a job's owner is recognised again.
    """
    if text.isascii():
        return text[:max_bytes].strip() if text.isprintable() else tidy(text, max_bytes)
    raw = text.encode("utf-8", "surrogateescape")
    try:
        text = raw.decode("iso-8859-1" if latin1 else "utf-8")
    except UnicodeDecodeError:
        # Old Windows clients send their code page under any label.
        text = raw.decode("cp1252", errors="replace")
    return tidy(unicodedata.normalize("NFC", text), max_bytes)


def fold_accents(text: str) -> str:
    """Turn "René" into "Rene". Letters that have no plain form, such as "ß" and "Ж", stay."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
