"""The checks that every request passes, in RFC 8011's order, and the form of every reply."""

import pytest

from gateway.ipp import Localized, Tag, attribute
from gateway.spool import Selection


@pytest.fixture
def site(local):
    return local()


@pytest.mark.parametrize(
    ("asked", "answered", "status"),
    [
        ((1, 0), (1, 0), "ok"),
        ((1, 1), (1, 1), "ok"),
        ((2, 0), (2, 0), "ok"),
        ((2, 2), (2, 0), "ok"),
        ((0, 0), (1, 0), "version-not-supported"),
        ((3, 0), (2, 0), "version-not-supported"),
    ],
)
def test_a_reply_has_the_requests_version_or_the_nearest(site, asked, answered, status):
    reply = site.client().call("get-jobs", version=asked, request_id=77)
    assert (reply.status, reply.header.version, reply.header.request_id) == (status, answered, 77)


def test_the_first_fault_in_the_rfcs_order_is_the_one_reported(site):
    faults = [
        ({"version": (9, 0)}, "version-not-supported"),
        ({"operation": 0x3FFF}, "operation-not-supported"),
        ({"request_id": 0}, "bad-request"),
        ({"attributes_charset": "utf-16"}, "charset-not-supported"),
        ({"printer_uri": "ipp://host/ipp/print/none"}, "not-found"),
        ({"compression": "compress"}, "compression-not-supported"),
        ({"job": {"copies": 0}, "ipp_attribute_fidelity": True}, "attributes-or-values"),
    ]
    for first in range(len(faults)):
        given = {"operation": "print-job"}
        for fault, _ in faults[first:]:
            given |= fault
        reply = site.client().call(data=b"page", **given)
        assert reply.status.startswith(faults[first][1])
        assert reply.message
    assert not site.spool.find.active(Selection())


@pytest.mark.parametrize(
    "given",
    [
        {"attributes_charset": None},
        {"attributes_natural_language": None},
        {"printer_uri": None},
        {"printer_uri": attribute("printer-uri", Tag.INTEGER, 7)},
        {"printer_uri": "ipp://[bad/ipp/print"},
        {"ipp_attribute_fidelity": "yes"},
    ],
)
def test_a_request_that_lacks_or_garbles_an_attribute_is_a_bad_request(site, given):
    assert site.client().call("print-job", b"page", **given).status == "bad-request"
    assert not site.spool.find.active(Selection())


def test_every_truncation_of_a_request_is_refused_and_prints_nothing(site):
    client = site.client()
    whole = client.request("print-job")
    statuses = [client.post(whole[:size]).status for size in range(len(whole) + 1)]
    assert statuses == ["http-400"] * 8 + ["bad-request"] * (len(whole) - 7)
    assert not site.spool.find.active(Selection())


def test_a_post_of_another_type_or_encoding_gets_an_http_status(site):
    client = site.client()
    body = client.request("get-jobs")
    assert client.post(body, {"Content-Type": "text/plain"}).status == "http-415"
    assert client.post(body, {"Content-Encoding": "br"}).status == "http-415"
    assert client.post(body, {"Content-Type": "Application/IPP; x=y"}).status == "ok"


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("/ipp/print", "office"),
        ("/ipp/print/", "office"),
        ("/", "office"),
        ("/IPP/Print/LAB", "lab"),
        ("/printers/lab", "lab"),
        ("/printers/lab/.printer", "lab"),
    ],
)
def test_a_printer_is_found_under_each_of_its_paths(site, path, name):
    assert site.client(path).printer()["printer-name"] == name


@pytest.mark.parametrize("path", ["/ipp/print/none", "/printers/none", "/nowhere", "/ipp"])
def test_an_unknown_printer_is_not_found(site, path):
    assert site.client(path).call("print-job", b"page").status == "not-found"


def test_a_job_is_found_by_id_and_by_each_uri_also_after_a_restart(local):
    receipt = local().client("lab").ok("print-job", b"page").job
    site, job_id = local(), receipt["job-id"]
    paths = [f"/jobs/{job_id}", f"/printers/lab/{job_id}"]
    for uri in [receipt["job-uri"], *(f"ipp://other.example{path}" for path in paths)]:
        reply = site.client("/jobs").ok("get-job-attributes", printer_uri=None, job_uri=uri)
        assert reply.job["job-id"] == job_id
    assert site.client("lab").job(job_id)["state"] == "pending"
    assert site.client("office").call("cancel-job", job_id=job_id).status == "not-found"
    assert site.client("lab").call("get-job-attributes", job_id=999).status == "not-found"
    assert site.client("lab").call("get-job-attributes").status == "bad-request"


