"""Digest as clients other than libcups answer it. For that, see tests/server/test_ipptool.py."""

import subprocess
import threading
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIServer, make_server

import pytest
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from gateway.identity.caller import Origin
from gateway.web.auth import digest
from tests.peers import need

LOGIN = "Zo%C3%AB:p%C3%A4ssw%C3%B6rd-%E5%AD%97"


class Server(ThreadingMixIn, WSGIServer):
    """A browser opens spare connections, which must not hold up the one that it uses."""


@pytest.fixture
def url(door):
    def page(environ, start_response):
        worker, origin = door.workers[0], Origin(())
        try:
            identity = worker.identify(environ, origin, "digest")
        except HTTPException as refusal:
            return refusal(environ, start_response)
        if identity is None:
            return worker.challenge(environ, origin, "digest")(environ, start_response)
        return Response(f"Hello {identity.name}")(environ, start_response)

    with make_server("127.0.0.1", 0, page, Server) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://{LOGIN}@127.0.0.1:{server.server_port}/a%20b?c=d,e"
        server.shutdown()


def output(*command):
    return subprocess.run(command, capture_output=True, timeout=90).stdout.decode()


@pytest.mark.parametrize("algorithm", ["SHA-256", "MD5", "MD5-sess"])
def test_curl_logs_in_with_each_algorithm(url, algorithm, monkeypatch):
    monkeypatch.setattr(digest, "_ALGORITHMS", (algorithm,))
    assert output(need("curl", "curl"), "-s", "--noproxy", "*", "--digest", url) == "Hello Zoë"


def test_chromium_logs_in(url, tmp_path):
    options = ["--headless", "--no-sandbox", "--no-proxy-server", "--dump-dom"]
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    assert "Hello Zoë" in output(need("chromium", "chromium"), *options, offline, profile, url)
