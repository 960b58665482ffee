"""A receipt printer that answers ESC/POS status queries."""

import re
import struct

from tests.peers.status_printers.base import StatusPrinter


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
