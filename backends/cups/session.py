"""One connection to a CUPS server, and what its errors mean."""

import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event, Semaphore
from typing import Any
from urllib.parse import quote

from backends.cups import tunnel
from backends.cups.pool import POOL, TICK, CallError, Child
from backends.cups.uri import Target
from backends.outcomes import BackendError, Failure
from backends.protocol import Document
from backends.tcp.connection import cause, heed

Attributes = dict[str, Any]

# RFC 8011 appendix B, and libcups's own code for a password that was not taken.
_BAD_REQUEST, _FORBIDDEN, _NOT_AUTHORIZED = 0x400, 0x401, 0x403
NOT_POSSIBLE, NOT_FOUND, _NOT_ACCEPTING = 0x404, 0x406, 0x506
_BAD_PASSWORD = (0x402, 0x1000)
# libcups reports a broken connection as internal-error, service-unavailable or a TLS error.
_NO_ANSWER = (0, 0x500, 0x502, 0x1002)
# Bad request, too large (twice), and a format or attributes that are unsupported or in conflict.
_BAD_JOB = (0x400, 0x408, 0x409, 0x40A, 0x40B, 0x40E)
# These refusals have the same status as a refusal by the whole queue, but concern only one user.
# That user's job steps aside, so that it does not hold up everybody else's.
OVER_QUOTA = "Quota limit reached."
_BAD_USER = ("Not allowed to print.", OVER_QUOTA)
_SERVER_FULL = "Too many active jobs."
_CURES = {
    tunnel.UNTRUSTED: "If the certificate is the right one, name it with ca_file or fingerprint.",
    "unknown host": "Check the host's name in the URI, and this machine's DNS.",
    "connection refused": "Start cupsd, and check the port and the Listen lines of cupsd.conf.",
    "no such file": "Start cupsd, or set CUPS_SERVER to where it listens.",
    "TLS": "Check the URI's encryption option, and the server's certificate and key.",
    # libcups says this too when a server asks for TLS and then cannot start it.
    "Service Unavailable": "Read the server's error_log. It may be stopping, or want TLS and have "
    "no certificate.",
    "pycups": "Check that pycups loads (python -c 'import cups'), and read the gateway's log.",
}
MAX_UNANSWERED = 4
"""How many sessions may await a server's first answer, so a hung one ties up few children."""
_turns: dict[str, Semaphore] = {}


class Session:
    """A connection to a CUPS server, through a borrowed child process. `connect` makes one."""

    def __init__(
        self, target: Target, child: Child, stop: Event | None, answered: Callable[[], None]
    ) -> None:
        self.target = target
        self.stop = stop
        # cupsd finds a class under /printers/ too.
        self.queue_uri = f"ipp://localhost/printers/{quote(target.queue)}"
        self._child = child
        self._answered = answered

    def call(
        self, method: str, *arguments: object, user: str = "anonymous", **keywords: object
    ) -> Any:
        """Call a method of pycups's Connection."""
        return self._ask("call", user, method, arguments, keywords)

    def request(
        self,
        operation: str,
        user: str,
        attributes: Sequence[Sequence[object]],
        job_attributes: Sequence[Sequence[object]] = (),
    ) -> list[Attributes]:
        """Make a request that pycups has no method for. See `libcups.Library.request`."""
        attributes = [*attributes, ["requesting-user-name", "name", user]]
        found: list[Attributes] = self._ask("request", user, operation, attributes, job_attributes)
        return found

    def _ask(self, name: str, *arguments: object) -> Any:
        result = self._child.ask([name, arguments], self.target.timeout, self.stop)
        self._answered()
        return result

    def jobs(
        self,
        names: Sequence[str],
        *,
        owner: str = "",
        everywhere: bool = False,
        from_id: int = 0,
        limit: int = 0,
    ) -> dict[int, Attributes]:
        """The queue's unfinished jobs by id, in order. With `from_id`, finished ones too."""
        attributes: list[list[object]] = [
            ["printer-uri", "uri", "ipp://localhost/" if everywhere else self.queue_uri],
            ["which-jobs", "keyword", "all" if from_id else "not-completed"],
            ["my-jobs", "boolean", bool(owner)],
            ["requested-attributes", "keyword", *names],
        ]
        attributes += [["first-job-id", "integer", from_id]] if from_id else []
        attributes += [["limit", "integer", limit]] if limit else []
        found = self.request("Get-Jobs", owner or "anonymous", attributes)
        return {job["job-id"]: job for job in found if isinstance(job.get("job-id"), int)}

    def refuses_size(self, size: int) -> bool:
        """Whether the server says that a request of this size is over its MaxRequestSize."""
        try:
            return bool(self._ask("refuses_size", size))
        except CallError:
            return False

    def printer(self, names: Sequence[str]) -> Attributes:
        found: Attributes = self.call(
            "getPrinterAttributes", self.target.queue, requested_attributes=names
        )
        return found

    def send_document(
        self,
        job_id: int,
        user: str,
        document: Document,
        last: bool,
        progress: Callable[[int], None],
    ) -> None:
        header = [self.target.queue, job_id, document.name, document.format, int(last)]
        if isinstance(document.content, Path):
            source = [str(document.content.absolute()), ""]
        else:
            source = ["", b64encode(document.content).decode()]
        request = ["document", [user, header, *source, document.size]]
        self._child.ask(request, self.target.timeout, self.stop, progress)


