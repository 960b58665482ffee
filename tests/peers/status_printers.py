"""Port 9100 printers with a status channel, simulated after the makers' manuals.

    with PjlPrinter() as printer:
        printer.sheets = 2                      # the tray is empty after two pages
        ... print printer.document(b"a", b"b", b"c") to printer.settings() ...
        printer.load()
        assert printer.paper == [b"a", b"b", b"c"]

Each takes one connection at a time, reads into a buffer, and prints from it in another thread. None
uses the gateway's own readers.
"""

import re
import socket
import struct
import threading
import time
from collections import deque
from contextlib import suppress

from tests.peers.fake_printers import _Printer, query

UEL = b"\x1b%-12345X"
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
        self._one = threading.Lock()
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
        return not (self._clients or self.buffer)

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
        with self._one:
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
                time.sleep(0.002)
                continue
            time.sleep(self.seconds)
            with self._state:
                if self.buffer and self.buffer[0] is head:
                    self.paper.append(self.buffer.popleft().rstrip(b"."))
                    self.sheets -= 1
                    self._page_out()

    def _connection_ended(self):
        pass

    def _state_changed(self):
        pass

    def _page_out(self):
        pass


class PjlPrinter(StatusPrinter):
    """A form feed ends a page. One that prints while TAG is SET begins with that tag."""

    channel = "pjl"
    stranger = b'@PJL USTATUS JOB\r\nEND\r\nNAME="Tax return"\r\nPAGES=9\r\n\f'
    reports_ends = True
    result = "OK"

    def __init__(self, port=None):
        super().__init__(port)
        self.depth = self._count = 0
        self._in_pjl = self._canceled = False
        self._page = self._tag = b""
        self._on = set()

    @staticmethod
    def document(*pages):
        return b"".join(page + b"\f" for page in pages)

    def cancel_at_panel(self):
        """Drop the pages of the job that is next to print."""
        with self._state:
            while callable(self.buffer[0]):
                self.buffer.popleft()()
            while not callable(self.buffer[0]):
                self.buffer.popleft()
            self._canceled = True

    def _parse(self, data):
        if data.startswith(UEL):
            self._end_page()
            self._in_pjl, self._tag = True, self._tag if self.depth else b""
            return len(UEL)
        if UEL.startswith(data) or (self._in_pjl and b"@PJL".startswith(data)):
            return 0
        if self._in_pjl and data.startswith(b"@PJL"):
            if line := data[: data.find(b"\n") + 1]:
                self._obey(line[4:].strip().decode("latin-1"))
            return len(line)
        self._in_pjl = False
        text = re.match(rb"\f|.[^\f\x1b]*", data, re.DOTALL)[0]
        if text == b"\f":
            self._end_page()
        else:
            self._page += text
        return len(text)

    def _end_page(self):
        if self._page:
            self.buffer.append(self._tag + self._page)
        self._page = b""

    def _obey(self, line):
        word, _, rest = line.partition(" ")
        name = f"{found[0]}\r\n" if (found := re.search('NAME="[^"]*"', rest)) else ""
        if word in ("JOB", "EOJ", "RESET"):
            self._tag = b""
        if word == "ECHO":
            self.say(f"@PJL {line}\r\n\f".encode())
        elif line == "INFO STATUS":
            self._tell_status(line)
        elif word == "USTATUSOFF":
            self._on.clear()
        elif word == "USTATUS":
            kind, value = rest.replace(" ", "").split("=")
            self._on.discard(kind) if value == "OFF" else self._on.add(kind)
        elif line.startswith("SET TAG="):
            self._tag = line[8:].encode()
        elif word == "ENTER":
            self._in_pjl = False
        elif word == "JOB":
            self.depth += 1
            if "JOB" in self._on:
                self.say(f"@PJL USTATUS JOB\r\nSTART\r\n{name}\f".encode())
        elif word == "EOJ" and self.depth:
            self.depth -= 1
            told = "JOB" in self._on and self.reports_ends
            self.buffer.append(lambda: self._tell_end(name, told))

    def _tell_end(self, name, told):
        result = "USER_CANCELED" if self._canceled else self.result
        if told:
            fields = f"{name}PAGES={self._count}\r\nRESULT={result}\r\n"
            self.say(f"@PJL USTATUS JOB\r\nEND\r\n{fields}\f".encode())
        self._count, self._canceled = 0, False

    def _tell_status(self, head):
        code, display = (10023, "PRINTING") if self.pages else (10001, "READY")
        if self.stopped:
            code, display = (40021, "CLOSE DOOR") if self.opened else (41202, "LOAD TRAY 2")
        online = "FALSE" if self.stopped else "TRUE"
        fields = f'CODE={code}\r\nDISPLAY="{display}"\r\nONLINE={online}\r\n'
        self.say(f"@PJL {head}\r\n{fields}\f".encode())

    def _state_changed(self):
        if "DEVICE" in self._on:
            self._tell_status("USTATUS DEVICE")

    def _page_out(self):
        self._count += 1
        if "PAGE" in self._on:
            self.say(b"@PJL USTATUS PAGE\r\n%d\r\n\f" % self._count)

    def _connection_ended(self):
        self._end_page()
        self.buffer.append(lambda: self._tell_end("", told=False))
        self.depth, self._unread, self._tag, self._in_pjl = 0, b"", b"", False
        self._on.clear()


