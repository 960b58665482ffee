"""Reading and changing jobs and printers, and what is no route."""

import pytest

from gateway.spool import StorageError
from tests.peers.fake_printers import FakeLpd
from tests.peers.local import delivery
from tests.web.api.support import Api


def pages(api, path, name, field):
    found = []
    while path:
        page = api.get(path)
        found.append([item[field] for item in page[name]])
        path = page["next"]
    return found


def test_lists_are_filtered_and_paged(local):
    api = Api(local())
    for printer, user in [("office", "ann")] * 4 + [("lab", "ann"), ("office", "bob")]:
        api.print(printer=printer, query=f"user={user}")
    api.post("jobs/1/cancel?user=ann")
    api.post("jobs/2/cancel?user=ann")
    for query, expected in {
        "limit=4": [[3, 4, 5, 6], [2, 1]],
        "limit=6": [[3, 4, 5, 6, 2, 1]],
        "limit=1&which=completed": [[2], [1]],
        "limit=2&which=not-completed&printer=OFFICE": [[3, 4], [6]],
        "limit=3&mine=true&user=ann": [[3, 4, 5], [2, 1]],
        "offset=9": [[]],
    }.items():
        assert pages(api, f"jobs?{query}", "jobs", "id") == expected, query
    assert pages(api, "printers?limit=1", "printers", "name") == [["office"], ["lab"]]
    for query in ("limit=501", "limit=0", "offset=-1", "which=any", "mine=perhaps", "limt=1"):
        assert api.get(f"jobs?{query}").code == "bad-request", query


def test_a_paused_printer_shows_in_it_and_in_its_jobs(local):
    api = Api(site := local())
    api.print()
    site.spool.printers.set_paused("office", True)
    printer = api.get("printers/office")
    assert (printer["state"], printer["reasons"], printer["jobs"]) == ("stopped", ["paused"], 1)
    assert api.get("jobs/1")["reasons"] == ["job-queued", "printer-stopped"]


def test_a_job_is_held_moved_released_and_cancelled(local):
    (api := Api(local())).print()
    assert api.post("jobs/1/hold?until=soon").code == "bad-request"
    assert api.post("jobs/1/hold", b"{}")["state"] == "pending-held"
    assert api.post("jobs/1/move").code == "bad-request"
    assert api.post("jobs/1/move?printer=none").code == "not-found"
    assert api.post("jobs/1/move?printer=lab")["printer"] == "lab"
    assert api.post("jobs/1/release")["state"] == "pending"
    assert api.post("jobs/1/reprint").code == "not-possible"
    assert api.post("jobs/1/cancel", b'{"force": true}').code == "bad-request"
    assert api.post("jobs/1/cancel?force=true").code == "forbidden"
    assert api.post("jobs/1/cancel")["state"] == "canceled"
    assert api.post("jobs/1/cancel")["detail"] == "Job 1 is already canceled."


def test_a_reprint_with_a_key_happens_once(local):
    with FakeLpd() as printer:
        api = Api(site := local({"office": {"uri": printer.uri()}}, keep_documents_for=60))
        with delivery(site):
            api.print(query="wait=60", key="k")
            for key in ("k", "k", "other"):
                job = api.post("jobs/1/reprint?wait=60", headers={"Idempotency-Key": key})
                assert job["state"] == "completed"
    assert printer.printed() == b"page\n" * 3


@pytest.mark.parametrize(
    "path",
    [
        "/api",
        "/api/",
        "/api/v2/jobs",
        "jobs/",
        "jobs/x",
        "jobs/7",
        "jobs/9999999999",
        "printers/%ff",
    ],
)
def test_what_does_not_exist_is_a_problem(local, path):
    assert Api(local()).get(path).code == "not-found"


def test_a_wrong_method_names_the_right_one(local):
    api = Api(site := local())
    assert api.call("PUT", "printers/office/jobs", b"x").headers["Allow"] == "POST"
    assert api.call("DELETE", "jobs/1").headers["Allow"] == "GET, HEAD"
    head = site.app.test_client().head("/api/v1/jobs")
    assert (head.status_code, head.data, "Set-Cookie" in head.headers) == (200, b"", False)


def test_other_failures_are_problems_too(local, monkeypatch):
    assert Api(local(), {"Host": "a b"}).get("jobs").code == "bad-request"
    assert Api(local(tls="required")).get("jobs").code == "tls-required"
    monkeypatch.setattr("gateway.service.listing.jobs", lambda *_, **__: {}["secret"])
    answer = Api(local()).get("jobs")
    assert (answer.status, "secret" in str(answer)) == (500, False)


@pytest.mark.parametrize(
    ("action", "state"),
    [("reprint", "queued"), ("hold", "held"), ("cancel", "canceled"), ("print", "queued")],
)
def test_a_change_that_cannot_be_shown_is_not_denied(local, monkeypatch, action, state):
    def fail(*_):
        raise StorageError("the disk failed")

    api = Api(site := local(keep_documents_for=60))
    if action != "print":
        api.print()
    if action == "reprint":
        api.post("jobs/1/cancel")
    monkeypatch.setattr(type(site.spool.history), "timeline", fail)
    answer = api.print() if action == "print" else api.post(f"jobs/1/{action}")
    assert site.spool.find.job(1).phase == state
    assert (answer.code, answer["job_id"]) == ("internal-error", 1)
    assert "Retry-After" not in answer.headers
