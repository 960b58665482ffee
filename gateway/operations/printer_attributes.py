"""The IPP operations that read printers."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain

from msgspec.structs import replace

from backends.capabilities import Capabilities
from gateway.identity.caller import Endpoint
from gateway.ipp import Attribute, Status, Tag, attribute, encode_attribute
from gateway.jobs import clock
from gateway.operations.call import Call
from gateway.operations.listing_handlers import positive
from gateway.operations.reply import PRINTER, encoded
from gateway.printers import Printer, description, job_template
from gateway.printers.defaults import Defaults
from gateway.service import intake, listing
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.spool import PrinterRecord

Encoded = dict[str, bytes]

_CUPS_NAMES = frozenset({"printer-type", "printer-is-shared", "device-uri"})
"""CUPS's own attributes, which "all" includes only in CUPS's own operations."""


class PrinterAttributes:
    """The handlers of Get-Printer-Attributes, CUPS-Get-Printers and CUPS-Get-Default.

    A printer's encoded attributes are cached until its record changes, and for at most a second.
    """

    def __init__(self, gateway: Gateway, operations: Sequence[int]) -> None:
        self._gateway = gateway
        self._protocol = encoded(description.protocol(gateway.settings, operations))
        self._group = lru_cache(maxsize=64)(self._encode_group)

    def get_printer_attributes(self, call: Call) -> bytes:
        # A client that knows only the host's name asks at "/", and gets the default printer.
        printer = call.printer_or_all or self._default(call)
        if kind := call.request.string("document-format").lower():
            intake.check_format(printer, kind)
        printer.ask()
        return self._describe(call, [printer])

    def get_default(self, call: Call) -> bytes:
        return self._describe(call, [self._default(call)])

    def get_printers(self, call: Call) -> bytes:
        request = call.request
        printers = listing.printers(self._gateway, call.actor)
        printers.sort(key=lambda printer: printer.name.lower())
        first = request.string("first-printer-name").lower()
        printers = [printer for printer in printers if printer.name.lower() >= first]
        wanted, mask = request.integer("printer-type"), request.integer("printer-type-mask")
        if mask:
            printers = [p for p in printers if self._cups_type(p) & mask == (wanted or 0) & mask]
        printers = printers[: positive(call, "limit")]
        for printer in printers:
            printer.ask(listing.OVERVIEW_SECONDS)
        return self._describe(call, printers, for_cups=True)

    def _default(self, call: Call) -> Printer:
        if (printer := self._gateway.printers.default) is None:
            raise IppError(Status.NOT_FOUND, "There is no printer.")
        call.actor.check_reach(printer)
        return printer

    def _describe(self, call: Call, printers: Sequence[Printer], for_cups: bool = False) -> bytes:
        requested = frozenset(call.request.strings("requested-attributes") or ["all"])
        if for_cups and "all" in requested:
            requested |= _CUPS_NAMES
        # A request may name thousands of attributes: too many to keep as a cache key.
        group = self._group if len(requested) < 200 else self._encode_group
        endpoints, now, operator = call.actor.origin.endpoints, clock.now(), call.actor.operator
        return b"".join(
            group(printer, printer.record, endpoints, requested, operator, int(now))
            for printer in printers
        )

    def _encode_group(
        self,
        printer: Printer,
        record: PrinterRecord,
        endpoints: tuple[Endpoint, ...],
        requested: frozenset[str],
        operator: bool,
        now: int,
    ) -> bytes:
        """Encode one printer's group. The arguments are also the key under which it is cached."""
        since = self._gateway.printers.configured_at
        template, abilities, only_by_name = _of_capabilities(printer)
        # libcups asks for printer-type when it looks a printer up. It then joins all of the
        # printer's URIs with commas, and `lp` sends its job to that text.
        for_libcups = "printer-type" in requested
        described = chain(
            description.addresses(printer, endpoints, only_first=for_libcups),
            description.identity(printer, printer.capabilities, since),
            description.condition(printer.status, record, since),
            description.clock(now),
        )
        all_described = not requested.isdisjoint(("all", "printer-description"))
        all_template = not requested.isdisjoint(("all", "job-template"))

        def chosen(attributes: Encoded, whole: bool) -> Iterable[bytes]:
            if whole:
                return attributes.values()
            return (data for name, data in attributes.items() if name in requested)

        parts = [
            PRINTER,
            *(encode_attribute(it) for it in described if all_described or it.name in requested),
            *chosen(self._protocol, all_described),
            *chosen(abilities, all_described),
            *chosen(template, all_template),
            *chosen(only_by_name, False),
        ]
        if not requested.isdisjoint(_CUPS_NAMES):
            parts += chosen(encoded(self._for_cups(printer, endpoints[0], operator)), False)
        return b"".join(parts)

    def _for_cups(self, printer: Printer, endpoint: Endpoint, operator: bool) -> list[Attribute]:
        # Only operators see the printer's real address, which would let others bypass the gateway.
        device = printer.address if operator else endpoint.ipp(printer.path)
        return [
            attribute("printer-type", Tag.ENUM, self._cups_type(printer)),
            attribute("printer-is-shared", Tag.BOOLEAN, True),
            attribute("device-uri", Tag.URI, device),
        ]

    def _cups_type(self, printer: Printer) -> int:
        """CUPS's printer-type, whose bits are in its cups/cups.h."""
        bits = {
            0x4: True,  # Prints in black.
            0x8: "color" in printer.capabilities.color_modes,
            0x10: len(printer.capabilities.sides) > 1,
            0x40: True,  # Makes copies.
            0x20000: printer is self._gateway.printers.default,
            0x80000: not printer.status.accepting,
            0x400000: printer.auth != "none",
        }
        return sum(bit for bit, on in bits.items() if on)


def _of_capabilities(printer: Printer) -> tuple[Encoded, Encoded, Encoded]:
    """Return the encoded attributes that follow from a printer's capabilities.

    They are the job template, a part of the description, and those given only if asked for by name.

    Model, location and description are blanked, so that similar printers share one cache entry.
    """
    nameless = replace(printer.capabilities, make_and_model="", location="", description="")
    return _encode_capabilities(nameless, printer.direct, printer.defaults._replace(notes=()))


@lru_cache(maxsize=64)
def _encode_capabilities(
    capabilities: Capabilities, direct: bool, defaults: Defaults
) -> tuple[Encoded, Encoded, Encoded]:
    return (
        encoded(job_template.job_template(capabilities, direct, defaults)),
        encoded(job_template.abilities(capabilities)),
        encoded([job_template.media_database(capabilities)]),
    )
