"""The log: one line for each event, as text or as JSON, on standard error.

Modules log through Python's `logging`, and pass an event's details as `extra={"fields": ...}`.
`lines` formats them so that a stranger's text stays inside its own field. A command such as
`cancel` runs in a process of its own, so `relay` carries its events into the gateway's log.
"""

from gateway.logs.lines import configure_logging, formatter

__all__ = ["configure_logging", "formatter"]
