"""Freeing a device's connection for another host, when the thread that has it may be stuck.

A sender closes its own connection once it is told to stop. It cannot while it waits for an absent
database, though, and many printers take only one connection.
"""

from threading import Event

from backends.status.link import LINKS
from backends.tcp.connecting import DIALLED
from backends.tcp.kernel import reset


def vacate(device: str, stopped: Event | None) -> None:
    """Break off the transfer whose `stop` is `stopped`, and end the device's status session.

    A transfer that is past its point of no return no longer heeds `stop`, and is left to finish.
    """
    if stopped and (line := DIALLED.get(stopped)) and line.stop is stopped:
        reset(line.socket)
    if (link := LINKS.get(device)) and (session := link.live):
        session.vacate()
