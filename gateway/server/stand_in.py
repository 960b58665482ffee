"""A small server that answers 503 at the gateway's address until the real one can start."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gateway.server.listener import listen

_CLIENTS = 64
_CLIENT_SECONDS = 2
_ANSWER = (
    b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: text/plain\r\nContent-Length: %d\r\n"
    b"Retry-After: 5\r\nConnection: close\r\n\r\n%s"
)


@contextmanager
def standing_in(address: str, words: bytes) -> Iterator[None]:
    """Answer every request with 503 and `words` during the block, in plain HTTP only.

    All its threads have ended when the block ends, so that it is safe to fork afterwards.
    """
    stop = threading.Event()
    with listen(address) as listener:
        answer = _ANSWER % (len(words), words)
        thread = threading.Thread(target=_accept, args=[listener, answer, stop], daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def _accept(listener: socket.socket, answer: bytes, stop: threading.Event) -> None:
    threads: list[threading.Thread] = []
    listener.setblocking(False)
    while not stop.is_set():
        threads = [thread for thread in threads if thread.is_alive()]
        if len(threads) >= _CLIENTS:
            stop.wait(0.05)
        elif select.select([listener], [], [], 0.05)[0]:
            with suppress(OSError):
                client, _ = listener.accept()
                threads.append(threading.Thread(target=_refuse, args=[client, answer], daemon=True))
                threads[-1].start()
    for thread in threads:
        thread.join()


def _refuse(client: socket.socket, answer: bytes) -> None:
    deadline = time.monotonic() + _CLIENT_SECONDS
    with client, suppress(OSError):
        client.settimeout(_CLIENT_SECONDS)
        if client.recv(2**16).startswith(b"HEAD "):
            answer = answer[: answer.index(b"\r\n\r\n") + 4]
        client.sendall(answer)
        client.shutdown(socket.SHUT_WR)
        # Closing with a part of the request unread would reset the connection, and lose the answer.
        while time.monotonic() < deadline and client.recv(2**16):
            pass
