"""Takes jobs from the spool, converts and sends them, and follows them to their end.

It runs in a process of its own, which `start_delivery` keeps alive.
"""

from gateway.delivery.supervisor import start_delivery

__all__ = ["start_delivery"]
