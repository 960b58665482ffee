"""Every operation, for every kind of caller, under each way of proving a name."""

import base64
from functools import cache

import pytest

from gateway.identity.accounts import new_account
from gateway.ipp import Operation, Tag, attribute
from tests.peers.client import listed

pytestmark = pytest.mark.usefixtures("cheap_hashes")

PROXY, STRANGER = "127.0.0.1", "127.0.0.2"
PASSWORD = "correct horse"
GROUPS = {"ann": "", "bob": "staff", "boss": "operators"}
CALLERS = ("anonymous", "forger", "bob", "ann", "boss")
"""Ann owns the job. The first two claim her name, and the forger sends a proxy's headers too."""

ANYONE, USERS, OWNER, OPERATOR = CALLERS, CALLERS[2:], CALLERS[3:], CALLERS[4:]
FETCH = {"document_uri": "http://host.invalid/"}
LAB = attribute("job-printer-uri", Tag.URI, "ipp://localhost/printers/lab")
RULES = {
    "get-printer-attributes": (ANYONE, {}),
    **dict.fromkeys(["print-job", "validate-job", "create-job", "get-jobs"], (USERS, {})),
    **dict.fromkeys(["cancel-my-jobs", "identify-printer"], (USERS, {})),
    **dict.fromkeys(["cups-get-printers", "cups-get-default", "cups-get-classes"], (USERS, {})),
    "print-uri": (USERS, FETCH),
    "get-job-attributes": (USERS, {"job_id": 1}),
    **dict.fromkeys(["cancel-job", "hold-job", "release-job"], (OWNER, {"job_id": 1})),
    **dict.fromkeys(["restart-job", "close-job"], (OWNER, {"job_id": 1})),
    "set-job-attributes": (OWNER, {"job_id": 1, "job": {"job_hold_until": "no-hold"}}),
    "cups-move-job": (OWNER, {"job_id": 1, "job": {"job_printer_uri": LAB}}),
    "send-document": (OWNER, {"job_id": 1, "last_document": True}),
    "send-uri": (OWNER, {"job_id": 1, "last_document": True, **FETCH}),
    **dict.fromkeys(["pause-printer", "resume-printer", "purge-jobs"], (OPERATOR, {})),
    "cancel-jobs": (OPERATOR, {}),
}
REFUSALS = {"not-authorized", "forbidden", "http-401", "http-403", "http-426"}


@cache
def account(name):
    return new_account(name, PASSWORD, GROUPS[name].split())


def make_site(local, auth, printers=None):
    # With only a name listed, no other name is even resolved.
    keys = {"trusted_proxies": (PROXY,), "print_uri_hosts": ("files.example",)}
    site = local(printers, auth=auth, log_level="error", **keys)
    for name in GROUPS:
        site.spool.accounts.save(account(name))
    return site


def caller(site, who, printer="office", method=None, source="192.0.2.1"):
    headers = {"X-Forwarded-Proto": "https", "X-Forwarded-For": source}
    if who == "forger":
        headers |= {"X-Remote-User": "boss", "X-Remote-Groups": "operators"}
    elif who != "anonymous" and (method or site.settings.auth) == "proxy":
        headers |= {"X-Remote-User": who, "X-Remote-Groups": GROUPS[who]}
    elif who != "anonymous":
        headers["Authorization"] = (
            "Basic " + base64.b64encode(f"{who}:{PASSWORD}".encode()).decode()
        )
    return site.client(printer, "ann", headers, STRANGER if who == "forger" else PROXY)


def test_the_table_has_every_operation(local):
    advertised = listed(make_site(local, "none").client().printer()["operations-supported"])
    assert {Operation(code).keyword for code in advertised} == set(RULES)


@pytest.mark.parametrize(
    ("auth", "version"), [("none", (2, 0)), ("basic", (2, 0)), ("basic", (1, 0)), ("proxy", (1, 1))]
)
def test_each_operation_is_open_to_exactly_its_callers(local, auth, version):
    site = make_site(local, auth)
    owner, wrong = caller(site, "ann"), []
    for operation, (allowed, given) in RULES.items():
        allowed = ANYONE if allowed == USERS and auth == "none" else allowed
        for who in CALLERS:
            job_id = owner.ok("create-job").job["job-id"]
            request = given | ({"job_id": job_id} if "job_id" in given else {})
            reply = caller(site, who).call(operation, b"page", version=version, **request)
            if (reply.status not in REFUSALS) != (who in allowed):
                wrong.append((operation, who, reply))
            if who not in OWNER:
                assert owner.job(job_id)["reasons"][0] == "job-incoming", (operation, who)
            owner.ok("cancel-my-jobs")
    assert wrong == []


