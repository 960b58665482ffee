"""What the gateway knows about one printer language."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.settings.media import SHORT_NAMES
from gateway.settings.model import PrinterSettings

if TYPE_CHECKING:
    from PIL.Image import Image

    from gateway.convert.plan import Plan

SHEETS = tuple(SHORT_NAMES[name] for name in ("a4", "letter", "legal", "a5"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Language:
    """One row of the table of languages. The defaults describe an office laser printer."""

    title: str
    format: str
    """The MIME type of a document that is already in this language."""

    media: tuple[str, ...] = SHEETS
    """The usual paper sizes, the default first."""
    papers: Collection[str] | None = None
    """The only sizes that the language can select, or None if it can state any size."""
    media_type: str = "stationery"
    margin: int = 423
    """The unprintable edge, in hundredths of a millimetre."""
    printable_width: Callable[[int], int] | None = None
    """For receipt paper, which has no fixed length: the width that the head covers of a roll."""
    resolutions: tuple[int, ...] = (600, 300)
    """The usual resolutions, the default first."""
    only_resolutions: Collection[int] | None = None
    color: bool = False
    selects_paper_path: bool = False
    """Whether the language itself can choose a tray, two sides and a resolution."""
    keys: Collection[str] = ()
    """The printer settings that have an effect in this language, of those that few have."""
    darkest: int = 0
    """The largest value of the `darkness` setting."""

    takes_pages: bool = True
    """False for a line printer, which takes only text."""
    tools: tuple[str, ...] = ()
    """The outside programs that write it."""
    write_bitmaps: "Callable[[Iterable[Image], Plan], Iterator[bytes]] | None" = None
    """Writes rendered sides: 1-bit images, or RGB for a side with colour. Runs in the worker."""
    thermal: bool = False
    """Whether dots are burnt one by one, so that scattered dots show grey better than clusters."""
    repeats: bool = False
    """Whether the writer turns a run of equal sides into one bitmap and a count."""
    reuses_shapes: bool = False
    """Whether the writer sends equal shapes only once, so that letters should be drawn alike."""

    pjl_name: str | None = None
    """Its name in PJL's ENTER LANGUAGE, or None if such printers do not read PJL."""
    needs_pjl: bool = False
    """Whether a printer enters the language only by that command."""
    separator: bytes | None = None
    """What ends a document and its sheet without PJL. None if nothing can follow a document."""

    test_page: "Callable[[Sequence[str], Plan], bytes] | None" = None
    """Writes lines of ASCII in the printer's own font, which needs no converter."""

    def is_roll(self, printer: PrinterSettings) -> bool:
        """Whether the printer's paper has no fixed length."""
        return bool(self.printable_width) or ("gap" in self.keys and printer.gap == 0)
