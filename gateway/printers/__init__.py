"""The printers as clients see them: what each can do, and how it is."""

from gateway.printers.loading import load_settings
from gateway.printers.printer import Directory, Printer
from gateway.printers.status import PrinterStatus

__all__ = ["Directory", "Printer", "PrinterStatus", "load_settings"]
