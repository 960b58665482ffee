"""A laser printer that reports by PJL."""

import re

from tests.peers.status_printers.base import StatusPrinter

UEL = b"\x1b%-12345X"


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
