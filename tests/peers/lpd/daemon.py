"""What a test can do with any LPD daemon, through its port."""

import socket
from itertools import count
from urllib.parse import quote

from tests.peers import free_port
from tests.peers.fake_printers import query

OTHER_HOST = "127.0.0.2"


class Daemon:
    """`hold()` keeps jobs waiting until `release()`; `reject()` refuses them until `accept()`.

    `printed()` is all that has reached the device. `stop()` and `start()` keep the queue.
    """

    def __init__(self):
        self.port = free_port()
        self._numbers = count(900)

    def uri(self, queue="raw", **options):
        return f"lpd://127.0.0.1:{self.port}/{quote(queue)}?{query(options)}"

    def listing(self, *operands):
        """The long listing, as text."""
        with self._connect() as client, client.makefile("rb") as stream:
            client.sendall(" ".join(["\4raw", *operands]).encode() + b"\n")
            return stream.read().decode(errors="replace")

    def submit(self, user, title, data, number=None):
        """Queue a job as another host would."""
        name = f"A{next(self._numbers) if number is None else number:03}otherhost"
        control = f"Hotherhost\nP{user}\nJ{title}\nldf{name}\nUdf{name}\nN{title}\n".encode()
        with self._connect() as client, client.makefile("rb") as stream:
            for message in (
                b"\2raw\n",
                f"\3{len(data)} df{name}\n".encode(),
                data + b"\0",
                f"\2{len(control)} cf{name}\n".encode(),
                control + b"\0",
            ):
                client.sendall(message)
                assert stream.read(1) == b"\0"
            client.shutdown(socket.SHUT_WR)
            assert stream.read(1) in (b"", b"\0")

    def _connect(self):
        return socket.create_connection(("127.0.0.1", self.port), 30, (OTHER_HOST, 0))
