"""Turns what clients send into a printer's own language. docs/conversion.md has the routes."""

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
