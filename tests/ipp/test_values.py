"""Each syntax, against bytes laid out from RFC 8010 section 3.9."""

import pytest

from gateway.ipp import (
    Attribute,
    DateTime,
    Group,
    IntRange,
    Localized,
    Message,
    Resolution,
    Tag,
    Value,
    attribute,
    encode,
    encode_attribute,
)
from tests.ipp.wire import HEADER, HEADER_BYTES, field, packet, parse

OUT_OF_BAND = range(0x10, 0x20)
STRINGS = [0x41, 0x42, *range(0x44, 0x4A)]
UNASSIGNED = [0x20, *range(0x24, 0x30), *range(0x38, 0x41), 0x43, *range(0x4B, 0x100)]
BEGIN, END = field(0x34, b"a"), field(0x37)


def member(name):
    return field(0x4A, b"", name)


def assert_round_trip(data, *attributes):
    message = Message(HEADER, [Group(1, list(attributes))])
    assert parse(data) == message
    assert encode(message) == data


@pytest.mark.parametrize(
    ("tag", "raw", "data"),
    [
        (0x21, b"\x7f\xff\xff\xff", 2**31 - 1),
        (0x21, b"\x80\0\0\0", -(2**31)),
        (0x22, b"\0", False),
        (0x22, b"\1", True),
        (0x23, b"\0\0\1\2", 258),
        (0x30, b"\0\xff\3", b"\0\xff\3"),
        (0x30, b"", b""),
        (
            0x31,
            b"\7\xe0\14\37\27\73\74\11-\3\36",
            DateTime(2016, 12, 31, 23, 59, 60, 9, b"-", 3, 30),
        ),
        (0x31, b"\7\xd1\11\11\1\56\50\0+\0\0", DateTime.at(1e9)),
        (0x32, b"\0\0\2\x58\0\0\1\x2c\4", Resolution(cross_feed=600, feed=300, units=4)),
        (0x33, b"\xff\xff\xff\xff\0\0\0\11", IntRange(lower=-1, upper=9)),
        (0x35, b"\0\2fr\0\5caf\xc3\xa9", Localized(language="fr", text="café")),
        (0x36, b"\0\0\0\0", Localized("", "")),
        (0x41, b"", ""),
        (0x42, b"caf\xe9", "caf\udce9"),
        (0x7F, b"\x40\0\0\1vendor", b"\x40\0\0\1vendor"),
    ],
)
def test_a_value_has_its_type_and_its_bytes(tag, raw, data):
    assert_round_trip(packet(field(tag, b"a", raw)), attribute("a", tag, data))


@pytest.mark.parametrize(
    ("tags", "raw", "data"),
    [
        (STRINGS, b"caf\xc3\xa9", "café"),
        (OUT_OF_BAND, b"", None),
        (OUT_OF_BAND, b"future", b"future"),
        (UNASSIGNED, b"\xff\0\3", b"\xff\0\3"),
    ],
    ids=["strings", "out-of-band", "out-of-band-with-value", "unassigned"],
)
def test_every_tag_of_a_kind_is_preserved(tags, raw, data):
    for tag in tags:
        assert_round_trip(packet(field(tag, b"a", raw)), attribute("a", tag, data))


def test_mixed_sets_and_repeated_names_are_preserved():
    assert_round_trip(
        packet(field(0x44, b"a", b"x"), field(0x42, b"", b"y"), field(0x13), field(0x12, b"a")),
        Attribute("a", [Value(Tag.KEYWORD, "x"), Value(Tag.NAME, "y"), Value(Tag.NO_VALUE)]),
        attribute("a", Tag.UNKNOWN),
    )


@pytest.mark.parametrize("tags", [b"", b"\2\2\2", bytes([0, 1, 2, *range(4, 16)])])
def test_empty_and_unknown_groups_are_preserved(tags):
    data = HEADER_BYTES + tags + b"\3"
    assert parse(data).groups == [Group(tag, []) for tag in tags]
    assert encode(parse(data)) == data


def test_a_collection_may_be_empty():
    assert_round_trip(packet(BEGIN, END), attribute("a", Tag.COLLECTION, []))


X, Y = field(0x44, b"", b"x"), field(0x44, b"", b"y")
SET_IN_COLLECTION = packet(BEGIN, member(b"m"), X, Y, END)


def test_a_member_may_be_a_set():
    members = [attribute("m", Tag.KEYWORD, "x", "y")]
    assert_round_trip(SET_IN_COLLECTION, attribute("a", Tag.COLLECTION, members))


@pytest.mark.parametrize(
    "fields",
    [
        [BEGIN, member(b"m"), X, member(b""), Y, END],
        [field(0x34, b"a", b"kind"), member(b"m"), X, Y, field(0x37, b"a", b"kind")],
    ],
    ids=["rfc8010-3.1.7-empty-member-name", "rfc3382-7.1-named-ends"],
)
def test_other_spellings_of_a_collection_are_read_as_the_usual_one(fields):
    assert encode(parse(packet(*fields))) == SET_IN_COLLECTION


def test_the_longest_field_round_trips():
    text = "x" * 0x7FFF
    assert_round_trip(
        packet(field(0x41, text.encode(), text.encode())), attribute(text, 0x41, text)
    )


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (attribute("", Tag.INTEGER, 1), "needs a name"),
        (attribute("a", Tag.COLLECTION, [attribute("", Tag.INTEGER, 1)]), "needs a name"),
        (Attribute("a", []), "'a' needs a value"),
        (attribute("a", Tag.TEXT, "é" * 0x4000), "'a' .* 32768 bytes is longer"),
        (attribute("a", Tag.INTEGER, 2**31), "'a' .* tag 0x21"),
        (attribute("a", Tag.INTEGER), "'a' .* tag 0x21"),
        (attribute("a", Tag.BOOLEAN, "false"), "'a' .* tag 0x22"),
        (attribute("a", Tag.OCTET_STRING, 5), "'a' .* tag 0x30"),
        (attribute("a", Tag.KEYWORD, 5), "'a' .* tag 0x44"),
        (attribute("a", Tag.KEYWORD, []), "'a' .* tag 0x44"),
        (attribute("a", Tag.COLLECTION, b""), "'a' .* tag 0x34"),
        (attribute("a", Tag.END_COLLECTION, b""), "'a' .* tag 0x37"),
        (attribute("a", Tag.MEMBER_NAME, "m"), "'a' .* tag 0x4a"),
        (attribute("a", 0x03, b""), "'a' .* tag 0x03"),
    ],
)
def test_what_would_be_read_back_as_something_else_is_not_encoded(bad, cause):
    with pytest.raises(ValueError, match=cause):
        encode_attribute(bad)
