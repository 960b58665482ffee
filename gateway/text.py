"""Making a stranger's text fit to store and to send on."""

import re

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")


def tidy(text: str, max_bytes: int) -> str:
    """One line, without control characters, cut between characters to so many bytes of UTF-8."""
    line = _UNPRINTABLE.sub(" ", text).strip()
    return line.encode()[:max_bytes].decode(errors="ignore")
