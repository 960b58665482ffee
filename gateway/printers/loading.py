"""Loading the settings, with the check that each printer's documents can be converted."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from backends import open_backend
from gateway.convert import check_printer, ppd
from gateway.printers.option_checks import check_defaults, check_paper
from gateway.settings import PrinterSettings, Settings, read_settings
from gateway.settings.checks import Place, check_settings
from gateway.settings.errors import Mistakes


def load_settings(
    config: Path | None = None,
    printers: Sequence[str] = (),
    overrides: Mapping[str, str] = {},
    environ: Mapping[str, str] | None = None,
    *,
    need_printers: bool = True,
    may_be_empty: bool = False,
) -> Settings:
    """Read and check the settings, or raise SettingsError. No printer is contacted.

    `printers` are NAME=URI words, and `overrides` top-level keys, from the command line.
    `need_printers=False` is for a command that only needs the state folder: there may then be no
    printer, and one whose URI only the server is given is left out. With `may_be_empty`,
    there may be no printer either, but each one must be complete.
    """
    return read_settings(
        config,
        printers,
        overrides,
        environ,
        need_printers=need_printers,
        may_be_empty=may_be_empty,
        check=check,
    )


def check(settings: Settings, place: Place) -> None:
    """Raise SettingsError for anything in the settings that cannot work."""
    mistakes = Mistakes()
    with mistakes.noted():
        check_settings(settings, place)
    known = "\n".join(mistakes.found)
    for name, printer in settings.printers.items():
        # A PPD that is missing, or a URI that "auto" cannot ask, has been reported already.
        needs = "uri" if printer.language == "auto" else "ppd"
        if f"{place(f'printers.{name}.{needs}')}: " not in known:
            with mistakes.noted(place(f"printers.{name}")):
                if printer.ppd and needs == "ppd":
                    ppd.refresh(printer.ppd)
                check_conversion(printer)
    by_name = {name.lower(): printer for name, printer in settings.printers.items()}
    for name, printer in settings.printers.items():
        members = [by_name.get(member.lower()) for member in printer.members]
        with mistakes.noted(place(f"printers.{name}.members")):
            check_paper(members)
        if printer.defaults:
            with mistakes.noted(place(f"printers.{name}.defaults")):
                check_defaults(name, printer, members)
    mistakes.raise_if_any()


def missing_default(default: str | None, names: Iterable[str]) -> list[str]:
    """A warning, if `default_printer` names an added printer that is not among `names`."""
    if not default or default.lower() in map(str.lower, names):
        return []
    return [f"default_printer is {default}, but no printer has that name, so the first is used."]


def check_conversion(printer: PrinterSettings) -> None:
    """Raise ValueError if documents cannot be converted for this printer as it is set."""
    if printer.language == "auto":
        _check_auto(printer)
    elif printer.converts:
        check_printer(printer)


def _check_auto(printer: PrinterSettings) -> None:
    """The keys that depend on the language are checked once the device has told it."""
    if printer.ppd:
        raise ValueError('language: "auto" chooses a language or a driver, so it takes no ppd')
    if open_backend(printer.uri).snmp is None:
        raise ValueError(
            'language: "auto" asks the device over SNMP, so it needs an lpd:// or socket:// URI '
            "without snmp=false"
        )
