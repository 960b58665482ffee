import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st
from werkzeug.exceptions import BadRequest

from gateway.identity.address import OWN_SERVER
from gateway.settings.model import PrinterSettings, Settings
from gateway.web.origin import Origins

PROXY, CLIENT = "10.0.0.1", "192.0.2.7"
BASIC = PrinterSettings(uri="socket://p", auth="basic")


def origin(peer=CLIENT, host="gw:8631", headers=None, environ=None, uri=None, **settings):
    given = {"REMOTE_ADDR": peer, "HTTP_HOST": host, "wsgi.url_scheme": "http"}
    for name, value in (headers or {}).items():
        given["HTTP_" + name.upper().replace("-", "_")] = value
    settings = Settings(**{"trusted_proxies": ("10.0.0.0/24",), **settings})
    return Origins(settings).of(given | (environ or {}), uri)


def uris(found):
    return " ".join(endpoint.ipp("") for endpoint in found.endpoints)


@pytest.mark.parametrize(
    ("host", "server", "expected"),
    [
        ("Print.Example.:631", "0.0.0.0:8631", "ipp://print.example:631"),
        ("gw", "0.0.0.0:8631", "ipp://gw:80"),
        ("gw", "0.0.0.0:631", "ipp://gw:631"),
        ("[2001:DB8:0::1]:631", "0.0.0.0:631", "ipp://[2001:db8::1]:631"),
        ("[fe80::1%25eth0]:631", "0.0.0.0:631", "ipp://[fe80::1]:631"),
        ("[v1.fe80::1+eth0]:631", "0.0.0.0:631", "ipp://[fe80::1]:631"),
        ("localhost:9", "127.0.0.1:9", "ipp://localhost:9"),
        ("localhost:9", "127.0.0.2:9", "ipp://127.0.0.2:9"),
        ("", "127.0.0.1:8631", "ipp://127.0.0.1:8631"),
    ],
)
def test_the_host_header_gives_the_address(host, server, expected):
    environ = dict(zip(("SERVER_NAME", "SERVER_PORT"), server.split(":"), strict=True))
    assert uris(origin(host=host, environ=environ)) == expected


@pytest.mark.parametrize(
    ("uri", "listening", "forwarded", "port"),
    [
        ("ipp://gw/ipp/print", 8631, {}, 631),
        ("IPP://ann@GW:9631/ipp/print", 8631, {}, 9631),
        ("http://gw/ipp/print", 8631, {}, 80),
        ("ipp://gw/ipp/print", 80, {}, 80),
        ("ipp://other:9631/ipp/print", 8631, {}, 631),
        ("ipp://gw:99999/", 8631, {}, 631),
        ("", 8631, {}, 631),
        ("ipp://gw/ipp/print", 8631, {"X-Forwarded-Proto": "http"}, 631),
        ("ipp://other/ipp/print", 8631, {"X-Forwarded-Proto": "https"}, 443),
        ("ipp://gw/ipp/print", 8631, {"X-Forwarded-Port": "443"}, 443),
        ("ipp://gw:9631/ipp/print", 8631, {"X-Forwarded-Port": "631"}, 9631),
    ],
)
def test_an_ipp_requests_uri_tells_the_port_that_host_leaves_out(uri, listening, forwarded, port):
    environ = {"SERVER_PORT": str(listening)}
    assert origin(PROXY, "gw", forwarded, environ, uri).endpoints[0].port == port
    assert origin(PROXY, "gw:7", forwarded, environ, uri).endpoints[0].port == 7


@pytest.mark.parametrize(
    "host", ["a/b", "a@b", "a b", "a,b", "<b>", "a:0", "a:65536", "a:x", "[::g]", "::1", "a." * 200]
)
def test_a_host_unfit_for_a_uri_is_a_bad_request(host):
    with pytest.raises(BadRequest):
        origin(host=host)


