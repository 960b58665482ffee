"""Running the real command, and the gateways that it talks to."""

import json
import os
import pty
import subprocess
import sys
from contextlib import contextmanager, suppress

from tests.peers.gateway import ROOT, clean_environment, gateway

COMMAND = [sys.executable, "-m", "gateway"]


def run(*arguments, env=None, before=(), **options):
    """The command, with no settings but those in `env`. Its output is text."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run(
        [*before, *COMMAND, *map(str, arguments)],
        cwd=ROOT,
        env=clean_environment() | (env or {}),
        encoding="utf-8",
        timeout=90,
        **options,
    )
    assert "Traceback" not in (done.stderr or "")
    return done


def ok(server, *arguments, stdin=""):
    done = server.run(*arguments, stdin=stdin)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_json(server, *arguments, stdin=""):
    return json.loads(ok(server, *arguments, "--json", stdin=stdin))


@contextmanager
def delivering(**printers):
    with gateway(**printers) as server:
        server.delivery_pid()
        yield server


@contextmanager
def on_a_terminal(server, *arguments):
    """The process, and a function that reads its terminal until some words are there."""
    ours, theirs = pty.openpty()
    command = [*COMMAND, *map(str, arguments)]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    screen = bytearray()

    def read_until(words):
        with suppress(OSError):
            while words.encode() not in screen:
                screen.extend(os.read(ours, 4096))
        assert words.encode() in screen, screen
        return screen.decode()

    with subprocess.Popen(command, cwd=ROOT, env=server.env, **streams) as process:
        os.close(theirs)
        try:
            yield process, read_until
        finally:
            process.kill()
            os.close(ours)
