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
_CONFIRMING = "backends.confirming"


def open_backend(uri: str, confirm: str = "none") -> Backend:
    """Check a printer's URI and return its backend. Nothing is contacted or started yet.

    `confirm` names the status channel on which the printer reports the end of each job.
    """
    scheme, separator, _ = uri.partition("://")
    if not separator or scheme.lower() not in _MODULES:
        hint = "" if separator else ", as in socket://HOST"
        if scheme.lower() in ("ipp", "ipps", "http", "https"):
            hint = "; for a queue of a CUPS server, write cups://HOST/QUEUE"
        raise UriError(f"a printer's URI starts with lpd://, socket:// or cups://{hint}")
    backend: Backend = import_module(_MODULES[scheme.lower()]).from_uri(uri)
    if confirm == "none":
        return backend
    if scheme.lower() == "cups":
        raise UriError("a CUPS server reports the end of its jobs itself, so leave confirm out")
    if confirm == "snmp":
        if backend.snmp is None:
            raise UriError('"snmp" cannot work while the URI has snmp=false')
        from backends.snmp.confirming import CountingBackend

        return CountingBackend(backend, backend.snmp)
    if scheme.lower() != "socket":
        raise UriError(
            f'"{confirm}" needs a socket:// URI, since LPD carries no answers of the printer; '
            'use its port 9100, or "snmp"'
        )
    confirming: Backend = import_module(_CONFIRMING).ConfirmingBackend(uri, confirm)
    return confirming


def import_all() -> None:
    """Import every kind of backend now, for a process that is about to give up its rights."""
    for module in (*_MODULES.values(), _CONFIRMING, "backends.snmp.confirming"):
        import_module(module)
