"""A converter of our own, run in the sandbox like the others: `python -m gateway.convert.worker`.

Only this package's modules load PDF, image and font libraries, and the gateway never imports them.
"""

from msgspec import Struct

from gateway.ticket import Range


class Order(Struct, frozen=True, kw_only=True):
    """How to lay a document out on sheets. Lengths are in points."""

    format: str
    sheet: tuple[float, float]
    margin: float
    resolution: int
    gray: bool
    scaling: str
    orientation: int
    number_up: int
    ranges: tuple[Range, ...]
    overrides: tuple[tuple[Range, int], ...]
    last_page: int | None
    copies: int
    """Made here only for a printer that could not tell one PDF from the next."""
    pad: bool
    """Whether each copy is filled up to an even number of pages."""