def test_a_proven_name_overrides_the_claimed_one_and_keeps_its_jobs_private(local):
    site = make_site(local, "none")
    job_id = caller(site, "bob").print(job_name="Salaries")
    assert caller(site, "boss").job(job_id)["job-originating-user-name"] == "bob"
    for client in (caller(site, "ann"), site.client(user="bob")):
        assert "job-name" not in client.job(job_id)
        assert client.jobs(my_jobs=True) == []


@pytest.mark.parametrize("operation", ["cancel-my-jobs", "purge-jobs"])
def test_cancelling_a_named_users_jobs_never_takes_the_callers_own_instead(local, operation):
    site = make_site(local, "proxy")
    _, bobs, bosss = (caller(site, who).print() for who in ("ann", "bob", "boss"))
    assert caller(site, "bob").call(operation, user="ann", my_jobs=True).status == "not-authorized"
    caller(site, "boss").ok(operation, user="ann", my_jobs=True)
    assert [job["job-id"] for job in caller(site, "boss").jobs()] == [bobs, bosss]


def test_a_printer_admits_only_its_users_and_groups_by_whichever_path(local):
    printers = {"office": {}, "lab": {"auth": "basic", "allow_groups": ("staff",)}}
    site = make_site(local, "none", printers)
    job_id = caller(site, "bob", "lab").print()
    assert caller(site, "ann", "lab").call("print-job", b"page").status == "not-authorized"
    assert caller(site, "anonymous", "lab").printer()["uri-authentication-supported"] == "basic"
    for who in CALLERS:
        admitted = who in ("bob", "boss")
        assert bool(caller(site, who, "/").jobs()) == admitted
        assert bool(caller(site, who, "/").jobs(job_ids=job_id)) == admitted
        for uri in ({"printer_uri": "ipp://h/printers/lab"}, {"printer_uri": "ipp://h/"}):
            reply = caller(site, who, "/").call("get-job-attributes", job_id=job_id, **uri)
            assert (reply.status == "ok") == admitted
        # The URI in the request names the printer, and so the rules, whatever the path says.
        reply = caller(site, who, "office").call("validate-job", printer_uri="ipp://h/printers/lab")
        assert (reply.status == "ok") == admitted


def test_a_printer_is_closed_to_other_networks_whatever_they_claim(local):
    site = make_site(local, "none", {"office": {}, "lab": {"allow_networks": ("192.0.2.0/24",)}})
    caller(site, "anonymous", "lab").print()
    for who, source in [("boss", "198.51.100.1"), ("forger", "192.0.2.1")]:
        assert caller(site, who, "lab", source=source).call("get-printer-attributes").status == (
            "forbidden"
        )
        root = caller(site, who, "/", source=source)
        assert [p["printer-name"] for p in root.ok("cups-get-printers").printers] == ["office"]
        assert root.jobs() == []


def test_only_an_operator_learns_where_a_printer_really_is(local):
    site = make_site(local, "none")
    shown = {who: caller(site, who, "/").ok("cups-get-printers").printer for who in CALLERS}
    assert [who for who in CALLERS if shown[who]["device-uri"].startswith("lpd:")] == ["boss"]


@pytest.mark.parametrize(
    ("auth", "opened"),
    [
        ("none", {"none", "digest", "basic"}),
        ("basic", {"none", "digest", "basic"}),
        ("proxy", {"none", "proxy"}),
    ],
)
def test_a_login_at_the_root_opens_no_printer_that_wants_another_kind(local, auth, opened):
    kinds = ("none", "digest", "basic", "proxy")
    # Ann sends her jobs first, while every printer takes her password.
    site = make_site(local, "basic", {kind: {} for kind in kinds})
    jobs = {caller(site, "ann", kind).print(): kind for kind in kinds}
    site = make_site(local, auth, {kind: {"auth": kind} for kind in kinds})
    ann, boss = caller(site, "ann", "/"), caller(site, "boss", "/")
    for listing in (ann.jobs(), boss.jobs(), boss.jobs(job_ids=list(jobs))):
        assert {jobs[job["job-id"]] for job in listing} == opened
    ann.ok("cancel-my-jobs")
    boss.ok("cancel-jobs")
    boss.call("purge-jobs")
    left = [(kind, site.spool.find.job(job_id)) for job_id, kind in jobs.items()]
    assert {kind for kind, job in left if job and not job.finished} == set(kinds) - opened


def test_the_console_lists_the_jobs_of_each_printer_that_the_visitor_has_a_login_for(local):
    site = make_site(local, "proxy", {"office": {}, "lab": {"auth": "basic"}})
    by_proxy, by_password = caller(site, "ann"), caller(site, "ann", "lab", "basic")
    by_proxy.print(job_name="Minutes")
    by_password.print(job_name="Salaries")
    for more, shown in [({}, False), (by_password.headers, True)]:
        page = site.app.test_client().get("/jobs", headers=by_proxy.headers | more).text
        assert ("Minutes" in page, "Salaries" in page) == (True, shown)
