"""What the kernel knows of a TCP connection. Only Linux tells; elsewhere nothing is learnt."""

import ctypes
import fcntl
import socket
import struct
import termios
from contextlib import suppress

# From Linux's struct tcp_info: retransmits, probes, last_data_recv and last_ack_recv.
_TCP_INFO = struct.Struct("2xBB48xII")
_SHORTEST_SILENCE = 5
"""Seconds. A network in good order can lose packets for nearly this long."""


def unacknowledged(sock: socket.socket) -> int:
    """How many written bytes the peer has yet to acknowledge. A half-close counts as one."""
    try:
        answer = fcntl.ioctl(sock, termios.TIOCOUTQ, bytes(4))
    except OSError:
        return 0
    return int(struct.unpack("i", answer)[0])


def reset(sock: socket.socket) -> None:
    """Reset a connection that another thread is using. Its socket stays open, and fails from now.

    Closing would free the descriptor for reuse under that thread, and a shutdown would look to the
    printer like the end of a whole document. See AF_UNSPEC in Linux's connect(2).
    """
    unspecified = bytes(16)
    with suppress(OSError), sock.dup() as copy:
        # If it was closed meanwhile, the copy may be of something else.
        if sock.fileno() != -1:
            ctypes.CDLL(None).connect(copy.fileno(), unspecified, len(unspecified))


def keep_probing(sock: socket.socket, timeout: float) -> None:
    """Have an idle connection probed often enough for `is_dead` to tell within `timeout`."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    seconds = int(min(max(timeout / 4, 1), 10))
    with suppress(OSError, AttributeError):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, seconds)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, seconds)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, 127)


def is_dead(sock: socket.socket, timeout: float) -> bool:
    """Whether the peer has let several packets, and `timeout` seconds, pass without any answer.

    A printer that is out of paper takes no data, but its network card still answers probes.
    TCP_USER_TIMEOUT cannot be used, because it would end that connection too.
    """
    try:
        info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        retransmits, probes, *silences = _TCP_INFO.unpack(info)
    except (OSError, AttributeError, struct.error):
        return False
    silent = min(silences) / 1000
    return bool(max(retransmits, probes) >= 3 and silent >= max(timeout, _SHORTEST_SILENCE))
