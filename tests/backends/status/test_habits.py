"""What the channels make of printers that depart from the manuals, or lose their buffer."""

import re

import pytest

from backends.outcomes import Fate
from backends.protocol import Document
from backends.status.escpos import EscposChannel
from backends.status.pjl import PjlChannel
from backends.status.pjl_documents import UEL
from backends.status.zpl import ZplChannel
from tests.backends.status.test_replies import host_status

READY, BUSY, NO_PAPER = (
    b"@PJL INFO STATUS\r\nCODE=%d\r\n\f" % code for code in (10001, 10023, 41202)
)
OWN_JOB = UEL + b'@PJL JOB NAME="own"\r\npage' + UEL + b'@PJL EOJ NAME="own"\r\n' + UEL
FOUR_COPIES = UEL + b"@PJL SET QTY=4\r\npage"
LABEL = b"^XA^FDa^FS^XZ"
UNPEELED = host_status().replace(b",2,6,0,", b",1,6,1,")
NO_ERRORS, NO_LABELS = (b"ERRORS: %d 00000000 0000000%d\r\n" % (n, n) for n in (0, 1))


class Talk:
    """A channel, and a clock that moves with each exchange."""

    def __init__(self, channel):
        self.channel, self.now = channel, 1

    def hear(self, data, times=1):
        for _ in range(times):
            self.now += 2
            self.channel.query(self.now)
            self.channel.hear(data, self.now)

    def send(self, token, content):
        (part,) = self.channel.plan(token, [Document("", "", len(content), content)])
        self.channel.sent(token)
        return part

    @property
    def fates(self):
        return {token: end.fate for token, end in self.channel.ends.items()}


def report(word, name, pages=None):
    count = "" if pages is None else f"PAGES={pages}\r\n"
    return f'@PJL USTATUS JOB\r\n{word}\r\nNAME="{name}"\r\n{count}\f'.encode()


def echo_of(channel):
    return re.search(rb"@PJL ECHO \w+\r\n", channel.query(0))[0] + b"\f"


@pytest.fixture
def pjl():
    talk = Talk(PjlChannel())
    talk.hear(echo_of(talk.channel) + READY)
    return talk


@pytest.mark.parametrize(
    "habit",
    [bytes.lower, lambda data: data.replace(b"\f", b"")],
    ids=["lower case", "no form feed"],
)
def test_pjl_is_read_leniently(habit):
    talk = Talk(PjlChannel())
    talk.hear(habit(echo_of(talk.channel) + READY))
    talk.hear(b"")
    assert talk.channel.greeted(talk.now)
    talk.send("a", b"page")
    talk.hear(habit(report("START", "a-1") + report("END", "a-1", 3)))
    talk.hear(b"")
    assert talk.channel.ends["a"].pages == 3


def test_a_pause_ends_no_message_of_a_printer_that_sends_form_feeds(pjl):
    pjl.send("a", b"page")
    pjl.hear(report("END", "a-1")[:-1])
    pjl.hear(b"", times=3)
    pjl.hear(b"RESULT=USER_CANCELED\r\n\f")
    assert pjl.fates == {"a": Fate.REMOVED}


@pytest.mark.parametrize(("counted", "pages"), [(1, None), (4, 4)])
def test_a_document_with_copies_of_its_own_ends_when_the_printer_rests(pjl, counted, pages):
    pjl.send("a", FOUR_COPIES)
    for reply in (report("END", "a-1", counted), BUSY, NO_PAPER):
        pjl.hear(reply)
        assert not pjl.fates
    pjl.hear(READY)
    assert (pjl.fates, pjl.channel.ends["a"].pages) == ({"a": Fate.PRINTED}, pages)


def test_the_next_jobs_end_shows_that_all_copies_are_out(pjl):
    pjl.send("a", FOUR_COPIES), pjl.send("b", FOUR_COPIES)
    pjl.hear(report("END", "a-1", 4) + BUSY + report("END", "b-1", 4))
    assert pjl.fates == {"a": Fate.PRINTED}


