import re
import stat
import time

import pytest
from msgspec.structs import replace

from gateway.identity.accounts import new_account
from gateway.web.console.session import LOGIN_SECONDS
from tests.web.console.support import FAR, PASSWORD, Browser, account


def copy_of(browser, site):
    """Another browser, with the cookie of this one."""
    cookie = browser.get("/").request.headers["Cookie"]
    other = Browser(site, browser.address, browser.base.partition(":")[0])
    other.client.set_cookie(*cookie.split("=", 1))
    return other


def test_a_login_holds_in_another_worker_and_its_key_is_private(local):
    site = local()
    browser = Browser(site).sign_in("reception")
    assert copy_of(browser, local()).user() == "reception"
    assert stat.S_IMODE((site.settings.state_dir / "spool.db").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "change",
    [
        lambda accounts: accounts.remove("helpdesk"),
        lambda accounts: accounts.save(new_account("helpdesk", "another one", ["operators"])),
        lambda accounts: accounts.save(replace(accounts.get("helpdesk"), groups=frozenset())),
    ],
    ids=["removed", "password", "groups"],
)
def test_a_changed_account_ends_its_sessions(local, change):
    site = local()
    browser = Browser(site).sign_in("helpdesk", "operators")
    assert browser.user() == "helpdesk"
    change(site.spool.accounts)
    assert browser.user() is None
    assert browser.post("/console/printers/office/pause").status_code == 403


def test_signing_out_ends_every_copy_of_the_cookie(local):
    site = local()
    browser = Browser(site).sign_in("reception")
    copy = copy_of(browser, site)
    assert copy.user() == "reception"
    browser.post("/logout")
    assert (browser.user(), copy.user()) == (None, None)


def test_a_login_expires(local, monkeypatch):
    browser = Browser(local()).sign_in("reception")
    later = time.time() + LOGIN_SECONDS
    monkeypatch.setattr(time, "time", lambda: later)
    assert browser.user() is None


def test_a_cookie_that_was_altered_counts_for_nothing(local):
    site = local()
    name, value = Browser(site).sign_in("sales").get("/").request.headers["Cookie"].split("=", 1)
    signature = Browser(site).get("/").headers["Set-Cookie"].partition(";")[0].rpartition(".")[2]
    for altered in (f"{value.rpartition('.')[0]}.{signature}", "junk", "..", value[1:]):
        browser = Browser(site)
        browser.client.set_cookie(name, altered)
        assert browser.user() is None


def test_a_post_without_the_cookie_does_not_replace_it(local):
    reply = Browser(local()).open("POST", "/logout", data={"token": "x"})
    assert (reply.status_code, reply.headers.get("Set-Cookie")) == (403, None)


def test_under_tls_the_cookie_is_for_this_host_and_tls_alone(local):
    cookie = Browser(local(), FAR, "https").get("/").headers["Set-Cookie"]
    assert cookie.startswith("__Host-")
    assert {"Secure", "HttpOnly", "SameSite=Lax"} <= set(cookie.split("; "))


@pytest.mark.parametrize(
    ("address", "headers"),
    [
        (FAR, {}),
        (FAR, {"X-Forwarded-For": "127.0.0.1", "X-Forwarded-Proto": "https"}),
        ("127.0.0.1", {"X-Forwarded-For": FAR}),
    ],
)
def test_in_the_clear_a_far_client_gets_digest_and_no_form(local, address, headers):
    site = local()
    site.spool.accounts.save(account("reception"))
    browser = Browser(site, address, headers=headers)
    reply = browser.get("/login")
    assert reply.status_code == 401
    assert {o.split()[0] for o in reply.headers.getlist("WWW-Authenticate")} == {"Digest"}
    assert 'type="password"' not in reply.text
    assert browser.post("/login", user="reception", password=PASSWORD).status_code == 403


def test_guessing_at_the_form_is_throttled(local):
    site = local()
    site.spool.accounts.save(account("reception"))
    browser = Browser(site)
    for _ in range(100):
        reply = browser.post("/login", user="reception", password="guess-1")
        assert "guess-1" not in reply.text
        if reply.status_code != 403:
            break
    assert (reply.status_code, "Retry-After" in reply.headers) == (429, True)
    assert browser.post("/login", user="reception", password=PASSWORD).status_code == 429


def test_signing_in_leads_back_to_the_page_that_asked(local):
    site = local(auth="digest")
    site.spool.accounts.save(account("reception"))
    browser = Browser(site)
    form = browser.get(browser.get("/jobs?show=mine").location).text
    onward = re.search(r'name="next" value="(.*?)"', form)[1]
    reply = browser.post("/login", user="reception", password=PASSWORD, next=onward)
    assert reply.location == "/jobs?show=mine"


def test_no_redirect_leaves_the_gateway(local):
    browser = Browser(local()).sign_in("helpdesk", "operators")
    for onward in ("//x.example", "https://x.example", "/\\x.example", "/\t/x.example", "/a\r\nb"):
        assert browser.get("/login", query_string={"next": onward}).location == "/"
        assert browser.post("/console/printers/lab/pause", next=onward).location == "/?done=pause"
