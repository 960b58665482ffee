"""Encodes a message as bytes."""

import struct

from gateway.ipp.codes import GroupTag, Tag
from gateway.ipp.model import Attribute, Header, Message
from gateway.ipp.syntaxes import SYNTAXES, with_length, write_string

HEADER = struct.Struct(">BBHi")

_EMPTY = b"\0\0"
_MEMBER = bytes([Tag.MEMBER_NAME]) + _EMPTY
_END_COLLECTION = bytes([Tag.END_COLLECTION]) + _EMPTY + _EMPTY


def encode(message: Message) -> bytes:
    """Encode a message up to and including the end tag. A document, if any, follows that."""
    parts = [encode_header(message.header)]
    for group in message.groups:
        parts.append(bytes([group.tag]))
        parts.extend(map(encode_attribute, group.attributes))
    parts.append(bytes([GroupTag.END]))
    return b"".join(parts)


def encode_header(header: Header) -> bytes:
    return HEADER.pack(*header.version, header.code, header.request_id)


def encode_attribute(attribute: Attribute) -> bytes:
    """Encode one attribute. Raises ValueError if IPP cannot carry its name or a value."""
    return _encode_values(_name(attribute), attribute)


def _name(attribute: Attribute) -> bytes:
    if not attribute.name:
        raise ValueError("an attribute needs a name")
    return with_length(write_string(attribute.name))


def _encode_values(name: bytes, attribute: Attribute) -> bytes:
    if not attribute.values:
        raise ValueError(f"{attribute.name!r} needs a value")
    parts: list[bytes] = []
    for value in attribute.values:
        parts += (value.tag.to_bytes(), name)
        if isinstance(value.data, list) and value.tag == Tag.COLLECTION:
            parts.append(_EMPTY)
            for member in value.data:
                parts += (_MEMBER, _name(member), _encode_values(_EMPTY, member))
            parts.append(_END_COLLECTION)
        else:
            try:
                parts.append(with_length(SYNTAXES[value.tag].write(value.data)))
            except (ValueError, TypeError, AttributeError, struct.error) as error:
                raise ValueError(
                    f"{attribute.name!r} has a value unfit for tag {value.tag:#04x}: {error}"
                ) from error
        name = _EMPTY
    return b"".join(parts)
