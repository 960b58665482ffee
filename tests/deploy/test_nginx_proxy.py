"""Addresses, headers and limits through real nginx, on the shipped file."""

import http.server
import json
import re
import socket
import socketserver
import threading
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlencode

import pytest

from gateway.settings import Settings
from tests.peers import free_port, wait_for
from tests.peers.client import Client, listed
from tests.peers.gateway import ROOT
from tests.peers.nginx import SHIPPED, nginx

FORGED = {
    "Forwarded": "for=127.0.0.9;host=forged.example;proto=https",
    "X-Forwarded-For": "127.0.0.9",
    "X-Forwarded-Host": "forged.example",
    "X-Forwarded-Port": "1",
    "X-Forwarded-Prefix": "/forged",
    "X-Forwarded-Proto": "https",
    "X-Remote-Groups": "operators",
    "X-Remote-User": "forged",
    "X-Remote-Email": "forged@forged.example",
    "X_Remote_User": "forged",
}


def shipped(pattern):
    return int(re.search(pattern, SHIPPED.read_text())[1])


CONNECTIONS = shipped(r"limit_conn connections (\d+)")


def fetch(client, path, method="GET", body=None, *, headers):
    with closing(client.connect()) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode(errors="replace")


class Echo(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def setup(self):
        super().setup()
        self.server.connections += 1

    def do_GET(self):
        body = json.dumps(dict(self.headers)).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def echoing(folder):
    """nginx, and behind it on a Unix socket a server that tells what it was sent."""
    path = folder / "echo.sock"
    with socketserver.ThreadingUnixStreamServer(str(path), Echo) as server:
        path.chmod(0o666)
        server.connections = 0
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            with nginx(f"unix:{path}") as proxy:
                yield proxy, server
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("secure", "port", "host", "base"),
    [
        (False, "port", "print.example:631", "ipp://print.example:631"),
        (True, "port", "print.example:631", "ipps://print.example:631"),
        (True, "https_port", "print.example:443", "ipps://print.example:443"),
        (False, "port", "print.example:10631", "ipp://print.example:10631"),
        (True, "https_port", "[2001:db8::1]:8443", "ipps://[2001:db8::1]:8443"),
        (False, "port", "localhost:10631", "ipp://localhost:10631"),
        (False, "port", "print.example", "ipp://print.example:{}"),
        (True, "port", "print.example", "ipps://print.example:{}"),
        (True, "https_port", "print.example", "ipps://print.example:{}"),
    ],
)
def test_uris_name_the_scheme_host_and_port_that_the_client_used(site, secure, port, host, base):
    port = getattr(site.proxy, port)
    client = site.proxy.client("open", secure=secure, port=port, headers={"Host": host})

    def spelled_out(uri):
        return uri if re.search(r":\d+/", uri) else uri.replace("/ipp/", ":631/ipp/")

    expected = f"{base.format(port)}/ipp/print/open"
    assert spelled_out(client.printer()["printer-uri-supported"]) == expected
    job = client.job(job_id := client.print())
    assert spelled_out(job["job-uri"]) == f"{expected}/{job_id}"
    assert spelled_out(job["job-printer-uri"]) == expected


@pytest.mark.parametrize(
    ("printer", "secure", "way"),
    [
        ("open", False, ("ipp", "none", "requesting-user-name")),
        ("open", True, ("ipps", "tls", "requesting-user-name")),
        ("digest", False, ("ipp", "none", "digest")),
        ("digest", True, ("ipps", "tls", "digest")),
        ("basic", True, ("ipps", "tls", "basic")),
    ],
)
def test_the_uri_security_and_authentication_lists_agree(site, printer, secure, way):
    found = site.proxy.client(printer, secure=secure).printer()
    names = ("printer-uri", "uri-security", "uri-authentication")
    ways = zip(*(listed(found[f"{name}-supported"]) for name in names), strict=True)
    assert [(uri.partition(":")[0], *rest) for uri, *rest in ways] == [way]


