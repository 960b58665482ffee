"""schemathesis against the served schema. EXAMPLES=1000 makes it a long run."""

import os

import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis.checks import CHECKS, load_all_checks

from gateway.web.api.openapi import ALL_ROUTES
from tests.web.api.support import Api

EXAMPLES = int(os.environ.get("EXAMPLES", "12"))
PRINTERS = {"office": {"language": "postscript", "duplex": True}, "lab": {}}
CONFORMANCE = ("status_code", "content_type", "response_headers", "response_schema")


@pytest.fixture
def served(local, monkeypatch):
    site = local(PRINTERS, keep_documents_for=60, log_level="error")
    # Nothing is delivered here, so every wait would run to its end.
    monkeypatch.setattr("gateway.spool.queries.Queries.watch", lambda _, job, *__, **___: job)
    for _ in range(3):
        Api(site).print()
    Api(site).post("jobs/3/cancel")
    return schemathesis.openapi.from_wsgi("/api/v1/openapi.json", site.app)


def test_the_schema_is_valid_openapi(served):
    served.validate()
    # schemathesis does not count the schema's own route.
    assert len(list(served.get_all_operations())) == len(ALL_ROUTES) - 1


@pytest.mark.parametrize("route", ALL_ROUTES, ids=lambda route: route.handler.__name__)
def test_no_request_gives_a_server_error_or_a_reply_that_the_schema_lacks(served, route):
    load_all_checks()
    checks = CHECKS.get_by_names(["not_a_server_error", *(f"{c}_conformance" for c in CONFORMANCE)])
    operation = served[route.path][route.method]
    cases = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

    @settings(max_examples=EXAMPLES)
    @given(st.one_of(cases), st.sampled_from([1, 2, 3, 0]), st.integers(0, 30))
    def run(case, target, kept):
        # Random names and many random options would all be refused at the door.
        if target and case.path_parameters:
            name = next(iter(case.path_parameters))
            case.path_parameters = {name: target if name == "id" else [*PRINTERS][target % 2]}
            case.query = dict(list((case.query or {}).items())[kept : kept + 2])
        case.call_and_validate(checks=checks)

    run()
