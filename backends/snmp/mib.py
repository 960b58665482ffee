"""What is read of the Host Resources MIB (RFC 2790) and the Printer MIB (RFC 3805)."""

from collections.abc import Iterable
from contextlib import suppress

from backends.snmp.conditions import describe
from backends.snmp.device_id import make_and_model
from backends.snmp.printers import PRINTER_MIB, Host, Printer
from backends.snmp.report import DeviceReport, Supply
from backends.snmp.session import MAX_ROWS, Oid, Session, SilenceError, Value
from backends.snmp.supplies import make_supply
from backends.text import tidy

_HR_DEVICE = (1, 3, 6, 1, 2, 1, 25, 3)
_DESCRIPTION = (*_HR_DEVICE, 2, 1, 3)
STATUS = (*_HR_DEVICE, 2, 1, 5)
PRINTER_STATUS = (*_HR_DEVICE, 5, 1, 1)

_CURRENT_LOCALIZATION = (*PRINTER_MIB, 5, 1, 1, 2)
COVER_STATUS = (*PRINTER_MIB, 6, 1, 1, 3)
_CHARACTER_SET = (*PRINTER_MIB, 7, 1, 1, 4)
_SUPPLIES = (*PRINTER_MIB, 11, 1, 1)
_SUPPLY_NUMBERS = {"colorant": 3, "class": 4, "type": 5, "unit": 7, "capacity": 8, "level": 9}
_SUPPLY_DESCRIPTION = (*_SUPPLIES, 6)
_COLORANT = (*PRINTER_MIB, 12, 1, 1, 4)
_DISPLAY = (*PRINTER_MIB, 16, 5, 1, 2)

_DEVICE_IDS = (
    (1, 3, 6, 1, 4, 1, 2699, 1, 2, 1, 2, 1, 1, 3),  # PWG Port Monitor MIB
    (1, 3, 6, 1, 4, 1, 11, 2, 3, 9, 1, 1, 7),  # HP, and those who copy it
    (1, 3, 6, 1, 4, 1, 641, 2, 1, 2, 1, 3),  # Lexmark
    (1, 3, 6, 1, 4, 1, 367, 3, 2, 1, 1, 1, 11),  # Ricoh
)
# IANA's numbers for character sets.
_CHARSETS = {17: "cp932", 1000: "utf-16-be", 1013: "utf-16-be", 1014: "utf-16-le"}
_CHARSETS |= {2004: "hp-roman8", 2024: "cp932"}


def read_report(session: Session, wanted: int | str = "") -> DeviceReport:
    """Read a device's report. Raises SilenceError or OSError if not even its state can be read."""
    return read_reports(session, [wanted])[wanted]


def read_reports(session: Session, wanted: Iterable[int | str]) -> dict[int | str, DeviceReport]:
    """As `read_report`, for several values of `SnmpAgent.printer`. Each printer is read once."""
    host = Host(session)
    printers = {name: host.find(name) for name in wanted}
    reports: dict[Printer, DeviceReport] = {}
    for printer in dict.fromkeys(filter(None, printers.values())):
        if reports:
            session.renew()
        reports[printer] = read_printer(session, host, printer)
    return {
        name: reports[printer] if printer else DeviceReport(advice=advice(session, host, name))
        for name, printer in printers.items()
    }


def advice(session: Session, host: Host, wanted: int | str) -> str:
    """Tell the administrator why the wanted printer was not found, and which ones there are."""
    choices = []
    for device in host.devices[:8]:
        model = ""
        with suppress(SilenceError, OSError):
            model = decoded(session.get(_DESCRIPTION, device), 40)
        choices.append(f"{device} ({model})" if model else str(device))
    problem = (
        f"Its host has no SNMP printer with the index {wanted}"
        if isinstance(wanted, int)
        else "Its host has several printers, and SNMP does not show which one this is"
    )
    cure = f" Set snmp_device in its URI to one of: {', '.join(choices)}." if choices else ""
    return f"{problem}, so paper and toner are not read.{cure}"


