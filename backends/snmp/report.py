"""What a device says of itself over SNMP, in IPP's words."""

from msgspec import Struct

LOW_PERCENT = 10
"""A supply is low when no more than this is left of it."""

_COLORANTS = {
    "#000000": "black",
    "#00FFFF": "cyan",
    "#FF00FF": "magenta",
    "#FFFF00": "yellow",
    "none": "no-color",
}


class Supply(Struct, frozen=True):
    """One supply of a printer, such as a toner cartridge or a waste container."""

    name: str
    kind: str
    """The marker-types keyword, such as toner or waste-toner."""
    color: str
    """Either #RRGGBB or none."""
    level: int
    """How full it is, in percent, as in CUPS's marker-levels: a new waste container has 0.

    -1 is unavailable, -2 unknown, and -3 unknown but not used up.
    """
    receptacle: bool = False

    @property
    def low(self) -> bool:
        """Nearly used up or, for a waste container, nearly full."""
        left = 100 - self.level if self.receptacle else self.level
        return self.level >= 0 and left <= LOW_PERCENT

    @property
    def amount(self) -> str:
        """A known level as text. A waste container's says "full", to tell it from room left."""
        return f"{self.level}% full" if self.receptacle else f"{self.level}%"

    def as_printer_supply(self, index: int) -> bytes:
        """One value of printer-supply (PWG 5100.13), whose indexes start at 1."""
        first, *rest = self.kind.split("-")
        fields = {
            "index": index,
            "class": "receptacleThatIsFilled" if self.receptacle else "supplyThatIsConsumed",
            "type": first + "".join(map(str.capitalize, rest)),
            "unit": "percent",
            "maxcapacity": 100,
            # Here, as in the Printer MIB, a receptacle's level is the room that is left.
            "level": 100 - self.level if self.receptacle and self.level >= 0 else self.level,
            "colorantname": _COLORANTS.get(self.color, "unknown"),
        }
        return "".join(f"{key}={value};" for key, value in fields.items()).encode()


class DeviceReport(Struct, frozen=True):
    """A device's troubles, model and supplies, as read over SNMP."""

    reasons: tuple[str, ...] = ()
    """printer-state-reasons keywords, each with its -error, -warning or -report suffix."""
    message: str = ""
    """The reasons in plain words; empty when all is well."""
    make_and_model: str = ""
    device_id: str = ""
    """The IEEE 1284 device id."""
    supplies: tuple[Supply, ...] = ()
    advice: str = ""
    """For the administrator: why nothing was read although the host answered, and the cure."""
    source: str = ""
    """In a stored report, the agent and the printer of it that were read."""


class Input(Struct, frozen=True):
    """A tray, a roll or a slot for paper."""

    name: str
    manual: bool = False
    size: tuple[int, int] | None = None
    """Its paper across the feed and along it, in hundredths of a millimetre."""


class Equipment(Struct, frozen=True):
    """What a device is, as read over SNMP. None and empty values mean that it did not say."""

    report: DeviceReport = DeviceReport()
    location: str = ""
    interpreters: tuple[str, ...] = ()
    """The values of the `language` setting that its table of interpreters names, the best first."""
    duplex: bool | None = None
    color: bool | None = None
    resolution: int | None = None
    """Dots per inch."""
    inputs: tuple[Input, ...] = ()
    """The default first."""
    queues: tuple[str, ...] = ()
    """The names of its LPD queues."""
    whole: bool = True
    """False if it fell silent before it had been asked everything."""
