"""The listening socket."""

import errno
import os
import socket
import struct
import sys
from pathlib import Path

from gateway.convert.sandbox import other_user
from gateway.identity.address import split_host
from gateway.server.errors import ServerError

_BACKLOG = 2048
_UCRED = struct.Struct("iII")
_CURES = {
    errno.EADDRINUSE: "stop the program that listens there (on port 631, usually CUPS), "
    "or set listen to another address",
    errno.EADDRNOTAVAIL: "set listen to an address of this machine; 0.0.0.0 means all of them",
}
_PRIVILEGE = (
    "a port below 1024 needs root or the capability CAP_NET_BIND_SERVICE; "
    "grant that, or listen on a higher port such as 8631"
)


def listen(address: str) -> socket.socket:
    """Listen on HOST:PORT or unix:PATH. Raises ServerError, with the cause and the cure."""
    unix = address.startswith("unix:")
    try:
        return _unix(Path(address.removeprefix("unix:"))) if unix else _tcp(address)
    except OSError as error:
        code = error.errno or 0
        cause = os.strerror(code) if code > 0 else error.strerror or str(error)
        cure = _CURES.get(code, "check the listen setting")
        if code == errno.EACCES and not unix:
            cure = _PRIVILEGE
        raise ServerError(f"cannot listen on {address}: {cause}; {cure}") from None


def unix_peer(sock: socket.socket) -> str:
    """Return the REMOTE_ADDR for a client on a Unix socket.

    It is normally empty, which counts as loopback and so may match a trusted proxy. But Landlock
    does not keep a converter from the socket, so a client that runs as the converters' user gets
    0.0.0.0, which is not loopback.
    """
    if sys.platform == "linux":
        _, uid, _ = _UCRED.unpack(
            sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size)
        )
        if uid == (user[0] if (user := other_user()) else os.geteuid()):
            return "0.0.0.0"
    return ""


def _tcp(address: str) -> socket.socket:
    host, port = split_host(address)
    found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    # A name with both kinds of address, such as localhost, takes the IPv4 one.
    family, *_, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return socket.create_server(
        target, family=family, backlog=_BACKLOG, dualstack_ipv6=host == "[::]"
    )


def _unix(path: Path) -> socket.socket:
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == errno.ECONNREFUSED:
                path.unlink()
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(str(path))
        # Any local user may connect, as to a loopback port. The folder's permissions can limit
        # that.
        path.chmod(0o666)
        listener.listen(_BACKLOG)
    except OSError:
        listener.close()
        raise
    return listener
