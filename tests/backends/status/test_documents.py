"""The readers of documents, which decide where a query may follow."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.protocol import Document
from backends.status import escpos_documents, pjl_documents, zpl_documents
from backends.status.channel import content_of
from backends.status.pjl_documents import UEL
from backends.status.zpl_documents import Syntax

ESCPOS_COMMANDS = [
    b"\x1b@",
    b"\x1b!\x1d",
    b"\x1bp\0\x10\x1b",
    b"\x1b*\x21\2\0" + b"\x1b" * 6,
    b"\x1bD\x10\x1d\0",
    b"\x1b&\3AB\1\x1d\x1d\x1d\0",
    b"\x1cq\1\1\0\1\0" + b"\x10" * 8,
    b"\x1dV\1",
    b"\x1dVB\x1d",
    b"\x1dk\4ABC\0",
    b"\x1dkI\3{B\x1b",
    b"\x1d(k\3\0001C\x10",
    b"\x1d8L\2\0\0\0000\x1d",
    b"\x1dv0\0\2\0\2\0\x10\x04\x1b\x1d",
    b"\x1d*\1\1" + b"\x1d" * 8,
    b"\x10\x14\1\0\1",
]
ZPL_PIECES = [
    *(b"^XA", b"^XZ", b"^FD", b"^CC", b"~CT", b"^CD", b"^GFB,", b"~DY", b"~DG", b"9,", b",", b"B"),
    *(b":Z64:", b"]", b"\\", b"-", b"9" * 200),
]
PJL_PIECES = [UEL, b"@PJL ", b"JOB", b"EOJ", b"SET A=1", b'NAME="', b"\r\n", b"ENTER"]


def mixtures(pieces):
    return st.lists(st.sampled_from(pieces) | st.binary(max_size=3), max_size=25).map(b"".join)


@given(commands=st.lists(st.sampled_from([*ESCPOS_COMMANDS, b"\n"]), min_size=1, max_size=5))
def test_escpos_is_whole_at_the_end_of_each_command_and_nowhere_else(commands):
    before = b""
    for command in commands:
        found = [escpos_documents.examine(before + command[: n + 1]) for n in range(len(command))]
        assert [each.whole for each in found] == [False] * (len(command) - 1) + [True]
        before += command


@pytest.mark.parametrize(
    "document", [b"\x1d:a\n", b"\x1b=\2a\n", b"a\n\x1b\x7f\0"], ids=["macro", "display", "unknown"]
)
def test_escpos_that_leaves_the_printer_in_another_state_is_not_whole(document):
    assert not escpos_documents.examine(document).whole


@pytest.mark.parametrize(
    ("document", "formats", "whole"),
    [
        (b"^XA^MCY^XZ^xa^fda^fs^xz\r\n^XA^IDR:A.GRF^FS^XZ", 1, True),
        (b"^XA^DFR:A.ZPL^FS^FDa^FS^XZ^XA^XFR:A.ZPL^XZ", 1, True),
        (b"^XA^CC/^XZ/FDa/XZ/XA/CD;/GFB;3;3;3;/XZ/XZ", 2, True),
        (b"^XA^FDa^FS", 0, False),
        (b"^XA^FDa^FS^XZ^X", 1, False),
        (b"^XA^FDa^FS^XZ~CT", 1, False),
        (b"^XA^GFB,9,9,9,^FS^XZ", 0, False),
        (b"~DYR:A,B,T,4,,^XA", 0, False),
        (b"~DYR:A,B,T,3,,^XA", 0, True),
        (b"~DGR:A.GRF,2,1,FF\r\nFF\r\n", 0, True),
        (b"~DGR:A.GRF,2,1,FF\r\nF", 0, False),
        (b"~DGR:A.GRF,2,1,:Z64:abcd:12AB\r\n", 0, True),
        (b"~DGR:A.GRF,2,1,:Z64:abcd", 0, False),
        (b"~DGR:A.GRF,2", 0, False),
    ],
)
def test_zpl_labels_are_counted_and_an_open_end_is_noticed(document, formats, whole):
    found = zpl_documents.examine(document, Syntax())
    assert (found.formats, found.whole) == (formats, whole)


@given(zpl=mixtures(ZPL_PIECES), escpos=mixtures(ESCPOS_COMMANDS), pjl=mixtures(PJL_PIECES))
def test_any_bytes_are_read_to_an_end(zpl, escpos, pjl):
    assert zpl_documents.examine(zpl, Syntax()).formats <= zpl.upper().count(b"XZ")
    if escpos_documents.examine(escpos).whole:
        assert not escpos_documents.examine(escpos + b"\x1dv0\0\1\0\1\0").whole
    assert pjl_documents.examine(pjl).unclosed <= pjl.upper().count(b"JOB")


def test_a_document_with_too_many_commands_is_not_read_to_its_end(monkeypatch, tmp_path):
    for module in (pjl_documents, zpl_documents, escpos_documents):
        monkeypatch.setattr(module, "MAX_COMMANDS", 10)
    (path := tmp_path / "large").write_bytes((b"^XA^XZ\x1b@" + UEL) * 20)
    with content_of(Document("", "", 1, path)) as data:
        assert pjl_documents.examine(data).stands_alone
        assert not zpl_documents.examine(data, Syntax()).whole
        assert not escpos_documents.examine(data).whole
