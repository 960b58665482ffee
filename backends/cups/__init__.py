"""A queue of a CUPS server, reached through pycups in a child process."""

from backends.cups.backend import CupsBackend
from backends.cups.pool import find_pycups
from backends.cups.uri import parse
from backends.protocol import Backend


def from_uri(uri: str) -> Backend:
    return CupsBackend(parse(uri), find_pycups())
