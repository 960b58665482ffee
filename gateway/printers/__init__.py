"""The printers as clients see them: what each can do, and what state it is in.

A `Directory` (`catalogue`) holds a `Printer` for each printer. A `Printer` joins its settings
with what delivery last recorded about it in the spool, so nothing here contacts a printer. `status`
works out the IPP state from that record. `description` and `job_template` turn it all into IPP
attributes, and `choices` is the table of job options. `option_reader` checks options against a
printer, for jobs and for its `defaults`. A `Pool` is a printer made of others. `ppd_file` writes a
printer's options as a PPD. `loading` reads the settings and checks each printer's, and `testpage`
makes a test page.
"""

from gateway.printers.catalogue import Directory
from gateway.printers.loading import load_settings
from gateway.printers.printer import Printer
from gateway.printers.status import PrinterStatus

__all__ = ["Directory", "Printer", "PrinterStatus", "load_settings"]
