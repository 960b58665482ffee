"""A process that has imported the gateway, and forks a copy of itself for each command.

tests/peers/forked.py starts it and talks to it. Each message is a JSON object: either the
arguments and environment of a command, with its three standard streams attached, or the id of a
child whose exit status is wanted.
"""

import gc
import json
import os
import runpy
import socket
import sys
from contextlib import suppress
from importlib import import_module

_PRELOADED = ["gateway.cli.serve", "gateway.server.stand_in", "gateway.web"]


def serve(connection):
    """Returns only in a child, with its request and its streams."""
    while True:
        message, streams, _, _ = socket.recv_fds(connection, 2**18, 3)
        if not message:
            sys.exit()
        request = json.loads(message)
        if "pid" in request:
            ended, status = os.waitpid(request["pid"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            # The child answers, so that its process group exists by the time that it is known.
            os.setsid()
            connection.send(b"%d" % os.getpid())
            return request, streams
        for stream in streams:
            os.close(stream)
        if "pid" in request:
            connection.send(json.dumps(answer).encode())


def main():
    for name in _PRELOADED:
        import_module(name)
    with suppress(ImportError):
        import_module("gateway.spool.postgres.database")
    gc.freeze()
    with socket.socket(fileno=int(sys.argv[1])) as connection:
        request, streams = serve(connection)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.environ.clear()
    os.environ.update(request["env"])
    sys.argv[1:] = request["arguments"]
    runpy.run_module("gateway", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
