"""Turns the documents that clients send into a printer's own language.

`Converter.convert` takes one job. For each document, `formats` recognises what it is, and `routes`
chooses the steps from that format to the printer's language. A `Plan` holds the job's options, and
a `Workspace` its temporary files and limits. Outside programs such as Ghostscript and Poppler
(`engines`), and our own page layout (`worker`), do the heavy work, each in a confined process
(`sandbox`). `postscript`, `pcl`, `zpl`, `text` and `pjl` finish the output.

`printer_capabilities` says what a printer can offer with the tools that are installed.
docs/conversion.md lists the routes.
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
