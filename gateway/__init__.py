"""The IPP side of the gateway: everything but the clients of real printers, in `backends`.

A request enters through `web` or `cli`, and `service` writes its job to the `spool`. A separate
process, `delivery`, takes jobs from there, has `convert` turn them into the printer's language,
and sends them. docs/architecture.md shows all the packages and their layers.
"""

from backends import _old_paths

_old_paths.install(__name__)
