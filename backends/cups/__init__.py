"""The backend for a queue of a CUPS server, reached through pycups in a child process.

A call into libcups cannot be interrupted, so pycups runs in processes that can be killed
(`child`), which all queues share (`pool`). Each operation of `backend` borrows one for a
`session`. `submit` creates a job held, uploads its documents and only then releases it, so that it
prints whole or not at all. The job carries a random token, by which `jobs` finds it again.
`pausing` holds jobs there, and `history` explains those that CUPS has forgotten. `libcups` makes
the few requests that pycups cannot, and `tunnel` verifies the server as `trust` says.
"""

from backends.cups.backend import CupsBackend
from backends.cups.pool import find_pycups
from backends.cups.uri import parse
from backends.protocol import Backend


def from_uri(uri: str) -> Backend:
    return CupsBackend(parse(uri), find_pycups())
