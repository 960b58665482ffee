"""Turns the documents that clients send into a printer's own language.

`Converter.convert` takes one job. Every document goes one way (`routes`): `formats` recognises it,
and our `worker` flattens it, lays it out on sheets, and writes it in one of the `languages`. A
`Plan` holds the job's options, and a `Workspace` its temporary files, limits and remarks. The
worker and the outside programs (`engines`) each run in a confined process (`sandbox`,
`fork_server`). `postscript`, `text` and `pjl` finish the output.

`printer_capabilities` says what a printer can offer with the tools that are installed.
docs/conversion.md describes each step.
"""

from gateway.convert.converter import Converted, Converter
from gateway.convert.errors import ConversionError
from gateway.convert.printer_capabilities import (
    capabilities,
    check_printer,
    missing_tools,
    raster_types,
    urf_supported,
)

__all__ = [
    "ConversionError",
    "Converted",
    "Converter",
    "capabilities",
    "check_printer",
    "missing_tools",
    "raster_types",
    "urf_supported",
]
