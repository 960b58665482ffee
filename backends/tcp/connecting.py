"""Opening a connection: resolve the name, try each address, and bind a reserved port if asked."""

import errno
import select
import socket
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from itertools import count
from threading import Event, Thread
from typing import Any
from weakref import WeakValueDictionary

from backends.outcomes import BackendError, Failure
from backends.tcp.connection import TICK, Line, cause, heed
from backends.tcp.kernel import keep_probing
from backends.tcp.uri import Endpoint

_Address = tuple[socket.AddressFamily, socket.SocketKind, int, str, Any]
# A closed connection can hold its source port for a minute (TIME_WAIT).
_PORT_WAIT = 75
_next_port = count()
DIALLED: WeakValueDictionary[Event, Line] = WeakValueDictionary()
"""The last connection that was opened with each `stop`, so that another thread can find it."""


class _PortsBusyError(OSError):
    pass


def dial(
    endpoint: Endpoint, stop: Event | None = None, note: Callable[[str], None] | None = None
) -> Line:
    """Connect, or raise UNREACHABLE or INTERRUPTED.

    If all reserved source ports are in use, a caller that gives `note` is told so through it, and
    waits up to _PORT_WAIT. Any other caller waits only for the connection's time-out.
    """
    heed(stop)
    started = time.monotonic()
    addresses = _resolve(endpoint, stop)
    timeout = max(endpoint.connect_timeout - (time.monotonic() - started), TICK)
    give_up = started + (_PORT_WAIT if note else endpoint.connect_timeout)
    while True:
        try:
            line = _first_to_answer(endpoint, addresses, timeout, stop)
        except _PortsBusyError as error:
            if time.monotonic() > give_up:
                raise BackendError(
                    Failure.UNREACHABLE,
                    f"All of {error} are in use.",
                    "Use reserve=any, or reserve=none if the printer allows it.",
                ) from None
            if note:
                note(f"Waiting for one of {error} to come free.")
                note = None
            time.sleep(TICK)
            heed(stop)
        except OSError as error:
            raise _unreachable(endpoint, error) from None
        else:
            if stop:
                DIALLED[stop] = line
            return line


def _unreachable(endpoint: Endpoint, error: OSError) -> BackendError:
    if isinstance(error, ConnectionRefusedError):
        return BackendError(
            Failure.UNREACHABLE,
            f"{endpoint} refused the connection.",
            "Check the port, and that this print service is switched on at the printer.",
        )
    return BackendError(
        Failure.UNREACHABLE,
        f"Cannot connect to {endpoint}: {cause(error)}.",
        "Check that the printer is on, that its address is right, and that no firewall is between.",
    )


def _resolve(endpoint: Endpoint, stop: Event | None) -> Sequence[_Address]:
    def look_up(flags: int) -> Sequence[_Address]:
        return socket.getaddrinfo(endpoint.host, endpoint.port, 0, socket.SOCK_STREAM, 0, flags)

    with suppress(OSError, UnicodeError):
        return look_up(socket.AI_NUMERICHOST)

    # getaddrinfo has no deadline and cannot be interrupted, so run it in a thread that we can
    # abandon.
    answer: Future[Sequence[_Address]] = Future()

    def ask() -> None:
        try:
            answer.set_result(look_up(0))
        except OSError as error:
            answer.set_exception(error)
        except UnicodeError:
            answer.set_exception(OSError("it is not a valid name"))

    Thread(target=ask, name="resolve", daemon=True).start()
    deadline = time.monotonic() + endpoint.connect_timeout
    try:
        while not wait([answer], TICK).done:
            heed(stop)
            if time.monotonic() > deadline:
                raise TimeoutError("the name server did not answer")
        return answer.result()
    except OSError as error:
        raise BackendError(
            Failure.UNREACHABLE,
            f"The host {endpoint.host} is unknown: {cause(error)}.",
            "Check the spelling of the host's name, or use its IP address.",
        ) from None


def _first_to_answer(
    endpoint: Endpoint, addresses: Sequence[_Address], timeout: float, stop: Event | None
) -> Line:
    # Divide the time among the addresses, so that a dead IPv6 route leaves time for IPv4.
    share = timeout / len(addresses)
    for address in addresses[:-1]:
        with suppress(OSError):
            return _from_any_port(endpoint, address, share, stop)
    return _from_any_port(endpoint, addresses[-1], share, stop)


def _from_any_port(
    endpoint: Endpoint, address: _Address, timeout: float, stop: Event | None
) -> Line:
    if (ports := endpoint.source_ports) is None:
        return _connect(endpoint, address, 0, timeout, stop)
    first = next(_next_port)
    for step in range(len(ports)):
        try:
            return _connect(endpoint, address, ports[(first + step) % len(ports)], timeout, stop)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EADDRNOTAVAIL):
                raise
    raise _PortsBusyError(f"the source ports {ports[0]} to {ports[-1]}")


def _connect(
    endpoint: Endpoint, address: _Address, source_port: int, timeout: float, stop: Event | None
) -> Line:
    family, kind, protocol, _, target = address
    with ExitStack() as on_failure:
        sock = on_failure.enter_context(socket.socket(family, kind, protocol))
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        keep_probing(sock, endpoint.answer_timeout)
        if source_port:
            _bind(sock, source_port)
        line = Line(sock, endpoint.stall_timeout, stop, endpoint.answer_timeout)
        with suppress(BlockingIOError):
            sock.connect(target)
        line.wait(select.POLLOUT, timeout)
        line.raise_pending()
        on_failure.pop_all()
    return line


def _bind(sock: socket.socket, port: int) -> None:
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        sock.bind(("", port))
    except PermissionError:
        raise BackendError(
            Failure.UNREACHABLE,
            "The option reserve needs a source port below 1024, which this process may not bind.",
            "Give the gateway the capability CAP_NET_BIND_SERVICE, or use reserve=none.",
        ) from None
