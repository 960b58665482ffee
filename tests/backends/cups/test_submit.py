import gzip
import random

import pytest

from backends.outcomes import Failure, Fate
from tests.backends.cups.support import POSTSCRIPT, Transfer, fails, follow, job, send
from tests.peers.cupsd import cupsd


def test_a_file_arrives_byte_for_byte_with_progress(server, queue, backend, tmp_path):
    data = random.Random(1).randbytes(1_000_003)
    (path := tmp_path / "document").write_bytes(data)
    transfer = Transfer()
    sighting = backend.send(job(path), transfer)
    assert follow(backend, sighting.handle) is Fate.PRINTED
    assert server.printed(queue) == data
    assert transfer.committed
    assert transfer.reports == sorted(transfer.reports)
    assert transfer.reports[0][0] < transfer.reports[-1][0] == len(data)


def test_a_raw_queue_changes_nothing_whatever_the_format(server, queue, backend):
    packed = gzip.compress(b"stays packed")
    send(backend, packed)
    send(backend, b"^XA^XZ", format="application/vnd.zebra-zpl")
    follow(backend, send(backend, b"a\nb", format="Text/Plain; charset=utf-8"))
    assert server.printed(queue) == packed + b"^XA^XZa\nb"


@pytest.mark.parametrize(("documents", "output"), [([b"A"], b"AAA"), ([b"A", b"B"], b"ABABAB")])
def test_copies_are_made_once_and_collated(server, queue, backend, documents, output):
    follow(backend, send(backend, *documents, copies=3))
    assert server.printed(queue) == output
    assert len(server.jobs(queue, "all")) == 1


def test_the_queues_banner_prints_once_costs_no_copies_and_can_be_declined(server, queue, backend):
    server.run("lpadmin", "-p", queue, "-o", "job-sheets-default=standard")
    send(backend, b"<plain>", job_sheets="none")
    follow(backend, send(backend, b"<page>", copies=2))
    output = server.printed(queue)
    assert output.startswith(b"<plain>#PDF-BANNER")
    assert (output.count(b"#PDF-BANNER"), output.count(b"<page>")) == (1, 2)


def test_a_banner_that_is_asked_for_precedes_the_copies(server, driven, connect):
    backend = connect(server.uri(driven))
    follow(backend, send(backend, b"<page>", job_sheets="standard", copies=2, converted=True))
    banner, *copies = server.printed(driven).split(b"<page>")
    assert b"%!PS-Adobe" in banner
    assert copies == [b"", b""]


def test_options_and_copies_reach_the_driver(server, driven, connect):
    backend = connect(server.uri(driven))
    options = {
        "sides": "two-sided-short-edge",
        "media": "na_letter_8.5x11in",
        "media-source": "manual",
        "printer-resolution": "300dpi",
    }
    handle = send(backend, POSTSCRIPT, format="application/postscript", options=options, copies=2)
    assert follow(backend, handle) is Fate.PRINTED
    output = server.printed(driven).decode()
    for feature in ("Duplex DuplexTumble", "InputSlot Manual", "Resolution 300dpi"):
        assert f"%%BeginFeature: *{feature}" in output
    assert "PageSize[612 792]" in output
    assert output.count("the first page") == 2


def test_a_converted_document_passes_no_filter(server, driven, connect):
    backend = connect(server.uri(driven))
    follow(backend, send(backend, POSTSCRIPT, format="application/postscript", converted=True))
    assert server.printed(driven) == POSTSCRIPT


def test_a_class_prints_through_its_members_driver(server, driven, connect):
    server.run("lpadmin", "-p", driven, "-c", "team")
    server.run("lpadmin", "-p", "team", "-E")
    backend = connect(server.uri("team"))
    assert follow(backend, send(backend, POSTSCRIPT)) is Fate.PRINTED
    assert b"%%BeginFeature" in server.printed(driven)


def test_a_strangers_text_stays_text(server, queue, backend):
    server.hold(queue)
    send(backend, title="DEPT=42/A-7 copies=9", user="Zoë")
    send(backend, title="two\nlines\0" + "—" * 200, user="\n")
    first, second = server.jobs(queue)
    assert (first["title"], first["user"]) == ("DEPT=42/A-7 copies=9", "Zoë")
    assert (second["title"], second["user"]) == ("two lines " + "—" * 81, "anonymous")


def test_a_queue_with_an_unusual_name_prints(server, connect):
    server.add_queue("Büro+1@a%b")
    backend = connect(server.uri("büro+1@a%b"))
    assert follow(backend, send(backend)) is Fate.PRINTED


def test_the_queues_own_hold_is_kept(server, queue, backend):
    server.run("lpadmin", "-p", queue, "-o", "job-hold-until-default=indefinite")
    send(backend)
    assert [j["state"] for j in server.jobs(queue)] == ["pending-held"]


@pytest.mark.parametrize(
    ("command", "failure", "words"),
    [
        (["cupsreject", "-r", "Moving out"], Failure.REFUSED, "Moving out"),
        (["cupsdisable", "--hold"], Failure.REFUSED, "holding new jobs"),
        (["lpadmin", "-u", "allow:bob", "-p"], Failure.REJECTED, "Not allowed to print"),
    ],
)
def test_a_refusal_is_quoted_and_leaves_nothing(server, queue, backend, command, failure, words):
    server.run(*command, queue)
    with fails(failure, words) as caught:
        send(backend)
    assert caught.value.about_job == (failure is Failure.REJECTED)
    assert server.jobs(queue, "all") == []


def test_a_bad_option_rejects_the_job(backend):
    with fails(Failure.REJECTED, "number-up"):
        send(backend, options={"number-up": "5"})


def test_a_stored_document_that_shrank_does_not_print(server, queue, backend, tmp_path):
    (path := tmp_path / "document").write_bytes(b"whole")
    submission = job(path)
    path.write_bytes(b"wh")
    with fails(Failure.CUT, "2 bytes instead of 5"):
        backend.send(submission, Transfer())
    assert (server.jobs(queue, "all"), server.printed(queue)) == ([], b"")


def test_a_job_over_the_servers_size_limit_leaves_nothing(connect):
    with cupsd(conf="MaxRequestSize 1m") as server:
        # cupsd hangs up as it answers, so its reason arrives only some of the time.
        for size in (1_100_000, 3_000_000, 20_000_000):
            with fails(Failure.REJECTED, "Too Large") as caught:
                send(connect(server.uri()), bytes(size))
            assert caught.value.about_job
        assert (server.jobs(which="all"), server.printed()) == ([], b"")


def test_a_full_queue_is_waited_for_but_a_quota_is_final(connect):
    with cupsd(conf="MaxJobsPerPrinter 1") as server:
        backend = connect(server.uri())
        server.hold()
        send(backend, bytes(5000))
        with fails(Failure.REFUSED, "too many jobs"):
            send(backend)
        server.add_queue("metered", None, "-o", "job-k-limit=1", "-o", "job-quota-period=600")
        backend = connect(server.uri("metered"))
        follow(backend, send(backend, bytes(5000)))
        with fails(Failure.REJECTED, "Quota"):
            send(backend)
