"""What each printer of the catalogue needs of the gateway that serves it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from backends.locality import is_local
from gateway.convert import missing_tools
from gateway.printers import Printer
from gateway.service.gateways import hosts_of
from gateway.spool.declarations import Declaration
from gateway.spool.roster import Peer

_LACKS_TOOL, _LACKS_FILE, BARRED = 1, 1000, 1_000_000


class Need(NamedTuple):
    """One printer, as this gateway sees it."""

    device: str
    """What is leased with it. One that has no device has its own name here."""
    local: bool = False
    """Its address leads to this machine."""
    handicap: int = 0
    """How badly this gateway would serve it. With BARRED, it would reach the wrong device."""


def needs_of(
    printers: Mapping[str, Printer], files: Sequence[Declaration], host: str
) -> dict[str, Need]:
    needs = {}
    for key, printer in printers.items():
        if printer.settings.members:
            needs[key] = Need(key)
        elif printer.backend is None:
            needs[key] = Need(key, handicap=_LACKS_FILE)
        else:
            handicap = _LACKS_TOOL * bool(not printer.error and missing_tools(printer.settings))
            handicap += _LACKS_FILE * printer.failed
            device = printer.backend.device
            if local := is_local(printer.backend.address):
                device = f"{device} on {host}"
                if (hosts := hosts_of(printer, files)) and host not in hosts:
                    handicap = BARRED
            needs[key] = Need(device, local, handicap)
    return needs


def handicaps(needs: Mapping[str, Need], peers: Sequence[Peer], host: str) -> dict[str, int]:
    """For one device's printers: the peers that would reach it, and how badly each serves them."""
    local = any(need.local for need in needs.values())
    sums = {
        peer.token: sum(peer.handicaps.get(key, 0) for key in needs)
        for peer in peers
        if peer.host == host or not local
    }
    return {token: cost for token, cost in sums.items() if cost < BARRED}
