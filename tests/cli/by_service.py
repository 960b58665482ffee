"""What `ipp-gateway printer` does, through the service."""

from gateway.cli.local_session import open_desk
from gateway.service import printer_changes
from gateway.spool.served import recall


def printer(server, verb, name, uri=""):
    with open_desk(recall(server.state_dir)) as desk:
        keys = [{"uri": uri.removeprefix("uri=")}] if uri else []
        getattr(printer_changes, verb.replace("set", "change"))(
            desk.gateway, desk.actor, name, *keys
        )
