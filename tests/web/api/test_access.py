"""Every route, for every kind of caller, under each way of proving a name."""

import pytest

from gateway.identity.tokens import new_token
from gateway.web.api.openapi import ALL_ROUTES
from tests.service.test_access import ANYONE, CALLERS, OPERATOR, OWNER, USERS, caller, make_site
from tests.web.api.support import Api

pytestmark = pytest.mark.usefixtures("cheap_hashes")

RULES = {
    "GET /api/v1/openapi.json": {"": ANYONE},
    "GET /api/v1/printers": {"": USERS},
    "GET /api/v1/printers/{name}": {"": ANYONE},
    "POST /api/v1/printers/{name}/jobs": {"": USERS},
    "GET /api/v1/jobs": {"": USERS, "printer=office": USERS},
    "GET /api/v1/jobs/{id}": {"": USERS},
    "POST /api/v1/jobs/{id}/cancel": {"": OWNER, "force=true": OPERATOR},
    "POST /api/v1/jobs/{id}/hold": {"": OWNER},
    "POST /api/v1/jobs/{id}/release": {"": OWNER},
    "POST /api/v1/jobs/{id}/reprint": {"": OWNER},
    "POST /api/v1/jobs/{id}/move": {"printer=lab": OWNER},
}
"""For each route and query, who is let in."""


def api_of(site, who, auth="basic", source="192.0.2.1"):
    method = "proxy" if auth == "proxy" else "basic"
    ipp = caller(site, who, method=method, source=source)
    headers = ipp.headers
    if auth in ("none", "digest", "password") and who in USERS:
        token, text = new_token(who, "")
        site.spool.tokens.add(token)
        headers = headers | {"Authorization": f"Bearer {text}"}
    return Api(site, headers, ipp._address)


def attempt(api, owner, rule, query):
    """Try a route on a new job of Ann's, and under her name. A refusal must change nothing."""
    method, path = rule.split()
    job_id = owner.print()["id"]
    if path.endswith("reprint"):
        owner.post(f"jobs/{job_id}/cancel")
    before = owner.get("jobs?limit=2&which=all"), owner.get(f"jobs/{job_id}")
    path = f"{path.format(name='office', id=job_id)}?user=ann&{query}"
    answer = api.call(method, path, b"page\n" if rule.endswith("}/jobs") else None)
    if answer.code != "ok":
        assert answer.status in (401, 403), answer
        assert (answer.status == 401) == ("WWW-Authenticate" in answer.headers)
        assert (owner.get("jobs?limit=2&which=all"), owner.get(f"jobs/{job_id}")) == before
    return answer.code == "ok"


def test_every_route_has_a_rule():
    assert sorted(f"{route.method} {route.path}" for route in ALL_ROUTES) == sorted(RULES)


@pytest.mark.parametrize("auth", ["none", "password", "digest", "basic", "proxy"])
def test_the_access_table(local, auth):
    site = make_site(local_keeping(local), auth)
    apis = {who: api_of(site, who, auth) for who in CALLERS}
    for rule, cases in RULES.items():
        for query, allowed in cases.items():
            let_in = tuple(who for who in CALLERS if attempt(apis[who], apis["ann"], rule, query))
            assert let_in == (ANYONE if (auth, allowed) == ("none", USERS) else allowed), rule


def local_keeping(local):
    return lambda printers, **keys: local(printers, keep_documents_for=60, **keys)


@pytest.mark.parametrize(
    "closed", [{"allow_networks": ("192.0.2.0/24",)}, {"allow_users": ("ann",)}]
)
def test_a_closed_printer_and_its_jobs_are_closed_on_every_route(local, closed):
    site = make_site(local, "password", {"office": closed, "lab": {}})
    ann, bob = api_of(site, "ann", "password"), api_of(site, "bob", "password", "198.51.100.1")
    let_in = {rule for rule, cases in RULES.items() if attempt(bob, ann, rule, next(iter(cases)))}
    described = {"GET /api/v1/printers/{name}"} if "allow_users" in closed else set()
    assert let_in == {rule for rule in RULES if "{" not in rule} | described
    assert bob.get("jobs")["jobs"] == []
    assert len(bob.get("printers")["printers"]) == 1 + len(described)
    assert bob.post(f"jobs/{bob.print(printer='lab')['id']}/move?printer=office").status == 403


def test_names_and_timelines_are_private(local):
    site = make_site(local, "none")
    api_of(site, "ann", "none").print(query="title=Salary")
    for who in CALLERS:
        api = api_of(site, who, "none")
        for job in (api.get("jobs/1?user=ann"), api.get("jobs?user=ann")["jobs"][0]):
            seen = job["title"], job["user"], bool(job["timeline"])
            assert seen == (("Salary", "ann", True) if who in OWNER else (None, None, False))


def test_a_claimed_name_does_not_reach_the_keys_of_its_user(local):
    site = make_site(local, "none")
    ann, stranger = api_of(site, "ann", "none"), api_of(site, "anonymous", "none")
    assert [api.print(query="user=ann", key="k")["id"] for api in (ann, stranger, ann)] == [1, 2, 1]


def test_guessing_is_slowed_down(local):
    site = make_site(local, "password")
    guesses = (Api(site, {"Authorization": f"Bearer ippg_x_{n}"}).get("jobs") for n in range(200))
    answer = next(answer for answer in guesses if answer.status != 401)
    assert (answer.code, "Retry-After" in answer.headers) == ("too-many-logins", True)
