"""The guard's rules, header by header. test_chromium.py shows that a browser sends these."""

import socket

import pytest

from gateway.settings import SettingsError, read_settings
from tests.peers.local import Local

SHOP = "https://shop.example"
BROWSER = {"User-Agent": "Mozilla/5.0 Gecko/20100101 Firefox/140.0", "Accept-Language": "en"}
PATHS = ["/", "/jobs", "/metrics", "/healthz", "/api/v1/jobs", "/printers/office.ppd", "/nothing"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Local(
        tmp_path_factory.mktemp("state"),
        cors_origins=(SHOP,),
        allowed_hosts=("listed.example",),
        public_url="ipp://public.example",
        trusted_proxies=("127.0.0.1",),
    )


def ask(site, headers, base="http://localhost", path="/", method="GET", address="192.0.2.1"):
    return site.app.test_client().open(
        path, base, method=method, headers=headers, environ_base={"REMOTE_ADDR": address}
    )


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": f"{SHOP}:8443"},
        {"Origin": f"{SHOP}.other.example"},
        {"Origin": "http://shop.example"},
        {"Origin": "http://localhost:8080", "Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_another_sites_page_gets_nothing(site, headers):
    for path in PATHS:
        for method in ("GET", "POST", "OPTIONS"):
            reply = ask(site, headers, path=path, method=method)
            assert (reply.status_code, "cors_origins" in reply.text) == (403, True)
            assert "Access-Control-Allow-Origin" not in reply.headers
    assert site.client(headers=headers).call("print-job", b"page").status == "http-403"


def test_the_api_is_refused_in_its_own_format(site):
    reply = ask(site, {"Origin": "null"}, path="/api/v1/jobs")
    assert (reply.mimetype, reply.json["status"]) == ("application/problem+json", 403)


def test_a_link_from_another_site_opens_the_console(site):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    assert ask(site, link).status_code == 200
    assert ask(site, link, method="POST").status_code == 403


def test_a_listed_page_can_read_errors_too_but_not_with_the_visitors_login(site):
    reply = ask(site, {"Origin": SHOP}, "http://any.example", "/nothing")
    assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (404, SHOP)
    assert "Origin" in reply.vary
    assert "Access-Control-Allow-Credentials" not in reply.headers


def test_only_a_listed_page_may_embed_a_reply(site):
    # With this header, a "no-cors" fetch fails although its job has printed.
    policy = "Cross-Origin-Resource-Policy"
    assert policy not in ask(site, {"Origin": SHOP}).headers
    assert ask(site, BROWSER).headers[policy] == "same-origin"


@pytest.mark.parametrize(
    "headers",
    [
        BROWSER,
        {"User-Agent": "curl/8.0", "Accept-Language": ""},
        {"User-Agent": BROWSER["User-Agent"]},
        {"Origin": "http://rebound.example"},
    ],
)
def test_a_browser_is_refused_at_an_unknown_name(site, headers):
    for path in PATHS:
        reply = ask(site, headers, "http://rebound.example", path)
        assert reply.status_code == 403


@pytest.mark.parametrize(
    "host",
    [
        *["192.0.2.5:631", "[2001:db8::1]", "print", "Print.Local.", "a.localhost", "p.home.arpa"],
        *["p.corp.internal", "listed.example:631", "public.example", socket.gethostname()],
        *["print.lan", "print.home", "print.corp", "print.localdomain"],
    ],
)
def test_a_browser_gets_in_by_a_name_that_no_stranger_can_own(site, host):
    assert ask(site, BROWSER | {"Host": host}).status_code == 200


def test_a_browser_gets_in_by_the_machines_full_name(local, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Print")
    monkeypatch.setattr(socket, "getfqdn", lambda: "Print.Office.Example")
    site, hosts = local(), ("print.office.example:631", "print.rebound.example")
    assert [ask(site, BROWSER | {"Host": host}).status_code for host in hosts] == [200, 403]


@pytest.mark.parametrize("host", ["192.0.2.5.nip.example", "a.listed.example", "x.notlocal"])
def test_a_name_that_only_resembles_one_of_ours_is_told_the_setting(site, host):
    text = ask(site, BROWSER | {"Host": host}).text
    assert host in text
    assert "allowed_hosts" in text


def test_tls_vouches_for_any_name_but_a_page_cannot_claim_it(site):
    def status(headers, base="http://any.example"):
        return ask(site, BROWSER | headers, base, address="127.0.0.1").status_code

    assert ask(site, BROWSER, "https://any.example").status_code == 200
    assert status({"X-Forwarded-Proto": "https", "Sec-Fetch-Site": "none"}) == 200
    assert status({"X-Forwarded-Proto": "https"}) == 403
    assert status({"X-Forwarded-Host": "localhost"}) == 403
    assert status({"X-Forwarded-Host": "any.example"}, "http://127.0.0.1") == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"User-Agent": "CUPS/2.4.2 (Linux; x86_64) IPP/2.0"},
        {"User-Agent": "Prometheus/2.42.0", "Accept-Encoding": "gzip"},
        {"User-Agent": "Mozilla/5.0 (Windows NT; Windows NT 10.0; en-US) WindowsPowerShell/5.1"},
        {"User-Agent": "node", "Accept-Language": "*", "Sec-Fetch-Mode": "cors"},
    ],
)
def test_programs_read_by_any_name(site, headers):
    assert ask(site, headers, "http://any.example", "/metrics").status_code == 200


def test_an_ipp_client_that_looks_like_a_browser_prints_and_gets_icons_by_any_name(site):
    assert site.client(headers=BROWSER).print()
    with ask(site, BROWSER, "http://any.example", "/static/icon-48.png") as reply:
        assert reply.status_code == 200


def setting(key, text):
    environ = {f"IPP_GATEWAY_{key.upper()}": text}
    return getattr(read_settings(None, environ=environ, need_printers=False), key)


def test_the_settings_are_spelt_as_browsers_spell_them():
    given = "HTTPS://Shop.Example:443/ http://till:8080 http://[0::1]:80 chrome-extension://abc"
    spelt = (SHOP, "http://till:8080", "http://[::1]", "chrome-extension://abc")
    assert setting("cors_origins", given) == spelt
    assert setting("allowed_hosts", "Print.Example.") == ("print.example",)


@pytest.mark.parametrize(
    ("key", "text"),
    [
        *[("cors_origins", text) for text in ("*", "null", "shop.example", f"{SHOP}/cart")],
        *[("allowed_hosts", text) for text in ("*.example", "print.example:631", SHOP)],
    ],
)
def test_a_value_that_could_never_match_is_an_error(key, text):
    with pytest.raises(SettingsError, match=r"without .*wildcard"):
        setting(key, text)
