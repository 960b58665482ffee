"""A process that has imported the gateway, and forks a copy of itself for each `python -m`.

tests/peers/forked.py starts it, and says when it is used. `Forked` sends it one message: a command
as JSON, with five descriptors attached. Three are the standard streams. On the fourth it answers
with the child's id, and later with its exit status. The fifth is the connection itself, so that a
gateway can ask for its delivery process in the same way.
"""

import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import weakref
from contextlib import suppress
from importlib import import_module
from types import SimpleNamespace

_PRELOADED = [
    "backends.confirming",
    "backends.cups",
    "backends.lpd",
    "backends.socket",
    "encodings.idna",
    "gateway.cli.serve",
    "gateway.server.stand_in",
    "gateway.web",
    "gateway.delivery.scheduler",
]
_PRELOADED_IF_INSTALLED = ["gateway.spool.postgres.database", "gateway.spool.postgres.documents"]


class Forked:
    """As much of `subprocess.Popen` as the tests and the supervisor use.

    `arguments` follow `python -m`. With `group` 0, the process leads a new process group.
    """

    def __init__(self, connection, arguments, env, streams, *, group=0, fork_delivery=False):
        self.args = arguments
        self.returncode = None
        self._answers, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        weakref.finalize(self, self._answers.close).atexit = False
        request = {"arguments": arguments, "env": env, "group": group}
        message = json.dumps(request | {"fork_delivery": fork_delivery}).encode()
        with theirs:
            socket.send_fds(connection, [message], [*streams, theirs.fileno(), connection.fileno()])
        self.pid = int(self._answers.recv(32))

    def wait(self, timeout=None):
        waiting = select.poll()
        waiting.register(self._answers, select.POLLIN)
        if not waiting.poll(timeout and 1000 * timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        # Left unread, since another thread may be waiting too.
        self.returncode = int(self._answers.recv(32, socket.MSG_PEEK))
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _serve(requests):
    """Returns only in a child, with its request and its descriptors."""
    children = {}  # By a descriptor that is readable once the child has ended.
    while True:
        ready, *_ = select.select([*children, requests], [], [])[0]
        if ready is not requests:
            pid, answers = children.pop(ready)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            with suppress(ConnectionError):
                os.write(answers, b"%d" % status)
            _close(answers, ready)
            continue
        message, descriptors, _, _ = socket.recv_fds(requests, 2**18, 5)
        if not message:
            sys.exit()
        if not (pid := os.fork()):
            _close(*children, *(answers for _, answers in children.values()))
            return json.loads(message), descriptors
        children[os.pidfd_open(pid)] = pid, descriptors.pop(3)
        _close(*descriptors)


def _close(*descriptors):
    for descriptor in descriptors:
        os.close(descriptor)


def _fork_delivery_too(connection):
    def popen(command, stdin, env):
        assert stdin == subprocess.PIPE
        reading, writing = os.pipe()
        arguments = command[command.index("-m") + 1 :]
        process = Forked(connection, arguments, env, [reading, 1, 2], group=os.getpgrp())
        os.close(reading)
        process.stdin = os.fdopen(writing, "wb")
        return process

    supervisor = import_module("gateway.delivery.supervisor")
    supervisor.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": popen})


def main():
    gc.disable()
    for name in _PRELOADED:
        import_module(name)
    with suppress(ImportError):
        for name in _PRELOADED_IF_INSTALLED:
            import_module(name)
    gc.freeze()
    gc.enable()
    with socket.socket(fileno=int(sys.argv[1])) as requests:
        request, (*streams, answers, connection) = _serve(requests)
    try:
        os.setpgid(0, request["group"])
        os.write(answers, b"%d" % os.getpid())
    except OSError:
        os._exit(1)  # The gateway that asked has been killed.
    os.close(answers)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    if request["fork_delivery"]:
        os.set_inheritable(connection, False)
        _fork_delivery_too(socket.socket(fileno=connection))
    else:
        os.close(connection)
    os.environ.clear()
    os.environ.update(request["env"])
    sys.argv[:] = request["arguments"]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
