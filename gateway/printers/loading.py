"""Loading the settings, with the check that each printer's documents can be converted."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from gateway.convert import check_printer
from gateway.settings import PrinterSettings, Settings, read_settings
from gateway.settings.checks import Place, check_settings
from gateway.settings.errors import blame


def load_settings(
    config: Path | None = None,
    printers: Sequence[str] = (),
    overrides: Mapping[str, str] = {},
    environ: Mapping[str, str] | None = None,
    *,
    need_printers: bool = True,
) -> Settings:
    """Read and check the settings, or raise SettingsError. No printer is contacted.

    `printers` are NAME=URI words, and `overrides` top-level keys, from the command line.
    `need_printers=False` is for a command that only needs the state folder: there may then be no
    printer, and one whose URI only the server is given is left out.
    """
    return read_settings(
        config, printers, overrides, environ, need_printers=need_printers, check=check
    )


def check(settings: Settings, place: Place) -> None:
    """Raise SettingsError for anything in the settings that cannot work."""
    check_settings(settings, place)
    for name, printer in settings.printers.items():
        with blame(place(f"printers.{name}")):
            check_conversion(printer)


def check_conversion(printer: PrinterSettings) -> None:
    """Raise ValueError if documents cannot be converted for this printer as it is set."""
    if printer.converts:
        check_printer(printer)
