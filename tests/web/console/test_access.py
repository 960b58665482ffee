"""Every route, for every kind of caller."""

from types import SimpleNamespace

import pytest

from gateway.jobs.model import Local
from gateway.jobs.outcomes import standing
from gateway.settings import PrinterSettings
from gateway.web import create_app
from gateway.web.console import Demo
from tests.peers.local import NOWHERE
from tests.web.console.support import FAR, PASSWORD, Browser, account

pytestmark = pytest.mark.usefixtures("cheap_hashes")

FORGED = {
    "X-Forwarded-For": "10.0.0.5",
    "X-Forwarded-Proto": "https",
    "X-Forwarded-Host": "forged.example",
    "Forwarded": "for=10.0.0.5;proto=https",
    "X-Remote-User": "helpdesk",
    "X-Remote-Groups": "operators",
}
SECRETS = ("Payroll", "reception")
LOGIN = "login"
"""Sent on to the form."""

# The answers to an anonymous caller where auth is none, and where it is not; to a job's owner,
# to another user and to an operator. Jobs 1, 2 and 3 are queued, held and cancelled; job 4 is on
# a printer for another network.
TABLE = {
    "GET /healthz": (503, 503, 503, 503, 503),
    "GET /static/icon-48.png": (200, 200, 200, 200, 200),
    "GET /metrics": (200, 401, 200, 200, 200),
    "GET /": (200, LOGIN, 200, 200, 200),
    "GET /jobs": (200, LOGIN, 200, 200, 200),
    "GET /jobs?show=unconfirmed": (200, LOGIN, 200, 200, 200),
    "GET /printers/office": (200, LOGIN, 200, 200, 200),
    "GET /ipp/print": (200, LOGIN, 200, 200, 200),
    "GET /jobs/1": (200, LOGIN, 200, 200, 200),
    "GET /ipp/print/office/1": (200, LOGIN, 200, 200, 200),
    "GET /printers/vault": (404, 404, 404, 404, 404),
    "GET /printers/office.ppd": (200, 200, 200, 200, 200),
    "GET /ipp/print/office.ppd": (200, 200, 200, 200, 200),
    "GET /printers/vault.ppd": (404, 404, 404, 404, 404),
    "GET /jobs/4": (404, 404, 404, 404, 404),
    "GET /printers/office/4": (404, LOGIN, 404, 404, 404),
    "GET /demo/received": (LOGIN, LOGIN, 403, 403, 200),
    "GET /demo/received/0001-page.txt": (LOGIN, LOGIN, 403, 403, 200),
    "POST /demo/tray/empty": (403, 403, 403, 403, 303),
    "POST /demo/tray/fill": (403, 403, 403, 403, 303),
    "GET /demo/login/wrong": (403, 403, 303, 303, 303),
    "GET /login": (200, 200, 303, 303, 303),
    "POST /console/printers/office/print": (303, 403, 303, 303, 303),
    "POST /console/printers/office/test-page": (303, 403, 303, 303, 303),
    "POST /console/printers/office/pause": (403, 403, 403, 403, 303),
    "POST /console/printers/office/resume": (403, 403, 403, 403, 303),
    "POST /console/printers/vault/print": (404, 404, 404, 404, 404),
    "POST /console/printers/vault/test-page": (404, 404, 404, 404, 404),
    "POST /console/printers/vault/pause": (404, 404, 404, 404, 404),
    "POST /console/jobs/1/move": (403, 403, 303, 403, 303),
    "POST /console/jobs/1/hold": (403, 403, 303, 403, 303),
    "POST /console/jobs/2/release": (403, 403, 303, 403, 303),
    "POST /console/jobs/3/reprint": (403, 403, 303, 403, 303),
    "POST /console/jobs/1/cancel": (403, 403, 303, 403, 303),
    "POST /console/jobs/2/give-up": (403, 403, 403, 403, 303),
    "POST /console/jobs/4/cancel": (404, 404, 404, 404, 404),
    "GET /console/add-printer": (LOGIN, LOGIN, 403, 403, 200),
    "GET /console/add-printer?manual=1": (LOGIN, LOGIN, 403, 403, 200),
    "POST /console/add-printer/find": (403, 403, 403, 403, 200),
    "POST /console/add-printer/ask": (403, 403, 403, 403, 400),
    "POST /console/add-printer": (403, 403, 403, 403, 303),
    "GET /console/printers/added/settings": (LOGIN, LOGIN, 403, 403, 200),
    "POST /console/printers/added/settings": (403, 403, 403, 403, 303),
    "GET /console/printers/added/remove": (LOGIN, LOGIN, 403, 403, 200),
    "POST /console/printers/added/remove": (403, 403, 403, 403, 303),
    "GET /console/printers/office/settings": (LOGIN, LOGIN, 403, 403, 409),
    "POST /console/printers/office/settings": (403, 403, 403, 403, 409),
    "POST /console/printers/office/remove": (403, 403, 403, 403, 409),
    "GET /console/printers/vault/settings": (404, 404, 404, 404, 404),
    "POST /console/printers/vault/remove": (404, 404, 404, 404, 404),
    "POST /logout": (303, 303, 303, 303, 303),
    "POST /login": (403, 403, 403, 403, 403),
}
CALLERS = {
    "anonymous": (),
    "owner": ("reception",),
    "other": ("sales",),
    "operator": ("helpdesk", "operators"),
}


