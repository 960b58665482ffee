"""The readers of what printers say: whole, byte by byte, and amid any noise."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.protocol import Document
from backends.status import escpos_replies, pjl_replies, zpl_replies
from backends.status.escpos import EscposChannel
from backends.status.escpos_replies import Offline, Printed
from backends.status.pjl import PjlChannel
from backends.status.pjl_replies import Echo, JobEnd, JobStart, Page, Status
from backends.status.zpl import SETTLE, ZplChannel
from backends.status.zpl_replies import Errors, HostStatus

NO_LABELS = ("media-empty-error", "it is out of labels")


def host_status(formats=0, labels=0, paused=0, paper_out=0, ribbon="0,0", partial=0):
    return (
        f"\x02030,{paper_out},{paused},1218,{formats:03},0,0,{partial},000,0,0,0\x03\r\n"
        f"\x02001,0,0,{ribbon},2,6,0,{labels:08},1,000\x03\r\n\x021234,0\x03\r\n"
    ).encode()


SAID = {
    pjl_replies: {
        b"@PJL ECHO one two\r\n\f": [Echo("one two")],
        b'@PJL USTATUS JOB\r\nSTART\r\nNAME="a"\r\n\f': [JobStart("a")],
        b'@PJL USTATUS JOB\r\nEND\r\nNAME = "a b"\r\nPAGES=5\r\n\f': [JobEnd("a b", 5, "OK")],
        b'%%[ Error: x ]%%\n@PJL USTATUS JOB\nCANCELED\nNAME="a"\nPAGES=-1\n\f': [
            JobEnd("a", None, "CANCELED")
        ],
        b"@PJL USTATUS PAGE\r\n3\r\n\f": [Page()],
        b"@PJL USTATUS DEVICE\r\nCODE=40021\r\nDISPLAY='12 COVER\0OPEN '\r\nONLINE=FALSE\r\n\f": [
            Status(40021, "12 COVER OPEN", online=False)
        ],
        b"@PJL USTATUS DEVICE\r\nCODE=20002\r\n\f": [],
        b"@PJL INFO STATUS\r\n?\r\n\f": [],
    },
    zpl_replies: {
        host_status(3, 12): [HostStatus(3, 12, False, False, ())],
        host_status(paper_out=1, ribbon="1,0"): [HostStatus(0, 0, False, False, (NO_LABELS,))],
        b"\x02\r\n PRINTER STATUS\r\n ERRORS:         1 00000000 00010001\r\n"
        b" WARNINGS:       1 00000000 00000002\r\n\x03": [Errors((NO_LABELS,))],
    },
    escpos_replies: {
        b"\x12": [Offline(())],
        b"\x32": [Offline((("media-empty-error", "it is out of paper"),))],
        b"\x11\x37\x2222\x13rv\0\x1a": [Printed(b"22rv"), Offline(())],
        b"\x5fTM-T20 v2\0": [],
    },
}
READERS = pytest.mark.parametrize("reader", SAID, ids=["pjl", "zpl", "escpos"])
WORDS = [word for said in SAID.values() for word in said]
NOISE = st.lists(
    st.one_of(
        st.binary(max_size=20),
        st.builds(lambda word, cut: word[:cut], st.sampled_from(WORDS), st.integers(0, 120)),
        st.builds(bytes.__mul__, st.binary(min_size=1, max_size=2), st.just(3000)),
    ),
    max_size=12,
)


def read_all(reader, pieces):
    replies, rest = [], b""
    for piece in pieces:
        more, rest = reader.read(rest + piece)
        replies += more
        assert len(rest) <= 2048
    return replies


@READERS
def test_each_answer_reads_the_same_whole_and_in_single_bytes(reader):
    for said, meant in SAID[reader].items():
        # By their reprs, since tuples of different types can be equal.
        assert repr(read_all(reader, [said])) == repr(meant)
        assert repr(read_all(reader, [bytes([byte]) for byte in said * 2])) == repr(meant * 2)


@READERS
@given(noise=NOISE)
def test_after_any_noise_a_reader_holds_little_and_understands_again(reader, noise):
    said, meant = next(iter(SAID[reader].items()))
    assert read_all(reader, [*noise, b"\0", said])[-1:] == meant


@pytest.mark.parametrize("kind", [PjlChannel, EscposChannel])
@given(noise=NOISE)
def test_no_noise_passes_for_the_report_of_a_job(kind, noise):
    channel = kind()
    greeting = channel.query(1)
    channel.hear(greeting[greeting.find(b"@PJL ECHO") :].split(b"\n")[0] + b"\n\f", 1)
    channel.plan("gw-1-abc", [Document("", "", 2, b"a\n")])
    channel.sent("gw-1-abc")
    for now, piece in enumerate(noise, 2):
        channel.query(now)
        channel.hear(piece, now)
    assert not channel.ends


@pytest.mark.parametrize(
    ("code", "online", "reason"),
    [
        (10001, True, None),
        (10003, False, None),
        (11204, True, None),
        (40000, False, None),
        (40038, True, None),
        (10002, False, "other-error"),
        (40019, False, "output-area-full-error"),
        (41213, True, "media-empty-error"),
        (42104, False, "media-jam-error"),
        (50005, False, "other-error"),
    ],
)
def test_only_a_pjl_code_that_stops_the_printer_is_a_trouble(code, online, reason):
    trouble = Status(code, "", online).trouble
    assert (trouble and trouble.reasons[0]) == reason


def test_all_that_pjl_says_before_the_echo_is_ignored():
    channel = PjlChannel()
    channel.query(1)
    channel.hear(b"@PJL ECHO old\r\n\f@PJL USTATUS DEVICE\r\nCODE=41213\r\n\f", 1)
    assert (channel.greeted(9), channel.trouble) == (False, None)


def test_a_later_process_id_stands_for_the_earlier_ones():
    channel = EscposChannel()
    ids = [channel.plan(name, [Document("", "", 2, b"a\n")])[0].trailer[-4:] for name in "abc"]
    channel.hear(b'7"%s\0' % ids[1], 1)
    assert list(channel.ends) == ["a", "b"]


def zpl_with_jobs(names):
    channel = ZplChannel()
    for name in names:
        channel.plan(name, [Document("", "", 1, b"^XA^FDa^FS^XZ")])
        channel.sent(name)
    return channel


def answer(channel, now, said):
    assert channel.query(now)
    channel.hear(said, now)
    return "".join(channel.ends)


def test_a_zpl_job_is_out_once_the_buffer_has_twice_held_only_later_ones():
    channel = zpl_with_jobs("abcde")
    assert answer(channel, 1, host_status()) == "", "a label is being drawn"
    assert answer(channel, 2, host_status(2, 1)) == "a"
    assert answer(channel, 3, host_status(1, 1)) == "a"
    assert answer(channel, 4, host_status(partial=1)) == "ab"
    assert answer(channel, 5, host_status()) == "abc"
    assert answer(channel, 5 + SETTLE / 2, host_status()) == "abc"
    assert answer(channel, 6, b"ERRORS: 1 00000000 00000001") == "abc"
    assert answer(channel, 7, b"ERRORS: 0 00000000 00000000") == "abc"
    assert answer(channel, 8, host_status()) == "abc"
    assert answer(channel, 9, host_status()) == "abcde"


def test_a_late_zpl_answer_says_nothing_of_a_job_that_was_sent_after_its_query():
    channel = zpl_with_jobs("a")
    channel.query(1)
    channel.plan("b", [Document("", "", 1, b"^XA^FDa^FS^XZ")])
    channel.sent("b")
    channel.hear(host_status(), 2)
    assert answer(channel, 3, host_status()) == "a"
