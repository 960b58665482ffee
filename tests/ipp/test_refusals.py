"""Malformed messages, and those past a limit."""

import io

import pytest

from gateway.ipp import DecodeError, LimitError, Limits, decode, encode
from tests.ipp.wire import HEADER, HEADER_BYTES, field, packet, parse

BEGIN, MEMBER, END = field(0x34, b"a"), field(0x4A, b"", b"m"), field(0x37)
NAMED, NAMELESS = field(0x44, b"a", b"x"), field(0x44, b"", b"x")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (HEADER_BYTES + NAMED + b"\3", "before the first group"),
        (packet(NAMELESS), "a value has no name"),
        (packet(NAMED, b"\2", NAMELESS), "a value has no name"),
        (packet(b"\x44\x80\0"), "length is negative"),
        (packet(b"\x44\0\1a\xff\xff"), "length is negative"),
        (packet(NAMED, MEMBER), "outside one"),
        (packet(BEGIN, END, END), "outside one"),
        (packet(BEGIN, MEMBER, NAMELESS), "not closed"),
        (packet(BEGIN, b"\2", END), "not closed"),
        (packet(BEGIN, NAMELESS, END), "a value has no name"),
        (packet(BEGIN, MEMBER, NAMED, END), "named attribute stands inside"),
        (packet(BEGIN, MEMBER, END), "'m' has no value"),
        (packet(BEGIN, MEMBER, MEMBER, NAMELESS, END), "'m' has no value"),
        (packet(BEGIN, field(0x4A), NAMELESS, END), "a member has no name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_structure_is_refused_with_its_cause(data, cause):
    with pytest.raises(DecodeError, match=cause) as caught:
        parse(data)
    assert (caught.type, caught.value.header) == (DecodeError, HEADER)


@pytest.mark.parametrize(
    ("tag", "raws"),
    [
        (0x21, [b"", bytes(3), bytes(5)]),
        (0x22, [b"", b"\2", bytes(4)]),
        (0x23, [bytes(2)]),
        (0x31, [bytes(8), bytes(12)]),
        (0x32, [bytes(8), bytes(10)]),
        (0x33, [bytes(4), bytes(9)]),
        (0x35, [b"", bytes(2), bytes(3), bytes(5), b"\0\2en", b"\0\2en\0\2x"]),
        (0x36, [b"\xff\xffen\0\0"]),
    ],
)
def test_a_value_that_does_not_fit_its_syntax_is_refused_by_name(tag, raws):
    for raw in raws:
        with pytest.raises(DecodeError, match=f"'copies' has a malformed .* of {len(raw)} bytes"):
            parse(packet(field(tag, b"copies", raw)))


@pytest.mark.parametrize("piece", [b"\n\xff", "😀".encode()])
def test_an_error_fits_in_a_status_message_whatever_the_name(piece):
    with pytest.raises(DecodeError) as caught:
        parse(packet(field(0x21, piece * 8000)))
    assert str(caught.value).isprintable()
    assert len(str(caught.value).encode()) <= 255


def nested(depth):
    return packet(BEGIN, (MEMBER + field(0x34)) * (depth - 1), END * depth)


@pytest.mark.parametrize(
    ("key", "limit", "data"),
    [
        ("size", len(packet(NAMED)), packet(NAMED)),
        ("values", 4, packet(NAMED, NAMELESS, NAMELESS)),
        ("values", 4, packet(b"\2\2\2")),
        ("values", 5, packet(BEGIN, MEMBER, NAMELESS, END)),
        ("depth", 100, nested(100)),
    ],
    ids=["size", "values", "groups", "members", "depth"],
)
def test_a_limit_is_exact(key, limit, data):
    assert encode(parse(data + b"document", Limits(**{key: limit}))) == data
    with pytest.raises(LimitError, match=f"than {limit - 1} ") as caught:
        parse(data, Limits(**{key: limit - 1}))
    assert caught.value.header == HEADER


@pytest.mark.parametrize(
    ("data", "most"),
    [
        (packet(field(0x30, b"a", bytes(30_000)) * 100), Limits().size),
        (HEADER_BYTES + bytes(100_000), Limits().values + 9),
        (nested(5000), 300),
    ],
    ids=["size", "values", "depth"],
)
def test_reading_stops_at_a_default_limit(data, most):
    stream = io.BytesIO(data)
    with pytest.raises(LimitError):
        decode(stream)
    assert stream.tell() <= most
