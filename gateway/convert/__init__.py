"""Turns the documents that clients send into a printer's own language.

`Converter.convert` takes one job. Every document goes one way (`routes`): `formats` recognises it,
and our `worker` flattens it, lays it out on sheets, and writes it in one of the `languages`. A
`Plan` holds the job's options, and a `Workspace` its temporary files, limits and remarks. The
worker and the outside programs (`engines`) each run in a confined process (`sandbox`,
`fork_server`). `postscript`, `text` and `pjl` finish the output.

On the way in, Ghostscript makes a PDF of PostScript, `rastertopdf` of a raster, Pillow of a
picture, and Pango and cairo of text. pikepdf lays the sheets out. On the way out, `pdftops` writes
PostScript, PDFium renders the bitmap languages, and a PPD's own filters write any other.

`printer_capabilities` says what a printer can offer with the tools that are installed.
docs/conversion.md says what comes out on paper.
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
