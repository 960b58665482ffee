"""Web and FTP servers on loopback, for Print-URI to fetch from."""

import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

from tests.peers import free_port, listening, wait_for


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        kind, _, rest = self.path[1:].partition("/")
        document = self.server.document
        self.send_response({"to": 302, "loop": 302, "missing": 404}.get(kind, 200))
        self.send_header("Location", unquote(rest) if kind == "to" else "/loop")
        if kind != "drip":
            self.send_header("Content-Length", str(len(document) + (kind == "short")))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(document)
            while kind == "drip" and not self.server.stopped.wait(0.05):
                self.wfile.write(b".")

    def log_message(self, *_):
        pass


@contextmanager
def web_server(document, host="127.0.0.1", tls=None):
    """Serves `document`, except at /missing, /short, /drip, /loop and /to/URI (a redirect)."""
    with ThreadingHTTPServer((host, 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.document, server.requests, server.stopped = document, [], threading.Event()
        server.url = f"{'https' if tls else 'http'}://{host}:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopped.set()
            server.shutdown()


@contextmanager
def ftp_server(directory):
    """Serves a folder to anonymous users, and gives its URL."""
    port = free_port()
    command = [sys.executable, "-m", "pyftpdlib", "-i127.0.0.1", f"-p{port}", f"-d{directory}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: listening(port), "the FTP server to listen")
            yield f"ftp://127.0.0.1:{port}"
        finally:
            process.kill()
