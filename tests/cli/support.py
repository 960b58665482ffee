"""Running the command, and the gateways that it talks to."""

import json
import logging
import os
import pty
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from unittest import mock

from click.testing import CliRunner

from gateway.cli import main
from tests.peers.gateway import ROOT, clean_environment, gateway

COMMAND = [sys.executable, "-m", "gateway"]


def run(*arguments, env=None, before=(), **options):
    """The command as a process, with no settings but those in `env`. Its output is text."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run(
        [*before, *COMMAND, *map(str, arguments)],
        cwd=ROOT,
        env=clean_environment() | (env or {}),
        encoding="utf-8",
        timeout=150,
        **options,
    )
    print(done.stderr or "", end="")  # Shown whole if the test fails.
    assert "Traceback" not in (done.stderr or "")
    return done


def call(*arguments, env=None, stdin=""):
    """Like `run`, but in this process, which spares an interpreter's start."""
    with (
        _on_descriptor_0(stdin),
        mock.patch.dict(os.environ, clean_environment() | (env or {}), clear=True),
        mock.patch.object(logging.getLogger("gateway"), "handlers", []),
    ):
        done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


@contextmanager
def _on_descriptor_0(text):
    """`print` reads the descriptor, which click's runner does not replace."""
    before = os.dup(0)
    try:
        with tempfile.TemporaryFile() as file:
            os.pwrite(file.fileno(), text.encode(), 0)
            os.dup2(file.fileno(), 0)
        yield
    finally:
        os.dup2(before, 0)
        os.close(before)


def on(server, *arguments, stdin=""):
    return call(*arguments, env=server.env, stdin=stdin)


def ok(server, *arguments, stdin=""):
    done = on(server, *arguments, stdin=stdin)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_json(server, *arguments, stdin=""):
    return json.loads(ok(server, *arguments, "--json", stdin=stdin))


@contextmanager
def delivering(**printers):
    with gateway(settings={"workers": 1}, **printers) as server:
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

    read_until.terminal = ours
    with subprocess.Popen(command, cwd=ROOT, env=server.env, **streams) as process:
        os.close(theirs)
        try:
            yield process, read_until
        finally:
            process.kill()
            os.close(ours)