def read_printer(session: Session, host: Host, printer: Printer) -> DeviceReport:
    device = (printer.device,)
    # A computer that serves LPD has devices too, but they are disks and processors.
    status = session.get(STATUS, printer.device) if host.devices else None
    activity = session.get(PRINTER_STATUS, printer.device) if host.devices else None

    covers: list[int] = []
    supplies: tuple[Supply, ...] = ()
    device_id = model = display = ""
    # Some devices stop answering when asked for a table that they lack. Keep what was read so far.
    with suppress(SilenceError, OSError):
        covers = [v for v in session.walk(COVER_STATUS + device).values() if isinstance(v, int)]
        charset = charset_of(session, device)
        supplies = _supplies(session, device, charset)
        lines = session.walk(_DISPLAY + device, 8).values()
        display = " ".join(filter(None, (decoded(line, 80, charset) for line in lines)))
        if host.devices:
            model = decoded(session.get(_DESCRIPTION, printer.device), 127)
        device_id = _device_id(session, printer)

    error_state = host.error_states.get(device)
    error_bits = error_state if isinstance(error_state, bytes) else b""
    reasons, message = describe(status, error_bits, covers, supplies, activity)
    # When all is well the display says "Ready" or "Sleep", in any language.
    if message and display:
        message += f' (the display says "{display[:160]}")'
    return DeviceReport(
        reasons=reasons,
        message=message,
        make_and_model=model or decoded(make_and_model(device_id).encode(), 127),
        device_id=device_id,
        supplies=supplies,
    )


def charset_of(session: Session, device: Oid) -> str:
    current = session.get(_CURRENT_LOCALIZATION, device[0])
    if not isinstance(current, int):
        return "cp1252"
    number = session.walk(_CHARACTER_SET + device).get((current,))
    return _CHARSETS.get(number if isinstance(number, int) else 0, "cp1252")


def _supplies(session: Session, device: Oid, charset: str) -> tuple[Supply, ...]:
    names = session.walk(_SUPPLY_DESCRIPTION + device)
    rows: dict[Oid, dict[str, int]] = {index: {} for index in names}
    for field, column in _SUPPLY_NUMBERS.items():
        for index, value in session.walk((*_SUPPLIES, column, *device)).items():
            if isinstance(value, int):
                rows.setdefault(index, {})[field] = value
    colorants = session.walk(_COLORANT + device) if rows else {}
    return tuple(
        make_supply(
            decoded(names.get(index), 127, charset),
            decoded(colorants.get((numbers.get("colorant", 0),)), 127),
            numbers,
        )
        for index, numbers in sorted(rows.items())[:MAX_ROWS]
    )


def _device_id(session: Session, printer: Printer) -> str:
    values: Iterable[Value] = ()
    if printer.alone:
        values = (value for column in _DEVICE_IDS for value in session.walk(column, 1).values())
    elif printer.monitor_row:  # The makers' own tables do not say which printer a row is about.
        values = [session.get(_DEVICE_IDS[0], printer.monitor_row[0])]
    for value in values:
        # Some keep the two length bytes that precede the id on a parallel port.
        if isinstance(value, bytes) and value[:1] < b"\x04":
            value = value[2:]
        if ":" in (text := decoded(value, 1023)):
            return text
    return ""


def decoded(value: Value, limit: int, charset: str = "cp1252") -> str:
    """Decode a value as one printable line of at most `limit` bytes, to fit an IPP attribute."""
    if not isinstance(value, bytes):
        return ""
    try:
        # Devices send UTF-8 whatever they declare, and other text is seldom valid UTF-8.
        text = value.decode(charset if charset.startswith("utf-16") else "utf-8")
    except UnicodeDecodeError:
        text = value.decode(charset, "replace")
    # Displays pad their lines with spaces, and some strings go on after a NUL.
    return tidy(" ".join(tidy(text.partition("\0")[0]).split()), limit)