def _wait_for_turn(target: Target, stop: Event | None) -> Semaphore:
    turns = _turns.setdefault(target.server, Semaphore(MAX_UNANSWERED))
    deadline = time.monotonic() + target.timeout
    while not turns.acquire(timeout=TICK):
        heed(stop)
        if time.monotonic() > deadline:
            raise CallError(0, f"no answer within {target.timeout:g} s")
    return turns


@contextmanager
def connect(target: Target, pycups: str, stop: Event | None = None) -> Iterator[Session]:
    """Borrow a child and connect it. A CallError in the block comes out as a BackendError."""
    turn = ExitStack()
    relay = None
    try:
        turn.callback(_wait_for_turn(target, stop).release)
        child = POOL.take(pycups, stop)
        try:
            relay = _open_tunnel(target)
            where = [target.host, target.port, target.encryption]
            if relay:
                where = [tunnel.HOST, relay.port, "ifrequested"]
            login = [target.account, target.password]
            child.ask(["connect", where + login], target.contimeout, stop)
            yield Session(target, child, stop, answered=turn.close)
        finally:
            if not child.busy:
                child.disconnect()
            POOL.give_back(child)
    except CallError as error:
        fault = CallError(0, relay.trouble) if relay and relay.trouble else error
        raise explain(target, fault) from None
    except BackendError as error:
        if relay and relay.trouble:
            # The failure stays as it is, since it tells how far the job had got.
            reason = explain(target, CallError(0, relay.trouble))
            raise BackendError(error.failure, reason.message, reason.cure) from None
        raise
    finally:
        turn.close()
        if relay:
            relay.close()


def _open_tunnel(target: Target) -> tunnel.Tunnel | None:
    try:
        return tunnel.Tunnel(target, target.trust) if target.trust else None
    except OSError as error:
        raise CallError(0, f"no port on loopback can be opened: {cause(error)}") from None


def refused_job(target: Target, words: str) -> BackendError:
    """The error for a job that is refused for its own sake, while others would be taken."""
    return BackendError(Failure.REJECTED, f"{target.name} refused the job: {words}", about_job=True)


def denies_access(error: CallError) -> bool:
    return error.status in (_FORBIDDEN, _NOT_AUTHORIZED, *_BAD_PASSWORD)


def explain_for_job(target: Target, error: CallError, if_lost: Failure) -> BackendError:
    """Turn an error in a request that carried part of a job into a BackendError.

    `if_lost` is the failure to report if the server did not answer.
    """
    if error.status in _BAD_JOB or error.message in _BAD_USER:
        return refused_job(target, error.message)
    if error.status in _NO_ANSWER:
        return BackendError(if_lost, f"{target.name} did not take the whole job: {error.message}")
    if error.status == NOT_FOUND:
        return BackendError(Failure.REFUSED, f"{target.name} dropped the job: {error.message}")
    return explain(target, error)


def explain(target: Target, error: CallError) -> BackendError:
    if error.status in _NO_ANSWER:
        cure = next(
            (cure for symptom, cure in _CURES.items() if symptom in error.message),
            "Check that cupsd is running there, and that no firewall is in the way.",
        )
        message = f"{target.name} cannot be reached: {error.message.rstrip('.')}."
        return BackendError(Failure.UNREACHABLE, message, cure)
    what, cure = f"refused: {error.message}", ""
    if error.status in _BAD_PASSWORD and target.account:
        what = f"did not accept the password of {target.account}."
        cure = "Correct the user and password in the URI, or in its password_file."
    elif error.status in _BAD_PASSWORD:
        what = "asks for a password."
        cure = "Name an account: cups://user@host/queue?password_file=PATH."
    elif error.status == NOT_FOUND:
        what = f"has no queue named {target.queue}."
        cure = "Correct the queue's name in the URI; lpstat -e on the server lists them."
    elif error.status == _NOT_ACCEPTING:
        cure = f"Run cupsaccept {target.queue} on the server."
    elif error.message == _SERVER_FULL:
        cure = "Wait, clear the server's queues, or raise MaxJobs in its cupsd.conf."
    elif error.status == _BAD_REQUEST:
        # cupsd answers "bad request" if the Host header is not one of its own names.
        cure = "Add the URI's host to ServerAlias in the server's cupsd.conf, or use its address."
    elif error.status in (_FORBIDDEN, _NOT_AUTHORIZED):
        cure = "Share the queue, and allow this host and account in the server's cupsd.conf."
    return BackendError(Failure.REFUSED, f"{target.name} {what}", cure)
