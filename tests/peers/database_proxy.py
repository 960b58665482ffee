"""A TCP proxy in front of PostgreSQL that loses chosen messages, as a failing network would."""

import select
import socket
import threading
from contextlib import contextmanager, suppress


class Proxy:
    """`url` leads through it. `cut` is set once a planned cut has happened."""

    def __init__(self, url, port):
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        own = self._listener.getsockname()[1]
        self.url = url.replace(f":{port}/", f":{own}/") + "?sslmode=disable"
        self.cut = threading.Event()
        self.refusing = False
        self.silent = False
        """Connections stay open, but nothing passes."""
        self._plan = None
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=self._accept)]
        self._threads[0].start()

    def cut_commit(self, marker, *, delivered, then_refuse=False, linger=False):
        """Cut the next transaction that has sent `marker` at its COMMIT, which may be `delivered`.

        With `linger`, the server is not told that the connection has ended.
        """
        self._plan = marker, delivered, then_refuse, linger

    def close(self):
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._listener.close()

    def _accept(self):
        while not self._closing.is_set():
            if select.select([self._listener], [], [], 0.05)[0]:
                client, _ = self._listener.accept()
                self._threads.append(threading.Thread(target=self._serve, args=[client]))
                self._threads[-1].start()

    def _serve(self, client):
        with (
            client,
            suppress(OSError),
            socket.create_connection(("127.0.0.1", self._port)) as server,
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._relay(client, server)

    def _relay(self, client, server):
        marked = False
        while not (self._closing.is_set() or self.refusing):
            for source in select.select([client, server], [], [], 0.05)[0]:
                if self.refusing or not (data := source.recv(2**16)):
                    return
                if source is client and (plan := self._plan):
                    marked = marked or plan[0] in data
                    if marked and b"COMMIT" in data:
                        self._cut(client, server, data)
                        return
                if not self.silent:
                    (server if source is client else client).sendall(data)

    def _cut(self, client, server, commit):
        (_, delivered, then_refuse, linger), self._plan = self._plan, None
        if delivered:
            server.sendall(commit)
            assert b"COMMIT" in server.recv(2**16)
        self.refusing = then_refuse
        self.cut.set()  # Before the client can know of it.
        client.shutdown(socket.SHUT_RDWR)
        if linger:
            self._closing.wait()


@contextmanager
def proxied(postgres, url):
    proxy = Proxy(url, postgres.port)
    try:
        yield proxy
    finally:
        proxy.close()
