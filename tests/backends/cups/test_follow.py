"""Following and cancelling jobs, and mirroring the queue."""

import socket
from threading import Event

import pytest

from backends.capabilities import Capabilities
from backends.outcomes import Failure, Fate
from backends.protocol import QueueState
from tests.backends.cups.support import Transfer, fails, follow, job, send, sight
from tests.peers import wait_for
from tests.peers.cupsd import cupsd, policy


def test_cancel_removes_exactly_the_second_of_three_like_jobs(server, queue, backend):
    server.hold(queue)
    handles = {n: send(backend, b"%d" % n) for n in (1, 2, 3)}
    listing = backend.list(handles, Event())
    assert [s.fate for s in listing.ours.values()] == [Fate.WAITING] * 3
    assert listing.foreign == ()
    assert {j["user"] for j in server.jobs(queue)} == {"Ann Lee"}
    assert backend.cancel(handles[2], {}) is None
    backend.cancel(handles[2], {})
    server.release(queue)
    fates = [follow(backend, handle) for handle in handles.values()]
    assert fates == [Fate.PRINTED, Fate.REMOVED, Fate.PRINTED]
    assert server.printed(queue) == b"13"
    with fails(Failure.CANCEL_TOO_LATE):
        backend.cancel(handles[1], {})


@pytest.mark.parametrize("user", ["ann@example.org", "OFFICE\\ann", "é" * 100])
def test_any_owner_can_cancel(server, queue, backend, user):
    server.hold(queue)
    backend.cancel(send(backend, user=user), {})
    assert [j["state"] for j in server.jobs(queue, "all")] == ["canceled"]


def test_a_printing_job_is_shown_and_can_be_cancelled(server, connect):
    with socket.create_server(("127.0.0.1", 0)) as device:
        server.add_queue("slow", f"socket://127.0.0.1:{device.getsockname()[1]}/?snmp=false")
        backend = connect(server.uri("slow"))
        handle = send(backend)
        wait_for(lambda: sight(backend, handle).fate is Fate.PRINTING)
        assert backend.list({}, Event()).state is QueueState.PRINTING
        assert "a part of it may have printed" in backend.cancel(handle, {})
        assert sight(backend, handle).fate is Fate.REMOVED


@pytest.mark.parametrize(
    ("command", "fate", "words"),
    [
        ("cancel {id}", Fate.REMOVED, ""),
        ("lp -i {id} -H hold", Fate.HELD, ""),
        ("cancel -a -x {queue}", Fate.FAILED, "purged or lost"),
        ("lpadmin -x {queue}", Fate.FAILED, "queue was deleted"),
    ],
)
def test_what_is_done_to_a_job_there_is_seen(server, queue, backend, command, fate, words):
    server.hold(queue)
    handle = send(backend)
    server.run(*command.format(id=server.jobs(queue)[0]["id"], queue=queue).split())
    listing = backend.list({1: handle}, Event())
    assert listing.ours[1].fate is fate
    assert words in listing.ours[1].message
    assert backend.list({1: handle}, Event()).foreign == ()


def test_a_job_that_cups_aborts_has_failed(server, connect):
    with socket.create_server(("127.0.0.1", 0)) as device:
        device.settimeout(30)
        uri = f"lpd://127.0.0.1:{device.getsockname()[1]}/q?snmp=false+reserve=none"
        server.add_queue("broken", uri, "-o", "printer-error-policy=abort-job")
        backend = connect(server.uri("broken"))
        handle = send(backend)
        with device.accept()[0] as connection:
            connection.sendall(b"\1")
            assert follow(backend, handle) is Fate.FAILED


def test_a_job_whose_filter_fails_is_stopped_with_the_reason(server, driven, connect):
    backend = connect(server.uri(driven))
    handle = send(backend, b"%PDF-1.4 and no more", format="application/pdf")
    wait_for(lambda: sight(backend, handle).fate is Fate.STOPPED)
    assert sight(backend, handle).message
    backend.cancel(handle, {})


def test_a_job_that_a_killed_cupsd_lost_is_not_taken_for_the_next_with_its_number(connect):
    with cupsd() as server:
        server.hold()
        server.stop()
        server.start()
        backend = connect(server.uri())
        lost = send(backend)
        server.process.kill()
        server.process.wait()
        server.start()
        send(backend, title="Next")
        assert [(j["id"], j["title"]) for j in server.jobs()] == [(1, "Next")]
        assert sight(backend, lost).fate is Fate.FAILED
        with fails(Failure.CANCEL_TOO_LATE):
            backend.cancel(lost, {})
        assert [j["state"] for j in server.jobs(which="all")] == ["pending"]


def test_without_history_a_job_that_is_gone_has_left_the_queue(connect):
    with cupsd(conf="PreserveJobHistory No") as server:
        backend = connect(server.uri())
        assert "PreserveJobHistory Yes" in backend.check()
        handle = send(backend)
        wait_for(lambda: server.printed() and not server.jobs(which="all"))
        assert sight(backend, handle).fate is Fate.LEFT_QUEUE
        with fails(Failure.UNCONFIRMED):
            backend.recover(handle, committed=True)
        server.hold()
        backend.cancel(send(backend), {})
        assert server.jobs() == []


