"""An LPD client (RFC 1179, RFC 2569) that follows and cancels its jobs in the far queue."""

from backends.lpd.backend import LpdBackend
from backends.lpd.uri import parse
from backends.protocol import Backend


def from_uri(uri: str) -> Backend:
    return LpdBackend(parse(uri))
