"""Port 9100 printers with a status channel, simulated after the makers' manuals.

    with PjlPrinter() as printer:
        printer.sheets = 2                      # the tray is empty after two pages
        ... print printer.document(b"a", b"b", b"c") to printer.settings() ...
        printer.load()
        assert printer.paper == [b"a", b"b", b"c"]

Each takes one connection at a time, reads into a buffer, and prints from it in another thread. None
uses the gateway's own readers.
"""

from tests.peers.status_printers.escpos import EscposPrinter
from tests.peers.status_printers.pjl import UEL, PjlPrinter
from tests.peers.status_printers.zpl import ZplPrinter

__all__ = ["KINDS", "UEL", "EscposPrinter", "PjlPrinter", "ZplPrinter"]

KINDS = [PjlPrinter, ZplPrinter, EscposPrinter]
