"""The checks that need no network, such as for missing converters and settings with no effect."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from threading import Event
from typing import Literal, NamedTuple

from backends import open_backend
from backends.protocol import CannotPrint, Document
from gateway import convert
from gateway.convert import ppd
from gateway.convert.formats import TEXT
from gateway.convert.languages import LANGUAGES
from gateway.discovery.services import DiscoveryError, public_host
from gateway.jobs.ticket import Ticket
from gateway.settings import PrinterSettings, Settings


class Finding(NamedTuple):
    """One result of `check`: how serious it is, what was found, and how to fix it."""

    level: Literal["ok", "note", "warning", "failed"]
    message: str
    cure: str = ""


_RARE_KEYS = {key for language in LANGUAGES.values() for key in language.keys}
_CONVERSION_KEYS = (
    *("duplex", "color", "resolution", "trays", "pjl", "text_charset", "crop_to_ink"),
    *sorted(_RARE_KEYS),
)
_DEFAULTS = PrinterSettings(uri="")
_TRIAL = b"Test\n"
_TRIAL_SECONDS = 60
_MEND_DRIVER = "Test the PPD with cupstestppd, and install all of the driver that it came with."


def answered(words: str, heading: str = "") -> Finding:
    """The finding for a printer that answered a check."""
    return Finding("warning" if isinstance(words, CannotPrint) else "ok", heading + words)


def about_gateway(settings: Settings) -> Iterator[Finding]:
    yield from _state_folder(settings)
    if settings.tls_certificate and settings.tls == "off":
        yield Finding(
            "warning", "tls_certificate has no effect while tls is off.", 'Set tls = "on".'
        )
    elif settings.tls != "off":
        # Imported late, because few sites need it and gunicorn comes with it.
        from gateway.server import ServerError, tls

        try:
            if settings.tls_certificate:
                tls.load_context(settings)
        except ServerError as error:
            yield Finding("failed", f"{error}.", "Correct tls_certificate and tls_key.")
        yield from (Finding("warning", *doubt) for doubt in tls.doubts(settings))
    if settings.dns_sd:
        try:
            public_host(settings)
        except DiscoveryError as error:
            cause, _, cure = str(error).partition("; ")
            cure = cure.capitalize() or "Set it to the address that clients use"
            yield Finding("warning", f"dns_sd announces nothing: {cause}.", f"{cure}.")
    methods = login_methods(settings)
    for key in ("proxy_user_header", "proxy_groups_header"):
        if "proxy" not in methods and getattr(settings, key) != getattr(Settings(), key):
            yield Finding("warning", f'{key} has no effect without auth = "proxy".', "Remove it.")


def login_methods(settings: Settings) -> set[str | None]:
    """Each value of `auth`, at the top level and in the printers."""
    return {settings.auth, *(printer.auth for printer in settings.printers.values())}


def _state_folder(settings: Settings) -> Iterator[Finding]:
    folder = settings.state_dir
    # Unlike Path.exists, lexists gives False and does not raise if a parent cannot be searched.
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if os.path.isfile(nearest):  # noqa: PTH113
        yield Finding("failed", f"state_dir: {nearest} is not a folder.", "Choose another.")
    elif not os.access(nearest, os.W_OK | os.X_OK):
        yield Finding(
            "warning",
            f"state_dir: this user cannot write in {nearest}.",
            "Run the gateway as a user who can, or choose another folder.",
        )


def about_printer(printer: PrinterSettings) -> Iterator[Finding]:
    for sentence in convert.missing_tools(printer):
        yield Finding("failed", sentence, "Install it, and restart the gateway.")
    if printer.ppd:
        yield from _about_driver(printer, ppd.load(printer.ppd))
    if re.search(r"[?&+]mode=", printer.uri, re.IGNORECASE):
        yield Finding("warning", "The URI's option mode has no effect.", "Remove it.")
    if printer.language == "auto":
        return  # Which keys have an effect depends on the device's answer.
    changed = [key for key in _CONVERSION_KEYS if getattr(printer, key) != getattr(_DEFAULTS, key)]
    if printer.converts:
        idle = [key for key in changed if not _takes_effect(key, printer)]
        why = "with this PPD" if printer.ppd else f'with language = "{printer.language}"'
        why += " and pjl = false" if printer.language == "pdf" and not printer.pjl else ""
        cure = "Remove it, or choose another of the printer's languages."
    else:
        idle = changed + (["any media but the first"] if printer.media[1:] else [])
        why = "on a raw printer, whose documents pass unchanged"
        cure = "Remove it, or set language to the printer's own."
        if printer.uri and open_backend(printer.uri).reports_capabilities:
            why, cure = "on a CUPS queue, which tells what it can do", "Set it in CUPS instead."
    for key in idle:
        yield Finding("warning", f"{key} has no effect {why}.", cure)


def _about_driver(printer: PrinterSettings, driver: ppd.Ppd) -> Iterator[Finding]:
    if driver.text_only:
        yield Finding("note", "The PPD's driver reads only plain text; other formats are refused.")
    if not printer.duplex and len(driver.sides) < len(driver.sides_with_duplexer):
        yield Finding(
            "note",
            "The PPD says that no duplexer is fitted, so two-sided printing is not offered.",
            "If the printer has one, set duplex = true.",
        )
    if TEXT in convert.capabilities(printer).formats:
        yield from _try_driver(printer)


def _try_driver(printer: PrinterSettings) -> list[Finding]:
    """Convert a line of text, which is sent nowhere."""
    converter = convert.Converter(Settings(conversion_timeout=_TRIAL_SECONDS))
    try:
        with tempfile.TemporaryDirectory() as folder:
            converted = converter.convert(
                [Document("Trial", TEXT, len(_TRIAL), _TRIAL)],
                Ticket(),
                printer,
                title="Trial",
                user="check",
                directory=Path(folder),
                stop=Event(),
            )
    except (convert.ConversionError, OSError) as error:
        message = f"A trial page did not get through the PPD's driver. {error}"
        return [Finding("failed", message, _MEND_DRIVER)]
    finally:
        converter.close()
    return [Finding("warning", words, _MEND_DRIVER) for words in converted.warnings]


def _takes_effect(key: str, printer: PrinterSettings) -> bool:
    offer = convert.capabilities(printer)
    language = None if printer.ppd else LANGUAGES.get(printer.language)
    if key in _RARE_KEYS:
        return bool(language and key in language.keys)
    return {
        "duplex": len(offer.sides) > 1,
        "color": "color" in offer.color_modes,
        "trays": len(offer.media_sources) > 1,
        "resolution": bool(offer.resolutions),
        "pjl": not language or bool(language.pjl_name),
        "crop_to_ink": offer.page_ranges,
    }.get(key, True)
