"""A small IPP client for tests, on the gateway's own codec.

reply = client.call("get-jobs", which_jobs="completed", user="ann")
reply.status, reply.message, reply.jobs, reply.printer, reply.unsupported
"""

import http.client
from contextlib import closing
from io import BytesIO

from gateway.ipp import (
    Attribute,
    Group,
    GroupTag,
    Header,
    IntRange,
    JobState,
    Limits,
    Message,
    Operation,
    Resolution,
    Status,
    Tag,
    attribute,
    decode,
    encode,
)
from tests.peers import wait_for

HEADERS = {"Content-Type": "application/ipp"}
TAGS = {
    "attributes-charset": Tag.CHARSET,
    "attributes-natural-language": Tag.NATURAL_LANGUAGE,
    "document-format": Tag.MIME_MEDIA_TYPE,
    "message": Tag.TEXT,
    **dict.fromkeys(["printer-uri", "job-uri", "document-uri"], Tag.URI),
    **dict.fromkeys(["requesting-user-name", "job-name", "document-name"], Tag.NAME),
    **dict.fromkeys(["orientation-requested", "print-quality", "finishings"], Tag.ENUM),
}
TYPES = {
    bool: Tag.BOOLEAN,
    int: Tag.INTEGER,
    str: Tag.KEYWORD,
    list: Tag.COLLECTION,
    IntRange: Tag.RANGE_OF_INTEGER,
    Resolution: Tag.RESOLUTION,
}


def attributes(values):
    """From a dict. A list is several values, a dict a collection, and None is left out."""
    result = []
    for key, value in values.items():
        name = key.replace("_", "-")
        if isinstance(value, Attribute):
            result.append(value)
        elif value is not None:
            items = value if isinstance(value, list) else [value]
            items = [attributes(item) if isinstance(item, dict) else item for item in items]
            result.append(attribute(name, TAGS.get(name) or TYPES[type(items[0])], *items))
    return result


def plain(found):
    """To a dict. One value stands alone, and several are a list."""
    result = {}
    for item in found:
        data = [plain(v.data) if isinstance(v.data, list) else v.data for v in item.values]
        result[item.name] = data if len(data) > 1 else data[0]
    return result


def listed(value):
    return value if isinstance(value, list) else [value]


class Reply:
    """`status` is IPP's keyword less its class, such as "ok" and "not-found"; or "http-401"."""

    def __init__(self, http_status, headers, body):
        self.http_status, self.headers, self.body = http_status, headers, body
        is_ipp = headers.get("Content-Type") == "application/ipp"
        assert is_ipp == (http_status == 200), "an IPP body travels in HTTP 200, and only there"
        self.status, self.groups = f"http-{http_status}", []
        if is_ipp:
            message = decode(BytesIO(body), Limits(len(body), len(body)))
            self.header, self.groups = message.header, message.groups
            self.status = Status(message.header.code).name.lower().replace("_", "-")
        self.operation, self.unsupported = self._one(1), self._one(5)
        self.job, self.printer = self._one(2), self._one(4)
        self.jobs, self.printers = self._all(2), self._all(4)
        self.message = self.operation.get("detailed-status-message") or self.operation.get(
            "status-message", ""
        )

    def _all(self, tag):
        return [plain(group.attributes) for group in self.groups if group.tag == tag]

    def _one(self, tag):
        return next(iter(self._all(tag)), {})

    def __repr__(self):
        return f"<{self.status} {self.message or self.body[:200]!r}>"


class Client:
    """Talks to one path of a server on loopback, as one user."""

    def __init__(self, port, path="/ipp/print", user="ann", headers=None):
        self.port, self.path, self.user, self.headers = port, path, user, headers or {}
        self.uri = f"ipp://127.0.0.1:{port}{path}"

    def request(self, operation, job=None, version=(2, 0), request_id=1, **given):
        """A request's bytes. `job` is a dict of Job Template attributes."""
        if isinstance(operation, str):
            operation = Operation[operation.upper().replace("-", "_")]
        values = {
            "attributes_charset": "utf-8",
            "attributes_natural_language": "en",
            "printer_uri": self.uri,
            "requesting_user_name": given.pop("user", self.user),
        }
        groups = [Group(GroupTag.OPERATION, attributes(values | given))]
        groups += [Group(GroupTag.JOB, attributes(job))] if job else []
        return encode(Message(Header(version, operation, request_id), groups))

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)

    def post(self, body, headers=None):
        """A body that is an iterator is sent chunked."""
        with closing(self.connect()) as connection:
            connection.request("POST", self.path, body, HEADERS | self.headers | (headers or {}))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def call(self, operation, data=b"", **given):
        return self.post(self.request(operation, **given) + data)

    def ok(self, operation, data=b"", **given):
        reply = self.call(operation, data, **given)
        assert reply.status == "ok", (reply, reply.unsupported)
        return reply

    def print(self, data=b"page\n", **given):
        """Print, and return the job's id."""
        return self.ok("print-job", data, **given).job["job-id"]

    def job(self, job_id, **given):
        """A job's attributes, with "state" as a keyword and "reasons" as a list."""
        job = self.ok("get-job-attributes", job_id=job_id, **given).job
        state = JobState(job["job-state"]).keyword
        return job | {"state": state, "reasons": listed(job["job-state-reasons"])}

    def jobs(self, which="not-completed", **given):
        return self.ok("get-jobs", which_jobs=which, requested_attributes="all", **given).jobs

    def printer(self):
        return self.ok("get-printer-attributes").printer

    def wait(self, job_id, state=None, saying=""):
        """The job, once it is in this state and its message holds these words."""
        assert state or saying, "every job meets this condition"
        seen = []

        def reached():
            seen[:] = [job := self.job(job_id)]
            return state in (None, job["state"]) and saying in job["job-state-message"] and job

        try:
            return wait_for(reached)
        except AssertionError:
            raise AssertionError(f"not {state} saying {saying!r}: {seen}") from None

    def wait_printer(self, saying):
        """The printer's attributes, once its state message holds these words."""
        assert saying, "every message holds the empty string"
        return wait_for(
            lambda: saying in (printer := self.printer())["printer-state-message"] and printer,
            f"the printer to say {saying!r}",
        )
