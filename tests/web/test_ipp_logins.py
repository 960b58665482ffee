"""What IPP clients send before, or instead of, the login that a printer asks for."""

import base64

import pytest

from gateway.identity.tokens import new_token
from tests.peers.local import Local
from tests.web.console.support import PASSWORD, account

METHODS = ("none", "password", "digest", "basic", "proxy")
TLS = {"X-Forwarded-Proto": "https"}


def basic(password=PASSWORD):
    return {"Authorization": "Basic " + base64.b64encode(f"ann:{password}".encode()).decode()}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    printers = {method: {"auth": method} for method in METHODS}
    site = Local(tmp_path_factory.mktemp("state"), printers, trusted_proxies=("127.0.0.1",))
    site.spool.accounts.save(account("ann"))
    return site


@pytest.mark.parametrize(
    ("path", "offered"),
    [
        ("password", {"Digest", "Basic"}),
        ("/printers/digest", {"Digest"}),
        ("basic", {"Basic"}),
        ("/ipp/print", {"Digest", "Basic"}),
        ("/", {"Digest", "Basic"}),
        ("proxy", set()),
    ],
)
def test_an_empty_post_gets_its_printers_challenge(site, path, offered):
    reply = site.client(path, headers=TLS).post(b"")
    assert {offer.split()[0] for offer in reply.headers.getlist("WWW-Authenticate")} == offered
    assert reply.http_status == (401 if offered else 400)


def test_an_empty_post_with_credentials_is_not_challenged_again(site):
    assert site.client("password", headers=TLS | basic()).post(b"").http_status == 400


@pytest.mark.parametrize(
    ("printer", "headers"),
    [
        ("digest", TLS | basic()),
        ("basic", TLS | {"Authorization": 'Digest username="ann"'}),
        *[(printer, basic()) for printer in ("none", "password", "digest", "basic")],
        ("password", {"Authorization": f"Bearer {new_token('ann')[1]}"}),
        ("password", {"Authorization": "Negotiate abc"}),
    ],
)
def test_credentials_of_another_kind_get_attributes_but_print_nothing(site, printer, headers):
    client = site.client(printer, headers={"X-Forwarded-For": "192.0.2.1"} | headers)
    assert client.printer()["printer-name"] == printer
    assert client.call("print-job", b"page").http_status in (401, 426)


def test_a_wrong_password_of_the_right_kind_is_still_told_so(site):
    client = site.client("password", headers=TLS | basic("wrong"))
    assert client.call("get-printer-attributes").http_status == 401


def test_a_proxys_word_opens_no_password_printer_in_a_request_about_all(tmp_path):
    printers = {"sso": {}, "closed": {"auth": "password"}}
    site = Local(tmp_path, printers, auth="proxy", trusted_proxies=("127.0.0.1",))
    site.spool.accounts.save(account("ann"))
    site.client("closed", headers=TLS | basic()).print()
    named = {"X-Remote-User": "ann"}
    seen = site.client("sso", headers=named).print()
    assert [job["job-id"] for job in site.client("/", headers=named).jobs()] == [seen]


def test_uris_have_the_port_that_the_client_used_though_host_has_none(site):
    client = site.client("none", headers={"Host": "gw"})
    for uri, port in (("ipp://gw/ipp/print/none", 631), ("ipp://gw:9631/ipp/print/none", 9631)):
        reply = site.app.test_client().post(
            client.path,
            "http://gw:8631",
            data=client.request("print-job", printer_uri=uri) + b"page",
            headers={"Host": "gw", "Content-Type": "application/ipp"},
        )
        assert f"ipp://gw:{port}/ipp/print/none/".encode() in reply.data
