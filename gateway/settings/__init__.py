"""The settings, and how they are read from a file, the environment and the command line.

`model` declares every setting, with its type and default. `load` merges the three sources, of which
a later one wins. `keys` reads each value: it is converted to its type (`values`), and names and
addresses are checked and normalised (`validators`). Then `checks` applies the rules that span
several settings. Any mistake is a SettingsError that names the source and the key.

Programs should call `gateway.printers.load_settings`, which also checks the conversion settings.
"""

from gateway.settings.errors import SettingsError
from gateway.settings.load import read_settings
from gateway.settings.model import PrinterSettings, Settings

__all__ = ["PrinterSettings", "Settings", "SettingsError", "read_settings"]
