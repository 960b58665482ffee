"""The API's OpenAPI 3.1 schema, made from the routes and from their own types."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from msgspec import json
from msgspec.structs import fields

from gateway.printers.option_words import OPTION_NAMES
from gateway.service.idempotency import MAX_KEY_LENGTH
from gateway.web.api import problems
from gateway.web.api.call import Call
from gateway.web.api.parameters import Query
from gateway.web.api.routes import ROUTES, Route

Schema = dict[str, Any]

_TEXT = {"type": "string"}
_IN_PATH = {"name": _TEXT, "id": {"type": "integer", "minimum": 1, "maximum": 2**31 - 1}}
_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": (
        f"1 to {MAX_KEY_LENGTH} printable ASCII characters, bare or in double quotes. "
        "The same request with the same key gets the first job, for as long as that is kept."
    ),
    "schema": {"type": "string", "minLength": 1},
}
_PASSWORD = {
    "name": "Document-Password",
    "in": "header",
    "description": "Opens an encrypted PDF.",
    "schema": {"type": "string", "format": "password"},
}
_DOCUMENT = {
    "required": True,
    "description": "The document itself, under its own type or to be recognised by its content.",
    "content": {
        kind: {"schema": {"type": "string", "format": "binary"}}
        for kind in ("application/octet-stream", "application/pdf", "text/plain")
    },
}
_ANY_ROUTE = (400, 401, 403, 404, 429, 500, 503)


def get_schema(call: Call, query: Query) -> dict[str, Any]:
    return schema()


ALL_ROUTES = (*ROUTES, Route("GET", "/openapi.json", get_schema, "This schema"))


@cache
def schema() -> Schema:
    (problem, *replies), components = json.schema_components(
        [problems.Problem, *(route.reply for route in ALL_ROUTES)],
        ref_template="#/components/schemas/{name}",
    )
    paths = {
        route.path: {route.method.lower(): _operation(route, reply)}
        for route, reply in zip(ALL_ROUTES, replies, strict=True)
    }
    statuses = sorted({kind.status for kind in problems.KINDS.values()} - {405})
    logins = {name: {"type": "http", "scheme": name} for name in ("bearer", "basic", "digest")}
    return {
        "openapi": "3.1.0",
        "info": {"title": "ipp-gateway", "version": "1"},
        "paths": paths,
        # The empty one stands for a printer that needs no login.
        "security": [{}, *({name: []} for name in logins)],
        "components": {
            "schemas": components,
            "responses": {f"Problem{status}": _problem(status, problem) for status in statuses},
            "securitySchemes": logins,
        },
    }


def _operation(route: Route, reply: Schema) -> Schema:
    success = {
        "description": "The job is stored." if route.prints else "Done.",
        "content": {"application/json": {"schema": reply}},
        "headers": _reply_headers(route),
    }
    refusals = {
        str(status): {"$ref": f"#/components/responses/Problem{status}"}
        for status in sorted(_failures(route))
    }
    return {
        "operationId": route.handler.__name__,
        "summary": route.summary,
        "parameters": _parameters(route),
        **({"requestBody": _DOCUMENT} if route.prints else {}),
        "responses": {str(route.status): success, **refusals},
    }


def _failures(route: Route) -> Sequence[int]:
    return [
        *_ANY_ROUTE,
        *((408, 409) if route.method == "POST" else ()),
        *((415,) if route.prints or route.path.endswith("/move") else ()),
        *((424,) if route.keyed else ()),
        *((413, 422) if route.prints else ()),
    ]


def _parameters(route: Route) -> list[Schema]:
    found: list[Schema] = [
        {"name": name, "in": "path", "required": True, "schema": kind}
        for name, kind in _IN_PATH.items()
        if f"{{{name}}}" in route.path
    ]
    for field in fields(route.query):
        kind = json.schema(field.type) | ({} if field.required else {"default": field.default})
        place = {"name": field.name, "in": "query", "required": field.required}
        found.append({**place, "description": kind.pop("description"), "schema": kind})
    if route.prints:
        meaning = "As for `lp -o`, whose other options are taken too. The printer must support it."
        option = {"in": "query", "description": meaning, "schema": _TEXT}
        found += [{"name": name, **option} for name in OPTION_NAMES]
        found.append(_PASSWORD)
    return [*found, _KEY] if route.keyed else found


def _reply_headers(route: Route) -> Schema:
    meanings = {
        "Location": route.prints and "The job's address.",
        "Idempotent-Replayed": route.keyed and "True if an earlier request had this key.",
        "Retry-After": (
            "wait" in route.query.__struct_fields__
            and "Too many requests are waiting. Get the job after so many seconds."
        ),
    }
    return {name: {"description": text, "schema": _TEXT} for name, text in meanings.items() if text}


def _problem(status: int, problem: Schema) -> Schema:
    codes = [code for code, kind in problems.KINDS.items() if kind.status == status]
    return {
        "description": f"Its `code` is {' or '.join(codes)}.",
        "content": {problems.MEDIA_TYPE: {"schema": problem}},
    }
