"""Pages of other sites in Chromium. Every name under .example leads to loopback."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright
from werkzeug.serving import make_server
from werkzeug.wrappers import Response

from gateway.identity.tokens import new_token
from tests.peers import need
from tests.peers.local import Local
from tests.web.console.support import account

FLAGS = [
    "--disable-gpu",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP *.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
BLANK = Response("<!doctype html><body>", mimetype="text/html")
IPP = {"Content-Type": "application/ipp"}
READABLE = ["/", "/jobs", "/metrics", "/healthz", "/api/v1/jobs", "/printers/office.ppd"]
FETCH = """async ([url, {body, ...options}]) => {
    try {
        const reply = await fetch(url, {...options, body: body && new Uint8Array(body)});
        const headers = Object.fromEntries(reply.headers);
        return {status: reply.status, headers, text: await reply.text()};
    } catch { return null; }
}"""
# Chromium sends Sec-Fetch-* to the first, and not to the second.
GATEWAYS = pytest.mark.parametrize("host", ["127.0.0.1", "print.example"])


@contextmanager
def serving(application):
    with make_server("127.0.0.1", 0, application, threaded=True) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    """A browser's tab, a server of blank pages, and a gateway that lists shop.example."""
    path = need("chromium", "chromium")
    with serving(BLANK) as pages, sync_playwright() as playwright:
        site = Local(
            tmp_path_factory.mktemp("state"),
            {"office": {}, "closed": {"auth": "password"}},
            cors_origins=(f"http://shop.example:{pages.port}",),
            allowed_hosts=("print.example",),
        )
        with serving(site.app) as gateway:
            tab = playwright.chromium.launch(executable_path=path, args=FLAGS).new_page()
            yield SimpleNamespace(tab=tab, pages=pages, site=site, port=gateway.port)


def fetch(web, url, **options):
    """What the open page learns from a request: None if the browser keeps the reply from it."""
    return web.tab.evaluate(FETCH, [url, options])


def print_job(web, base, printer="office", headers=IPP, **options):
    body = list(web.site.client(printer).request("print-job") + b"page")
    url = f"{base}/ipp/print/{printer}"
    return fetch(web, url, method="POST", body=body, headers=headers, **options)


def job_count(web):
    return len(web.site.client().jobs())


@GATEWAYS
def test_an_unlisted_page_can_neither_print_nor_read(web, host):
    base, before = f"http://{host}:{web.port}", job_count(web)
    web.tab.goto(f"http://other.example:{web.pages.port}/")
    assert print_job(web, base) is None
    # This needs no preflight, so only the gateway can stop it.
    api = f"{base}/api/v1/printers/office/jobs"
    assert fetch(web, api, method="POST", mode="no-cors", body=list(b"page")) is None
    for path in READABLE:
        assert fetch(web, base + path) is None
        assert fetch(web, base + path, mode="no-cors") is None
    form = f'<form method=post enctype=text/plain action="{api}"><button name=page>Go</button>'
    web.tab.set_content(form)
    with web.tab.expect_response(api) as posted:
        web.tab.click("button")
    assert posted.value.status == 403
    web.tab.wait_for_url(api)
    assert job_count(web) == before


@GATEWAYS
def test_a_listed_page_prints_and_reads(web, host):
    base, before = f"http://{host}:{web.port}", job_count(web)
    web.tab.goto(f"http://shop.example:{web.pages.port}/")
    assert print_job(web, base)["status"] == 200
    assert job_count(web) == before + 1
    assert "ipp_gateway_queue_depth" in fetch(web, f"{base}/metrics")["text"]
    assert fetch(web, f"{base}/metrics", credentials="include") is None
    assert fetch(web, f"{base}/metrics", headers={"X-Remote-User": "admin"}) is None


def test_a_listed_page_sends_a_token_and_a_key_and_reads_the_location(web):
    web.site.spool.accounts.save(account("till"))
    token, text = new_token("till")
    web.site.spool.tokens.add(token)
    web.tab.goto(f"http://shop.example:{web.pages.port}/")
    url = f"http://print.example:{web.port}/api/v1/printers/closed/jobs"
    post = {"method": "POST", "body": list(b"page")}
    assert "Bearer" in fetch(web, url, **post)["headers"]["www-authenticate"]
    headers = {"Authorization": f"Bearer {text}", "Idempotency-Key": "order-1"}
    first, again = (fetch(web, url, headers=headers, **post) for _ in range(2))
    assert first["status"] == 201
    assert "/api/v1/jobs/" in first["headers"]["location"]
    assert again["headers"]["location"] == first["headers"]["location"]


def test_a_page_whose_name_now_leads_to_the_gateway_can_neither_print_nor_read(web):
    before = job_count(web)
    with serving(BLANK) as address:
        web.tab.goto(f"http://rebound.example:{address.port}/")
        address.app = web.site.app
        replies = [print_job(web, ""), *(fetch(web, path) for path in READABLE)]
        disguise = {"User-Agent": "curl/8", "Accept-Language": "", "Sec-Fetch-Mode": "cors"}
        replies.append(fetch(web, "/jobs", headers=disguise, referrerPolicy="no-referrer"))
    assert {(reply["status"], "allowed_hosts" in reply["text"]) for reply in replies} == {
        (403, True)
    }
    assert job_count(web) == before


@GATEWAYS
def test_an_administrator_follows_a_link_to_the_console_and_prints(web, host):
    web.tab.goto(f"http://wiki.example:{web.pages.port}/")
    web.tab.set_content(f'<a href="http://{host}:{web.port}/printers/office">Office</a>')
    web.tab.click("a")
    file = {"name": "note.txt", "mimeType": "text/plain", "buffer": b"page"}
    web.tab.get_by_label("File to print").set_input_files(file)
    web.tab.get_by_role("button", name="Print", exact=True).click()
    web.tab.wait_for_url("**/jobs/*")
    assert web.tab.inner_text("h1") == "note.txt"
