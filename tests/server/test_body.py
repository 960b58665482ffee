import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.server.body import Body, BodyError, Incoming


def arriving(wire, packet=2**16):
    packets = (wire[at : at + packet] for at in range(0, len(wire), packet))
    return Incoming(lambda size: next(packets, b""))


@given(st.lists(st.binary(min_size=1), max_size=200), st.integers(1, 99), st.integers(1, 999))
def test_chunks_read_the_same_however_they_are_split(chunks, packet, size):
    wire = b"".join(b"%X;a=b\r\n%b\r\n" % (len(chunk), chunk) for chunk in chunks)
    incoming = arriving(wire + b"0\r\nSum: 1\r\n\r\nNEXT", packet)
    body = Body(incoming, None)
    whole = b"".join(chunks)
    expected = [whole[at : at + size] for at in range(0, len(whole), size)]
    assert list(iter(lambda: body.read(size), b"")) == expected
    assert b"".join(iter(incoming.read, b"")) == b"NEXT"


def test_thousands_of_tiny_chunks_keep_their_order():
    data = bytes(range(256)) * 20
    wire = b"".join(b"1\r\n%c\r\n" % byte for byte in data) + b"0\r\n\r\n"
    assert Body(arriving(wire), None).read() == data


def test_a_body_with_a_length_ends_there_and_can_be_read_by_lines():
    assert list(Body(arriving(b"a\nbcNEXT"), 4)) == [b"a\n", b"bc"]


def test_a_body_cut_at_any_byte_never_passes_for_a_whole_one():
    for wire, length in ((b"3\r\nabc\r\n0\r\n\r\n", None), (b"abc", 3)):
        for end in range(len(wire)):
            body = Body(arriving(wire[:end]), length)
            for _ in range(2):
                with pytest.raises(BodyError):
                    body.read()


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        (b"-1\r\n", "hexadecimal"),
        (b"0x1\r\n", "hexadecimal"),
        (b"1_0\r\n", "hexadecimal"),
        (b"1;a\rb\r\n", "hexadecimal"),
        (b"1\na\r\n", "CRLF"),
        (b"1\r\nab\r\n", "longer"),
        pytest.param(b"1;" + b"a" * 9000, "too long", id="endless line"),
        pytest.param(b"0\r\n" + b"a: b\r\n" * 101, "trailer", id="endless trailers"),
    ],
)
def test_malformed_chunks_are_refused(wire, cause):
    with pytest.raises(BodyError, match=cause):
        Body(arriving(wire), None).read()
