"""`status`: how each printer is, and why."""

import sys
from typing import Any

import click

from gateway.cli.common_options import with_settings
from gateway.cli.local_session import NO_PRINTER, NOT_RUNNING, LocalSession, open_session
from gateway.cli.terminal import aligned, json_option, say, say_json, warn
from gateway.printers import Printer
from gateway.printers.loading import missing_default
from gateway.service import gateways, listing
from gateway.settings import Settings
from gateway.spool import Stall

_STOPPED = 3
"""What `systemctl status` and init scripts give for a service that is not running."""


@click.command()
@click.argument("names", nargs=-1, metavar="[PRINTER]...")
@json_option
@with_settings
def status(settings: Settings, names: tuple[str, ...], as_json: bool) -> None:
    """Show how each printer is, and why. The printers are asked afresh.

    The exit status is 3 if no gateway is running, or none can write to its database.
    """
    with open_session(settings) as session:
        printers = list(map(session.printer, names)) or listing.printers(
            session.gateway, session.actor
        )
        if running := session.running():
            session.refresh(printers)
        stalls = session.spool.progress.stalls() if running else {}
        rows = [
            _describe(session, printer, stalls.get(printer.name.lower())) for printer in printers
        ]
        busy = session.spool.find.busy_printers()
        removed = [name for name in busy if not session.gateway.printers.get(name)]
        peers = gateways.overview(session.spool, session.gateway.printers)
        concerns = gateways.concerns(session.spool, session.gateway.printers)
        concerns += missing_default(settings.default_printer, session.gateway.printers.current())
        alive = session.spool.signals.delivery_alive()
    if as_json:
        shared = {"gateways": [peer._asdict() for peer in peers], "concerns": concerns}
        own = {"running": running, "state_dir": str(settings.state_dir), "printers": rows}
        say_json(own | shared if session.spool.shared else own)
    elif rows:
        _show(rows)
    else:
        warn(NO_PRINTER)
    if peers and not as_json:
        _show_gateways(peers)
    for sentence in concerns:
        warn(sentence)
    # A gateway is "silent" once its heartbeat no longer reaches the shared database.
    beating = [peer for peer in peers if peer.state != "silent"]
    if cut_off := alive and any(peer.this and peer not in beating for peer in peers):
        warn(
            f"The gateway on {settings.state_dir} prints nothing, since it cannot write to its "
            "database. Its log and `ipp-gateway check` tell why."
        )
    elif beating and not alive and not any(peer.this for peer in beating):
        warn(f"{NOT_RUNNING} on {settings.state_dir}, but others on its database are.")
    if removed:
        warn(f"Jobs also wait for {', '.join(removed)}, which the gateway no longer has.")
    if not running:
        warn(
            f"{NOT_RUNNING} on {settings.state_dir}: nothing prints, and this is what it last knew."
        )
    if not running or (cut_off and not beating):
        sys.exit(_STOPPED)


def _describe(session: LocalSession, printer: Printer, stall: Stall | None) -> dict[str, Any]:
    now, record = printer.status, printer.record
    supplies = record.report.supplies if record.report else ()
    return {
        "name": printer.name,
        "default": printer is session.gateway.printers.default,
        "uri": session.actor.origin.endpoints[0].ipp(printer.path),
        "device": printer.address,
        "state": now.state.name.lower(),
        "reasons": now.reasons,
        "message": now.message,
        "cure": now.cure,
        "paused": record.paused,
        "accepting": now.accepting,
        "reachable": now.up,
        "jobs": record.queued,
        "stuck": stall.sentence if stall else None,
        "supplies": [
            {
                "name": item.name,
                "kind": item.kind,
                "level": item.level if item.level >= 0 else None,
                "amount": item.amount if item.level >= 0 else None,
            }
            for item in supplies
        ],
    }


def _show(rows: list[dict[str, Any]]) -> None:
    cells = [
        [row["name"], _state(row), str(row["jobs"]), row["uri"], row["device"]] for row in rows
    ]
    heading, *lines = aligned([["PRINTER", "STATE", "JOBS", "PRINT TO", "DEVICE"], *cells])
    say(heading)
    for line, row in zip(lines, rows, strict=True):
        say(line)
        levels = [f"{s['name']} {s['amount']}" for s in row["supplies"] if s["amount"]]
        cure = f"ipp-gateway resume {row['name']}" if row["paused"] else ""
        cures = (f"Cure: {text}" for text in (row["cure"], cure) if text)
        for detail in filter(None, (row["message"], *cures, row["stuck"], ", ".join(levels))):
            say(f"    {detail}")


def _show_gateways(peers: list[gateways.Overview]) -> None:
    cells = [
        [
            peer.name + " *" * peer.this,
            peer.state,
            ", ".join([*peer.printers, *["(DNS-SD)"] * peer.announces]) or "-",
        ]
        for peer in peers
    ]
    for line in ["", *aligned([["GATEWAY", "STATE", "SERVES"], *cells])]:
        say(line)


def _state(row: dict[str, Any]) -> str:
    if row["paused"]:
        return "paused"
    return "unknown" if row["state"] == "idle" and row["reachable"] is None else str(row["state"])
