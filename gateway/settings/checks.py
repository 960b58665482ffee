"""The rules that span several settings."""

from collections.abc import Callable
from pathlib import Path

from backends import open_backend
from gateway.settings.errors import Mistakes, shown, suggestion
from gateway.settings.model import Auth, PrinterSettings, Settings

Place = Callable[[str], str]
"""Says where a key such as "printers.office.uri" was set, for the start of an error message."""
POOL_KEYS = frozenset(
    {"members", "strategy", "delivery", "defaults", "location", "description", "make_and_model"}
    | {"auth", "allow_networks", "allow_users", "allow_groups"}
)
"""The keys that a pool can have. The others describe a device."""
_UNSET = PrinterSettings()
_CHANNEL_LANGUAGES = {
    "pjl": ("pdf", "postscript", "pcl5", "pclxl", "text"),
    "zpl": ("zpl",),
    "escpos": ("escpos", "text"),
}
"""The languages whose printers can have each status channel. Any other would print the query."""


def check_settings(settings: Settings, place: Place) -> None:
    """Raise SettingsError if the settings contradict each other, or name a missing file."""
    mistakes = Mistakes()
    for key, other in (("tls_certificate", "tls_key"), ("tls_key", "tls_certificate")):
        if path := getattr(settings, key):
            with mistakes.noted(place(key)):
                if not getattr(settings, other):
                    raise ValueError(f"needs {other} too")
                _check_exists(path)
    with mistakes.noted(place("auth")):
        _check_auth(settings.auth, settings)
    for name, printer in settings.printers.items():
        _check_printer(f"printers.{name}", printer, settings, place, mistakes)
    mistakes.raise_if_any()


def _check_printer(
    table: str, printer: PrinterSettings, settings: Settings, place: Place, mistakes: Mistakes
) -> None:
    if printer.members:
        _check_pool(table, printer, settings, place, mistakes)
    else:
        with mistakes.noted(place(f"{table}.uri")):
            open_backend(printer.uri)
            with mistakes.noted(place(f"{table}.confirm")):
                check_confirm(printer)
        if printer.strategy != _UNSET.strategy:
            mistakes.add(f"{place(f'{table}.strategy')}: only a pool, which has members, has one")
    if printer.auth:
        with mistakes.noted(place(f"{table}.auth")):
            _check_auth(printer.auth, settings)
    for key in ("allow_users", "allow_groups"):
        if getattr(printer, key) and (printer.auth or settings.auth) == "none":
            mistakes.add(
                f"{place(f'{table}.{key}')}: needs authentication, since anyone can claim a name; "
                'set auth to "password" or "proxy"'
            )
    if printer.ppd:
        with mistakes.noted(place(f"{table}.ppd")):
            _check_exists(printer.ppd)


def check_confirm(printer: PrinterSettings) -> None:
    """Raise ValueError if its status channel cannot work with its other settings."""
    open_backend(printer.uri, printer.confirm)
    suited = _CHANNEL_LANGUAGES.get(printer.confirm)
    if suited and printer.language not in (*suited, "raw", "auto"):
        others = [name for name, each in _CHANNEL_LANGUAGES.items() if printer.language in each]
        choices = " or ".join(f'"{name}"' for name in (*others, "snmp"))
        raise ValueError(
            f'a printer whose language is {shown(printer.language)} has no "{printer.confirm}" '
            f"channel; use {choices}"
        )
    if printer.confirm == "pjl" and not printer.pjl:
        raise ValueError('"pjl" cannot work with pjl = false; use "snmp"')


def _check_pool(
    table: str, pool: PrinterSettings, settings: Settings, place: Place, mistakes: Mistakes
) -> None:
    for key in pool.__struct_fields__:
        if key not in POOL_KEYS and getattr(pool, key) != getattr(_UNSET, key):
            mistakes.add(
                f"{place(f'{table}.{key}')}: a pool has no {key} of its own; set it on each member"
            )
    printers = {name.lower(): printer for name, printer in settings.printers.items()}
    names = [name.lower() for name in pool.members]
    with mistakes.noted(place(f"{table}.members")):
        for name in pool.members:
            if (member := printers.get(name.lower())) is None:
                hint = suggestion(name, settings.printers)
                raise ValueError(f"no printer is named {shown(name)}{hint}")
            if member.members:
                raise ValueError(f"{name} is a pool, and cannot be a member; list its printers")
            if names.count(name.lower()) > 1:
                raise ValueError(f"{name} is listed twice (letter case does not count)")


def _check_auth(auth: Auth, settings: Settings) -> None:
    if auth == "proxy" and not settings.trusted_proxies:
        raise ValueError('"proxy" needs trusted_proxies, the addresses that may name a user')
    if auth == "basic" and settings.tls == "off" and not settings.trusted_proxies:
        raise ValueError(
            '"basic" sends passwords in the clear, so it needs tls, or trusted_proxies that end TLS'
        )


def _check_exists(path: Path) -> None:
    try:
        path.stat()
    except PermissionError:
        # The command line reads the same settings, as a user who may not see the server's key.
        return
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
