"""Clients of real printers: LPD (`lpd`), port 9100 (`socket`) and CUPS (`cups`).

`open_backend` turns a printer's URI into a `Backend`, which sends jobs, lists the remote queue and
cancels jobs in it. `protocol` says what every backend promises, and `outcomes` has all that one
can report. `snmp` asks a device about its paper and toner. Nothing here imports `gateway`: a
backend stores no job, and leaves it to its caller to try a failed one again.
"""

from importlib import import_module

from backends import _old_paths
from backends.protocol import Backend, UriError

_old_paths.install(__name__)

# Imported on demand, so that a site pays only for the kinds of printer that it has.
_MODULES = {
    "lpd": "backends.lpd",
    "socket": "backends.socket",
    "cups": "backends.cups",
}


def open_backend(uri: str) -> Backend:
    """Check a printer's URI and return its backend. Nothing is contacted or started yet."""
    scheme, separator, _ = uri.partition("://")
    if not separator or scheme.lower() not in _MODULES:
        raise UriError("a printer's URI starts with lpd://, socket:// or cups://")
    backend: Backend = import_module(_MODULES[scheme.lower()]).from_uri(uri)
    return backend


def import_all() -> None:
    """Import every kind of backend now, for a process that is about to give up its rights."""
    for module in _MODULES.values():
        import_module(module)
