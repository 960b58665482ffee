"""A printer: its settings, joined with what is last known of it."""

import time
import uuid
from functools import cached_property
from ipaddress import ip_network
from typing import NamedTuple

from msgspec.structs import replace

from backends import open_backend
from backends.capabilities import Capabilities
from backends.protocol import Backend
from backends.text import tidy
from gateway import convert
from gateway.convert import ppd
from gateway.convert.formats import RAW
from gateway.convert.languages import LANGUAGES
from gateway.ipp import PrinterState
from gateway.printers.defaults import Defaults, read_defaults
from gateway.printers.loading import check_conversion
from gateway.printers.offer import DriverChoices, PlainOffer, driver_choices
from gateway.printers.status import PrinterStatus, status_of
from gateway.settings.media import SHORT_NAMES, media_name
from gateway.settings.model import Auth, Settings
from gateway.spool import PrinterRecord, Signal, Spool
from gateway.spool.catalogue import Entry

MAX_TEXT = 127
"""The most bytes in a printer's description, location or model (RFC 8011 section 5.4)."""
_UNIDENTIFIED = (
    'Jobs wait until the device tells its language over SNMP, since its language is "auto". '
    "Switch it on, or set its language."
)


class _WorkedOut(NamedTuple):
    """A printer's capabilities and defaults, kept for as long as their `source` stays the same."""

    source: object
    capabilities: Capabilities
    bare_capabilities: Capabilities
    defaults: Defaults


