"""Printers that are driven by a CUPS driver, which an administrator's PPD file describes.

`syntax` reads the file. `sizes`, `options` and `filters` work out what it means, by cupsd's rules,
and `model` holds the result. `offer` joins that with the printer's settings, and `driver` runs the
driver on a job's finished sheets. docs/drivers.md has the rules.
"""

from gateway.convert.ppd.driver import device_options, drive
from gateway.convert.ppd.model import Ppd, load, refresh
from gateway.convert.ppd.offer import capabilities, check_settings, languages, tools

__all__ = [
    "Ppd",
    "capabilities",
    "check_settings",
    "device_options",
    "drive",
    "languages",
    "load",
    "refresh",
    "tools",
]