@pytest.mark.parametrize("secure", [False, True])
def test_no_attribute_page_redirect_or_error_names_an_internal_address(site, secure):
    host = {"Host": "print.example:631"}
    client = site.proxy.client("open", secure=secure, source="127.0.0.9", headers=host)
    job_id = client.print()
    client.wait(job_id, "completed")
    texts = [str(client.printer()), str(client.job(job_id)), str(client.jobs("completed"))]
    texts += [str(client.call("get-job-attributes", job_id=2**30).body)]
    paths = f"""/ /healthz /ipp/print /ipp/print/open /ipp/print/open/ /ipp//print/open /jobs /jobs/
        /jobs/{job_id} /printers /printers/ /printers/OPEN /printers/digest /printers/basic /admin
        /metrics /login /static /nothing /../.. /%00 /{"a" * 9000}"""
    for path in paths.split():
        for method in ("GET", "POST", "TRACE"):
            _, headers, body = fetch(client, path, method, headers=host)
            texts += [str(headers), body]
            assert not (secure and headers.get("Location", "").startswith("http:"))
    ports = "|".join(map(str, [site.server.port, *site.proxy.inner_ports]))
    internal = re.compile(rf"127\.0\.0\.1|localhost|//gateway\b|:({ports})\b|nginx/\d")
    assert [text for text in texts if internal.search(text)] == []


def test_the_consoles_login_works_over_https(site):
    client = site.proxy.client("open", secure=True, port=site.proxy.https_port)
    _, headers, page = fetch(client, "/login", headers={})
    form = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page))
    sent = {
        "Content-Type": "application/x-www-form-urlencoded",
        "Cookie": headers["Set-Cookie"].partition(";")[0],
        "Origin": f"https://127.0.0.1:{client.port}",
    }
    body = urlencode(form | {"user": "ann", "password": "right-password"})
    status, headers, _ = fetch(client, "/login", "POST", body, headers=sent)
    assert (status, headers["Location"]) == (303, "/")
    assert "Secure" in headers["Set-Cookie"]
    cookie = {"Cookie": headers["Set-Cookie"].partition(";")[0]}
    assert fetch(client, "/printers/basic", headers=cookie)[0] == 200
    assert fetch(client, "/printers/basic", headers={})[0] != 200


def test_a_request_with_no_host_is_given_the_machines_name(site):
    client = site.proxy.client("open")
    body = client.request("get-printer-attributes", requested_attributes="printer-uri-supported")
    head = "POST /ipp/print/open HTTP/1.0\r\nContent-Type: application/ipp\r\n"
    with socket.create_connection(("127.0.0.1", client.port), 30) as sock:
        sock.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
        with sock.makefile("rb") as stream:
            reply = stream.read()
    assert f"ipp://{socket.gethostname().lower()}:{client.port}/".encode() in reply


def test_while_the_gateway_is_down_clients_are_told_to_retry_and_not_where_it_is():
    port = free_port()
    with nginx(f"127.0.0.1:{port}") as proxy:
        reply = proxy.client("open").call("print-job", bytes(5_000_000))
    assert reply.status == "http-502"
    assert not re.search(rf"127\.0\.0\.1|{port}", f"{reply.headers}{reply.body}")


@pytest.mark.parametrize("secure", [False, True])
def test_allow_networks_goes_by_the_clients_real_address(site, secure):
    def status(printer, source, headers=None):
        client = site.proxy.client(printer, secure=secure, source=source, headers=headers)
        return client.call("print-job", b"page").status

    assert status("near", "127.0.0.9") == "ok"
    assert status("near", "127.0.0.2") == "forbidden"
    assert status("near", "127.0.0.2", FORGED) == "forbidden"
    assert status("near", "127.0.0.1", FORGED) == "forbidden"
    assert status("local", "127.0.0.2") == "forbidden"


