"""Chooses a status channel (the `confirm` setting) from what a device says of itself."""

from collections.abc import Mapping
from contextlib import suppress

from backends.snmp import device_id as ids
from gateway.settings import SettingsError
from gateway.settings.checks import check_confirm
from gateway.settings.keys import with_keys
from gateway.setup.proposal import DRIVER

TITLES = {
    "none": "None: a job ends when the printer has taken it",
    "pjl": "PJL: most office printers, on port 9100",
    "zpl": "ZPL: label printers, on port 9100",
    "escpos": "ESC/POS: receipt printers, on port 9100",
    "snmp": "SNMP: the printer's page counter",
}


def named_by(device_id: str) -> list[str]:
    """The channels whose language the device id lists. It never tells if "snmp" would work."""
    named = [name for name in ids.languages(device_id) if name in ("zpl", "escpos")]
    return named + ["pjl"] * ("PJL" in ids.commands(device_id))


def suited(device_id: str, keys: Mapping[str, str]) -> str | None:
    """The channel that the device names and that can work with these settings, if there is one."""
    language = keys.get("language", "raw").lower()
    if language == "auto":
        language = ids.suggest_language(device_id) or "raw"
    own = {key: keys[key] for key in ("uri", "pjl") if key in keys} | {"language": language}
    for channel in named_by(device_id):
        # A label printer's driver may write another of its languages, such as EPL2.
        if channel == "pjl" or not (DRIVER in keys or "ppd" in keys):
            with suppress(SettingsError, ValueError):
                check_confirm(with_keys("printer", None, own | {"confirm": channel}))
                return channel
    return None
