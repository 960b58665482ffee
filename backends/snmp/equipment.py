"""What the Printer MIB (RFC 3805) says that a printer has: languages, duplex, colour and trays."""

from backends.snmp.mib import advice, charset_of, decoded, read_printer
from backends.snmp.printers import PRINTER_MIB, Host
from backends.snmp.report import DeviceReport, Equipment, Input
from backends.snmp.session import Oid, Session, SilenceError, Value

_LOCATION = (1, 3, 6, 1, 2, 1, 1, 6)
_DEFAULT_INPUT = (*PRINTER_MIB, 5, 1, 1, 6)
_INPUT = (*PRINTER_MIB, 8, 2, 1)
_INPUT_COLUMNS = {"type": 2, "unit": 3, "along": 4, "across": 5, "name": 13, "description": 18}
_PROCESS_COLORANTS = (*PRINTER_MIB, 10, 2, 1, 6)
_ADDRESSABILITY_UNIT = (*PRINTER_MIB, 10, 2, 1, 8)
_ADDRESSABILITY_ACROSS = (*PRINTER_MIB, 10, 2, 1, 10)
_MEDIA_PATH_TYPE = (*PRINTER_MIB, 13, 4, 1, 9)
_LANGUAGE_FAMILY = (*PRINTER_MIB, 15, 1, 1, 2)
_LANGUAGE_LEVEL = (*PRINTER_MIB, 15, 1, 1, 3)

_FAMILIES = {6: "postscript", 54: "pdf", 47: "pclxl", 3: "pcl5"}
"""By PrtInterpreterLangFamilyTC, the best first."""
_UNITS_PER_INCH: dict[Value, int] = {3: 10_000, 4: 25_400}
_LONG_EDGE_DUPLEX, _SHORT_EDGE_DUPLEX, _SIMPLEX = 3, 4, 5
_MANUAL_FEED = 5
_MAX_INPUTS = 16


class _Tables:
    """One printer's columns. Some devices do not answer when asked for a table that they lack."""

    def __init__(self, session: Session, device: int) -> None:
        self.session = session
        self.device = device
        self.whole = True

    def column(self, column: Oid) -> dict[Oid, Value]:
        return self.walk((*column, self.device))

    def first(self, column: Oid) -> Value:
        return next(iter(self.column(column).values()), None)

    def walk(self, column: Oid) -> dict[Oid, Value]:
        try:
            return self.session.walk(column, _MAX_INPUTS)
        except (SilenceError, OSError):
            self.whole = False
            return {}


def read(session: Session, wanted: int | str) -> Equipment:
    """Raises SilenceError or OSError if not even the device's state can be read."""
    host = Host(session)
    if (printer := host.find(wanted)) is None:
        return Equipment(DeviceReport(advice=advice(session, host, wanted)))
    report = read_printer(session, host, printer)
    session.renew()
    tables = _Tables(session, printer.device)
    return Equipment(
        report,
        interpreters=_interpreters(tables),
        duplex=_duplex(tables),
        color=_color(tables, report),
        resolution=_resolution(tables),
        inputs=_inputs(tables),
        queues=tuple(filter(None, (decoded(name.encode(), 200) for name in host.queues(printer)))),
        location=decoded(tables.walk(_LOCATION).get((0,)), 127),
        whole=tables.whole,
    )


def _interpreters(tables: _Tables) -> tuple[str, ...]:
    families, found = tables.column(_LANGUAGE_FAMILY), set()
    levels = tables.column(_LANGUAGE_LEVEL) if families else {}
    for row, family in families.items():
        language = _FAMILIES.get(family) if isinstance(family, int) else None
        # Every PCL is of one family, and only the level tells an inkjet's PCL 3 from PCL 5.
        if language != "pcl5" or "5" in decoded(levels.get(row), 31)[:4]:
            found.add(language)
    return tuple(language for language in _FAMILIES.values() if language in found)


def _duplex(tables: _Tables) -> bool | None:
    paths = set(tables.column(_MEDIA_PATH_TYPE).values())
    if paths & {_LONG_EDGE_DUPLEX, _SHORT_EDGE_DUPLEX}:
        return True
    return False if _SIMPLEX in paths else None


def _color(tables: _Tables, report: DeviceReport) -> bool | None:
    colorants = tables.first(_PROCESS_COLORANTS)
    colors = {supply.color for supply in report.supplies} - {"none"}
    if colors >= {"#00FFFF", "#FF00FF", "#FFFF00"}:
        return True
    if isinstance(colorants, int) and colorants > 0:
        return colorants >= 3
    return False if colors == {"#000000"} else None


def _resolution(tables: _Tables) -> int | None:
    """Addressability is counted in dots for each 10,000 units."""
    dots = tables.first(_ADDRESSABILITY_ACROSS)
    if not isinstance(dots, int) or dots <= 0:
        return None
    return round(dots * _UNITS_PER_INCH.get(tables.first(_ADDRESSABILITY_UNIT), 0) / 10_000) or None


def _inputs(tables: _Tables) -> tuple[Input, ...]:
    rows: dict[Oid, dict[str, Value]] = {}
    for field, column in _INPUT_COLUMNS.items():
        for index, value in tables.column((*_INPUT, column)).items():
            rows.setdefault(index, {})[field] = value
        if not rows:
            return ()
    default = (tables.walk(_DEFAULT_INPUT).get((tables.device,)),)
    try:
        charset = charset_of(tables.session, (tables.device,))
    except (SilenceError, OSError):
        charset = "cp1252"
    return tuple(_input(rows[at], charset) for at in sorted(rows, key=lambda at: at != default))


def _input(row: dict[str, Value], charset: str) -> Input:
    name = decoded(row.get("name"), 63, charset) or decoded(row.get("description"), 63, charset)
    across, along, size = row.get("across"), row.get("along"), None
    per_inch = _UNITS_PER_INCH.get(row.get("unit"))
    # -1 stands for "any size", and -2 for "unknown".
    if per_inch and isinstance(across, int) and isinstance(along, int) and min(across, along) > 0:
        size = round(across * 2540 / per_inch), round(along * 2540 / per_inch)
    return Input(name, row.get("type") == _MANUAL_FEED, size)
