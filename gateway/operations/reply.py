"""Replies, put together from attributes that are already encoded."""

from collections.abc import Iterable, Sequence
from io import BytesIO

from backends.text import tidy
from gateway.ipp import (
    Attribute,
    GroupTag,
    Header,
    Limits,
    Status,
    Tag,
    Value,
    attribute,
    decode,
    encode,
    encode_attribute,
    encode_header,
)

JOB = bytes([GroupTag.JOB])
PRINTER = bytes([GroupTag.PRINTER])
VERSIONS = ((1, 0), (1, 1), (2, 0))

_START = b"".join(
    [
        bytes([GroupTag.OPERATION]),
        encode_attribute(attribute("attributes-charset", Tag.CHARSET, "utf-8")),
        encode_attribute(attribute("attributes-natural-language", Tag.NATURAL_LANGUAGE, "en")),
    ]
)
_END = bytes([GroupTag.END])


def encoded(attributes: Iterable[Attribute]) -> dict[str, bytes]:
    """Encode each attribute, and key it by its name. Of two with one name, the last wins."""
    return {item.name: encode_attribute(item) for item in attributes}


def reply(
    request: Header,
    status: Status,
    message: str = "",
    unsupported: Sequence[Attribute] = (),
    groups: bytes = b"",
) -> bytes:
    """Return a whole encoded reply.

    It has the request's IPP version, or the nearest that we support (RFC 8011 section 4.1.8).
    """
    version = request.version
    if version not in VERSIONS:
        version = max((known for known in VERSIONS if known < version), default=VERSIONS[0])
    parts = [encode_header(Header(version, status, request.request_id)), _START]
    if message:
        short, whole = tidy(message, 255), tidy(message, 1023)
        parts.append(encode_attribute(attribute("status-message", Tag.TEXT, short)))
        if whole != short:
            parts.append(encode_attribute(attribute("detailed-status-message", Tag.TEXT, whole)))
    if unsupported:
        parts += [bytes([GroupTag.UNSUPPORTED]), *encoded(unsupported).values()]
    return b"".join([*parts, groups, _END])


def in_charset(data: bytes, charset: str) -> bytes:
    """Re-encode a reply in its request's charset (RFC 8011 section 4.1.4.2).

    A character that the charset lacks becomes "?".
    """

    def recode(item: Attribute) -> None:
        for index, value in enumerate(item.values):
            if isinstance(value.data, list):
                for member in value.data:
                    recode(member)
            elif isinstance(value.data, str) and not value.data.isascii():
                raw = value.data.encode(charset, errors="replace")
                item.values[index] = Value(value.tag, raw.decode("utf-8", "surrogateescape"))

    message = decode(BytesIO(data), Limits(len(data), len(data), 100))
    message.groups[0].attributes[0].values[0] = Value(Tag.CHARSET, charset)
    for group in message.groups:
        for item in group.attributes:
            recode(item)
    return encode(message)