@pytest.fixture(autouse=True)
def nothing_installed_or_announced(monkeypatch):
    monkeypatch.setattr("gateway.setup.drivers.installed", list)
    monkeypatch.setattr("gateway.setup.browsing.browse", list)


@pytest.fixture
def busy(local, tmp_path):
    def make(auth):
        printers = {"office": {}, "vault": {"allow_networks": ("10.0.0.0/8",)}}
        site = local(printers, auth=auth, keep_documents_for=60)
        (tmp_path / "0001-page.txt").write_text("page")
        app = create_app(
            site.settings, deliver=False, demo=Demo("right", tmp_path, tmp_path / "empty")
        )
        site.spool.catalogue.edit("added", lambda _: (PrinterSettings(uri=NOWHERE), ""))
        owner = Browser(site, "10.0.0.5", "https").sign_in("reception")
        owner.print(name="Payroll")
        owner.print(name="Payroll", hold="indefinite")
        site.spool.jobs.move(owner.print(name="Payroll"), bool, standing(Local.CANCELED))
        owner.print(name="Payroll", printer="vault")
        return SimpleNamespace(app=app, spool=site.spool)

    return make


def state(site):
    jobs = [site.spool.find.job(n) for n in range(1, 9)]
    return jobs, site.spool.printers.get("office").paused, site.spool.catalogue.entries()


def send(browser, route, **given):
    method, path = route.split()
    if path.endswith("/print") and method == "POST":
        return browser.upload(printer=path.split("/")[3], **given)
    if path.endswith(("/add-printer", "/settings")):
        given |= {"name": "new", "uri": NOWHERE, "location": "Hall"}
    if path.endswith("/move"):
        given |= {"printer": "added"}
    return browser.get(path) if method == "GET" else browser.post(path, **given)


def test_the_table_lists_every_route(busy):
    routes = busy("none").app.url_map
    matcher, listed = routes.bind("localhost"), set()
    for route in TABLE:
        method, path = route.partition("?")[0].split()
        rule, values = matcher.match(path, method, return_rule=True)
        listed.add((rule.rule, method, values.get("action")))
    assert listed == {
        (rule.rule, method, action)
        for rule in routes.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        for action in getattr(rule._converters.get("action"), "items", [None])
    }


@pytest.mark.parametrize("auth", ["none", "digest"])
@pytest.mark.parametrize("caller", CALLERS)
def test_each_caller_gets_what_the_table_says_whatever_its_headers_claim(busy, auth, caller):
    site = busy(auth)
    browser = Browser(site, FAR, "https", FORGED)
    column = list(CALLERS).index(caller) + 1
    if caller == "anonymous":
        column = auth != "none"
    if caller != "anonymous":
        browser.sign_in(*CALLERS[caller])
    for route, answers in TABLE.items():
        before, reply = state(site), send(browser, route)
        answer = LOGIN if (reply.location or "").startswith("/login") else reply.status_code
        assert answer == answers[column], route
        changes = route.startswith("POST /console") and answer == 303
        assert (state(site) != before) == changes, route
        assert "forged.example" not in reply.get_data().decode(errors="replace")
        assert b"vault" not in reply.data.replace(route.split()[1].encode(), b""), route
        if caller in ("anonymous", "other"):
            assert not any(secret.encode() in reply.data for secret in SECRETS), route
        elif route == "GET /jobs/1":
            assert all(secret in reply.text for secret in SECRETS)


