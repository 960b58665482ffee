"""The RFCs' worked examples."""

import io

import pytest

from gateway.ipp import (
    DecodeError,
    Group,
    GroupTag,
    Header,
    JobState,
    Localized,
    Message,
    Operation,
    Status,
    Tag,
    attribute,
    decode,
    encode,
)
from tests.ipp.wire import EXAMPLES, Trickle, parse


def message(code, first, *groups, request_id=1, charset="us-ascii"):
    operation = [
        attribute("attributes-charset", Tag.CHARSET, charset),
        attribute("attributes-natural-language", Tag.NATURAL_LANGUAGE, "en-us"),
        *first,
    ]
    return Message(
        Header((1, 1), code, request_id), [Group(GroupTag.OPERATION, operation), *groups]
    )


def response(status, *groups, **keys):
    return message(status, [attribute("status-message", Tag.TEXT, status.keyword)], *groups, **keys)


def job(*attributes):
    return Group(GroupTag.JOB, list(attributes))


def named_job(job_id, language, name):
    return job(
        attribute("job-id", Tag.INTEGER, job_id),
        attribute("job-name", Tag.NAME_WITH_LANGUAGE, Localized(language, name)),
    )


def size(x, y):
    return [attribute("x-dimension", Tag.INTEGER, x), attribute("y-dimension", Tag.INTEGER, y)]


PRINTER = attribute("printer-uri", Tag.URI, "ipp://forest/pinetree")
TITLE = attribute("job-name", Tag.NAME, "foobar")
COPIES = attribute("copies", Tag.INTEGER, 20)
UNSUPPORTED = Group(GroupTag.UNSUPPORTED, [COPIES, attribute("sides", Tag.UNSUPPORTED)])
CREATED = job(
    attribute("job-id", Tag.INTEGER, 147),
    attribute("job-uri", Tag.URI, "ipp://forest/pinetree/123"),
    attribute("job-state", Tag.ENUM, JobState.PENDING),
)
MEDIA_COL = [
    attribute("media-size", Tag.COLLECTION, size(21000, 29700)),
    attribute("media-type", Tag.KEYWORD, "stationery"),
]
SIZES = attribute("media-size-supported", Tag.COLLECTION, size(6, 4), size(3, 5))
MEANINGS = {
    "print-job": message(
        Operation.PRINT_JOB,
        [PRINTER, TITLE, attribute("ipp-attribute-fidelity", Tag.BOOLEAN, True)],
        job(COPIES, attribute("sides", Tag.KEYWORD, "two-sided-long-edge")),
    ),
    "print-job-ok": response(Status.OK, CREATED),
    "print-job-failed": response(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, UNSUPPORTED),
    "print-job-ignored": response(
        Status.OK_IGNORED_OR_SUBSTITUTED_ATTRIBUTES, UNSUPPORTED, CREATED
    ),
    "print-uri": message(
        Operation.PRINT_URI,
        [PRINTER, attribute("document-uri", Tag.URI, "ftp://foo.com/foo"), TITLE],
        job(attribute("copies", Tag.INTEGER, 1)),
    ),
    "create-job": message(Operation.CREATE_JOB, [PRINTER]),
    "get-jobs": message(
        Operation.GET_JOBS,
        [
            PRINTER,
            attribute("limit", Tag.INTEGER, 50),
            attribute("requested-attributes", Tag.KEYWORD, "job-id", "job-name", "document-format"),
        ],
        request_id=0x123,
    ),
    "get-jobs-ok": response(
        Status.OK,
        named_job(147, "fr-ca", "fou"),
        job(),
        named_job(148, "de-CH", "isch guet"),
        request_id=0x123,
        charset="ISO-8859-1",
    ),
    "create-job-media-col": message(
        Operation.CREATE_JOB,
        [
            attribute("printer-uri", Tag.URI, "ipp://printer.example.com/ipp/print/pinetree"),
            attribute("media-col", Tag.COLLECTION, MEDIA_COL),
        ],
        charset="utf-8",
    ),
    "set-of-collections": Message(Header((1, 1), Status.OK, 1), [Group(GroupTag.PRINTER, [SIZES])]),
}

pytestmark = pytest.mark.parametrize("name", sorted(MEANINGS.keys() | EXAMPLES.keys()))


def test_an_example_round_trips_with_its_meaning(name):
    decoded = parse(EXAMPLES[name])
    assert decoded == MEANINGS[name]
    assert encode(decoded) == encode(MEANINGS[name]) == EXAMPLES[name]


@pytest.mark.parametrize("kind", [io.BytesIO, Trickle])
def test_the_document_is_left_unread(name, kind):
    stream = kind(EXAMPLES[name] + b"%!PS\3\1")
    assert decode(stream) == MEANINGS[name]
    assert stream.tell() == len(EXAMPLES[name])


def test_a_cut_anywhere_is_an_error_that_says_where(name):
    for length in range(len(EXAMPLES[name])):
        with pytest.raises(DecodeError, match=rf"ends before .* byte {length}\)") as caught:
            parse(EXAMPLES[name][:length])
        assert caught.value.header == (MEANINGS[name].header if length >= 8 else None)