def test_a_server_that_hides_all_but_ones_own_jobs_is_followed(connect):
    with cupsd(conf=policy("JobPrivateAccess default", "JobPrivateValues all")) as server:
        backend = connect(server.uri())
        server.hold()
        first, second = send(backend), send(backend)
        listing = backend.list({1: first, 2: second}, Event())
        assert [s.fate for s in listing.ours.values()] == [Fate.WAITING] * 2
        assert listing.foreign == ()

        def full_disk(step):
            if step == "created":
                raise OSError

        with pytest.raises(OSError):  # noqa: PT011
            backend.send(job(), Transfer(full_disk))
        assert len(server.jobs()) == 2
        backend.cancel(first, {})
        server.release()
        assert [follow(backend, h) for h in (first, second)] == [Fate.REMOVED, Fate.PRINTED]


def test_a_cancel_that_is_refused_or_unheard_says_so(connect):
    rule = ["<Limit Cancel-Job>", "Require user boss", "</Limit>"]
    with cupsd(conf=policy(*rule)) as server:
        backend = connect(server.uri())
        server.hold()
        handle = send(backend)
        with fails(Failure.CANCEL_REFUSED):
            backend.cancel(handle, {})
        assert sight(backend, handle).fate is Fate.WAITING
        server.stop()
        with fails(Failure.CANCEL_UNREACHABLE):
            backend.cancel(handle, {})
        with fails(Failure.UNREACHABLE, "connection refused"):
            sight(backend, handle)


def test_a_release_that_is_refused_leaves_nothing(connect):
    with cupsd(
        conf=policy("<Limit Set-Job-Attributes>", "Require user boss", "</Limit>")
    ) as server:
        backend = connect(server.uri())
        for call in (backend.check, lambda: send(backend)):
            with fails(Failure.REFUSED):
                call()
            assert server.jobs(which="all") == []


def test_other_hosts_jobs_in_this_queue_are_listed(server, queue, driven, backend, tmp_path):
    (path := tmp_path / "memo").write_bytes(bytes(2048))
    for name in (queue, driven):
        server.run("lp", "-d", name, "-H", "hold", "-o", "raw", path)
    (foreign,) = backend.list({}, Event()).foreign
    number = server.jobs(queue)[0]["id"]
    assert (foreign.key, foreign.size, foreign.fate) == (str(number), 2048, Fate.HELD)
    assert (foreign.user, foreign.title) == ("unknown", f"CUPS job {number}")


def test_the_jobs_of_a_class_are_seen_ours_and_other_hosts(server, queue, connect):
    server.add_class(name := f"all-{queue}", queue)
    server.hold(name)
    backend = connect(server.uri(name))
    ours = send(backend)
    server.submit(b"theirs", name)
    listing = backend.list({1: ours}, Event())
    assert listing.ours[1].fate is Fate.WAITING
    assert [job.key for job in listing.foreign] == [str(server.jobs(name)[1]["id"])]

    def full_disk(step):
        if step == "created":
            raise OSError

    # This attempt never learns its job's id.
    with pytest.raises(OSError):  # noqa: PT011
        backend.send(job(), Transfer(full_disk))
    wait_for(lambda: len(server.jobs(name)) == 2, "the attempt to be removed")
    server.release(name)
    assert follow(backend, ours) is Fate.PRINTED


def test_a_job_that_was_moved_to_another_queue_is_followed_by_its_id(server, queue, backend):
    server.add_queue(other := f"beside-{queue}")
    server.hold(queue)
    server.hold(other)
    handle = send(backend)
    server.run("lpmove", server.jobs(queue)[0]["id"], other)
    assert sight(backend, handle).fate is Fate.WAITING
    server.release(other)
    assert (follow(backend, handle), server.printed(other)) == (Fate.PRINTED, b"page")


def test_a_job_that_ends_and_is_dropped_from_a_full_history_has_not_failed(connect):
    with cupsd(conf="MaxJobs 5") as server:
        server.add_queue("busy")
        backend, busy = connect(server.uri()), connect(server.uri("busy"))
        server.hold()
        handle = send(backend)
        for _ in range(4):
            follow(busy, send(busy))
        server.release()
        wait_for(lambda: server.printed() and not server.jobs())
        follow(busy, send(busy))
        assert server.jobs(which="all") == []
        seen = sight(backend, handle)
        assert (seen.fate, "MaxJobs" in seen.warning) == (Fate.LEFT_QUEUE, True)


def test_the_queues_state_is_mirrored(server, queue, backend):
    def state():
        listing = backend.list({}, Event())
        return listing.state, listing.accepting, listing.message, listing.reasons

    assert state() == (QueueState.READY, True, "", ())
    server.run("cupsdisable", "-r", "New drum", queue)
    assert state() == (QueueState.STOPPED, True, "New drum", ("paused",))
    server.release(queue)
    server.run("cupsreject", "-r", "Moving out", queue)
    assert state() == (QueueState.READY, False, "Moving out", ())


def test_a_raw_queue_promises_only_copies(queue, backend):
    assert backend.capabilities(Event()) == Capabilities(
        max_copies=9999, make_and_model="Local Raw Printer", description=queue
    )


def test_a_drivers_choices_are_mirrored_with_the_default_first(server, driven, connect):
    found = connect(server.uri(driven)).capabilities(Event())
    assert {"application/pdf", "application/postscript"} <= set(found.formats)
    assert found.media == ("iso_a4_210x297mm", "na_letter_8.5x11in")
    assert found.sides == ("one-sided", "two-sided-long-edge", "two-sided-short-edge")
    assert found.media_sources == ("top", "manual")
    assert found.resolutions == (600, 300)
    assert found.color_modes == ("monochrome",)
    assert found.job_sheets == ("none", "standard")
    assert (found.margin, found.pages_per_minute, found.page_ranges) == (635, 22, True)
    assert (found.make_and_model, found.location) == ("Example Office", "Room 4")
