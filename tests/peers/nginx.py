"""Real nginx on deploy/nginx.conf, with only its ports, paths and upstream address replaced.

with nginx(f"127.0.0.1:{server.port}") as proxy:
    suite(proxy.uri("office", "ipps"), "ipp-1.1.test", file)
    proxy.client("office", secure=True).print(b"...")

With one address it includes deploy/upstream-one.conf, and with two deploy/upstream-two.conf.
"""

import http.client
import re
import ssl
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.peers import free_port, listening, missing, need, need_root, wait_for
from tests.peers.client import Client

SHIPPED = Path(__file__).parents[2] / "deploy/nginx.conf"
UPSTREAM = "unix:/run/ipp-gateway/gateway.sock"
TWO_UPSTREAMS = ("unix:/run/ipp-gateway/gateway1.sock", "unix:/run/ipp-gateway/gateway2.sock")


class ProxyClient(Client):
    """Connects from `source`, a loopback address. With `tls`, an SSL context, it encrypts."""

    source = "127.0.0.1"
    tls = None

    def connect(self):
        options = {"timeout": 60, "source_address": (self.source, 0)}
        if self.tls:
            return http.client.HTTPSConnection("127.0.0.1", self.port, context=self.tls, **options)
        return http.client.HTTPConnection("127.0.0.1", self.port, **options)


def _replaced(path, replacements):
    text = path.read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    return text


def _upstream_file(upstreams):
    name, shipped = ("two", TWO_UPSTREAMS) if upstreams[1:] else ("one", [UPSTREAM])
    path = SHIPPED.with_name(f"upstream-{name}.conf")
    return _replaced(path, dict(zip(shipped, upstreams, strict=True)))


class Nginx:
    """`port` stands for 631, and `https_port` for 443. `inner_ports` are nginx's own."""

    def __init__(self, directory, upstreams):
        self.directory = directory
        self.port, self.https_port, *self.inner_ports = (free_port() for _ in range(4))
        self.certificate = directory / "certificate.pem"
        replacements = {
            "listen 631 ": f"listen 127.0.0.1:{self.port} ",
            "listen [::]:631 ": f"listen [::1]:{self.port} ",
            "listen 443 ": f"listen 127.0.0.1:{self.https_port} ",
            "listen [::]:443 ": f"listen [::1]:{self.https_port} ",
            ":8632": f":{self.inner_ports[0]}",
            ":8633": f":{self.inner_ports[1]}",
            "/run/nginx.pid": f"{directory}/pid",
            "/var/log/nginx/": f"{directory}/",
            "/etc/ipp-gateway/tls/": f"{directory}/",
        }
        text = _replaced(SHIPPED, replacements)
        assert not re.search(r"(?m)^\s*listen (?!127\.0\.0\.1:|\[::1\]:)", text)
        (directory / "nginx.conf").write_text(text)
        (directory / "upstream.conf").write_text(_upstream_file(upstreams))
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
        request += " -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
        files = ["-keyout", directory / "key.pem", "-out", self.certificate]
        command = [need("openssl", "openssl"), *request.split(), *files]
        subprocess.run(command, check=True, capture_output=True)

    def log(self, name="error"):
        """Or "access"."""
        return (self.directory / f"{name}.log").read_text()

    def uri(self, printer, scheme="ipp", account=""):
        port = self.https_port if scheme == "https" else self.port
        return f"{scheme}://{account and f'{account}@'}localhost:{port}/ipp/print/{printer}"

    def client(self, printer, *, secure=False, port=None, source="127.0.0.1", headers=None):
        client = ProxyClient(port or self.port, f"/ipp/print/{printer}", headers=headers)
        client.source = source
        if secure:
            client.tls = ssl.create_default_context(cafile=self.certificate)
        return client


@contextmanager
def nginx(*upstreams):
    """Each upstream is HOST:PORT, or unix:PATH in a folder that any user can reach."""
    program = need("nginx", "nginx-light")
    need_root("nginx changes its user, and has folders of its own under /var/lib")
    if not any(Path("/etc/nginx/modules-enabled").glob("*-mod-stream.conf")):
        missing("nginx's stream module is not installed (Debian package libnginx-mod-stream)")
    with tempfile.TemporaryDirectory(prefix="ippgw-nginx-") as name:
        proxy = Nginx(Path(name), upstreams)
        with (proxy.directory / "error.log").open("ab") as log:
            command = [program, "-c", proxy.directory / "nginx.conf", "-g", "daemon off;"]
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

        def ready():
            assert process.poll() is None, proxy.log()
            return (proxy.directory / "pid").exists() and listening(proxy.port)

        try:
            wait_for(ready, "nginx to listen")
            yield proxy
        finally:
            process.terminate()
            process.wait()
            print(proxy.log()[-3000:])
