"""Job Template attributes: what is honoured, what is reported, and what fidelity refuses."""

import pytest

from backends.capabilities import Capabilities
from gateway.ipp import IntRange, Resolution
from gateway.jobs.ticket import Override, Ticket

A4, LETTER = "iso_a4_210x297mm", "na_letter_8.5x11in"
RICH = Capabilities(
    formats=("application/octet-stream", "application/pdf"),
    media=(A4, LETTER),
    margin=400,
    media_sources=("auto", "manual"),
    sides=("one-sided", "two-sided-long-edge"),
    resolutions=(600, 300),
    orientations=(3, 4),
    finishings=(3, 4, 5),
    job_sheets=("none", "standard"),
    page_ranges=True,
    overrides=True,
)


@pytest.fixture
def site(local):
    site = local({"office": {"uri": "cups://127.0.0.1:9/office"}, "raw": {}})
    site.spool.printers.set_capabilities("office", RICH)
    return site


HONOURED = [
    ({"copies": 3}, Ticket(copies=3)),
    ({"sides": "two-sided-long-edge"}, Ticket(sides="two-sided-long-edge")),
    ({"media": LETTER}, Ticket(media=LETTER)),
    ({"printer_resolution": Resolution(300, 300)}, Ticket(resolution=300)),
    ({"finishings": [4, 5]}, Ticket(finishings=(4, 5))),
    ({"job_sheets": "standard"}, Ticket(job_sheets="standard")),
    ({"page_ranges": [IntRange(1, 2), IntRange(5, 9)]}, Ticket(page_ranges=((1, 2), (5, 9)))),
    ({"media_col": {"media-source": "manual"}}, Ticket(media_source="manual")),
    (
        {"overrides": {"pages": IntRange(2, 3), "orientation-requested": 4}},
        Ticket(overrides=(Override(pages=((2, 3),), orientation=4),)),
    ),
]
RESPELT = [
    ({"media": "Letter"}, Ticket(media=LETTER)),
    ({"media_col": {"media-size": {"x-dimension": 20990, "y-dimension": 29704}}}, Ticket(media=A4)),
    ({"job_sheets": ["standard", "none"]}, Ticket(job_sheets="standard")),
    ({"orientation_requested": 7}, Ticket()),
]


@pytest.mark.parametrize(("job", "ticket"), HONOURED + RESPELT)
def test_a_supported_option_reaches_the_jobs_ticket(site, job, ticket):
    job_id = site.client().print(job=job, ipp_attribute_fidelity=True)
    assert site.spool.find.job(job_id).ticket == ticket


@pytest.mark.parametrize("job", [job for job, _ in HONOURED])
def test_a_job_shows_the_options_that_it_was_given(site, job):
    client = site.client()
    shown = client.job(client.print(job=job))
    assert {name: shown[name.replace("_", "-")] for name in job} == job


@pytest.mark.parametrize(
    "job",
    [
        {"copies": 0},
        {"copies": 1000},
        {"copies": True},
        {"sides": "three-sided"},
        {"sides": ["one-sided", "one-sided"]},
        {"media": "iso_a3_297x420mm"},
        {"media_col": {"media-top-margin": 0}},
        {"printer_resolution": Resolution(600, 300)},
        {"job_priority": 101},
        {"job_hold_until": "whenever"},
    ],
)
def test_an_unsupported_value_is_returned_and_refuses_the_job_only_with_fidelity(site, job):
    client, expected = site.client(), {k.replace("_", "-"): v for k, v in job.items()}
    strict = client.call("print-job", b"page", job=job, ipp_attribute_fidelity=True)
    assert (strict.status, strict.unsupported) == ("attributes-or-values-not-supported", expected)
    assert client.jobs() == []
    lax = client.call("print-job", b"page", job=job)
    assert (lax.status, lax.unsupported) == ("ok-ignored-or-substituted-attributes", expected)
    assert site.spool.find.job(lax.job["job-id"]).ticket == Ticket()


def test_an_unknown_job_attribute_is_returned_as_unsupported(site):
    for fidelity, status in [(False, "ok-ignored"), (True, "attributes-or-values")]:
        reply = site.client().call(
            "validate-job", job={"gilt": "on"}, ipp_attribute_fidelity=fidelity
        )
        assert reply.status.startswith(status)
        assert reply.unsupported == {"gilt": None}


def test_page_ranges_out_of_order_refuse_the_job_rather_than_print_every_page(site):
    job = {"page_ranges": [IntRange(5, 6), IntRange(1, 2)]}
    assert site.client().call("print-job", b"page", job=job).status == "bad-request"


def test_a_raw_printer_takes_any_format_and_admits_that_it_cannot_apply_options(site):
    job = {"sides": "two-sided-long-edge", "page_ranges": IntRange(1, 1), "copies": 2}
    reply = site.client("raw").call("print-job", b"page", document_format="x-any/thing", job=job)
    assert set(reply.unsupported) == {"sides", "page-ranges"}
    assert site.spool.find.job(reply.job["job-id"]).ticket == Ticket(copies=2)


def test_a_format_that_the_printer_lacks_is_refused_with_those_that_it_has(site):
    reply = site.client().call("print-job", b"page", document_format="image/gif")
    assert (reply.status, reply.unsupported) == (
        "document-format-not-supported",
        {"document-format": "image/gif"},
    )
    assert "application/pdf" in reply.message


def test_a_job_with_a_password_is_refused_with_fidelity(site):
    reply = site.client().call("print-job", b"page", job_password="1", ipp_attribute_fidelity=True)
    assert (reply.unsupported, site.client().jobs()) == ({"job-password": None}, [])


def test_a_job_that_announces_a_size_past_the_limit_is_refused(local):
    client = local(max_job_size=2048).client()
    client.ok("create-job", job_k_octets=2)
    reply = client.call("create-job", job_k_octets=3)
    assert reply.status == "attributes-or-values-not-supported"
    assert reply.unsupported == {"job-k-octets": 3}


def test_an_open_job_shows_its_hold_among_its_reasons(site):
    client = site.client()
    client.ok("create-job", job={"job_hold_until": "indefinite"})
    assert client.job(1)["reasons"] == ["job-incoming", "job-hold-until-specified"]
    client.ok("release-job", job_id=1)
    assert client.job(1)["reasons"] == ["job-incoming"]


@pytest.mark.parametrize(
    ("job", "status"),
    [
        ({"job_hold_until": "no-hold", "copies": 2}, "attributes-not-settable"),
        ({"job_hold_until": "whenever"}, "attributes-or-values-not-supported"),
        ({}, "bad-request"),
    ],
)
def test_set_job_attributes_changes_nothing_unless_it_can_change_all(site, job, status):
    client = site.client()
    job_id = client.print(job={"job_hold_until": "indefinite"})
    assert client.call("set-job-attributes", job_id=job_id, job=job).status == status
    assert client.job(job_id)["state"] == "pending-held"
