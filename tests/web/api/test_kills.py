"""Clients retry under one key while the gateway is killed. KILLS=100 makes it a long run."""

import http.client
import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import pytest

from tests.peers import wait_for
from tests.peers.fake_printers import SocketSink
from tests.peers.gateway import gateway
from tests.peers.lpd import lpd_daemon
from tests.web.api.support import Api

KILLS = int(os.environ.get("KILLS", "3"))


def by_api(server, printer, label, key):
    """The job's id, or None for "try again", and whether an earlier try had made the job."""
    # With a wait, more kills fall between the job's commit and its reply.
    answer = Api(server).print(label, "wait=0.05", printer, key)
    assert answer.code in ("ok", "job-failed", "key-in-use", "not-delivered"), answer
    job_id = answer["job_id"] if answer.code == "job-failed" else answer.get("id")
    return job_id, "Idempotent-Replayed" in answer.headers


def by_ipp(server, printer, label, key):
    reply = server.client(printer, headers={"Idempotency-Key": key}).call("print-job", label)
    assert reply.status in ("ok", "busy"), reply
    return reply.job.get("job-id"), "already made" in reply.message


def kill_and_repeat(server, sent, serials):
    """Whether a kill loses a reply is chance. So each way also repeats a label regardless."""
    labels = {submit: b"<%d>\n" % next(serials) for submit in (by_api, by_ipp)}

    def send():
        return [submit(server, "lpd", label, label.hex()) for submit, label in labels.items()]

    job_ids = [job_id for job_id, _ in send()]
    server.kill()
    server.start()
    assert send() == [(job_id, True) for job_id in job_ids]
    sent += zip(labels.values(), job_ids, strict=True)


@pytest.mark.timeout(180 + 10 * KILLS)
def test_every_label_prints_once_or_is_flagged():
    sent, repeats, done, serials = [], Counter(), threading.Event(), count()

    def client(submit, printer):
        while not done.wait(0.015):
            label, job_id = b"<%d>\n" % (serial := next(serials)), None
            while job_id is None:
                with suppress(OSError, http.client.HTTPException):
                    job_id, repeated = submit(server, printer, label, f"label-{serial}")
                    repeats[submit.__name__, printer] += repeated
                assert not over.is_set(), "the gateway did not come back"
                time.sleep(0.02 if job_id is None else 0)
            sent.append((label, job_id))

    over = threading.Event()
    with lpd_daemon("lprng") as lpd, SocketSink() as port, SocketSink() as till:
        direct = {"uri": till.uri(), "delivery": "direct"}
        with (
            gateway(lpd=lpd.uri(), port=port.uri(), till=direct) as server,
            ThreadPoolExecutor(8) as pool,
        ):
            ways = [(submit, name) for submit in (by_api, by_ipp) for name in ("lpd", "port")]
            clients = [pool.submit(client, *way) for way in [*ways, (by_api, "till")]]
            try:
                luck = random.Random(15)
                for _ in range(KILLS):
                    # Counted at a printer, so that each kill finds delivery at work too.
                    goal = len(till.jobs) + luck.randrange(2, 8)
                    wait_for(lambda: len(till.jobs) >= goal, "some labels")  # noqa: B023
                    kill_and_repeat(server, sent, serials)
                done.set()
                for each in clients:
                    each.result(90)
            finally:
                done.set()
                over.set()
            api = Api(server)
            wait_for(lambda: not api.get("jobs?which=not-completed&limit=1")["jobs"], timeout=600)
            jobs, path = {}, "jobs?limit=500"
            while path:
                page = api.get(path)
                jobs |= {job["id"]: job for job in page["jobs"]}
                path = page["next"]
        clean = {i for i, job in jobs.items() if is_clean(job)}
        due = {label for label, job_id in sent if job_id in clean}

        def on_paper():
            return Counter((lpd.printed() + port.printed() + till.printed()).splitlines(True))

        wait_for(lambda: due <= set(on_paper()), "LPRng to print its queue")
        printed = on_paper()
    flagged = [label for label, _ in sent if label not in due]
    print(
        f"{KILLS} kills, {len(sent)} labels, {len(flagged)} flagged, of which",
        f"{sum(label in printed for label in flagged)} printed; lost replies: {dict(repeats)}",
    )
    assert set(printed.values()) == {1}
    ours = {job_id for _, job_id in sent}
    assert len(ours) == len(sent)
    assert len(flagged) <= 3 * KILLS
    assert all(is_warned(jobs[job_id]) for job_id in ours - clean)
    # Any other job is a direct one that was not taken, and whose key went to the next try.
    assert {(jobs[i]["printer"], jobs[i]["state"]) for i in set(jobs) - ours} <= {
        ("till", "aborted")
    }


def is_warned(job):
    return "job-completed-with-warnings" in job["reasons"] or "may have printed" in job["message"]


def is_clean(job):
    return job["state"] == "completed" and not is_warned(job)
