"""`serve` around a small application, as a program: python -m tests.server.echo SETTINGS_JSON."""

import atexit
import hashlib
import json
import sys
from pathlib import Path

import msgspec

from gateway.logs import configure_logging
from gateway.server import ServerError, connections, serve
from gateway.settings.model import Settings


def app(environ, start_response):
    path = environ["PATH_INFO"]
    if path == "/crash":
        raise RuntimeError("crashed")
    if path == "/pieces":
        start_response("200 OK", [])
        return [b"one", b"", b"two"]
    digest = hashlib.sha256()
    while path != "/unread" and (data := environ["wsgi.input"].read(2**20)):
        digest.update(data)
    seen = {name: value for name, value in environ.items() if isinstance(value, str)}
    body = json.dumps({**seen, "sha256": digest.hexdigest()}).encode()
    status = "426 Upgrade Required" if path == "/426" else "200 OK"
    start_response(status, [("Content-Length", str(len(body)))])
    return [body]


def say(word):
    sys.stderr.write(f"<{word}>\n")


def worker_started():
    atexit.register(say, "exit hook")
    say("worker")


if __name__ == "__main__":
    settings = msgspec.json.decode(sys.argv[1], type=Settings, dec_hook=lambda _, text: Path(text))
    configure_logging(settings)
    # A test that is short of the processor must not pass for a silent client.
    connections._DRAIN_SILENCE = connections._LINGER_SILENCE = 60
    try:
        serve(app, settings, on_worker_start=worker_started, on_ready=lambda: say("ready"))
    except ServerError as error:
        sys.exit(str(error))
    say("returned")
