"""A pool as clients see it: one printer that offers what all its members can do."""

from collections.abc import Callable
from functools import cached_property

from msgspec.structs import replace

from backends.capabilities import Capabilities
from backends.protocol import Backend, QueueState
from backends.text import tidy
from gateway.ipp import PrinterState
from gateway.printers.choices import CHOICES
from gateway.printers.defaults import Defaults, read_defaults, read_words
from gateway.printers.offer import PlainOffer, in_common
from gateway.printers.printer import MAX_TEXT, Printer
from gateway.settings.media import SHORT_NAMES
from gateway.settings.model import PrinterSettings, Settings
from gateway.spool import Condition, PrinterRecord, Spool
from gateway.spool.catalogue import Entry


class Pool(Printer):
    """A printer with `members` in place of a URI. A `PoolScheduler` hands out its jobs."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        spool: Spool,
        entry: Entry | None,
        find: Callable[[str], Printer | None],
    ) -> None:
        super().__init__(name, settings, spool, entry)
        self._find = find

    @cached_property
    def _resolved(self) -> tuple[Backend | None, str]:
        return None, ""

    @property
    def address(self) -> str:
        return pool_address(self.settings)

    @property
    def members(self) -> list[Printer]:
        # Since the pool was checked, a member may have been removed, or become a pool itself.
        found = map(self._find, self.settings.members)
        return [member for member in found if member and not member.settings.members]

    @property
    def converter(self) -> str:
        return ", ".join(dict.fromkeys(member.converter for member in self.members))

    @property
    def converts(self) -> bool:
        return any(member.converts for member in self._usable())

    @property
    def record(self) -> PrinterRecord:
        return replace(super().record, condition=self._condition(), report=None)

    def accepts(self, document_format: str) -> bool:
        return all(member.accepts(document_format) for member in self._usable())

    def _usable(self) -> list[Printer]:
        return [member for member in self.members if not member.error]

    def _condition(self) -> Condition | None:
        """The pool is stopped only if all its members are. Its message names each that is."""
        statuses = {member.name: member.status for member in self.members}
        stopped = {name: s for name, s in statuses.items() if s.state is PrinterState.STOPPED}
        present = {name.lower() for name in statuses}
        gone = [name for name in self.settings.members if name.lower() not in present]
        told = [f"{name}: {status.message or 'Stopped.'}" for name, status in stopped.items()]
        told += [f"{name}: No longer one of the gateway's printers." for name in gone]
        cure = " ".join(f"{name}: {status.cure}" for name, status in stopped.items() if status.cure)
        if len(stopped) == len(statuses):
            message = " ".join(["No member is ready.", *told])
            return Condition(usable=False, message=message, cure=cure)
        if not told and all(status.up is None for status in statuses.values()):
            return None
        reasons = ("other-warning",) if told else ()
        return Condition(queue=QueueState.READY, message=" ".join(told), cure=cure, reasons=reasons)

    def _source(self, record: PrinterRecord) -> object:
        return [(member, member.capabilities) for member in self._usable()]

    def _derive(self, record: PrinterRecord) -> Capabilities:
        own, offers = self.settings, list(map(_offer_of, self._usable())) or [Capabilities()]
        common = in_common(offers)
        models = {offer.make_and_model for offer in offers}
        model = own.make_and_model or (len(models) == 1 and models.pop()) or "Generic Printer Pool"
        return replace(
            common,
            # Clients require at least one size.
            media=common.media or offers[0].media[:1] or (SHORT_NAMES["a4"],),
            make_and_model=tidy(model, MAX_TEXT),
            location=tidy(own.location, MAX_TEXT),
            description=tidy(own.description or self.name, MAX_TEXT),
        )

    def _defaults(self, offer: PlainOffer) -> Defaults:
        """The pool's own, and then its first member's: a job looks the same on every member."""
        offers, inherited = list(map(_offer_of, members := self._usable())), {}
        for choice in CHOICES.values():
            first = choice.offered(offer.capabilities)[:1]
            if first and any(choice.offered(each)[:1] not in (first, ()) for each in offers):
                inherited[choice.field] = first if choice.field == "finishings" else first[0]
        if members:
            with_its_driver = offer._replace(driver_choices=members[0].driver_choices)
            inherited |= read_words(with_its_driver, members[0].settings.defaults)[0]
        return read_defaults(offer, self.settings.defaults, inherited)


def pool_address(pool: PrinterSettings) -> str:
    """What is shown in place of a device's URI."""
    return f"pool:{','.join(pool.members)}"


def _offer_of(member: Printer) -> Capabilities:
    """What a member can do. A raw one names A4 only because clients require a size."""
    can = member.bare_capabilities
    any_paper = can.formats == Capabilities().formats and not member.settings.media
    return replace(can, media=()) if any_paper else can
