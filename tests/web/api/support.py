"""A client of the JSON API that checks every reply against the served schema."""

import json
import re
from contextlib import closing
from functools import cache

import jsonschema_rs

from gateway.web.api.openapi import schema

DOCUMENT = {"Content-Type": "application/octet-stream"}


@cache
def _validator(reference):
    document = {"$ref": reference, "components": schema()["components"]}
    return jsonschema_rs.Draft202012Validator(document, validate_formats=True)


def check(method, path, status, headers, body):
    """Fail unless the schema promises this reply. With no such route, it must be a problem."""
    promised = schema()["components"]["responses"]["Problem404"]
    for template, operations in schema()["paths"].items():
        pattern = template.format(name="[^/]+", id="[0-9]+")
        if re.fullmatch(pattern, path.partition("?")[0]) and method.lower() in operations:
            promised = operations[method.lower()]["responses"][str(status)]
    if "$ref" in promised:
        promised = schema()["components"]["responses"][promised["$ref"].rpartition("/")[2]]
    if reference := promised["content"][headers["Content-Type"]]["schema"].get("$ref"):
        _validator(reference).validate(body)
    if status >= 400:
        assert (body["status"], bool(body["detail"]), bool(body["cure"])) == (status, True, True)


class Answer(dict):
    """A reply's JSON. `code` is that of a problem, or "ok"."""

    def __init__(self, method, path, status, headers, data):
        super().__init__(body := json.loads(data))
        check(method, path, status, headers, body)
        self.status, self.headers, self.code = status, headers, body.get("code", "ok")


class Api:
    """Talks to a `Local` site, or to a real gateway or nginx."""

    def __init__(self, site, headers=None, address="127.0.0.1"):
        self.site, self.headers, self.address = site, headers or {}, address

    def call(self, method, path, data=None, headers=None):
        path = path if path.startswith("/") else f"/api/v1/{path}"
        headers = self.headers | (headers or {})
        if hasattr(self.site, "app"):
            reply = self.site.app.test_client().open(
                *(path, "http://localhost:631"),
                method=method,
                data=data,
                headers=headers,
                environ_base={"REMOTE_ADDR": self.address},
            )
            return Answer(method, path, reply.status_code, reply.headers, reply.data)
        with closing(self.site.client(None).connect()) as link:
            link.request(method, path, data, headers)
            reply = link.getresponse()
            return Answer(method, path, reply.status, reply.headers, reply.read())

    def get(self, path):
        return self.call("GET", path)

    def post(self, path, data=None, headers=None):
        return self.call("POST", path, data, headers)

    def print(self, data=b"page\n", query="", printer="office", key=None, headers=None):
        headers = DOCUMENT | ({} if key is None else {"Idempotency-Key": key}) | (headers or {})
        return self.post(f"printers/{printer}/jobs?{query}", data, headers)
