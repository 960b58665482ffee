"""The gateways that share a database: who serves what, and where their settings disagree."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from backends.locality import is_local
from gateway.printers import Printer
from gateway.printers.catalogue import store_file_printers
from gateway.settings import Settings, SettingsError
from gateway.spool import Spool
from gateway.spool.declarations import Declaration
from gateway.spool.leases import ANNOUNCING
from gateway.spool.served import recall

_NAMED = 8
_CURE = "Give every gateway the same file, and run `ipp-gateway reload` on each."


class Overview(NamedTuple):
    """One gateway, as `status` shows it."""

    name: str
    state: str
    """Either running, stopping or silent."""
    this: bool
    printers: list[str]
    announces: bool


def overview(spool: Spool, printers: Iterable[Printer]) -> list[Overview]:
    """Empty if the database is not shared."""
    if not spool.shared:
        return []
    holders = {key: lease.holder for key, lease in spool.leases.all().items()}
    served: dict[str | None, list[str]] = defaultdict(list)
    for printer in printers:
        if not printer.settings.members:
            served[holders.get(printer.name.lower())].append(printer.name)
    return [
        Overview(
            peer.name,
            "silent" if peer.late else "stopping" if peer.leaving else "running",
            peer.gateway == spool.identity.key,
            served[peer.token],
            holders.get(ANNOUNCING) == peer.token,
        )
        for peer in spool.roster.peers()
    ]


def is_any_delivering(spool: Spool) -> bool:
    """Whether this gateway, or another on its database, is sending jobs."""
    if spool.signals.delivery_alive():
        return True
    return spool.shared and any(not peer.late for peer in spool.roster.peers())


def concerns(spool: Spool, printers: Iterable[Printer]) -> list[str]:
    """A sentence for each way in which the gateways' settings do not fit together."""
    if not spool.shared:
        return []
    files = spool.declarations.all()
    found: dict[str, list[str]] = defaultdict(list)
    for printer in printers:
        for sentence in _about(printer, files):
            found[sentence].append(printer.name)
    sentences = [f"{some(names)}: {sentence}" for sentence, names in found.items()]
    if len(defaults := {file.content.default for file in files if file.running} - {""}) > 1:
        sentences.append(
            f"The gateways' files have different default printers: {some(sorted(defaults))}. "
            f"In force is {spool.catalogue.default_printer}. {_CURE}"
        )
    return sentences


def _about(printer: Printer, files: Sequence[Declaration]) -> Iterator[str]:
    key, running = printer.name.lower(), [file for file in files if file.running]
    if printer.from_file:
        agreeing = [file for file in files if _defines(file, printer)]
        lacking = [file for file in running if key not in file.content.printers]
        differing = [file for file in running if file not in agreeing and file not in lacking]
        cure = _CURE
        if not any(file.running for file in agreeing):
            cure = (
                "That gateway has stopped. If for good, run `ipp-gateway reload` once no job waits."
            )
        source = f"In force is the file of {_names(agreeing)}. {cure}" if agreeing else _CURE
        if lacking:
            yield f"Not in the settings file of {_names(lacking)}. {source}"
        if differing:
            yield f"Defined differently in the settings file of {_names(differing)}. {source}"
    if printer.backend and is_local(printer.backend.address):
        up = {file.host for file in running}
        hosts = hosts_of(printer, files)
        if up and hosts and up.isdisjoint(hosts):
            yield f"Its address is local to {some(sorted(hosts))}, so jobs wait for that host."
        elif len(hosts & up if hosts else up) > 1:
            yield (
                "Its address means another device on each gateway's machine, and jobs go to any "
                "one of them. Name the host in its URI."
            )


def hosts_of(printer: Printer, files: Sequence[Declaration]) -> set[str]:
    """The hosts whose files define the printer as it now is. Empty for an added printer."""
    return {file.host for file in files if printer.from_file and _defines(file, printer)}


def _defines(file: Declaration, printer: Printer) -> bool:
    return file.content.printers.get(printer.name.lower()) == printer.definition


def declare_if_forgotten(settings: Settings, spool: Spool) -> None:
    """Declare our file again if it was dropped while we were cut off and seemed stopped."""
    if all(file.gateway != spool.identity.key for file in spool.declarations.all()):
        try:
            store_file_printers(recall(settings.state_dir) or settings, spool)
        except SettingsError:
            store_file_printers(settings, spool)


def some(names: Sequence[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + (f" and {more} more" if more > 0 else "")


def _names(files: Sequence[Declaration]) -> str:
    return some([file.name for file in files])