@pytest.mark.parametrize(
    "forgery",
    [
        {"token": ""},
        {"token": "é" * 32},
        {"headers": {"Origin": "https://elsewhere.example"}},
        {"headers": {"Origin": "https://localhost:8443"}},
        {"headers": {"Origin": "null"}},
        {"headers": {"Sec-Fetch-Site": "same-site"}},
        "another browser's token",
    ],
    ids=str,
)
def test_no_post_is_obeyed_from_another_site(local, forgery, tmp_path):
    site = local({"office": {}, "vault": {}})
    site.app = create_app(site.settings, deliver=False, demo=Demo("", tmp_path, tmp_path / "empty"))
    operator = Browser(site, scheme="https").sign_in("helpdesk", "operators")
    for _ in range(4):
        operator.print()
    if isinstance(forgery, str):
        forgery = {"token": Browser(site, scheme="https").token()}
    before = state(site)
    for route in (route for route in TABLE if route.startswith("POST")):
        reply = send(operator, route, user="helpdesk", password=PASSWORD, **forgery)
        assert reply.status_code == 403, route
    assert state(site) == before
    assert operator.user() == "helpdesk"


def test_required_tls_holds_on_every_route_but_healthz(local):
    browser = Browser(local(tls="required"), headers=FORGED)
    for route in TABLE:
        assert send(browser, route).status_code == (503 if "healthz" in route else 426), route


def test_an_anonymous_browser_owns_its_own_uploads_and_no_others(local):
    site = local()
    mine, stranger = Browser(site, FAR), Browser(site, FAR)
    own = mine.print(name="Payroll", user="reception")
    by_ipp = site.client(user="anonymous").print(job_name="Minutes")
    assert site.spool.find.job(own).user.startswith("web-")
    assert "Payroll" in mine.get("/jobs?show=mine").text
    assert "Minutes" not in mine.get("/jobs").text
    assert "Payroll" not in stranger.get("/jobs").text
    assert stranger.post(f"/console/jobs/{own}/cancel").status_code == 403
    assert mine.post(f"/console/jobs/{by_ipp}/cancel").status_code == 403
    assert mine.post(f"/console/jobs/{own}/cancel").status_code == 303
    assert site.spool.find.job(own).outcome == "canceled"


def test_a_printer_for_listed_users_shows_nothing_to_others(local):
    site = local({"office": {}, "vault": {"auth": "digest", "allow_users": ("reception",)}})
    owner = Browser(site).sign_in("reception")
    job = owner.print(printer="vault")
    for path in ("/", "/jobs", "/metrics"):
        assert "vault" in owner.get(path).text
        assert "vault" not in Browser(site).get(path).text
        assert "vault" not in Browser(site).sign_in("sales").get(path).text
    assert Browser(site).sign_in("sales").get(f"/jobs/{job}").status_code == 404


def test_a_password_does_not_open_a_printer_that_trusts_only_the_proxy(local):
    site = local({"office": {}, "vault": {"auth": "proxy"}}, trusted_proxies=("10.0.0.1",))
    named = {"X-Remote-User": "reception", "X-Forwarded-For": FAR}
    job = Browser(site, "10.0.0.1", headers=named).print(printer="vault")
    assert site.spool.find.job(job).user == "reception"
    operator = Browser(site).sign_in("helpdesk", "operators")
    for browser in (operator, Browser(site, FAR, headers=named)):
        assert browser.get("/printers/vault").status_code == 403
        assert "vault" not in browser.get("/jobs").text


def test_the_proxys_user_needs_no_form(local):
    site = local(auth="proxy", trusted_proxies=("10.0.0.1",))
    site.spool.accounts.save(account("helpdesk"))
    operator = Browser(site, "10.0.0.1", headers=FORGED)
    assert operator.user() == "helpdesk"
    assert operator.post("/console/printers/office/pause").status_code == 303
    assert 'type="password"' not in Browser(site).get("/login").text


def test_a_timeline_is_as_private_as_its_job_s_title(local):
    site = local()
    job_id = site.client().call("print-job", b"x", job={"payroll_of_december": 1}).job["job-id"]
    assert "payroll-of-december" not in Browser(site).get(f"/jobs/{job_id}").text
    shared = Browser(local(show_job_names=True))
    assert "payroll-of-december" in shared.get(f"/jobs/{job_id}").text
