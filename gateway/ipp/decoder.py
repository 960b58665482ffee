"""Decodes a message from a stream, within limits on its size and depth."""

import struct
from typing import NamedTuple, Protocol

from gateway.ipp.codes import GroupTag, Tag
from gateway.ipp.encoder import HEADER
from gateway.ipp.model import Attribute, Group, Header, Message, Value
from gateway.ipp.syntaxes import MAX_FIELD, SYNTAXES, read_string

# Plain ints, which compare faster than enum members in the loop below.
_FIRST_VALUE_TAG = 0x10
_END = int(GroupTag.END)
_COLLECTION = int(Tag.COLLECTION)
_END_COLLECTION = int(Tag.END_COLLECTION)
_MEMBER_NAME = int(Tag.MEMBER_NAME)


class Readable(Protocol):
    """A stream of bytes that a message can be decoded from."""

    def read(self, size: int, /) -> bytes:
        """Return at most `size` bytes. An empty result means the end of the stream."""


class Limits(NamedTuple):
    """The most that `decode` accepts in one message."""

    size: int = 2**20
    """Bytes before the document."""
    values: int = 10_000
    """Values, member names, ends of collections and groups, together."""
    depth: int = 16
    """Collections within collections."""


class DecodeError(ValueError):
    """A message cannot be decoded.

    `header` is the message's header if that much could be read, so that a reply can be made.
    """

    def __init__(self, problem: str, offset: int, header: Header | None) -> None:
        super().__init__(f"{problem} (at byte {offset})")
        self.offset = offset
        self.header = header


class LimitError(DecodeError):
    """The message may be well formed, but it is too large or too deep."""

    limit = ""
    """The name of the field of `Limits` that was exceeded."""


def decode(stream: Readable, limits: Limits | None = None) -> Message:
    """Read up to and including the end tag, and not a byte further."""
    return _Decoder(stream, limits or Limits()).message()


class _Decoder:
    """The state of decoding one message. Collections nest on a stack, so nothing recurses."""

    def __init__(self, stream: Readable, limits: Limits) -> None:
        self._read = stream.read
        self._limits = limits
        self._offset = 0
        self._header: Header | None = None
        self._groups: list[Group] = []
        self._collections: list[list[Attribute]] = []
        """The members of each collection that is still open, outermost first."""

    def message(self) -> Message:
        major, minor, code, request_id = HEADER.unpack(self._take(HEADER.size))
        self._header = Header((major, minor), code, request_id)
        for _ in range(self._limits.values + 1):
            tag = self._take(1)[0]
            if tag >= _FIRST_VALUE_TAG:
                self._add(tag, *self._name_and_value())
            elif self._collections:
                raise self._error("a collection is not closed")
            elif tag == _END:
                return Message(self._header, self._groups)
            else:
                self._groups.append(Group(tag, []))
        raise self._over_limit("values", f"more than {self._limits.values} attribute values")

    def _add(self, tag: int, name: bytes, raw: bytes) -> None:
        """Add a value. One with a name begins an attribute, and one without continues the last."""
        if self._collections:
            attributes = self._collections[-1]
            if name and tag != _END_COLLECTION:
                raise self._error("a named attribute stands inside a collection")
            if tag in (_MEMBER_NAME, _END_COLLECTION):
                self._end_member(attributes, tag, raw)
                return
        elif not self._groups:
            raise self._error("an attribute stands before the first group")
        elif tag in (_MEMBER_NAME, _END_COLLECTION):
            raise self._error("a part of a collection stands outside one")
        else:
            attributes = self._groups[-1].attributes
            if name:
                attributes.append(Attribute(read_string(name), []))
        if not attributes:
            raise self._error("a value has no name")
        attributes[-1].values.append(self._value(tag, raw, attributes[-1].name))

    def _end_member(self, members: list[Attribute], tag: int, raw: bytes) -> None:
        if members and not members[-1].values:
            raise self._error(f"the member {members[-1].name!a:.80} has no value")
        if tag == _END_COLLECTION:
            self._collections.pop()
        elif raw:
            members.append(Attribute(read_string(raw), []))
        elif not members:
            # Elsewhere an empty name announces an additional value (RFC 8010 section 3.1.7).
            raise self._error("a member has no name")

    def _value(self, tag: int, raw: bytes, name: str) -> Value:
        if tag == _COLLECTION:
            if len(self._collections) >= self._limits.depth:
                raise self._over_limit(
                    "depth", f"collections that nest deeper than {self._limits.depth}"
                )
            self._collections.append([])
            return Value(tag, self._collections[-1])
        try:
            return Value(tag, SYNTAXES[tag].read(raw))
        except (ValueError, struct.error):
            problem = f"{name!a:.80} has a malformed {Tag(tag).keyword} value of {len(raw)} bytes"
            raise self._error(problem) from None

    def _name_and_value(self) -> tuple[bytes, bytes]:
        """Read two fields that each follow their length. The name comes with the value's length."""
        high, low = self._take(2)
        if (length := high << 8 | low) <= MAX_FIELD:
            name = self._take(length + 2)
            if (length := name[-2] << 8 | name[-1]) <= MAX_FIELD:
                return name[:-2], self._take(length) if length else b""
        raise self._error("a length is negative")

    def _take(self, size: int) -> bytes:
        if self._offset + size > self._limits.size:
            raise self._over_limit("size", f"more than {self._limits.size} bytes of attributes")
        data = self._read(size)
        while len(data) < size:
            if not (more := self._read(size - len(data))):
                self._offset += len(data)
                raise self._error("the message ends before its end-of-attributes tag")
            data += more
        self._offset += size
        return data

    def _error(self, problem: str) -> DecodeError:
        return DecodeError(problem, self._offset, self._header)

    def _over_limit(self, limit: str, problem: str) -> LimitError:
        error = LimitError(problem, self._offset, self._header)
        error.limit = limit
        return error
