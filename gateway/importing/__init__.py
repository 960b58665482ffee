"""Turns another spooler's printers into the gateway's settings.

`import_printers` tells the kind of file by its content. `cups` reads a printers.conf and `printcap`
a printcap, each into a list of `Queue`. `checks` takes out what would not load, and `queues` gives
them valid names and writes the TOML. What cannot be carried over is reported in notes.
"""

import re
from pathlib import Path

from gateway.importing.cups import read_printers_conf
from gateway.importing.printcap import read_printcap
from gateway.importing.queues import Imported, to_settings
from gateway.settings.errors import blame
from gateway.settings.files import read_text

__all__ = ["Imported", "import_printers"]


def import_printers(path: Path) -> Imported:
    """Read a CUPS printers.conf or a printcap, whichever the file holds.

    Raises SettingsError if it cannot be read, or if none of its printers can be carried over.
    """
    with blame(str(path)):
        text = read_text(path)
        if re.search(r"(?im)^[ \t]*(<(Default)?(Printer|Class)\s|NextPrinterId\s)", text):
            return to_settings(*read_printers_conf(text, path.absolute().parent))
        return to_settings(*read_printcap(text))
