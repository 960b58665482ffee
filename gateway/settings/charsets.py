"""Which names of character sets are accepted, in the settings and in a document's format."""

import codecs

# Python has these codecs too, but no file is saved in them.
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}


def is_charset(name: str) -> bool:
    try:
        return codecs.lookup(name).name not in _NOT_CHARSETS and bool("a".encode(name))
    except (LookupError, ValueError):
        return False
