"""The settings, and how they are read from a file, the environment and the command line."""

from gateway.settings.model import PrinterSettings, Settings

__all__ = ["PrinterSettings", "Settings"]
