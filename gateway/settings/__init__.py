"""The settings, and how they are read from a file, the environment and the command line."""

from gateway.settings.errors import SettingsError
from gateway.settings.load import read_settings
from gateway.settings.model import PrinterSettings, Settings

__all__ = ["PrinterSettings", "Settings", "SettingsError", "read_settings"]