@pytest.mark.parametrize(
    ("public_url", "asked", "answered"),
    [
        (None, "ipp", "ipp://print.example:631/"),
        (None, "http", "http://print.example:631/"),
        ("ipps://public.example", "ipp", "ipps://public.example:631/"),
        ("ipps://public.example", "http", "https://public.example:631/"),
    ],
)
def test_a_job_uri_keeps_the_clients_scheme_unless_that_is_less_secure(
    local, public_url, asked, answered
):
    client = local(public_url=public_url).client()
    reply = client.ok("print-job", b"page", printer_uri=f"{asked}://host/ipp/print")
    assert reply.job["job-uri"] == f"{answered}ipp/print/office/1"


@pytest.mark.parametrize("charset", ["utf-8", "us-ascii", "ISO-8859-1"])
def test_a_name_in_a_legacy_encoding_stays_the_owner_under_any_charset(site, charset):
    latin = "J\udcf6rg"  # The byte 0xf6, which is no UTF-8.
    job_id = site.client(user=latin).print(attributes_charset=charset, job_name=latin)
    for spelling in ("Jörg", "Jo\u0308rg", latin):
        assert site.client(user=spelling).job(job_id)["job-name"] == "Jörg"
    site.client(user=latin).ok("cancel-job", job_id=job_id, attributes_charset=charset)


@pytest.mark.parametrize(
    ("charset", "title"), [("iso-8859-1", b"caf\xe9 ?"), ("us-ascii", b"caf? ?")]
)
def test_a_reply_is_in_the_requests_charset(site, charset, title):
    job_id = site.client().print(job_name="café €")
    reply = site.client().ok("get-job-attributes", job_id=job_id, attributes_charset=charset)
    assert reply.operation["attributes-charset"] == charset
    assert reply.job["job-name"].encode(errors="surrogateescape") == title


def test_harmless_departures_from_the_rfc_are_read_leniently(site):
    job_id = site.client().print(
        attributes_natural_language="EN_us",
        document_format=attribute("document-format", Tag.NO_VALUE),
        requesting_user_name=attribute(
            "requesting-user-name", Tag.NAME_WITH_LANGUAGE, Localized("de", "ann")
        ),
        copies=2,
        job={"job_name": attribute("job-name", Tag.TEXT, "line\none" + "—" * 200)},
    )
    job = site.client().job(job_id)
    assert (job["copies"], job["attributes-natural-language"]) == (2, "en-us")
    assert job["job-name"] == "line one" + "—" * 82


def test_windows_classic_port_is_served_in_its_version_and_its_bytes_are_kept(local):
    site = local({"Front_Desk": {}})
    client = site.client("/printers/front_desk", user=None)
    document = b"\x1b%-12345X" + b"@PJL COMMENT padding\r\n" * 300 + bytes(range(256))
    uri = "http://print.example:631/printers/front_desk"
    reply = client.ok("print-job", document, version=(1, 0), printer_uri=uri)
    assert reply.header.version == (1, 0)
    assert reply.job["job-uri"].startswith("http://")
    assert site.stored(reply.job["job-id"]) == [document]
    client.ok("cancel-job", job_id=reply.job["job-id"], version=(1, 0))


def test_an_unknown_operation_attribute_is_reported_and_ignored(site):
    reply = site.client().call("get-jobs", mystery="x")
    assert reply.status == "ok-ignored-or-substituted-attributes"
    assert reply.unsupported == {"mystery": None}


@pytest.mark.parametrize(
    ("limit", "given"),
    [
        ({"max_attribute_bytes": 1000}, {"job_name": "x" * 1000}),
        ({"max_attributes": 50}, {"requested_attributes": ["x"] * 50}),
        ({"max_collection_depth": 2}, {"a": {"b": {"c": {"d": 1}}}}),
    ],
)
def test_a_request_past_a_limit_is_too_large(local, limit, given):
    assert local().client().call("validate-job", **given).status.startswith("ok")
    reply = local(**limit).client().call("validate-job", **given)
    assert reply.status == "request-entity-too-large"
    assert next(iter(limit)) in reply.message