@pytest.mark.parametrize(
    ("scheme", "settings", "expected"),
    [
        ("http", {"tls": "on"}, "ipp://gw:8631 ipps://gw:8631"),
        ("https", {"tls": "on"}, "ipps://gw:8631 ipp://gw:8631"),
        ("http", {"tls": "required"}, "ipps://gw:8631"),
        ("http", {"tls": "on", "auth": "basic"}, "ipps://gw:8631"),
        ("http", {"tls": "on", "printers": {"a": BASIC}}, "ipps://gw:8631"),
        ("http", {"public_url": "ipps://pub"}, "ipps://pub:631"),
        ("http", {"public_url": "https://pub"}, "ipps://pub:443"),
        ("http", {"public_url": "ipp://pub:9"}, "ipp://pub:9"),
        ("https", {"public_url": "ipp://pub", "tls": "on"}, "ipps://pub:631 ipp://pub:631"),
    ],
)
def test_the_ways_in_that_work_are_listed_and_the_fitting_one_first(scheme, settings, expected):
    assert uris(origin(environ={"wsgi.url_scheme": scheme}, **settings)) == expected


def test_plain_gunicorn_is_not_believed_about_tls_and_offers_none_of_its_own():
    with socket.socket() as sock:
        environ = {"gunicorn.socket": sock, "wsgi.url_scheme": "https"}
        plain = origin("127.0.0.1", environ=environ, tls="on")
        ours = origin("127.0.0.1", environ=environ | {OWN_SERVER: True}, tls="on")
    assert (plain.secure, uris(plain)) == (False, "ipp://gw:8631")
    assert (ours.secure, uris(ours)) == (False, "ipp://gw:8631 ipps://gw:8631")


def x(client, proto="https", **more):
    values = {"for": client, "proto": proto, **more}
    return {f"X-Forwarded-{name}": value for name, value in values.items()}


@pytest.mark.parametrize(
    ("headers", "expected", "client"),
    [
        (x(CLIENT), "ipps://gw:8631", CLIENT),
        (x(CLIENT, host="pub"), "ipps://pub:443", CLIENT),
        (x(CLIENT, "http", host="pub", port="631"), "ipp://pub:631", CLIENT),
        (x(CLIENT, host="pub:9631", port="631"), "ipps://pub:9631", CLIENT),
        (x(f"10.0.0.9, {CLIENT}", "https, http"), "ipp://gw:8631", CLIENT),
        (x(f"198.51.100.1, {CLIENT}:5, 10.0.0.2", "https, http"), "ipps://gw:8631", CLIENT),
        (x("10.0.0.9, unknown"), "ipps://gw:8631", "0.0.0.0"),
        (x(CLIENT, "http") | {"Forwarded": "proto=https;host=evil"}, "ipp://gw:8631", CLIENT),
        ({"Forwarded": 'For="[::2]:5";proto=https;host="pub:9"'}, "ipps://pub:9", "::2"),
        ({"Forwarded": f'proto=https;for="10.0.0.9, for={CLIENT}'}, "ipp://gw:8631", CLIENT),
    ],
)
def test_forwarding_headers_count_as_far_as_listed_proxies_wrote_them(headers, expected, client):
    found = origin(f"::ffff:{PROXY}", headers=headers, tls="on")
    assert (uris(found), found.client, found.proxied) == (expected, client, True)
    assert found.secure == expected.startswith("ipps")
    assert origin("192.0.2.99", headers=headers) == origin("192.0.2.99")


def test_a_unix_socket_is_a_proxy_only_if_loopback_is_listed():
    assert (origin("", headers=x(CLIENT)).client, origin("").proxied) == ("", False)
    assert origin("", headers=x(CLIENT), trusted_proxies=("127.0.0.1",)).client == CLIENT


@given(st.lists(st.text('for=host;,"[]:.019%- ', max_size=30), min_size=5, max_size=5))
def test_any_forwarding_headers_give_an_origin_or_a_bad_request(texts):
    for headers in (x(*texts[:2], host=texts[2], port=texts[3]), {"Forwarded": texts[4]}):
        try:
            endpoint = origin(PROXY, headers=headers).endpoints[0]
        except BadRequest:
            continue
        assert not set(endpoint.host) & set(';,"% =')
        assert 0 < endpoint.port < 65536