def test_forged_headers_give_no_name_no_tls_and_no_other_host(site):
    direct = Client(site.server.port, "/ipp/print/sso", headers=FORGED)
    assert direct.call("validate-job").status == "ok"
    assert site.proxy.client("sso", headers=FORGED).call("validate-job").status == "http-403"
    uri = site.proxy.client("open", headers=FORGED).printer()["printer-uri-supported"]
    assert uri == f"ipp://127.0.0.1:{site.proxy.port}/ipp/print/open"


def test_only_nginxs_own_forwarding_headers_reach_the_gateway(open_dir):
    with echoing(open_dir) as (proxy, _):
        client = proxy.client("open", source="127.0.0.2")
        assert json.loads(fetch(client, "/", headers=FORGED)[2]) == {
            "Host": f"127.0.0.1:{proxy.port}",
            "X-Forwarded-For": "127.0.0.2",
            "X-Forwarded-Proto": "http",
            "X-Forwarded-Port": str(proxy.port),
            "Accept-Encoding": "identity",
        }


def test_every_header_that_the_gateway_reads_from_clients_passes(open_dir):
    source = "".join(path.read_text() for path in (ROOT / "gateway/web").rglob("*.py"))
    found = re.findall(r'(?:"HTTP_|request\.headers(?:\.get\(|\[)")([\w-]+)"', source)
    names = {name.replace("_", "-").title() for name in found} - {"Host", *FORGED}
    assert "Authorization" in names
    with echoing(open_dir) as (proxy, _):
        sent = dict.fromkeys([*names, "Cookie", "Content-Type"], "value")
        arrived = json.loads(fetch(proxy.client("open"), "/", headers=sent)[2])
    assert sent.items() <= arrived.items()


def test_requests_share_a_connection_to_the_gateway(open_dir):
    with echoing(open_dir) as (proxy, server), closing(proxy.client("open").connect()) as link:
        for _ in range(5):
            link.request("GET", "/")
            assert b"X-Forwarded-For" in link.getresponse().read()
        assert server.connections == 1


def test_a_hasty_client_is_slowed_but_never_refused(site):
    client = site.proxy.client("open", source="127.0.0.3")
    body = client.request("validate-job")
    with ExitStack() as stack:
        links = [stack.enter_context(closing(client.connect())) for _ in range(450)]
        for link in links:
            link.connect()

        def volley():
            """On a busy machine, one may take so long that it is not hasty."""
            for link in links:
                link.request("POST", client.path, body, {"Content-Type": "application/ipp"})
            for link in links:
                with link.getresponse() as response:
                    assert (response.status, bool(response.read())) == (200, True)
            return re.search(r"(?m)^127\.0\.0\.3 .* DELAYED ", site.proxy.log("access"))

        wait_for(volley, "a delay in nginx's log")
    assert shipped(r"burst=(\d+)") > shipped(r"delay=(\d+)") + CONNECTIONS


def test_an_address_with_too_many_connections_is_cut_off_alone(site):
    client = site.proxy.client("open", source="127.0.0.4")
    with ExitStack() as stack:
        for _ in range(CONNECTIONS + 1):
            stack.enter_context(closing(client.connect())).connect()
        wait_for(lambda: "limiting connections" in site.proxy.log(), "nginx to count them")
        with pytest.raises(ConnectionError):
            client.call("validate-job")
        assert site.proxy.client("open", source="127.0.0.5").call("validate-job").status == "ok"


def test_nginxs_limits_leave_the_refusing_to_the_gateway():
    ours = Settings()
    nginxs = shipped(r"client_max_body_size (\d+)g;") * 2**30
    assert nginxs > ours.max_job_size + ours.max_attribute_bytes
    assert shipped(r"client_body_timeout (\d+)m;") * 60 > ours.upload_idle_timeout
    waits = ours.direct_timeout + ours.print_uri_timeout + ours.conversion_timeout
    assert shipped(r"proxy_read_timeout (\d+)h;") * 3600 > waits
