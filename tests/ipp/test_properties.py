import io

from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.ipp import (
    Attribute,
    DateTime,
    DecodeError,
    Group,
    Header,
    IntRange,
    Localized,
    Message,
    Resolution,
    Value,
    decode,
    encode,
)
from tests.ipp.wire import EXAMPLES, HEADER_BYTES, Trickle, field, packet, parse

octet, short = st.integers(0, 255), st.integers(0, 0xFFFF)
integer = st.integers(-(2**31), 2**31 - 1)
binary = st.binary(max_size=12)
text = st.text(max_size=8) | binary.map(lambda raw: raw.decode("utf-8", "surrogateescape"))


def values(tags, data):
    return st.builds(Value, st.sampled_from(tags), data)


def attributes(value):
    one = st.builds(Attribute, text.filter(bool), st.lists(value, min_size=1, max_size=3))
    return st.lists(one, max_size=3)


simple = st.one_of(
    values(range(0x10, 0x20), st.none()),
    values([0x21, 0x23], integer),
    values([0x22], st.booleans()),
    values([0x20, 0x30, 0x43, 0x7F, 0xFF], binary),
    values([0x31], st.builds(DateTime, short, *[octet] * 6, st.just(b"-"), octet, octet)),
    values([0x32], st.builds(Resolution, integer, integer, st.integers(-128, 127))),
    values([0x33], st.builds(IntRange, integer, integer)),
    values([0x35, 0x36], st.builds(Localized, text, text)),
    values([0x41, 0x42, *range(0x44, 0x4A)], text),
)
value = st.recursive(simple, lambda inner: values([0x34], attributes(inner)), max_leaves=6)
group = st.builds(Group, st.sampled_from([0, 1, 2, *range(4, 16)]), attributes(value))
header = st.builds(Header, st.tuples(octet, octet), short, integer)


def assert_a_message_or_the_one_error(data):
    stream = io.BytesIO(data)
    try:
        message = decode(stream)
    except DecodeError as error:
        offset = error.offset
    else:
        offset = stream.tell()
        assert data[offset - 1] == 3
        assert parse(encode(message)) == message
    assert offset == stream.tell()


@given(st.builds(Message, header, st.lists(group, max_size=3)), binary)
def test_any_message_round_trips(message, document):
    data = encode(message)
    for stream in (io.BytesIO(data + document), Trickle(data + document)):
        assert decode(stream) == message
        assert stream.tell() == len(data)


@given(st.sampled_from([b"", HEADER_BYTES + b"\1"]), st.binary())
def test_any_bytes_give_a_message_or_the_one_error(start, rest):
    assert_a_message_or_the_one_error(start + rest)


tag = st.sampled_from([0x34, 0x37, 0x4A, 0x44]) | st.integers(0x10, 0x4A)


@settings(max_examples=200)
@given(st.lists(st.builds(field, tag, st.sampled_from([b"", b"n"]), binary), max_size=8))
def test_any_run_of_fields_gives_a_message_or_the_one_error(fields):
    assert_a_message_or_the_one_error(packet(*fields))
    assert_a_message_or_the_one_error(packet(field(0x34, b"a"), *fields, field(0x37)))


edit = st.tuples(st.integers(0, 255), st.integers(0, 2), st.binary(max_size=2))


@settings(max_examples=300)
@given(st.sampled_from(sorted(EXAMPLES)), st.lists(edit, min_size=1, max_size=3))
def test_a_damaged_message_gives_a_message_or_the_one_error(name, edits):
    data = bytearray(EXAMPLES[name])
    for position, length, replacement in edits:
        start = position % len(data)
        data[start : start + length] = replacement
    assert_a_message_or_the_one_error(bytes(data))
