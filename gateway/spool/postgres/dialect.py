"""Translating the spool's SQL and values for PostgreSQL.

Of SQLite's own words, the spool may use `INDEXED BY`, `json_each(?)` for a list of values, `GLOB`
with a `Containing`, `group_concat(COLUMN)`, and `user` as a column's name. `COLLATE NOCASE` needs
no translation, since the schema has a collation of that name.
"""

import functools
import re
from collections.abc import Sequence

from psycopg import postgres
from psycopg.abc import Buffer
from psycopg.adapt import AdaptersMap, Loader
from psycopg.types.numeric import FloatLoader, Int8Dumper

from gateway.spool.engine import Containing

_WORDS = re.compile(
    r"""'[^']*'|"[^"]*"|--.*|json_each\(\?\d*\)|\?\d*|INDEXED BY \w+|\buser\b|\bGLOB\b"""
    r"|group_concat\((\w+)\)"
)
_OTHER_WORDS = {"user": '"user"', "GLOB": 'COLLATE "C" ~'}

# PostgreSQL's text cannot hold NUL or half a surrogate pair. Each is stored as a mark and four hex
# digits, so that a name comes back as it was given, and equals no other. The mark is a Unicode
# noncharacter, which is meant for such use, and is itself stored in the same way.
_MARK = "\ufdd0"
_UNSTORABLE = re.compile(f"[\0\ud800-\udfff{_MARK}]")
_STORED = re.compile(f"{_MARK}([0-9a-f]{{4}})")


@functools.lru_cache(maxsize=1024)
def statement(sql: str) -> bytes:
    highest = 0

    def translate(match: re.Match[str]) -> str:
        nonlocal highest
        word = match[0]
        if word[0] in "'\"-":
            return word
        if column := match[1]:
            return f"string_agg({column}::text, ',')"
        if "?" not in word:
            return _OTHER_WORDS.get(word, "")
        number = int(word.partition("?")[2].rstrip(")") or highest + 1)
        highest = max(highest, number)
        return f"${number}" if word[0] == "?" else f"json_array_elements_text(${number}::json)"

    return _WORDS.sub(translate, sql).encode()


def values(parameters: Sequence[object]) -> list[object]:
    return [_value(each) for each in parameters]


def _value(value: object) -> object:
    if isinstance(value, Containing):
        return "".join(map(_any_of, value.letters))
    if isinstance(value, str):
        return _storable(str.__str__(value))
    # Also for True and for an IntEnum.
    return int(value) if isinstance(value, int) else value


def _storable(text: str) -> str:
    return _UNSTORABLE.sub(lambda match: f"{_MARK}{ord(match[0]):04x}", text)


def _any_of(letters: str) -> str:
    """A regular expression in which no letter has a special meaning."""
    forms = ("".join(f"\\U{ord(c):08x}" for c in _storable(letter)) for letter in letters)
    return f"(?:{'|'.join(forms)})"


class _TextLoader(Loader):
    """Undoes `_storable`."""

    def load(self, data: Buffer) -> str:
        text = str(data, "utf-8")
        return _STORED.sub(lambda match: chr(int(match[1], 16)), text) if _MARK in text else text


ADAPTERS = AdaptersMap(postgres.adapters)
ADAPTERS.register_loader("text", _TextLoader)
ADAPTERS.register_loader("numeric", FloatLoader)
# psycopg would choose a type by each number's size, and prepare a statement again for each choice.
ADAPTERS.register_dumper(int, Int8Dumper)
