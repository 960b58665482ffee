"""What the PWG's IPP Everywhere suite asks for beyond RFC 8011, and groups that are ignored."""

import pytest

from backends.outcomes import Fate, Reach
from gateway.ipp import Group, GroupTag, Header, Message, Operation, encode
from gateway.jobs.model import Counter, Local
from gateway.jobs.outcomes import standing
from gateway.spool import Condition
from tests.peers.client import attributes, listed

COUNTS = ("job-impressions", "job-impressions-completed")


@pytest.fixture
def site(local):
    return local()


@pytest.mark.parametrize(
    ("outcome", "columns", "counts"),
    [
        (Local.QUEUED, {}, (None, 0)),
        (Local.SENT, {"pages": 6}, (2, 0)),
        (Fate.PRINTING, {"pages": 3, "counted_by": Counter.PRINTER}, (None, 3)),
        (Fate.REMOVED, {"pages": 3, "counted_by": Counter.SERVER}, (None, 3)),
        (Fate.UNTRACKED, {"pages": 6}, (2, 6)),
        (Fate.UNTRACKED, {"pages": 7}, (None, 7)),
        (Fate.UNTRACKED, {}, (None, None)),
        (Local.CANCELED, {}, (None, 0)),
        (Local.CANCELED, {"reach": Reach.PART}, (None, None)),
    ],
)
def test_every_job_has_both_counts_of_impressions(site, outcome, columns, counts):
    client = site.client()
    job_id = client.print(job={"copies": 3})
    site.spool.jobs.claim(job_id, "")
    site.spool.jobs.move(job_id, bool, standing(outcome), **columns)
    job = client.job(job_id)
    assert tuple(job[name] for name in COUNTS) == counts


def test_the_members_of_media_col_are_in_the_job_template_group(site):
    members = [
        "size",
        "source",
        "type",
        *(f"{e}-margin" for e in ("top", "bottom", "left", "right")),
    ]
    names = {f"media-{member}-supported" for member in members}
    for group, expected in (("job-template", names), ("printer-description", set())):
        said = site.client().ok("get-printer-attributes", requested_attributes=group).printer
        assert names & set(said) == expected


def test_closing_a_job_with_no_document_succeeds_and_ends_it(site):
    client = site.client()
    job_id = client.ok("create-job").job["job-id"]
    client.ok("close-job", job_id=job_id)
    job = client.job(job_id)
    assert (job["state"], "no document" in job["job-state-message"]) == ("aborted", True)


@pytest.mark.parametrize(
    ("reasons", "added"),
    [
        (("media-empty-error",), ("media-needed-error",)),
        (("media-empty",), ("media-needed-error",)),
        (("media-empty-error", "media-needed"), ()),
        (("media-empty-warning", "media-low-report"), ()),
    ],
)
def test_a_printer_that_stops_for_paper_says_media_needed(site, reasons, added):
    site.spool.printers.set_condition("office", Condition(reasons=reasons))
    client = site.client()
    assert listed(client.printer()["printer-state-reasons"]) == [*reasons, *added]
    assert listed(client.job(client.print())["job-printer-state-reasons"]) == [*reasons, *added]


@pytest.mark.parametrize("tag", [0x04, 0x05, 0x06, 0x07, 0x09, 0x0F])
def test_a_group_that_is_not_the_operation_s_or_the_job_s_is_ignored(site, tag):
    client = site.client()
    first = {"attributes_charset": "utf-8", "attributes_natural_language": "en"}
    groups = [
        Group(
            GroupTag.OPERATION,
            attributes(first | {"printer_uri": client.uri, "ipp_attribute_fidelity": True}),
        ),
        Group(tag, attributes({"copies": 3, "notify_events": "job-completed"})),
        Group(GroupTag.JOB, attributes({"job_priority": 70})),
    ]
    reply = client.post(encode(Message(Header((2, 0), Operation.PRINT_JOB, 1), groups)) + b"page")
    assert reply.status == "ok"
    job = client.job(reply.job["job-id"])
    assert (job["copies"], job["job-priority"]) == (1, 70)
    assert "Ignored copies, notify-events" in str(site.spool.history.timeline(job["job-id"]))
