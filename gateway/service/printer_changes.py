"""Adding, changing and removing printers while the gateway runs.

These printers are kept in the spool. The settings file's own are never changed from here.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from msgspec.structs import replace

from backends.uri_secrets import HIDDEN, has_hidden_secret
from gateway.ipp import Status
from gateway.jobs.model import HERE, Phase
from gateway.printers import Printer
from gateway.printers.catalogue import stamp
from gateway.printers.loading import check
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError, bad_request
from gateway.settings import PrinterSettings, Settings, SettingsError
from gateway.settings.errors import shown
from gateway.settings.keys import with_keys
from gateway.settings.validators import printer_name
from gateway.spool import Selection
from gateway.spool.catalogue import Entry

log = logging.getLogger(__name__)


def add(gateway: Gateway, actor: Actor, name: str, keys: Mapping[str, object]) -> None:
    actor.check_operator(None)
    wanted = _checked(gateway, name, None, keys)

    def decide(entry: Entry | None) -> tuple[PrinterSettings, str]:
        if entry or name.lower() in gateway.printers.current():
            raise IppError(Status.NOT_POSSIBLE, f"There is already a printer named {name}.")
        return wanted, stamp(wanted)

    gateway.spool.catalogue.edit(name, decide)
    _log(actor, name, "added")


def check_spelling(name: str, keys: Mapping[str, object]) -> PrinterSettings:
    """Raise IppError for a name, key or value that no printer can have. It needs no gateway."""
    with _as_bad_request():
        return with_keys(printer_name(name), None, keys)


def check_together(settings: Settings, printers: dict[str, PrinterSettings], name: str) -> None:
    """Raise IppError unless the printer `name` can work, with these printers and these settings."""
    with _as_bad_request():
        alone = replace(settings, printers=printers)
        check(alone, lambda key: key.removeprefix(f"printers.{name}").lstrip(".") or name)


def change(gateway: Gateway, actor: Actor, name: str, keys: Mapping[str, object]) -> None:
    """Change an added printer. A transfer under way keeps the settings that it began with."""
    check_changeable(gateway, actor, name)

    def decide(entry: Entry | None) -> tuple[PrinterSettings, str]:
        wanted = _checked(gateway, name, _added(entry, name).given, keys)
        return wanted, stamp(wanted)

    gateway.spool.catalogue.edit(name, decide)
    _log(actor, name, "changed")


def remove(gateway: Gateway, actor: Actor, name: str) -> str:
    """Remove an added printer. Returns sentences on what becomes of its jobs."""
    check_changeable(gateway, actor, name)

    def decide(entry: Entry | None) -> None:
        _added(entry, name)

    gateway.spool.catalogue.edit(name, decide)
    _log(actor, name, "removed")
    return fate_of_jobs(gateway, name)


def fate_of_jobs(gateway: Gateway, name: str) -> str:
    """What removing a printer does to its unfinished jobs."""
    jobs = [job for job in gateway.spool.find.active(Selection(name)) if job.phase != Phase.FOREIGN]
    here = sum(job.phase in HERE for job in jobs)
    fates = {
        "kept until they are moved or cancelled, or the printer is added again": here,
        "already at the printer, and no longer followed": len(jobs) - here,
    }
    told = [f"Jobs that are {fate}: {count}." for fate, count in fates.items() if count]
    told = told or ["It has no unfinished job."]
    pools = pools_with(gateway, name)
    emptied = [pool for pool in pools if not _has_other_member(gateway, pool, name)]
    if going_on := _names(pool for pool in pools if pool not in emptied):
        told.append(f"It is a member of {going_on}, whose jobs go to the other members.")
    if emptied:
        told.append(f"It is the last member of {_names(emptied)}, whose jobs will wait.")
    return " ".join(told)


def pools_with(gateway: Gateway, name: str) -> list[Printer]:
    """The pools that list this printer as a member."""
    return [p for p in gateway.printers if name.lower() in map(str.lower, p.settings.members)]


def _has_other_member(gateway: Gateway, pool: Printer, name: str) -> bool:
    others = (member for member in pool.settings.members if member.lower() != name.lower())
    return any(map(gateway.printers.get, others))


def _names(printers: Iterable[Printer]) -> str:
    return ", ".join(printer.name for printer in printers)


def check_changeable(gateway: Gateway, actor: Actor, name: str) -> None:
    """Raise IppError unless the actor may change or remove this printer."""
    printer = gateway.printers.get(name)
    actor.check_operator(printer)
    if printer and printer.from_file:
        raise _read_only(name)


def _added(entry: Entry | None, name: str) -> Entry:
    if entry is None:
        raise IppError(Status.NOT_FOUND, f"No printer is named {shown(name)}.")
    if entry.from_file:
        raise _read_only(name)
    return entry


def _read_only(name: str) -> IppError:
    message = f"{name} is in the settings file. Change it there, and run `ipp-gateway reload`."
    return IppError(Status.NOT_POSSIBLE, message)


def _checked(
    gateway: Gateway, name: str, base: PrinterSettings | None, keys: Mapping[str, object]
) -> PrinterSettings:
    with _as_bad_request():
        printer = with_keys(printer_name(name), base, keys)
        if "uri" in keys and has_hidden_secret(printer.uri):
            raise ValueError(f"uri: {HIDDEN} only stands for a secret; type the secret itself")
        others = {m.name: m.settings for m in map(gateway.printers.get, printer.members) if m}
        others = {other: own for other, own in others.items() if other.lower() != name.lower()}
        if printer.members and (pools := _names(pools_with(gateway, name))):
            raise ValueError(f"members: {name} is a member of {pools}, and cannot be a pool too")
        judged = printer
        if others and "members" not in keys:
            # A member that has been removed must not block changes to the pool's other keys.
            judged = replace(printer, members=tuple(filter(gateway.printers.get, printer.members)))
    check_together(gateway.settings, {name: judged} | others, name)
    return printer


@contextmanager
def _as_bad_request() -> Iterator[None]:
    try:
        yield
    except (SettingsError, ValueError) as error:
        raise bad_request(str(error) + "." * (not str(error).endswith((".", "?")))) from None


def _log(actor: Actor, name: str, event: str) -> None:
    fields = {"event": f"printer-{event}", "printer": name, "user": actor.name}
    log.info("The printer was %s.", event, extra={"fields": fields})