@pytest.mark.parametrize("reports_outer", [False, True])
def test_a_printer_that_reports_only_inner_jobs_gets_such_documents_bare(pjl, reports_outer):
    assert b"JOB NAME" in pjl.send("a", OWN_JOB).header
    pjl.hear(report("START", "a-1") + report("END", "own", 1))
    pjl.hear(READY, times=2)
    if reports_outer:
        pjl.hear(report("END", "a-1", 0))
    assert (b"JOB NAME" in pjl.send("b", OWN_JOB).header) == reports_outer
    assert b"JOB NAME" in pjl.send("c", b"page").header


def test_a_pjl_printer_that_has_begun_a_job_is_not_taken_to_ignore_it(pjl):
    pjl.send("a", b"page")
    pjl.hear(READY)
    assert pjl.channel.ignored_since == pjl.now
    pjl.hear(report("START", "a-1") + READY)
    assert pjl.channel.ignored_since is None


@pytest.mark.parametrize(
    ("unanswered", "afterwards", "fate"),
    [
        (4, host_status(), Fate.UNREPORTED),
        (4, host_status(labels=1), Fate.PRINTED),
        (0, host_status(), Fate.PRINTED),
    ],
    ids=["power cut", "silent and kept", "loaded"],
)
def test_a_zpl_buffer_that_is_empty_after_a_silence_proves_nothing(unanswered, afterwards, fate):
    talk = Talk(ZplChannel())
    talk.send("a", LABEL)
    talk.hear(NO_LABELS, times=5)
    talk.hear(b"", times=unanswered)
    talk.hear(NO_LABELS), talk.hear(NO_ERRORS), talk.hear(afterwards)
    talk.hear(host_status(), times=2)
    assert talk.fates == {"a": fate}


@pytest.mark.parametrize("one_was_waiting", [False, True])
def test_a_lone_label_is_out_while_it_waits_to_be_peeled_off(one_was_waiting):
    talk = Talk(ZplChannel())
    talk.hear(UNPEELED if one_was_waiting else host_status())
    talk.send("a", LABEL)
    talk.hear(UNPEELED, times=3)
    assert talk.fates == ({} if one_was_waiting else {"a": Fate.PRINTED})


def test_a_label_that_waits_to_be_peeled_off_may_hold_up_the_next():
    talk = Talk(ZplChannel())
    talk.send("a", LABEL), talk.send("b", LABEL)
    talk.hear(UNPEELED, times=3)
    assert "b" not in talk.fates
    talk.hear(host_status(), times=2)
    assert talk.fates == {"a": Fate.PRINTED, "b": Fate.PRINTED}


@pytest.mark.parametrize(
    ("meanwhile", "fate"),
    [(b"\x32", Fate.UNREPORTED), (b"", Fate.UNREPORTED), (b"\x12", Fate.PRINTED)],
    ids=["paper out", "no answer", "well"],
)
def test_a_process_id_that_is_skipped_after_a_stop_proves_nothing(meanwhile, fate):
    talk = Talk(EscposChannel())
    talk.hear(b"\x12", times=2)
    talk.send("a", b"a\n")
    talk.hear(meanwhile, times=4)
    talk.hear(b"\x12")
    talk.hear(b'7"%s\0' % talk.send("b", b"b\n").trailer[-4:])
    assert talk.fates == {"a": fate, "b": Fate.PRINTED}


def greeted_after(queries):
    talk = Talk(ZplChannel())
    talk.hear(b"", times=queries - 1)
    talk.hear(host_status())
    talk.send("a", LABEL)
    return talk


def test_late_zpl_answers_to_repeated_queries_say_nothing_of_a_later_job():
    talk = greeted_after(queries=3)
    talk.hear(host_status(), times=2)
    assert not talk.fates


def test_zpl_queries_that_were_lost_delay_a_later_job_only_briefly():
    talk = greeted_after(queries=1000)
    talk.hear(host_status(), times=5)
    assert talk.fates == {"a": Fate.PRINTED}