class Printer:
    """One configured printer: its settings, and what the spool last recorded about it."""

    def __init__(
        self, name: str, settings: Settings, spool: Spool, entry: Entry | None = None
    ) -> None:
        """With no `entry` of the catalogue, it is the printer of this name in `settings`."""
        self.name = name
        self.settings = entry.settings if entry else settings.printers[name]
        self.given = entry.given if entry and entry.learnt_json != "{}" else self.settings
        """Its settings as a person wrote them, without what `language = "auto"` has learnt."""
        self.unidentified = self.settings.language == "auto"
        """Its device has yet to tell its language."""
        self.from_file = entry is None or bool(entry.from_file)
        """Only the settings file can change it."""
        self.definition = entry.definition if entry else None
        self.version = entry.version if entry else 0
        self.auth: Auth = self.settings.auth or settings.auth
        self.networks = [ip_network(text, strict=False) for text in self.settings.allow_networks]
        self.direct = self.settings.delivery == "direct"
        self.path = f"/ipp/print/{name}"
        self._spool = spool
        self._asked_at = float("-inf")
        self._derived: _WorkedOut | None = None

    @cached_property
    def uuid(self) -> uuid.UUID:
        return uuid.uuid5(self._spool.uuid, self.name.lower())

    @cached_property
    def _resolved(self) -> tuple[Backend | None, str]:
        """Its `backend` and its `error`.

        Its settings were checked when they were stored, but a file that they name may be gone.
        """
        backend = None
        try:
            backend = open_backend(self.settings.uri)
            if self.settings.ppd:
                ppd.refresh(self.settings.ppd)
            check_conversion(self.settings)
        except ValueError as error:
            return backend, f"Its settings cannot be used: {error}"
        return backend, _UNIDENTIFIED if self.unidentified else ""

    @property
    def backend(self) -> Backend | None:
        """Only for asking what kind of printer it is: delivery has its own, for sending jobs."""
        return self._resolved[0]

    @property
    def error(self) -> str:
        """Why no job can be sent to it, whatever the device does. Empty if all is well."""
        return self._resolved[1]

    @property
    def failed(self) -> bool:
        """Whether its settings have been found unusable. This does not check them itself."""
        return "_resolved" in vars(self) and self.error not in ("", _UNIDENTIFIED)

    @property
    def address(self) -> str:
        """Its URI without secrets."""
        return self.backend.address if self.backend else "unknown:"

    @property
    def converter(self) -> str:
        """Its language or its driver, in words for an administrator."""
        own = self.settings
        words = ppd.load(own.ppd).model if own.ppd and not self.error else own.language
        if self.given.language == "auto":
            return f"auto: {'not known yet' if self.unidentified else words}"
        return words

    @cached_property
    def driver_choices(self) -> DriverChoices:
        return {} if self.error else driver_choices(self.settings)

    @property
    def record(self) -> PrinterRecord:
        return self._spool.printers.get(self.name)

    @property
    def status(self) -> PrinterStatus:
        return status_of(self.record, self.direct)

    @property
    def status_if_stopped(self) -> PrinterStatus | None:
        """Its `status` if it is stopped. For a device in good order, this costs no query."""
        # `facts` may have old job counts, but those matter only while the printer is paused.
        facts = self._spool.printers.facts(self.name)
        if self.settings.members or facts.paused or _is_stopped(status_of(facts, self.direct)):
            return status if _is_stopped(status := self.status) else None
        return None

    @property
    def capabilities(self) -> Capabilities:
        """What the printer can do.

        That comes from the settings if the gateway converts its documents, and otherwise from its
        CUPS server. Failing both, it has the defaults of a raw queue.
        """
        return self._worked_out().capabilities

    @property
    def bare_capabilities(self) -> Capabilities:
        """Like `capabilities`, but in the device's order, which its `defaults` do not change."""
        return self._worked_out().bare_capabilities

    @property
    def defaults(self) -> Defaults:
        return self._worked_out().defaults

    @property
    def members(self) -> "list[Printer]":
        """If it is a pool, those of its members that exist."""
        return []

    @property
    def converts(self) -> bool:
        return self.settings.converts

    def _worked_out(self) -> _WorkedOut:
        record = self._spool.printers.facts(self.name)
        source = self._source(record)
        if self._derived is None or self._derived.source != source:
            bare = self._derive(record)
            defaults = self._defaults(PlainOffer(self.name, self.direct, bare, self.driver_choices))
            self._derived = _WorkedOut(source, defaults.put_first(bare), bare, defaults)
        return self._derived

    def _source(self, record: PrinterRecord) -> object:
        """All that can change its capabilities while its settings stay the same."""
        return record.capabilities, record.report and record.report.make_and_model

    def _defaults(self, offer: PlainOffer) -> Defaults:
        return read_defaults(offer, self.settings.defaults)

    def accepts(self, document_format: str) -> bool:
        """Whether the printer takes this format.

        A raw one takes any, not only those it lists, and every printer takes CUPS's raw format.
        """
        formats = self.capabilities.formats
        raw = (self.error != "" or not self.settings.converts) and formats == Capabilities().formats
        return raw or document_format in (*formats, RAW)

    def ask(self, every: float = 0.5) -> None:
        """Ask delivery to refresh the printer's state, at most once in `every` seconds.

        This does not wait, so only later requests see the result.
        """
        if (now := time.monotonic()) - self._asked_at >= every:
            self._asked_at = now
            self._spool.signals.send(Signal.ASKED, self.name)

    def _mirrored(self, record: PrinterRecord) -> Capabilities | None:
        """What its CUPS server last said that the queue can do, if it has one."""
        can = record.capabilities
        # If the backend reports no capabilities, the record is left over from an earlier URI.
        if can is None or (self.backend and not self.backend.reports_capabilities):
            return None
        # CUPS also names sizes that we cannot read, such as a roll of over 100 m.
        return replace(can, media=tuple(name for name in can.media if media_name(name) == name))

    def _derive(self, record: PrinterRecord) -> Capabilities:
        own = self.settings
        if own.converts and not self.error:
            base = convert.capabilities(own)
        else:
            base = self._mirrored(record) or Capabilities()
        model = own.make_and_model or (record.report and record.report.make_and_model)
        kind = LANGUAGES[own.language].title if own.language in LANGUAGES else "Raw"
        model = model or base.make_and_model or f"Generic {kind} Printer"
        return replace(
            base,
            # A raw document chooses its own paper, but clients require at least one size.
            media=base.media or own.media[:1] or (SHORT_NAMES["a4"],),
            job_sheets=base.job_sheets or (self.backend.job_sheets if self.backend else ()),
            make_and_model=tidy(model, MAX_TEXT),
            location=tidy(own.location or base.location, MAX_TEXT),
            description=tidy(own.description or base.description or self.name, MAX_TEXT),
        )


def _is_stopped(status: PrinterStatus) -> bool:
    return status.state is PrinterState.STOPPED
