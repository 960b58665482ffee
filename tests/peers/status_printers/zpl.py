"""A label printer that answers ZPL status queries."""

import re

from tests.peers.status_printers.base import StatusPrinter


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