class ZplPrinter(StatusPrinter):
    """A label is its ^FD and binary ^GF data. The parser's state outlasts a connection."""

    channel = "zpl"
    stranger = b"\x02EPC[12345678]\x03\r\n"
    paused_at_panel = False

    def __init__(self, port=None):
        super().__init__(port)
        self._tilde, self._label = b"~", None

    @staticmethod
    def document(*pages):
        return b"".join(b"^XA^FO9,9^FD%s^FS^XZ\n" % page for page in pages)

    def _parse(self, data):
        tilde = re.escape(self._tilde)
        if not (found := re.match(rb"[\^%s]([^\^%s]*)" % (tilde, tilde), data)):
            return len(re.match(rb"[^\^%s]+" % tilde, data)[0])
        command, complete = found[1], found.end() < len(data)
        if binary := re.match(rb"\^GFB,(\d+),\d+,\d+,", data):
            if (end := binary.end() + int(binary[1])) > len(data):
                return 0
            self._label += data[binary.end() : end]
            return end
        if command[:2] == b"CT" and len(data) > 3:
            self._tilde = data[3:4]
            return 4
        if data[:1] == self._tilde and command.startswith((b"HS", b"HQES")):
            self._answer(command)
        elif command[:2] == b"JA":
            self.buffer.clear()
        elif command[:2] == b"XZ":
            self.buffer.extend([self._label] if self._label else [])
            self._label = None
        elif not complete:
            return 0
        elif command[:2] == b"XA":
            self._label = b""
        elif command[:2] == b"FD" and self._label is not None:
            self._label += command[2:]
        return found.end()

    def _answer(self, command):
        if command.startswith(b"HQES"):
            bits = (not self.sheets) | self.opened << 2
            errors = b"   ERRORS:         %d 00000000 %08X\r\n" % (self.stopped, bits)
            warnings = b"   WARNINGS:       0 00000000 00000000\r\n"
            self.say(b"\x02\r\n\r\n  PRINTER STATUS\r\n" + errors + warnings + b"\x03\r\n")
        elif not self.stopped:
            flags = self.paused_at_panel, max(self.pages - 1, 0), self._label is not None
            self.say(
                b"\x02030,0,%d,1218,%03d,0,0,%d,000,0,0,0\x03\r\n" % flags
                + b"\x02001,0,0,0,0,2,6,0,%08d,1,000\x03\r\n" % min(self.pages, 1)
                + b"\x021234,0\x03\r\n"
            )


class EscposPrinter(StatusPrinter):
    """A page is the text and raster data before a cut. The parser outlasts a connection."""

    channel = "escpos"
    stranger = b"\x37\x220042\0"
    knows_process_ids = True
    _page = b""

    @staticmethod
    def document(*pages):
        return b"\x1b@" + b"".join(page + b"\n\x1dVB\0" for page in pages)

    def _parse(self, data):
        if text := re.match(rb"[^\x10\x1b\x1d]+", data):
            self._page += text[0].replace(b"\n", b"")
            return text.end()
        size = {b"\x1b@": 2, b"\x1bd": 3, b"\x10\x04": 3, b"\x1dV": 4, b"\x1d(": 11}.get(
            data[:2], 8
        )
        if data[:2] == b"\x1dv" and len(data) >= 8:
            width, height = struct.unpack_from("<2H", data, 4)
            size += width * height
        if len(data) < size:
            return 0
        if data[:2] == b"\x1dv":
            self._page += data[8:size]
        elif data[:2] in (b"\x1dV", b"\x1b@") and self._page:
            self.buffer.append(self._page)
            self._page = b""
        elif data[:2] == b"\x10\x04":
            self.say(bytes([0x12 | 0x04 * self.opened | 0x20 * (not self.sheets)]))
        elif data[:2] == b"\x1d(" and self.knows_process_ids:
            self.buffer.append(lambda: self.say(b'7"%s\0' % data[7:11]))
        return size


KINDS = [PjlPrinter, ZplPrinter, EscposPrinter]
