"""No request, however odd, gives an HTTP 500, an internal error or a malformed reply."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.ipp import Attribute, IntRange, Localized, Operation, Resolution, Tag, Value
from gateway.printers.option_reader import OPTION_NAMES
from tests.peers.local import Local
from tests.service.test_options import RICH

NAMES = st.sampled_from(
    [
        *sorted(OPTION_NAMES),
        *["job-id", "job-ids", "job-uri", "job-name", "document-format", "document-uri", "limit"],
        *["compression", "last-document", "which-jobs", "my-jobs", "requested-attributes"],
        *["ipp-attribute-fidelity", "first-index", "message", "identify-actions", "printer-uri"],
        *["media-size", "x-dimension", "y-dimension", "pages", "document-numbers", "\udcff"],
        *["printer-type", "printer-type-mask", "requesting-user-name", "attributes-charset"],
    ]
)
NUMBERS = st.integers(-1, 9) | st.sampled_from([2**31 - 1, -(2**31)])
WORDS = st.sampled_from(["all", "gzip", "a4", "indefinite", "us-ascii", "ipp://h/jobs/1", "9x9in"])
TEXTS = WORDS | st.binary(max_size=12).map(lambda raw: raw.decode(errors="surrogateescape"))
VALUES = st.recursive(
    st.builds(Value, st.sampled_from([Tag.INTEGER, Tag.ENUM]), NUMBERS)
    | st.builds(Value, st.just(Tag.BOOLEAN), st.booleans())
    | st.builds(Value, st.sampled_from([Tag.KEYWORD, Tag.NAME, Tag.URI]), TEXTS)
    | st.builds(Value, st.just(Tag.NAME_WITH_LANGUAGE), st.builds(Localized, TEXTS, TEXTS))
    | st.builds(Value, st.just(Tag.RANGE_OF_INTEGER), st.builds(IntRange, NUMBERS, NUMBERS))
    | st.builds(Value, st.just(Tag.RESOLUTION), st.builds(Resolution, NUMBERS, NUMBERS))
    | st.builds(Value, st.sampled_from([Tag.OCTET_STRING, 0x5F]), st.binary(max_size=4))
    | st.just(Value(Tag.NO_VALUE)),
    lambda inner: st.builds(
        Value,
        st.just(Tag.COLLECTION),
        st.lists(st.builds(Attribute, NAMES, st.lists(inner, min_size=1, max_size=2)), max_size=3),
    ),
    max_leaves=4,
)
GROUPS = st.lists(
    st.builds(Attribute, NAMES, st.lists(VALUES, min_size=1, max_size=2)), max_size=3
).map(lambda found: {item.name.replace("-", "_"): item for item in found})


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    site = Local(
        tmp_path_factory.mktemp("state"),
        {"office": {"uri": "cups://127.0.0.1:9/office"}},
        # No name is resolved, and nothing is fetched, for a host that is not this one.
        print_uri_hosts=("x" * 70,),
        log_level="error",
    )
    site.spool.printers.set_capabilities("office", RICH)
    return site.client()


def check(reply):
    assert reply.status not in ("http-500", "internal-error"), reply
    assert reply.status.startswith(("ok", "http-400")) or reply.message
    if reply.operation.get("attributes-charset") == "utf-8":
        assert "\\udc" not in repr(reply.groups)


@settings(max_examples=300)
@given(st.sampled_from(Operation), st.integers(0, 30), GROUPS, GROUPS, st.binary(max_size=3))
def test_any_attributes_get_a_proper_reply(client, operation, job_id, first, second, data):
    check(client.call(operation, data, job=second, **{"job_id": job_id} | first))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 400), st.binary(max_size=3)), min_size=1, max_size=3))
def test_any_damage_to_a_request_gets_a_proper_reply(client, damage):
    job = {"copies": 2, "media_col": {"media-size": {"x-dimension": 21000, "y-dimension": 29700}}}
    body = bytearray(client.request("print-job", job=job, job_name="Memo") + b"page")
    for at, replacement in damage:
        body[at % len(body) : at % len(body) + 1] = replacement
    check(client.post(bytes(body)))
