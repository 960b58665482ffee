"""What the simulated printers share: the connection, the buffer and the paper."""

import socket
import struct
import threading
import time
from collections import deque
from contextlib import suppress

from tests.peers.fake_printers import _Printer, query

PLENTY = 10**9


class StatusPrinter(_Printer):
    def __init__(self, port=None):
        super().__init__(port)
        self.paper = []
        """Each page that came out. Padding, which is dots, is left off."""
        self.received = bytearray()
        self.sheets = PLENTY
        self.opened = False
        self.running = True
        """While it is False, nothing comes out, and the printer names no trouble."""
        self.seconds = 0
        """How long a page takes."""
        self.capacity = PLENTY
        """With so many pages in its buffer, it reads no more."""
        self.silent = False
        self.single_bytes = False
        self.before_read = lambda client: None
        self.buffer = deque()
        """Pages, which are bytes, and functions to call once all before them is out."""
        self.connections = 0
        self._unread = b""
        self._client = None
        self._state = threading.RLock()
        self._speaking = threading.Lock()

    def settings(self, **options):
        uri = f"socket://{self._authority()}?{query(options)}"
        return {"uri": uri, "confirm": self.channel}

    def start(self):
        super().start()
        threading.Thread(target=self._print, args=[self._stopped], daemon=True).start()

    def load(self):
        self.sheets, self.opened, self.running = PLENTY, False, True

    def hang_up(self, reset=False):
        with suppress(OSError, AttributeError):
            linger = struct.pack("ii", reset, 0)
            self._client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            self._client.shutdown(socket.SHUT_RD if reset else socket.SHUT_RDWR)

    @property
    def pages(self):
        """How many pages wait in its buffer."""
        return sum(isinstance(item, bytes) for item in self.buffer.copy())

    @property
    def idle(self):
        return super().idle and not self.buffer

    @property
    def stopped(self):
        return self.opened or not self.sheets

    def say(self, data):
        pieces = [data[i : i + 1] for i in range(len(data))] if self.single_bytes else [data]
        with self._speaking, suppress(OSError, AttributeError):
            client = self._client
            for piece in () if self.silent else pieces:
                client.sendall(piece)
                if self.single_bytes:
                    time.sleep(0.0005)

    def _serve(self, client, _):
        # In the order of their arrival, which a lock would not keep.
        threads = list(self._clients.values())
        for earlier in threads[: threads.index(threading.current_thread())]:
            earlier.join()
        self._client = client
        self.connections += 1
        try:
            while not self._stopped.is_set():
                if self.pages >= self.capacity:
                    time.sleep(0.002)
                    continue
                self.before_read(client)
                if not (block := client.recv(1 << 14)):
                    break
                self.received += block
                with self._state:
                    self._unread += block
                    while self._unread and (used := self._parse(self._unread)):
                        self._unread = self._unread[used:]
                time.sleep(0.01 * self.single_bytes)  # The other thread's turn.
        finally:
            with self._state:
                self._client = None
                self._connection_ended()

    def start_talking(self, chatter):
        """Say this again and again, for as long as the present connection lasts."""

        def talk(client):
            while client and self._client is client:
                self.say(chatter)

        threading.Thread(target=talk, args=[self._client], daemon=True).start()

    def _print(self, switched_off):
        state = self.sheets > 0, self.opened
        while not switched_off.is_set():
            with self._state:
                if state != (state := (self.sheets > 0, self.opened)):
                    self._state_changed()
                head = self.buffer[0] if self.buffer else None
                if callable(head):
                    self.buffer.popleft()()
                    continue
            if head is None or self.stopped or not self.running:
                time.sleep(0.005)
                continue
            time.sleep(self.seconds)
            with self._state:
                if self.buffer and self.buffer[0] is head:
                    self.paper.append(head.rstrip(b"."))
                    self.buffer.popleft()
                    self.sheets -= 1
                    self._page_out()

    def _connection_ended(self):
        pass

    def _state_changed(self):
        pass

    def _page_out(self):
        pass
