"""How a job is to be printed: the Job Template attributes that the gateway honours."""

from collections.abc import Container, Mapping

from msgspec import Struct
from msgspec.structs import asdict, replace

Range = tuple[int, int]


class Override(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An orientation for chosen pages (PWG 5100.6). No `documents` means all of them."""

    pages: tuple[Range, ...]
    documents: tuple[Range, ...] = ()
    orientation: int


class TextOptions(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How plain text is set on the page, by CUPS's options. None means "whatever suits"."""

    cpi: float | None = None
    """Characters to the inch."""
    lpi: float | None = None
    """Lines to the inch."""
    page_left: int | None = None
    """This and the other margins are in points."""
    page_right: int | None = None
    page_top: int | None = None
    page_bottom: int | None = None
    wrap: bool | None = None
    """False cuts long lines off at the margin."""


class Ticket(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A job's print options.

    The values are IPP's, already checked against the printer. None means "not asked for".
    """

    copies: int = 1
    sides: str | None = None
    media: str | None = None
    media_source: str | None = None
    media_type: str | None = None
    orientation: int | None = None
    page_ranges: tuple[Range, ...] = ()
    number_up: int | None = None
    scaling: str | None = None
    color_mode: str | None = None
    resolution: int | None = None
    quality: int | None = None
    finishings: tuple[int, ...] = ()
    output_bin: str | None = None
    job_sheets: str | None = None
    overrides: tuple[Override, ...] = ()
    page_set: str | None = None
    """Either "odd" or "even": the sides to print, counted after page_ranges and number_up."""
    reverse: bool = False
    """Whether the last side is printed first."""
    collate: bool = True
    """False prints all copies of a sheet before the next sheet."""
    print_source: bool = False
    """Whether a document in a printer language, such as ZPL, is printed as the text that it is."""
    text: TextOptions = TextOptions()
    from_defaults: tuple[str, ...] = ()
    """The fields, its own or those of `text`, that the printer's defaults filled in."""

    @property
    def two_sided(self) -> bool:
        return (self.sides or "").startswith("two-sided")

    def fields(self) -> dict[str, object]:
        """Its options by field, with those of `text` beside the others."""
        values = asdict(self) | asdict(self.text)
        del values["text"], values["from_defaults"]
        return values

    def having(self, fields: Mapping[str, object]) -> "Ticket":
        text = {name: fields[name] for name in fields if name in TextOptions.__struct_fields__}
        own = {name: value for name, value in fields.items() if name not in text}
        return replace(self, **own, text=replace(self.text, **text)) if fields else self

    def without_defaults(self, fields: Container[str]) -> "Ticket":
        """Unset those of these fields that the printer's defaults filled in."""
        unset = Ticket().fields()
        gone = {name: unset[name] for name in self.from_defaults if name in fields}
        kept = tuple(name for name in self.from_defaults if name not in gone)
        return replace(self.having(gone), from_defaults=kept)

    def as_options(self) -> dict[str, str]:
        """The options as `lp -o` spells them, except copies and banners, which are passed apart."""
        options = {
            "sides": self.sides,
            "media": self.media,
            "media-source": self.media_source,
            "media-type": self.media_type,
            "orientation-requested": self.orientation,
            "page-ranges": ",".join(f"{first}-{last}" for first, last in self.page_ranges),
            "number-up": self.number_up,
            "print-scaling": self.scaling,
            "print-color-mode": self.color_mode,
            "printer-resolution": self.resolution and f"{self.resolution}dpi",
            "print-quality": self.quality,
            "finishings": ",".join(map(str, self.finishings)),
            "output-bin": self.output_bin,
            "page-set": self.page_set,
            "outputorder": self.reverse and "reverse",
            "Collate": not self.collate and "False",
            "prettyprint": self.print_source and "true",
        }
        for name, value in asdict(self.text).items():
            if value is not None:
                word = str(value).lower() if isinstance(value, bool) else f"{value:g}"
                options[name.replace("_", "-")] = word
        return {name: str(value) for name, value in options.items() if value}
